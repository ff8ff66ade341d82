"""Levenberg-Marquardt within bounds, with a secant estimate of the curvature that large residuals add.

A model never fits a real cell to its noise. Gauss-Newton, and with it SciPy's `least_squares`, then crawls for
hundreds of steps along the weakly determined directions. The remedy is that of NL2SOL (Dennis, Gay and Welsch 1981).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..data.series import Array

_MOST_EVALUATIONS = 300
_LONGEST_STEP = 1.5
_SHORTEST_STEP = 1e-9
_NOTHING = 1e-14  # a gain per residual that is rounding error, even for a perfect fit


class Descent(NamedTuple):
    point: Array
    cost: float  # the sum of squares; infinite if the start could not be evaluated
    evaluations: int
    converged: bool
    blocked: bool = False  # the descent ended against points that cannot be evaluated


def minimise(
    evaluate: Callable[[Array], tuple[Array, Array] | None], start: Array, low: Array, high: Array, tolerance: float
) -> Descent:
    """`evaluate` gives the residuals and their Jacobian, or None. Ends when less than `tolerance` of the cost remains
    to be gained. A step of one should be large for every coordinate."""
    point, first = start, evaluate(start)
    if first is None:
        return Descent(start, np.inf, 1, False)
    residuals, jacobian = first
    secant, use_secant, refused = np.zeros((len(start),) * 2), False, 0
    damping, growth = 0.01 * float(residuals @ residuals), 2.0
    for evaluations in range(1, _MOST_EVALUATIONS):
        cost, gradient, plain = float(residuals @ residuals), jacobian.T @ residuals, jacobian.T @ jacobian
        curvature, floor = plain + use_secant * secant, tolerance * cost + _NOTHING * len(residuals)
        box = np.maximum(low - point, -_LONGEST_STEP), np.minimum(high - point, _LONGEST_STEP)
        if not len(start) or _gain(gradient, curvature, _step(gradient, curvature, floor, box)) <= floor:
            return Descent(point, cost, evaluations, True)
        step = _step(gradient, curvature, damping + floor, box)
        if np.abs(step).max() < _SHORTEST_STEP or refused >= 20:
            return Descent(point, cost, evaluations, True, blocked=refused > 0)
        trial = evaluate(np.clip(point + step, low, high))
        gained = -np.inf if trial is None else cost - float(trial[0] @ trial[0])
        ratio = gained / max(_gain(gradient, curvature, step), 1e-300)
        refused = refused + 2 if trial is None else max(refused - 1, 0)
        if trial is not None:
            errors = [abs(_gain(gradient, matrix, step) - gained) for matrix in (plain, plain + secant)]
            use_secant = errors[1] < errors[0]
        if trial is None or gained <= 0:
            # Enough to shorten the step even where the damping had fallen to nothing.
            damping, growth = growth * max(damping, -0.2 * float(gradient @ step / (step @ step))), 1.5 * growth
            continue
        damping, growth = damping * max(0.1, 1 - (2 * min(ratio, 1.0) - 1) ** 3), 2.0
        secant = _updated(secant, step, (trial[1] - jacobian).T @ trial[0], trial[1].T @ trial[0] - gradient)
        point, (residuals, jacobian) = np.clip(point + step, low, high), trial
    return Descent(point, float(residuals @ residuals), _MOST_EVALUATIONS, False)


def _gain(gradient: Array, curvature: Array, step: Array) -> float:
    return -float(2 * gradient @ step + step @ curvature @ step)


def _step(gradient: Array, curvature: Array, damping: float, box: tuple[Array, Array]) -> Array:
    # Parameters that press on a bound stay there, so that their curvature cannot spoil that of the others.
    free = ~(((box[0] >= 0) & (gradient > 0)) | ((box[1] <= 0) & (gradient < 0)))
    step = np.zeros(len(gradient))
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    roots = np.sqrt(np.maximum(values, 0) + damping)
    target = -(vectors.T @ gradient[free]) / roots
    step[free] = vectors @ (target / roots)
    if ((step < box[0]) | (step > box[1])).any():
        step[free] = lsq_linear(roots[:, None] * vectors.T, target, (box[0][free], box[1][free]), method="bvls").x
    return step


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
