"""Designing for cells that differ from the guess."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import norm, qmc

from ..data.series import Array
from ..solvers import SolveError
from .objective import Objective
from .polish import Assessment, polish, slack
from .problem import Problem

REACH = 4.0  # deviations out to which the limits hold, in the worst direction: one cell in 30,000 lies beyond
_PAIRS = 6  # opposite cells that stand for the expectation
_CUTS = 10


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The scales are log-normal about `scales`, with `covariance` of their logarithms, and cut off at `bounds`.

    Attributes
    ----------
    names
        The uncertain parameters.
    scales
        The cell in the middle.
    covariance
        Of the logarithms, in the order of `names`.
    bounds
        The lowest and the highest scales, as two rows.
    """

    names: tuple[str, ...]
    scales: Mapping[str, float]
    covariance: Array
    bounds: Array

    def at(self, deviations: Array) -> dict[str, float]:
        """The cell at these independent standard normal coordinates.

        Parameters
        ----------
        deviations
            One for each name.
        """
        centre = np.array([self.scales.get(name, 1.0) for name in self.names])
        moved = np.clip(centre * np.exp(np.linalg.cholesky(self.covariance) @ deviations), *self.bounds)
        return {**self.scales, **dict(zip(self.names, moved.tolist(), strict=True))}

    def draw(self, count: int, seed: int = 0) -> list[dict[str, float]]:
        """Random cells, each as the `scales` that `simulate` takes.

        Parameters
        ----------
        count
            How many.
        seed
            Of the random numbers.
        """
        return [self.at(row) for row in np.random.default_rng(seed).standard_normal((count, len(self.names)))]


def uncertainty_of(problem: Problem, deviation: float | None) -> Uncertainty:
    """What was believed at the outset, narrowed by the problem's prior information."""
    # The conditions of the run are taken as set, and a value of zero has no logarithm to scatter.
    places = [place for place, p in enumerate(problem.parameters) if not p.per_run and problem.point[place]]
    uncertain, centre = problem.parameters.only(problem.names[place] for place in places), problem.point[places]
    names, scales, (low, high) = uncertain.names, problem.scales, uncertain.bounds
    outset = np.array([deviation or parameter.traits.scatter for parameter in uncertain])
    precision = np.diag(outset**-2.0) + problem.prior[np.ix_(places, places)] * np.outer(centre, centre)
    bounds = np.array([np.minimum(low, centre), np.maximum(high, centre)])
    return Uncertainty(names, scales, np.linalg.inv(precision), bounds)


def make_robust(objective: Objective, assessment: Assessment, uncertainty: Uncertainty) -> Assessment:
    """Minimise the expected criterion, adding the cells that break a limit worst until there is none."""
    values, size = dict(objective.problem.values), len(uncertainty.names)
    if not size:
        return assessment
    # Quasi-random, so the same for every seed; whitened where there are enough, so the variances are exact.
    points = norm.ppf(qmc.Halton(size, seed=0).random(max(_PAIRS, size)))
    points = points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / len(points))).T
    objective.scenarios.clear()
    objective.add(objective.problem.values, 0.0)
    for point in (*points, *-points):
        objective.add(values | uncertainty.at(point), 1 / (2 * len(points)))
    for cut in range(_CUTS):
        breaking = _worst_cells(objective, assessment.free, uncertainty)
        if cut and not breaking:
            return assessment
        for point in breaking:
            # A little beyond, since the worst direction turns as the design changes.
            objective.add(values | uncertainty.at(1.03 * point), 0.0)
        assessment = polish(objective, assessment.free)
    raise SolveError(
        "No design was found that keeps the limits on all likely cells", "lower --uncertainty or --max-c-rate"
    )


def _worst_cells(objective: Objective, free: Array, uncertainty: Uncertainty) -> list[Array]:
    """For each limit, the cell within reach that comes closest to it, if that cell breaks it."""
    problem, protocol, size = objective.problem, objective.protocol(free), len(uncertainty.names)

    def room(point: Array) -> Array:
        response = problem.search_model.respond(protocol, {**problem.values, **uncertainty.at(point)})
        # Unlimited quantities are far inside, and steps that the model does not reach far outside.
        return np.clip(slack(objective, free, response)[..., :-1] / objective.softness[:-1], -1e3, 1e3)

    def linearise(point: Array) -> tuple[Array, Array]:
        here = room(point)
        return here, np.stack([(room(point + 0.01 * axis) - here) / 0.01 for axis in np.eye(size)], axis=-1)

    centre, slopes = linearise(np.zeros(size))
    predicted, found = centre - REACH * np.linalg.norm(slopes, axis=-1), list[Array]()
    # Each third of the horizon on its own, since early and late steps suffer from different parameters.
    for side, quantity, steps in (
        (side, quantity, steps)
        for side in range(2)
        for quantity in range(centre.shape[2])
        for steps in np.array_split(np.arange(objective.first_step, objective.count), 3)
        if len(steps)
    ):
        slope = slopes[side, steps[np.argmin(predicted[side, steps, quantity])], quantity]
        worst, worst_point = 0.0, None
        for _ in range(3):
            if not np.linalg.norm(slope) > 0:
                break
            point = -REACH * slope / np.linalg.norm(slope)
            here = room(point)[side, steps, quantity]
            if here.min() < worst:
                worst, worst_point = here.min(), point
            if not -1e3 < here.min() < 1:
                break
            slope = linearise(point)[1][side, steps[np.argmin(here)], quantity]
        if worst_point is not None and all(np.linalg.norm(worst_point - other) > 0.3 for other in found):
            found.append(worst_point)
    return found
