"""Profile-likelihood intervals (Venzon and Moolgavkar, Appl. Stat. 37, 87, 1988), which follow a nonlinear model."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.series import Array
from ...models.inference.information import invert_information
from ...models.inference.posterior import Posterior
from ...models.inference.problem import InferenceProblem
from ..optimise.least_squares import least_squares
from .tasks import run_each

_MOST_POINTS = 12  # on each side
_CHI_SQUARE_TOLERANCE = 0.003


@dataclass(frozen=True, eq=False)
class Profile:
    """The rise of chi-square with one parameter held at each of `scales` and the others fitted again.

    The interval is where the rise stays under `threshold`; an end is None if a bound comes first.
    """

    scales: Array
    rise: Array
    threshold: float
    low: float | None
    high: float | None


class _Direction(NamedTuple):
    place: int
    variance_inflation: float  # the cost over this is chi-square, as the cost itself is only for white noise
    std: float  # in the search's coordinates


def profiles(
    posterior: Posterior, names: Sequence[str], executor: Executor | None, progress: Callable[[float], None]
) -> dict[str, Profile]:
    problem = posterior.problem
    variances = posterior.covariance().diagonal()
    known = np.isfinite(variances)
    inflation = np.full(len(variances), (posterior.score.effective_std / problem.errors.scale) ** 2)
    inflation[known] = variances[known] / invert_information(posterior.hessian)[0].diagonal()[known]
    stds = np.sqrt(variances) / problem.parameters.units(posterior.point)
    directions = [_Direction(place, inflation[place], stds[place]) for place in map(problem.names.index, names)]
    task = partial(_profile, problem, posterior.point, posterior.cost, posterior.quantile)
    return dict(zip(names, run_each(task, directions, executor, progress), strict=True))


def _profile(problem: InferenceProblem, best: Array, cost: float, quantile: float, direction: _Direction) -> Profile:
    """The root of the rise is close to linear in the distance, so steps and interpolation are in that."""
    place, inflation, std = direction
    parameters = problem.parameters
    tolerance = min(_CHI_SQUARE_TOLERANCE * inflation / max(cost, 1e-300), 1e-4)
    curve = [(float(best[place]), 0.0)]
    ends: list[float | None] = []
    for sign, limit in zip((-1, 1), parameters.to_free(parameters.bounds)[:, place], strict=True):
        free = parameters.to_free(best)
        tangent = np.zeros(len(best))
        root = 0.0
        step = min(0.7 * std, 0.3)
        end = None
        for _ in range(_MOST_POINTS):
            step = min(step, sign * (limit - free[place]))
            if step < 1e-9:
                break
            trial = free + step * tangent
            trial[place] = free[place] + sign * step
            optimum = least_squares(problem, parameters.from_free(trial), tolerance, held=[problem.names[place]])
            if not optimum.converged:
                step /= 3
                tangent = np.zeros(len(best))
                continue
            reached = np.sqrt(max(optimum.cost - cost, 0.0) / inflation)
            curve.append((float(optimum.point[place]), float(reached**2)))
            if reached >= quantile:
                trial[place] -= sign * step * (reached - quantile) / (reached - root)
                end = float(parameters.from_free(trial)[place])
                break
            tangent = (parameters.to_free(optimum.point) - free) / step
            free = parameters.to_free(optimum.point)
            step *= float(np.clip(0.7 / max(reached - root, 1e-9), 0.5, 3.0))
            root = reached
        ends.append(end)
    scales, rise = np.array(sorted(curve)).T
    return Profile(scales, rise, quantile**2, *ends)
