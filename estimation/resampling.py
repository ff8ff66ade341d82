"""Intervals that do not assume the model to be linear: the profile likelihood and the parametric bootstrap."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.series import Array
from ..models.knowledge import invert_information
from ..solvers import SolveError
from .covariance import Linearisation
from .least_squares import LeastSquares
from .noise import Noise
from .runs import soc_deviation

_PROFILE_POINTS = 12  # at most, on each side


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


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The estimates from simulated repeats of the measurements. `failed` repeats did not converge and are left out."""

    samples: Mapping[str, Array]
    failed: int

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {name: tuple(np.percentile(values, [2.5, 97.5]).tolist()) for name, values in self.samples.items()}


def _each(task: Callable, items: Iterable, executor: Executor | None, progress: Callable[[float], None]) -> list[Any]:
    items, results = list(items), []
    for result in (executor.map if executor else map)(task, items):
        results.append(result)
        progress(len(results) / len(items))
    return results


def profiles(fit: Linearisation, executor: Executor | None, progress: Callable[[float], None]) -> dict[str, Profile]:
    problem, covariance = fit.problem, fit.covariance()
    inverse, _ = invert_information(fit.curvature)
    # The sum of squares is chi-square only for white noise; this ratio calibrates it for each parameter.
    inflation = np.full(len(fit.point), (fit.effective_std / problem.weight) ** 2)
    known = np.isfinite(covariance.diagonal())
    inflation[known] = covariance.diagonal()[known] / inverse.diagonal()[known]
    deviations = np.sqrt(covariance.diagonal()) / problem.units(fit.point)
    cost = np.sum((fit.residuals / problem.weight) ** 2) + np.sum(
        ((fit.point - problem.prior_mean) * problem.prior_precision) ** 2
    )
    tasks = list(zip(range(len(fit.point)), inflation, deviations, strict=True))
    found = _each(partial(_profile, problem, fit.point, float(cost), fit.quantile), tasks, executor, progress)
    return dict(zip(problem.names, found, strict=True))


def _profile(
    problem: LeastSquares, best: Array, cost: float, quantile: float, task: tuple[int, float, float]
) -> Profile:
    index, inflation, deviation = task
    tolerance = min(0.003 * inflation / max(cost, 1e-300), 1e-4)  # 0.003 in chi-square
    centre, limits = problem.to_free(best), problem.to_free(problem.bounds)[:, index]
    curve, ends = [(float(best[index]), 0.0)], list[float | None]()
    for sign, limit in zip((-1, 1), limits, strict=True):
        # The root of the rise is close to linear in the distance, which makes it good to step and interpolate in.
        free, drift, root, stride, end = centre.copy(), np.zeros(len(best)), 0.0, min(0.7 * deviation, 0.3), None
        for _ in range(_PROFILE_POINTS):
            stride = min(stride, sign * (limit - free[index]))
            if stride < 1e-9:
                break
            trial = free + stride * drift
            trial[index] = free[index] + sign * stride
            solution = problem.solve(problem.from_free(trial), tolerance, held=index)
            if not solution.converged:
                stride, drift = stride / 3, 0 * drift
                continue
            reached = np.sqrt(max(solution.cost - cost, 0.0) / inflation)
            curve.append((float(solution.point[index]), float(reached**2)))
            if reached >= quantile:
                trial[index] -= sign * stride * (reached - quantile) / (reached - root)
                end = float(problem.from_free(trial)[index])
                break
            drift, free = (problem.to_free(solution.point) - free) / stride, problem.to_free(solution.point)
            root, stride = reached, stride * float(np.clip(0.7 / max(reached - root, 1e-9), 0.5, 3.0))
        ends.append(end)
    scales, rise = np.array(sorted(curve)).T
    return Profile(scales, rise, quantile**2, *ends)


def bootstrap(
    fit: Linearisation, count: int, seed: int, executor: Executor | None, progress: Callable[[float], None]
) -> Bootstrap:
    voltages = [response.voltage for response in fit.responses]
    # A stream of its own for each repeat, so the result does not depend on who runs which.
    seeds = np.random.SeedSequence(seed).spawn(count)
    task = partial(_repeat, fit.problem, fit.point, voltages, fit.noise, fit.linked)
    points = [point for point in _each(task, seeds, executor, progress) if point is not None]
    if len(points) < 0.8 * count:
        raise SolveError(f"Only {len(points)} of {count} bootstrap fits converged; estimate fewer parameters.")
    return Bootstrap(dict(zip(fit.problem.names, np.array(points).T, strict=True)), count - len(points))


def _repeat(
    problem: LeastSquares, truth: Array, voltages: list[Array], noise: Noise, linked: Any, seed: np.random.SeedSequence
) -> Array | None:
    rng, cell = np.random.default_rng(seed), problem.model.cell
    errors = np.split(noise.draw(rng, linked), np.flatnonzero(~linked)[1:])
    runs = []
    for run, voltage, error in zip(problem.runs, voltages, errors, strict=True):
        misread = soc_deviation(cell, run.soc, noise.std) * rng.standard_normal() * (run.soc_source == "rest voltage")
        measurement = replace(run.measurement, voltage=voltage + np.r_[0.0, error])
        runs.append(replace(run, measurement=measurement, soc=run.soc + misread))
    # A prior counts as one more measurement, and is repeated like the others.
    means = truth + rng.standard_normal(len(truth)) / np.where(problem.prior_precision > 0, problem.prior_precision, 1)
    solution = replace(problem, runs=tuple(runs), prior_mean=means).solve(truth, 1e-6)
    return solution.point if solution.converged else None
