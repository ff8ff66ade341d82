"""A robust design for an ideal cell: the expected criterion, under a chance constraint by cutting planes."""

from functools import partial

import numpy as np
from scipy.stats import norm, qmc

from ...data.series import Array
from ...solvers import SolveError
from ..constraints.uncertainty import Uncertainty
from ..constraints.worst_case import LimitState, design_point
from .augmented_lagrangian import AugmentedLagrangian
from .defect_correction import Assessment, local_optimum, slack

_PAIRS = 6  # antithetic ones, which stand for the expectation
_CUTS = 10
_PARTS = 3  # of the horizon; early and late steps suffer from different parameters
_BEYOND = 1.03  # a cut lies this far out, since the worst direction turns as the design changes
_SAME_CELL = 0.3  # distance in standard normal coordinates
_FAR = 1e3  # in units of softness: an unlimited quantity is so far inside, and a step that is not reached outside
_DIFFERENCE = 0.01


def make_robust(objective: AugmentedLagrangian, assessment: Assessment, uncertainty: Uncertainty) -> Assessment:
    """Minimise the expected criterion, adding the cells that break a limit worst until there is none."""
    values = dict(objective.problem.values)
    size = len(uncertainty.names)
    if not size:
        return assessment
    # Quasi-random, so the same for every seed; and whitened, so that the variances are exact.
    points = norm.ppf(qmc.Halton(size, seed=0).random(max(_PAIRS, size)))
    points = points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / len(points))).T
    objective.cells.clear()
    objective.add(values, 0.0)
    for point in (*points, *-points):
        objective.add(values | uncertainty.at(point), 1 / (2 * len(points)))
    for cut in range(_CUTS):
        violating = _violating_cells(objective, assessment.free, uncertainty)
        if cut and not violating:
            return assessment
        for point in violating:
            objective.add(values | uncertainty.at(_BEYOND * point), 0.0)
        assessment = local_optimum(objective, assessment.free)
    raise SolveError(
        "No design was found that keeps the limits on all likely cells", "lower --uncertainty or --max-c-rate"
    )


def _violating_cells(objective: AugmentedLagrangian, free: Array, uncertainty: Uncertainty) -> list[Array]:
    """The design points that break their limit, in standard normal coordinates."""
    problem = objective.problem
    protocol = objective.protocol(free)
    radius = problem.assumptions.safety.ideal_radius
    axes = np.eye(len(uncertainty.names))

    def slacks(point: Array) -> Array:
        response = problem.cheapest_model.respond(protocol, {**problem.values, **uncertainty.at(point)})
        return np.clip(slack(objective, free, response)[..., :-1] / objective.softness[:-1], -_FAR, _FAR)

    def gradients(point: Array, here: Array) -> Array:
        return np.stack([(slacks(point + _DIFFERENCE * axis) - here) / _DIFFERENCE for axis in axes], axis=-1)

    def limit_state(side: int, steps: np.ndarray, quantity: int, point: Array) -> LimitState:
        here = slacks(point)
        step = steps[np.argmin(here[side, steps, quantity])]
        least = float(here[side, step, quantity])
        return LimitState(
            point, least if least > -_FAR else -np.inf, lambda: gradients(point, here)[side, step, quantity]
        )

    origin = np.zeros(len(axes))
    at_origin = slacks(origin)
    slopes = gradients(origin, at_origin)
    linear = at_origin - radius * np.linalg.norm(slopes, axis=-1)
    parts = [
        steps for steps in np.array_split(np.arange(objective.first_step, objective.step_count), _PARTS) if len(steps)
    ]
    found: list[Array] = []
    for side, quantity in np.ndindex(2, at_origin.shape[2]):
        for steps in parts:
            slope = slopes[side, steps[np.argmin(linear[side, steps, quantity])], quantity]
            worst = design_point(partial(limit_state, side, steps, quantity), slope, radius, out_of_reach=1.0)
            if worst is None or worst.slack >= 0:
                continue
            if all(np.linalg.norm(worst.coordinates - other) > _SAME_CELL for other in found):
                found.append(worst.coordinates)
    return found
