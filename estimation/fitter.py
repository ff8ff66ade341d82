"""Fitting a cell to measurements."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..data import Cell, InputError, Measurement, Protocol, load_cell
from ..data.cells import cell_notes
from ..models import Conditions, Estimate, Mesh, Prior, SolverReport, checks
from ..models.catalogue import EffectsChoice, ModelChoice, find_model, relative
from ..models.progress import Progress, silent
from ..solvers import SolveError
from ..solvers.backend import backend
from .engines import choose_engine, finished_by_parmest
from .ideal import solve_ideal
from .identifiability import identifiability
from .noise import examine
from .options import FitOptions, PerRun
from .real_cell import solve_real, start_search
from .remarks import remarks
from .request import Request, ideal_problem, understand
from .resampling import bootstrap as bootstrapped
from .resampling import profiles
from .result import Fit, ModelBias, root_mean_square
from .solution import Solution

_QUICK_SAMPLES = 1000


def fit(
    measurements: Measurement | Sequence[Measurement],
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    estimate: Sequence[str] | None = None,
    effects: EffectsChoice = "auto",
    scales: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    soc: PerRun = None,
    temperature: PerRun = None,
    conditions: Sequence[Conditions | None] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    priors: Mapping[str, tuple[float, float]] | Prior | None = None,
    noise: float | None = None,
    correlated: bool = True,
    starts: int = 3,
    profile: bool = False,
    bootstrap: int = 0,
    check_model: bool = False,
    validate: Sequence[Measurement] = (),
    leave_one_out: bool = True,
    histories: Sequence[Protocol | None] | None = None,
    max_rows: int = 10_000,
    engine: str = "auto",
    solver: str = "bundled",
    seed: int = 0,
    mesh: Mesh | None = None,
    progress: Progress = silent,
    executor: Executor | None = None,
) -> Fit:
    """The parameters that explain all measurements best, with their intervals.

    Parameters
    ----------
    measurements
        One run or several, from `read_measurement` or `simulate`.
    cell
        A Cell, a built-in one's name, or a TOML or BPX file.
    model
        "spm", "spme", "spme-pozzi", "p2d", a Model, or "FILE.py:NAME". Without it, a fit with effects starts on the
        SPMe and may end on the P2D; one without stays on the SPMe.
    estimate
        The wanted parameters, by short name or TOML path; "default" stands for the model's usual ones.
    effects
        "auto", "none", "all", or some of `EFFECTS`. "auto" is none in the paper's setting, and otherwise those
        that the data call for or cannot rule out.
    scales
        The known multiples of the cell's values. For an estimated parameter it is the guess.
    start
        Where the search starts, if not at the guess. Unlike `scales`, this moves no prior.
    soc, temperature
        The initial state of charge, and the ambient temperature in K: one for all runs, or one for each, which may
        go on through `validate`. What is None comes from the log.
    conditions
        For each run, and optionally for each of `validate`: the same two and more.
    bounds
        The lowest and highest scale, by name.
    priors
        The mean and the deviation of scales, by name; or a `Prior`, such as an earlier fit's. They replace the
        physical priors of the same names.
    noise
        The deviation of a voltage reading in V; by default it is estimated.
    correlated
        Without effects: whether the intervals allow for residuals that are correlated in time.
    starts
        Without effects: the number of starting points.
    profile
        Whether to take the intervals from the profile likelihood.
    bootstrap
        The number of simulated repeats, 0 or at least 20.
    check_model
        Whether to fit the model's finer relative too, and report the difference.
    validate
        Runs to score the fitted cell on. Only their initial states are fitted.
    leave_one_out
        With effects and several runs: whether to predict each from the others.
    histories
        For each run, what the cell did since it last rested.
    max_rows
        Longer runs are thinned to this.
    engine
        "pyomo" has parmest finish the compiled search, "reduced" does not, and "auto" does where that is quick.
    solver
        The IPOPT that parmest uses: "bundled", or an executable.
    seed
        Of the further starts and the bootstrap.
    mesh
        Numbers of collocation points, in place of the model's defaults.
    progress
        Called with a stage's name and the fraction of it that is done, or None.
    executor
        Runs the starts, profiles and bootstrap repeats side by side; the result is the same without.
    """
    given, cell = dict(locals()), load_cell(cell)
    model = model and find_model(model)
    usual = find_model(model, cell).estimate
    given |= {"estimate": checks.listed(usual if estimate is None else estimate, usual)}
    given |= {"bounds": bounds or {}, "priors": priors or {}}
    options = FitOptions(**{field.name: given[field.name] for field in fields(FitOptions)})
    runs = list(measurements) if isinstance(measurements, Sequence) else [measurements]
    request = understand(options, runs, cell, model)
    if solver != "bundled":
        from ..solvers.selection import open_solver

        open_solver(solver)  # a broken one is reported before the work, not after it
    solution = _solved(request, progress, executor)
    return _checked(*_finished(solution, progress), progress, executor)


def _solved(request: Request, progress: Progress, executor: Executor | None) -> Solution:
    """Too large a problem for a chosen parmest is refused before the work."""
    options = request.options
    progress("Least squares", None)
    if request.effects:
        search, notes = start_search(request)
        choose_engine(search.problem, options.engine, effects=True)
        return solve_real(search, notes, progress)
    problem, guess = ideal_problem(request)
    choose_engine(problem, options.engine, effects=False)
    return solve_ideal(request, problem, guess, options.starts, executor)


def _finished(solution: Solution, progress: Progress) -> tuple[Solution, Fit]:
    """The solution after parmest, where that runs, and its result without the runs or any further check."""
    options, finish = solution.request.options, None
    engine, reason = choose_engine(solution.best.problem, options.engine, solution.best.bayesian)
    report = SolverReport("least squares", solution.status, solution.evaluations)
    if engine == "pyomo":
        slow = solution.best.problem.samples > _QUICK_SAMPLES and options.engine == "auto"
        progress("parmest, for some minutes (--engine reduced leaves it out)" if slow else "parmest", None)
        try:
            solution, report, finish = finished_by_parmest(solution)
        except SolveError as error:
            if options.engine == "pyomo":
                raise
            engine, reason = "reduced", str(error).split(";")[0]
    best, names = solution.best, solution.reported
    problem, estimates, places = best.problem, best.estimates(), [best.problem.names.index(name) for name in names]
    fallback = [f"The reduced engine was used: {reason}."] if reason else []
    return solution, Fit(
        parameters={name: estimates[name] for name in names},
        covariance=best.covariance()[np.ix_(places, places)],
        scales=problem.scales(best.point),
        prior=best.prior(),
        runs=(),
        validation=(),
        noise=best.noise,
        residual_test=examine(best.residuals, best.spare_rows, options.noise),
        identifiability=identifiability(best, names),
        profiles={},
        bootstrap=None,
        model_bias=None,
        engine=engine,
        solver=report,
        cell=problem.model.cell,
        model=problem.model.name,
        notes=(*fallback, *solution.notes),
        starting_prior=problem.parameters.prior if problem.has_prior else None,
        finish=finish,
        mesh=problem.model.mesh,
        units={name: problem.parameters[name].unit for name in names},
        switched_on=problem.model.effects,
    )


def _checked(solution: Solution, result: Fit, progress: Progress, executor: Executor | None) -> Fit:
    best, options, names, notes = solution.best, solution.request.options, solution.reported, list[str]()
    if options.profile:
        curves = profiles(best, names, executor, partial(progress, "Profile likelihood"))
        parameters = {name: _profiled(p, curves[name].low, curves[name].high) for name, p in result.parameters.items()}
        result = replace(result, parameters=parameters, profiles=curves)
    if options.bootstrap:
        repeats = bootstrapped(best, names, options.bootstrap, options.seed, executor, partial(progress, "Bootstrap"))
        result = replace(result, bootstrap=repeats)
    if options.check_model:
        bias, notes = _model_bias(solution, result, progress)
        result = replace(result, model_bias=bias)
    result = solution.described(result, progress)
    for (whole, _), run in zip(solution.request.runs, result.runs, strict=True):
        if len(whole.time) > options.max_rows and len(run.measurement.time) < len(whole.time):
            notes.append(
                f"{whole.name or 'A run'} was thinned from {len(whole.time)} to {len(run.measurement.time)} rows."
            )
    notes += [*cell_notes(result.cell), *remarks(result, solution), *backend().notes]
    return replace(result, notes=(*result.notes, *notes))


def _profiled(estimate: Estimate, low: float | None, high: float | None) -> Estimate:
    closed = low is not None and high is not None
    return replace(estimate, low=low, high=high, identifiable=estimate.identifiable and closed)


def _model_bias(solution: Solution, result: Fit, progress: Progress) -> tuple[ModelBias | None, list[str]]:
    """From this model's estimate to where its finer relative explains the same data. A failure costs only the check."""
    model = solution.best.problem.model
    finer, notes = relative(model, model.model.finer), []
    if finer is not None:
        progress(f"Checking against the {finer.name.upper()}", None)
        try:
            solution = solution.on(finer, progress)
        except (InputError, SolveError) as error:
            return None, [f"The check against the {finer.name.upper()} failed, and the fit stands without it. {error}"]
        notes = [f"In the check against the {finer.name.upper()}: {note}" for note in solution.notes]
    best, estimates = solution.best, solution.best.estimates()
    corrected = {name: estimates[name] for name in result.parameters}
    bias = {name: result.parameters[name].scale - estimate.scale for name, estimate in corrected.items()}
    return ModelBias(bias, corrected, root_mean_square(best.problem.voltage_errors(best.responses))), notes
