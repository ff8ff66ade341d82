"""Designing for cells that differ from the guess."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import norm, qmc

from ..data import default_bounds
from ..data.series import Array
from ..models.cell_model import SOC
from ..solvers import SolveError
from .landscape import SOFTNESS, Landscape
from .polish import Verdict, polish, slack
from .problem import Problem

# Deviations of the logarithm of each scale, where no experiment has narrowed them. Exponents and fractions are known
# far better than rates. The state of charge is taken as set.
_DEVIATIONS = {"bruggeman": 0.1, "t_plus": 0.2, "R_series": 0.3, "active_p": 0.02, "active_n": 0.02}
_RATE_DEVIATION = 0.35
REACH = 4.0  # deviations out to which the limits hold, in the worst direction: one cell in 30,000 lies beyond
_PAIRS = 6  # opposite cells that stand for the expectation
_CUTS = 10


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The scales are log-normal about `scales`, with `covariance` of their logarithms, and cut off at `bounds`."""

    names: tuple[str, ...]
    scales: Mapping[str, float]
    covariance: Array
    bounds: Array  # low and high, as two rows

    def at(self, deviations: Array) -> dict[str, float]:
        """The cell at these independent standard normal coordinates."""
        centre = np.array([self.scales.get(name, 1.0) for name in self.names])
        moved = np.clip(centre * np.exp(np.linalg.cholesky(self.covariance) @ deviations), *self.bounds)
        return {**self.scales, **dict(zip(self.names, moved.tolist(), strict=True))}

    def draw(self, count: int, seed: int = 0) -> list[dict[str, float]]:
        """Random cells, each as the `scales` that `simulate` takes."""
        return [self.at(row) for row in np.random.default_rng(seed).standard_normal((count, len(self.names)))]


def uncertainty_of(problem: Problem, deviation: float | None) -> Uncertainty:
    """What was believed at the outset, narrowed by the problem's prior information."""
    places = [index for index, name in enumerate(problem.names) if name != SOC]
    names = tuple(problem.names[index] for index in places)
    scales = {name: scale for name, scale in problem.values.items() if name != SOC}
    centre = np.array([scales.get(name, 1.0) for name in names])
    outset = np.array([deviation or _DEVIATIONS.get(name, _RATE_DEVIATION) for name in names])
    precision = np.diag(outset**-2.0) + problem.prior[np.ix_(places, places)] * np.outer(centre, centre)
    low, high = np.array([default_bounds(problem.model.cell, name) for name in names]).reshape(-1, 2).T
    bounds = np.array([np.minimum(low, centre), np.maximum(high, centre)])
    return Uncertainty(names, scales, np.linalg.inv(precision), bounds)


def make_robust(landscape: Landscape, verdict: Verdict, uncertainty: Uncertainty) -> Verdict:
    """Minimise the expected criterion, adding the cells that break a limit worst until there is none."""
    soc, size = {SOC: landscape.problem.values[SOC]}, len(uncertainty.names)
    # Quasi-random, so the same for every seed; whitened where there are enough, so the variances are exact.
    points = norm.ppf(qmc.Halton(size, seed=0).random(max(_PAIRS, size))) if size else np.zeros((1, 0))
    points = points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / len(points))).T
    landscape.scenarios.clear()
    landscape.add(landscape.problem.values, 0.0)
    for point in (*points, *-points):
        landscape.add(uncertainty.at(point) | soc, 1 / (2 * len(points)))
    for cut in range(_CUTS):
        breaking = _worst_cells(landscape, verdict.free, uncertainty)
        if cut and not breaking:
            return verdict
        for point in breaking:
            # A little beyond, since the worst direction turns as the design changes.
            landscape.add(uncertainty.at(1.03 * point) | soc, 0.0)
        verdict = polish(landscape, verdict.free)
    raise SolveError(
        "No design was found that keeps the limits on all likely cells; lower --uncertainty or --max-c-rate."
    )


def _worst_cells(landscape: Landscape, free: Array, uncertainty: Uncertainty) -> list[Array]:
    """For each limit, the cell within reach that comes closest to it, if that cell breaks it."""
    problem, protocol, size = landscape.problem, landscape.protocol(free), len(uncertainty.names)

    def room(point: Array) -> Array:
        response = problem.search_model.respond(protocol, uncertainty.at(point) | {SOC: problem.values[SOC]})
        # Unlimited quantities are far inside, and steps that the model does not reach far outside.
        return np.clip(slack(landscape, free, response)[..., :-1] / SOFTNESS[:-1], -1e3, 1e3)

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
        for steps in np.array_split(np.arange(landscape.first_step, landscape.count), 3)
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
