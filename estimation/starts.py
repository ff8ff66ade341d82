"""From the user's guess to the best local optimum that several starts find."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from ..data.cells.scales.naming import SOC
from ..data.series import Array
from ..models import OutOfRangeError
from ..models.catalogue import relative
from ..models.numerics.response import Response
from ..solvers import SolveError
from .least_squares import LeastSquares
from .marquardt import Descent

_LONG = 1500  # rows above which the starts run on a coarse mesh
_DENSE = 1.5  # s; with rows this close, that mesh needs only one Radau point in each
_SPREAD = 0.7  # of the further starts' logarithms; a fifth of that for what is known better than _LOOSE
_LOOSE = 0.4
LEAST_SHARE = 0.8  # of a run's duration that the model must be able to follow
_OF_AN_IDEAL_CELL = "check --cell and --soc, add active_n, active_p and soc to --estimate, or cut the run with --end"
_OF_A_REAL_CELL = "check --cell, --soc and the units of current and voltage, or cut the run with --end"


def feasible_start(problem: LeastSquares, guess: Array) -> tuple[LeastSquares, Array, list[str]]:
    """A point at which the model follows every run. Where there is none, runs lose their ends, with a note.

    Real tests run to the cut-off, where a slightly wrong guess empties a particle or the electrolyte too early.
    """
    for ease in (0, 0.5, 1, 2, 3):
        point = eased(problem, guess, ease)
        responses = problem.respond(point)
        if not any(response.failure for response in responses):
            return problem, point, []
    point = eased(problem, guess, 1)
    problem, notes = followed_part(problem, point, LEAST_SHARE, _OF_AN_IDEAL_CELL)
    return problem, point, notes


def followed_part(
    problem: LeastSquares, point: Array, least_share: float, remedy: str = _OF_A_REAL_CELL
) -> tuple[LeastSquares, list[str]]:
    """The runs as far as the model follows them. It is an error if that is less than this share of one's duration."""
    runs, notes = list(problem.runs), []
    for index, (run, response) in enumerate(zip(problem.runs, problem.respond(point), strict=True)):
        if response.failure is None:
            continue
        # The last rows before a breakdown are already far off, and would dominate the fit.
        near = np.flatnonzero(np.abs(response.voltage - run.measurement.voltage[: len(response.voltage)]) < 0.2)
        time, name = run.measurement.time, run.measurement.name or f"run {index + 1}"
        cause = str(response.failure).split(";")[0]
        if len(near) < 2 or time[near[-1]] - time[0] < least_share * run.measurement.duration:
            raise type(response.failure)(f"The model cannot follow {name}: {cause[0].lower()}{cause[1:]}; {remedy}.")
        runs[index] = run.up_to(near[-1] + 1)
        notes.append(f"Only the first {near[-1] + 1} of {len(time)} rows of {name} were fitted. {cause}: {remedy}.")
    return replace(problem, runs=tuple(runs)), notes


def eased(problem: LeastSquares, guess: Array, ease: float) -> Array:
    """Toward a cell with faster transport and more capacity."""
    discharging = sum(run.measurement.discharged[-1] for run in problem.runs) > 0
    parameters = problem.parameters
    change = [
        (0.1 if discharging else -0.1) if p.argument == SOC else p.traits.ease * p.logarithmic for p in parameters
    ]
    return np.clip(parameters.from_free(parameters.to_free(guess) + ease * np.array(change)), *parameters.bounds)


def best_of_starts(
    problem: LeastSquares, first: Array, count: int, seed: int, executor: Executor | None, latest: list[Response]
) -> tuple[Descent, list[Descent]]:
    """The best optimum, and the rough solution from each start that the model could follow."""
    parameters = problem.parameters
    spread = np.array([_SPREAD if p.logarithmic and p.spread >= _LOOSE else _SPREAD / 5 for p in parameters])
    shifts = spread * np.random.default_rng(seed).standard_normal((count - 1, len(first)))
    # In opposite pairs, so that a few starts surround the guess.
    shifts[1::2] = -shifts[: len(shifts) // 2 * 2 : 2]
    points = [first, *np.clip(parameters.from_free(parameters.to_free(first) + shifts), *parameters.bounds)]
    scout = _scout(problem, first)
    solve = partial(scout.solve, tolerance=1e-4 if count > 1 or scout is not problem else 1e-7)
    rough = [found for found in (executor.map if executor else map)(solve, points) if np.isfinite(found.cost)]
    best = min(rough, key=lambda found: found.cost, default=None)
    if best is not None and best.cost > 0.999 * rough[0].cost:
        best = rough[0]  # where the data cannot choose, the guess decides
    # The rough optimum may lie just outside the full model's range; the first point is known to lie inside.
    for share in (1.0, 0.9, 0.6, 0.0):
        solution = problem.solve(first if best is None else first + share * (best.point - first), latest=latest)
        if np.isfinite(solution.cost):
            break
    evaluations = solution.evaluations + sum(found.evaluations for found in rough)
    return converged(solution)._replace(evaluations=evaluations), rough


def converged(solution: Descent) -> Descent:
    if not solution.converged:
        raise SolveError(
            f"The fit did not converge in {solution.evaluations} simulations; estimate fewer parameters, or "
            "narrow them with --bound or --prior."
        )
    return solution


def _scout(problem: LeastSquares, point: Array) -> LeastSquares:
    """A cheaper problem with its optima in much the same places."""
    model = relative(problem.model, problem.model.model.cheaper) or problem.model
    if problem.samples > _LONG and not model.mesh.volumes:
        steps = np.concatenate([np.diff(run.measurement.time) for run in problem.runs])
        dense = np.percentile(steps, 99) <= _DENSE
        model = model.on_mesh(electrode=3, separator=2, radau=1 if dense else 2)
    try:
        return problem if model == problem.model else problem.on(model, point)
    except (OutOfRangeError, SolveError):
        return problem
