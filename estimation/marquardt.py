"""Levenberg-Marquardt within bounds, with a secant estimate of the curvature that large residuals add.

A model never fits a real cell to its noise. Gauss-Newton, and with it SciPy's `least_squares`, then crawls for
hundreds of steps along the weakly determined directions. The remedy is that of NL2SOL (Dennis, Gay and Welsch 1981).
Real tests also run to the cut-off, so the optimum lies close to where the model breaks down: steps follow that wall.
And poor tests leave long, bent valleys, which a second, correcting step follows.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..data.series import Array

MOST_EVALUATIONS = 300
_LONGEST_STEP = 1.5
_SHORTEST_STEP = 1e-9
_CLEARANCE = 1e-4  # the least margin that is aimed for
_NOTHING = 1e-14  # a gain per residual that is rounding error, even for a perfect fit

logger = logging.getLogger(__name__)


class Descent(NamedTuple):
    point: Array
    cost: float  # the sum of squares; infinite if the start could not be evaluated
    evaluations: int
    converged: bool
    blocked: bool = False  # it ended against points that cannot be evaluated


@dataclass(frozen=True, eq=False)
class Evaluation:
    residuals: Array
    jacobian: Array
    margins: Array  # quantities that must stay positive for there to be residuals at all
    margin_slopes: Array
    slacks: Array  # of linear inequalities, which may be used up
    slack_slopes: Array

    def by(self, columns: Array) -> "Evaluation":
        """With only these coordinates free to move."""
        slopes = {name: getattr(self, name)[:, columns] for name in ("jacobian", "margin_slopes", "slack_slopes")}
        return replace(self, **slopes)

    @cached_property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def gradient(self) -> Array:
        return self.jacobian.T @ self.residuals

    @cached_property
    def curvature(self) -> Array:
        return self.jacobian.T @ self.jacobian


def minimise(
    evaluate: Callable[[Array], Evaluation | None], start: Array, low: Array, high: Array, tolerance: float, most: int
) -> Descent:
    """Descend until less than `tolerance` of the cost remains to be gained. A step of one should be a large one."""
    point, here = start, evaluate(start)
    if here is None:
        return Descent(start, np.inf, 1, False)
    secant, use_secant, refused = np.zeros((len(start),) * 2), False, 0
    damping, growth = 0.01 * here.cost, 2.0
    evaluations = 1
    while evaluations < most:
        logger.info("Least squares, simulation %d: cost %.8g, damping %.2g", evaluations, here.cost, damping)
        gradient, plain = here.gradient, here.curvature
        curvature, floor = plain + use_secant * secant, tolerance * here.cost + _NOTHING * len(here.residuals)
        box = _box(point, low, high)
        if _gain(gradient, curvature, _step(gradient, curvature, floor, box, here)) <= floor:
            return Descent(point, here.cost, evaluations, True, _against_a_wall(here))
        step = _step(gradient, curvature, damping + floor, box, here)
        if np.abs(step).max() < _SHORTEST_STEP or refused >= 30:
            return Descent(point, here.cost, evaluations, True, refused > 0 or _against_a_wall(here))
        trial, promised = evaluate(np.clip(point + step, low, high)), max(_gain(gradient, curvature, step), 1e-300)
        evaluations += 1
        back = _way_back(here, trial, promised, damping, floor, _box(point + step, low, high))
        if trial is not None and back is not None:
            second, evaluations = evaluate(np.clip(point + step + back, low, high)), evaluations + 1
            if second is not None and second.cost < min(trial.cost, here.cost):
                trial, step = second, step + back  # the two count as one
        gained = -np.inf if trial is None else here.cost - trial.cost
        refused = refused + 2 if trial is None else max(refused - 1, 0)
        if trial is not None:
            errors = [abs(_gain(gradient, matrix, step) - gained) for matrix in (plain, plain + secant)]
            use_secant = errors[1] < errors[0]
        if trial is None or gained <= 0:
            # Enough to shorten the step even where the damping had fallen to nothing.
            damping, growth = growth * max(damping, -0.2 * float(gradient @ step / (step @ step))), 1.5 * growth
            continue
        ratio = min(gained / promised, 1.0)
        damping, growth = damping * max(0.1, 1 - (2 * ratio - 1) ** 3), 2.0
        bent = (trial.jacobian - here.jacobian).T @ trial.residuals
        secant = _updated(secant, step, bent, trial.gradient - gradient)
        point, here = np.clip(point + step, low, high), trial
    return Descent(point, here.cost, evaluations, False, _against_a_wall(here))


def _way_back(
    here: Evaluation, trial: Evaluation | None, promised: float, damping: float, floor: float, box: tuple[Array, Array]
) -> Array | None:
    """A straight step climbs the side of a bent valley. This one leads back down, if that recovers the gain."""
    if trial is None or not here.cost - trial.cost < 0.5 * promised:
        return None
    gradient, curvature = trial.gradient, trial.curvature
    back = _step(gradient, curvature, max(100 * damping, trial.cost - here.cost + promised) + floor, box, trial)
    return back if here.cost - trial.cost + _gain(gradient, curvature, back) > 0.7 * promised else None


def _box(point: Array, low: Array, high: Array) -> tuple[Array, Array]:
    return np.clip(low - point, -_LONGEST_STEP, 0), np.clip(high - point, 0, _LONGEST_STEP)


def _gain(gradient: Array, curvature: Array, step: Array) -> float:
    return -float(2 * gradient @ step + step @ curvature @ step)


def _against_a_wall(here: Evaluation) -> bool:
    return bool(((here.margins < 1.5 * _CLEARANCE) & (np.abs(here.margin_slopes).sum(axis=1) > _CLEARANCE)).any())


def _step(gradient: Array, curvature: Array, damping: float, box: tuple[Array, Array], here: Evaluation) -> Array:
    """The least of the damped quadratic model within the box, that uses up only a part of each margin."""
    allowed = here.margins - np.maximum(0.2 * here.margins, np.minimum(here.margins, _CLEARANCE))
    # Parameters that press on a bound stay there, so that their curvature cannot spoil that of the others.
    free = ~(((box[0] >= 0) & (gradient > 0)) | ((box[1] <= 0) & (gradient < 0)))
    step = np.zeros(len(gradient))
    if not free.any():
        return step
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    roots = np.sqrt(np.maximum(values, 0) + damping)
    identity = np.eye(free.sum())
    rows = np.vstack([identity, -identity, here.margin_slopes[:, free], here.slack_slopes[:, free]])
    least = np.r_[box[0][free], -box[1][free], -allowed, -here.slacks]
    unbounded = -vectors @ (vectors.T @ gradient[free] / roots**2)
    step[free] = _nearest_feasible(unbounded, vectors / roots, rows, least)
    return np.clip(step, *box)


def _nearest_feasible(point: Array, metric: Array, rows: Array, least: Array) -> Array:
    """`point + metric @ y` for the shortest y with which `rows` times that is at least `least`. Zero is feasible.

    This is Lawson and Hanson's least-distance programme, on the rows that turn out to matter.
    """
    sizes = np.linalg.norm(rows, axis=1) + 1e-300
    found, chosen = point, np.zeros(len(rows), dtype=bool)
    while (broken := ~chosen & (least - rows @ found > 1e-10 * sizes)).any():
        chosen |= broken
        matrix, short = rows[chosen] @ metric, least[chosen] - rows[chosen] @ point
        lengths = np.linalg.norm(matrix, axis=1)
        distance = np.max(short / lengths)  # the unit of y, so that rounding error does not depend on its size
        dual = np.vstack([matrix.T, short / distance]) / lengths
        target = np.r_[np.zeros(len(point)), 1.0]
        try:
            rest = dual @ nnls(dual, target, maxiter=30 * len(short) + 100)[0] - target
        except RuntimeError:
            break
        if not rest[-1] < 0:
            break
        found = point - metric @ rest[:-1] * (distance / rest[-1])
    # Whatever rounding has left over, a shorter step keeps to the rows that have room.
    reached = rows @ found
    beyond = (least - reached > 1e-6 * sizes) & (least < -1e-6 * sizes)
    return found * np.min(least[beyond] / reached[beyond], initial=1.0)


def _updated(secant: Array, step: Array, wanted: Array, change: Array) -> Array:
    """The least change of `secant` that takes `step` to `wanted`; `change` is that of the gradient."""
    along, present = float(change @ step), abs(float(step @ secant @ step))
    if present > 0:
        secant = secant * min(1.0, abs(float(step @ wanted)) / present)
    if along <= 1e-12 * np.linalg.norm(change) * np.linalg.norm(step):
        return secant
    missing, direction = wanted - secant @ step, change / along
    return (
        secant
        + np.outer(missing, direction)
        + np.outer(direction, missing)
        - (missing @ step) * np.outer(direction, direction)
    )
