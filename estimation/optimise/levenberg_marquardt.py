"""Levenberg-Marquardt within bounds and linearised inequalities, with a secant term for large residuals.

A model never fits a real cell to its noise. Gauss-Newton, and with it SciPy's `least_squares`, then crawls for hundreds
of steps along the weakly determined directions. The remedy is that of NL2SOL (Dennis, Gay and Welsch, ACM TOMS 7, 348,
1981). Real tests also run to the cut-off, so the optimum lies close to the model's state bounds, which steps follow.
Poor tests leave long, bent valleys, which a second-order correction follows.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...data.series import Array

MOST_EVALUATIONS = 300
_LONGEST_STEP = 1.5
_SHORTEST_STEP = 1e-9
_LEAST_MARGIN = 1e-4  # to a state bound, that a step aims for
_KEPT_MARGIN = 0.2  # the fraction-to-the-boundary rule: a step leaves this share of each margin
_MOST_FAILURES = 30  # a point that cannot be evaluated counts two, and any other takes one off
_ROUNDING = 1e-14  # a gain for each residual that is rounding error, even for a perfect fit

logger = logging.getLogger(__name__)

Box = tuple[Array, Array]  # the bounds on a step


class Minimum(NamedTuple):
    point: Array
    cost: float  # the sum of squares; infinite if the start could not be evaluated
    evaluations: int
    converged: bool
    blocked: bool = False  # it ended against points that cannot be evaluated


@dataclass(frozen=True, eq=False)
class Evaluation:
    residuals: Array
    jacobian: Array
    margins: Array  # to the state bounds, which must stay positive for there to be residuals at all
    margin_jacobian: Array
    slacks: Array  # of linear inequalities, which may be used up
    slack_jacobian: Array

    def restricted_to(self, columns: Array) -> "Evaluation":
        """With only these coordinates free to move."""
        names = ("jacobian", "margin_jacobian", "slack_jacobian")
        return replace(self, **{name: getattr(self, name)[:, columns] for name in names})

    @cached_property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def gradient(self) -> Array:
        """Of half the cost."""
        return self.jacobian.T @ self.residuals

    @cached_property
    def gauss_newton(self) -> Array:
        """The Hessian of half the cost, without the residuals' own curvature."""
        return self.jacobian.T @ self.jacobian

    @property
    def at_a_state_bound(self) -> bool:
        movable = np.abs(self.margin_jacobian).sum(axis=1) > _LEAST_MARGIN
        return bool(((self.margins < 1.5 * _LEAST_MARGIN) & movable).any())


def levenberg_marquardt(
    evaluate: Callable[[Array], Evaluation | None], start: Array, low: Array, high: Array, tolerance: float, most: int
) -> Minimum:
    """Descend until less than `tolerance` of the cost remains to be gained. A step of one should be a large one."""
    point = start
    here = evaluate(start)
    if here is None:
        return Minimum(start, np.inf, 1, False)
    secant = np.zeros((len(start), len(start)))
    use_secant = False
    failures = 0
    damping = 0.01 * here.cost
    growth = 2.0
    evaluations = 1
    while evaluations < most:
        logger.info("Least squares, simulation %d: cost %.8g, damping %.2g", evaluations, here.cost, damping)
        gradient = here.gradient
        hessian = here.gauss_newton + use_secant * secant
        negligible = tolerance * here.cost + _ROUNDING * len(here.residuals)
        box = _box(point, low, high)
        if _predicted_gain(gradient, hessian, _damped_step(here, hessian, negligible, box)) <= negligible:
            return Minimum(point, here.cost, evaluations, True, here.at_a_state_bound)
        step = _damped_step(here, hessian, damping + negligible, box)
        if np.abs(step).max() < _SHORTEST_STEP or failures >= _MOST_FAILURES:
            return Minimum(point, here.cost, evaluations, True, failures > 0 or here.at_a_state_bound)
        predicted = max(_predicted_gain(gradient, hessian, step), 1e-300)
        trial = evaluate(np.clip(point + step, low, high))
        evaluations += 1
        if trial is None:
            failures += 2
            gained = -np.inf
        else:
            failures = max(failures - 1, 0)
            box = _box(point + step, low, high)
            correction = _second_order_correction(here, trial, predicted, damping, negligible, box)
            if correction is not None:
                corrected = evaluate(np.clip(point + step + correction, low, high))
                evaluations += 1
                if corrected is not None and corrected.cost < min(trial.cost, here.cost):
                    trial = corrected
                    step = step + correction
            gained = here.cost - trial.cost
            plain_error = abs(_predicted_gain(gradient, here.gauss_newton, step) - gained)
            use_secant = abs(_predicted_gain(gradient, here.gauss_newton + secant, step) - gained) < plain_error
        if trial is None or gained <= 0:
            # Enough to shorten the step even where the damping had fallen to nothing.
            damping = growth * max(damping, -0.2 * float(gradient @ step / (step @ step)))
            growth *= 1.5
            continue
        damping *= max(0.1, 1 - (2 * min(gained / predicted, 1.0) - 1) ** 3)  # Nielsen's update
        growth = 2.0
        secant_target = (trial.jacobian - here.jacobian).T @ trial.residuals
        secant = _secant_update(secant, step, secant_target, trial.gradient - gradient)
        point = np.clip(point + step, low, high)
        here = trial
    return Minimum(point, here.cost, evaluations, False, here.at_a_state_bound)


def _second_order_correction(
    here: Evaluation, trial: Evaluation, predicted: float, damping: float, negligible: float, box: Box
) -> Array | None:
    """A straight step climbs the side of a bent valley. This one leads back down, if that recovers the gain."""
    gained = here.cost - trial.cost
    if not gained < 0.5 * predicted:
        return None
    short = max(100 * damping, trial.cost - here.cost + predicted) + negligible
    correction = _damped_step(trial, trial.gauss_newton, short, box)
    recovered = gained + _predicted_gain(trial.gradient, trial.gauss_newton, correction)
    return correction if recovered > 0.7 * predicted else None


def _box(point: Array, low: Array, high: Array) -> Box:
    return np.clip(low - point, -_LONGEST_STEP, 0), np.clip(high - point, 0, _LONGEST_STEP)


def _predicted_gain(gradient: Array, hessian: Array, step: Array) -> float:
    return -float(2 * gradient @ step + step @ hessian @ step)


def _damped_step(here: Evaluation, hessian: Array, damping: float, box: Box) -> Array:
    """The least of the damped quadratic model within the box and the linearised constraints."""
    gradient = here.gradient
    usable = here.margins - np.maximum(_KEPT_MARGIN * here.margins, np.minimum(here.margins, _LEAST_MARGIN))
    # Parameters that press on a bound stay there, so that their curvature cannot spoil that of the others.
    free = ~(((box[0] >= 0) & (gradient > 0)) | ((box[1] <= 0) & (gradient < 0)))
    step = np.zeros(len(gradient))
    if not free.any():
        return step
    values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
    roots = np.sqrt(np.maximum(values, 0) + damping)
    identity = np.eye(free.sum())
    rows = np.vstack([identity, -identity, here.margin_jacobian[:, free], here.slack_jacobian[:, free]])
    least = np.r_[box[0][free], -box[1][free], -usable, -here.slacks]
    unconstrained = -vectors @ (vectors.T @ gradient[free] / roots**2)
    step[free] = _least_distance(unconstrained, vectors / roots, rows, least)
    return np.clip(step, *box)


def _least_distance(point: Array, metric: Array, rows: Array, least: Array) -> Array:
    """`point + metric @ y` for the shortest y with which `rows` times that is at least `least`. Zero is feasible.

    This is least-distance programming (Lawson and Hanson, Solving Least Squares Problems, chapter 23), on the rows
    that turn out to matter.
    """
    norms = np.linalg.norm(rows, axis=1) + 1e-300
    found = point
    active = np.zeros(len(rows), dtype=bool)
    while (violated := ~active & (least - rows @ found > 1e-10 * norms)).any():
        active |= violated
        matrix = rows[active] @ metric
        shortfall = least[active] - rows[active] @ point
        lengths = np.linalg.norm(matrix, axis=1)
        distance = np.max(shortfall / lengths)  # the unit of y, so that rounding error does not depend on its size
        dual = np.vstack([matrix.T, shortfall / distance]) / lengths
        target = np.r_[np.zeros(len(point)), 1.0]
        try:
            residual = dual @ nnls(dual, target, maxiter=30 * len(shortfall) + 100)[0] - target
        except RuntimeError:
            break
        if not residual[-1] < 0:
            break
        found = point - metric @ residual[:-1] * (distance / residual[-1])
    # Whatever rounding has left over, a shorter step keeps to the rows that have room.
    reached = rows @ found
    beyond = (least - reached > 1e-6 * norms) & (least < -1e-6 * norms)
    return found * np.min(least[beyond] / reached[beyond], initial=1.0)


def _secant_update(secant: Array, step: Array, target: Array, gradient_change: Array) -> Array:
    """NL2SOL's sized update: the least change of `secant` that takes `step` to `target`."""
    curvature = float(gradient_change @ step)
    present = abs(float(step @ secant @ step))
    if present > 0:
        secant = secant * min(1.0, abs(float(step @ target)) / present)
    if curvature <= 1e-12 * np.linalg.norm(gradient_change) * np.linalg.norm(step):
        return secant
    missing = target - secant @ step
    direction = gradient_change / curvature
    return (
        secant
        + np.outer(missing, direction)
        + np.outer(direction, missing)
        - (missing @ step) * np.outer(direction, direction)
    )
