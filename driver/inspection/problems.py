"""The simulation, design and fit problems as Pyomo models, exactly as a solver receives them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data import PAPER_GUESS, Cell, InputError, Protocol, load_cell
from ...data.series import Array
from ...models import Mesh, Model, checks, simulate
from ...models.catalogue import BUILTIN_MODELS, find_model, open_model
from ...models.numerics.horizon import whole_horizon
from ...solvers import WARM_IPOPT_OPTIONS, SolveError
from ...solvers.lock import symbolic_work

if TYPE_CHECKING:
    from ...doe.objective import Objective
    from ...estimation.least_squares import LeastSquares

KINDS = ("simulate", "design", "fit")
STARTS = ("cold", "warm")
STEP = 5.0  # s, as in the paper
NOISE = 0.0003  # V, as in the paper
# C-rates, repeated. None charges, since a cell may start at its upper voltage limit.
_PULSES = (1.0, 0.0, 0.5, 1.0, 1.0, 0.0, 0.0, 0.25)
_OFF = 1.2  # the first guess of a scale for which the paper has none
_MOST_STEPS = {"simulate": 4000, "design": 500, "fit": 4000}  # a twentieth for a large model; several GB


def horizons(kind: str, model: Model | str) -> tuple[float, ...]:
    """A short, a middling and a long duration (s) for a problem. The first is its default."""
    if not find_model(model).is_large:
        return 20.0 if kind == "design" else 50.0, 250.0, 1000.0
    return (10.0, 20.0, 50.0) if kind == "design" else (20.0, 100.0, 500.0)


@dataclass(frozen=True)
class Problem:
    """A simulation, a design or a fit, as a solver receives it. docs/inspect.md defines the three.

    Parameters
    ----------
    kind : str
        "simulate", "design" or "fit".
    model : str or Model
        A built-in model's name, "FILE.py:NAME", or a model of your own.
    duration : float, optional
        In s, a multiple of 5; by default a short one.
    cell : Cell, str or path
        A cell, its file or a built-in name.
    scales : mapping, optional
        Factors on the cell's parameters.
    soc : float, optional
        The initial state of charge; by default the cell's.
    mesh : Mesh, optional
        By default the model's.
    """

    kind: str = "simulate"
    model: Model | str = "spme"
    duration: Any = None  # a float once constructed; by default a short one
    _: KW_ONLY
    cell: Cell | str | Path = "doyle1996"
    scales: Mapping[str, float] | None = None
    soc: float | None = None
    mesh: Mesh | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", checks.choice("problem", self.kind, KINDS))
        found = find_model(self.model)
        object.__setattr__(self, "model", found.name if found is BUILTIN_MODELS.get(found.name) else found)
        if self.duration is None:
            object.__setattr__(self, "duration", horizons(self.kind, self.model)[0])
        longest = STEP * (_MOST_STEPS[self.kind] // (20 if found.is_large else 1))
        if checks.number("duration", self.duration, STEP, longest) % STEP:
            raise InputError(f"--duration is {self.duration:g}; give a whole number of steps of {STEP:g} s.")

    @property
    def model_name(self) -> str:
        return find_model(self.model).name

    @property
    def name(self) -> str:
        order = f"-r{self.mesh.radau}" if self.mesh and self.mesh.radau else ""
        return f"{self.model_name}-{self.kind}-{self.duration:g}s{order}"

    def build(self, start: str = "warm") -> Any:
        """A new Pyomo model, initialised at the reduced engine's solution (`warm`) or at a plain guess (`cold`)."""
        start = checks.choice("start", start, STARTS)
        return pose(self, start, reduced_solution(self))


def reduced_solution(problem: Problem) -> Array:
    """The best currents or scales that the reduced engine finds. It is seeded, so one run serves every solver."""
    if problem.kind == "design":
        from ...doe.polish import polish
        from ...doe.search import search

        objective = _objective(problem)
        return polish(objective, search(objective, np.random.default_rng(0), lambda _: None)).free
    if problem.kind == "fit":
        least_squares, guess = _least_squares(problem)
        return least_squares.solve(guess, tolerance=1e-12).point
    return np.empty(0)


def pose(problem: Problem, start: str, solution: Array) -> Any:
    """Both starts give the same equations and bounds."""
    with symbolic_work():
        m = {"simulate": _simulation, "design": _design, "fit": _fit}[problem.kind](problem, start == "warm", solution)
    m.name = problem.name
    return m


def decisions(m: Any) -> list[Any]:
    """The variables that leave a problem square once they are fixed: its currents, its scales, or none."""
    if hasattr(m, "scenario_blocks"):
        return list(m.scenario_blocks[0].c_rate.values())
    return list(m.parmest_theta.values()) if hasattr(m, "parmest_theta") else []


def tuned_options(problem: Problem, start: str, m: Any) -> dict[str, Any]:
    """IPOPT's options as design() and fit() set them. A cold start keeps only their scaling and their tolerance."""
    options: dict[str, Any] = dict(WARM_IPOPT_OPTIONS)
    if start == "cold":
        options = {name: options[name] for name in ("tol", "acceptable_iter")}
    if problem.kind != "simulate":
        options["obj_scaling_factor"] = 1 / m.objective() if problem.kind == "design" else STEP / problem.duration
    return options


def _pulses(problem: Problem, cell: Cell) -> Protocol:
    return Protocol.from_steps(cell.one_c * np.resize(_PULSES, round(problem.duration / STEP)), STEP)


def _simulation(problem: Problem, warm: bool, _: Array) -> Any:
    cell = find_model(problem.model).complete(load_cell(problem.cell))
    values = checks.starting_values(cell, problem.scales, problem.soc)
    model, protocol = open_model(cell, problem.model, problem.mesh, names=values), _pulses(problem, cell)
    m = whole_horizon(model, protocol, values)
    if not warm:
        rest = model.respond(Protocol.from_steps([0.0], STEP), values, keep_states=True).trajectory.stages[-1, -1:]
        (at_rest,) = model.stepper.variables(rest, np.zeros((1, 1)), model.vector(values))
        value_of: dict[Any, float] = dict(zip(model.stepper.dae.keys, at_rest[0].tolist(), strict=True))
        for name in {key.name for key in value_of}:
            for index, variable in m.component(name).items():
                if not variable.fixed:
                    variable.set_value(value_of[name, index[1:] if isinstance(index, tuple) else ()])
    return m


def _objective(problem: Problem) -> "Objective":
    from ...doe import DesignOptions
    from ...doe.objective import Objective

    options = DesignOptions(
        duration=problem.duration, step=STEP, noise=NOISE, scales=problem.scales, soc=problem.soc, mesh=problem.mesh
    )
    count = options.step_count()
    posed = options.problem(load_cell(problem.cell), problem.model, count)
    # As for a first block: a few samples alone would leave the Fisher matrix all but singular.
    return Objective(replace(posed, prior=posed.weak_prior(final=False)), np.empty(0), count)


def _design(problem: Problem, warm: bool, solution: Array) -> Any:
    from ...doe import pyomo_doe
    from ...doe.polish import assess
    from ...solvers.selection import open_solver

    objective, solver = _objective(problem), open_solver(decisions=lambda _: [])
    doe = pyomo_doe.pose(objective, assess(objective, solution), objective.problem.model, solver)
    currents = decisions(doe.model)
    for c_rate, start in zip(currents, solution if warm else np.resize(_PULSES, len(currents)) / 2, strict=True):
        c_rate.fix(float(start))
    # As run_doe() does: the Fisher matrix at these currents first, since its Cholesky factor is initialised from it.
    solver.solve(doe.model)
    doe.create_objective_function()
    solver.solve(doe.model)
    # A cold start may be beyond a limit, which is the optimiser's business.
    if any(solve.status not in ("optimal", "infeasible") for solve in solver.solves):
        raise SolveError("Pyomo.DoE's problem cannot be initialised on this mesh; choose a finer --mesh.")
    for c_rate in currents:
        c_rate.unfix()
    return doe.model


def _least_squares(problem: Problem) -> tuple["LeastSquares", Array]:
    from ...estimation import FitOptions

    cell, truth = load_cell(problem.cell), dict(problem.scales or {})
    measured = simulate(
        _pulses(problem, cell), cell, problem.model, scales=truth, soc=problem.soc, noise=NOISE, mesh=problem.mesh
    )
    guess = {name: truth.get(name, 1.0) * PAPER_GUESS.get(name, _OFF) for name in find_model(problem.model).estimate}
    options = FitOptions(
        estimate=tuple(guess),
        effects="none",
        scales=truth | guess,
        soc=cell.initial_soc if problem.soc is None else problem.soc,
        # A few samples do not determine seven scales; with a weak prior the optimum is unique on any horizon.
        priors={name: (scale, scale) for name, scale in guess.items()},
        mesh=problem.mesh,
    )
    least_squares, point = options.problem([measured], cell, problem.model)
    return replace(least_squares, weight=NOISE), point


class _PosedError(Exception):
    """parmest has built its problem."""


class _Interrupter:
    """Stands in for the solver, since parmest has no public way to build its problem without solving it."""

    def solve(self, *_: Any, **__: Any) -> None:
        raise _PosedError


def _fit(problem: Problem, warm: bool, solution: Array) -> Any:
    from ...estimation.pyomo_parmest import estimator
    from ...solvers.selection import lent_as_ipopt

    least_squares, guess = _least_squares(problem)
    posed = estimator(least_squares, solution if warm else guess, least_squares.names)
    with lent_as_ipopt(_Interrupter()), suppress(_PosedError):
        posed.theta_est()
    return posed.ef_instance
