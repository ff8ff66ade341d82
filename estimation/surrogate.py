"""Least squares on a costly model, with most steps taken on its cheaper relative.

That relative is corrected to have the costly model's residuals and slopes at the last point, so both have the same
optimum there, and the many short steps along a bent valley cost little.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data import InputError
from ..data.series import Array
from ..models.catalogue import relative
from ..models.numerics.response import Response
from ..solvers import SolveError
from .least_squares import LeastSquares
from .marquardt import Descent, Evaluation

_MOST_INNER = 15
_KEPT = 0.2  # of each margin of the costly model, whatever the step
_DOUBT = 4.0  # weight of the squared step in the solver's coordinates, after one that failed

logger = logging.getLogger(__name__)


def by_surrogate(
    problem: LeastSquares,
    point: Array,
    responses: list[Response],
    tolerance: float,
    tick: Callable[[], None],
    doubt: float = 0.0,
) -> Descent | None:
    """The corrected relative's optimum, if it has one. `responses` are the costly model's, with all sensitivities."""
    if (cheaper := relative(problem.model, problem.model.model.cheaper)) is None:
        return None
    try:
        cheap = problem.on(cheaper, point)
    except (InputError, SolveError):
        return None
    known = cheap.respond(point, cheap.by)
    if any(response.failure for response in known):
        return None
    anchor, exact = problem.parameters.to_free(point), problem.evaluation(point, responses, problem.by)
    rough = cheap.evaluation(point, known, cheap.by)
    offset, tilt = exact.residuals - rough.residuals, exact.jacobian - rough.jacobian
    brake = np.sqrt(doubt) * np.eye(len(point))

    def corrected(free: Array, found: Evaluation) -> Evaluation:
        step = free - anchor
        return replace(
            found,
            residuals=np.r_[found.residuals + offset + tilt @ step, brake @ step],
            jacobian=np.vstack([found.jacobian + tilt, brake]),
            slacks=np.r_[found.slacks, np.maximum((1 - _KEPT) * exact.margins + exact.margin_slopes @ step, 0.0)],
            slack_slopes=np.vstack([found.slack_slopes, exact.margin_slopes]),
        )

    found = cheap.solve(point, tolerance, known=known, most=_MOST_INNER, tick=tick, corrected=corrected)
    # Where the relative runs out of range, the costly model may not.
    return None if found.blocked and exact.cost - found.cost <= tolerance * exact.cost else found


def descend(
    problem: LeastSquares,
    point: Array,
    tolerance: float,
    responses: list[Response] | None,
    most: int,
    tick: Callable[[], None],
) -> tuple[Descent, list[Response]]:
    """As `problem.solve`, with the responses at the optimum. Only the costly model's simulations are counted."""
    evaluations, doubt = 0, 0.0
    if problem.model.model.cheaper is not None:
        responses, evaluations = responses or problem.respond(point, problem.by), int(not responses)
    while responses and evaluations < most - 1 and not any(response.failure for response in responses):
        cost, found = problem.cost(point, responses), by_surrogate(problem, point, responses, tolerance, tick, doubt)
        logger.info("On the %s, simulation %d: cost %.8g", problem.model.name, evaluations, cost)
        if found is None:
            break
        if cost - found.cost <= tolerance * cost:
            return Descent(point, cost, evaluations, True), responses
        trial, evaluations = problem.respond(found.point, problem.by), evaluations + 1
        gained = -np.inf if any(response.failure for response in trial) else cost - problem.cost(found.point, trial)
        if gained > 0:
            point, responses = found.point, trial
        doubt = doubt / 4 if gained > 0.5 * (cost - found.cost) else max(4 * doubt, _DOUBT)
    latest = list[Response]()
    found = problem.solve(point, tolerance, latest=latest, known=responses, most=most - evaluations, tick=tick)
    return found._replace(evaluations=evaluations + found.evaluations), latest
