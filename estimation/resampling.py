"""Intervals that do not assume the model to be linear: the profile likelihood and the parametric bootstrap."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.parameters import ParameterSet
from ..data.series import Array, Mask
from ..models import Prior
from ..models.estimates import invert_information
from ..models.quantity import VOLTAGE
from ..solvers import SolveError
from .covariance import Linearisation
from .least_squares import LeastSquares
from .noise import Noise
from .runs import FROM_REST, soc_deviation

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


def profiles(
    fit: Linearisation, names: Sequence[str], executor: Executor | None, progress: Callable[[float], None]
) -> dict[str, Profile]:
    problem, covariance = fit.problem, fit.covariance()
    inverse, _ = invert_information(fit.curvature)
    # The sum of squares is chi-square only for white noise; this ratio calibrates it for each parameter.
    inflation = np.full(len(fit.point), (fit.effective_std / problem.weight) ** 2)
    known = np.isfinite(covariance.diagonal())
    inflation[known] = covariance.diagonal()[known] / inverse.diagonal()[known]
    deviations = np.sqrt(covariance.diagonal()) / problem.parameters.units(fit.point)
    tasks = [(index, inflation[index], deviations[index]) for index in map(problem.names.index, names)]
    found = _each(partial(_profile, problem, fit.point, fit.cost, fit.quantile), tasks, executor, progress)
    return dict(zip(names, found, strict=True))


def _profile(
    problem: LeastSquares, best: Array, cost: float, quantile: float, task: tuple[int, float, float]
) -> Profile:
    (index, inflation, deviation), parameters = task, problem.parameters
    tolerance = min(0.003 * inflation / max(cost, 1e-300), 1e-4)  # 0.003 in chi-square
    centre, limits = parameters.to_free(best), parameters.to_free(parameters.bounds)[:, index]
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
            solution = problem.solve(parameters.from_free(trial), tolerance, held=[problem.names[index]])
            if not solution.converged:
                stride, drift = stride / 3, 0 * drift
                continue
            reached = np.sqrt(max(solution.cost - cost, 0.0) / inflation)
            curve.append((float(solution.point[index]), float(reached**2)))
            if reached >= quantile:
                trial[index] -= sign * stride * (reached - quantile) / (reached - root)
                end = float(parameters.from_free(trial)[index])
                break
            drift, free = (parameters.to_free(solution.point) - free) / stride, parameters.to_free(solution.point)
            root, stride = reached, stride * float(np.clip(0.7 / max(reached - root, 1e-9), 0.5, 3.0))
        ends.append(end)
    scales, rise = np.array(sorted(curve)).T
    return Profile(scales, rise, quantile**2, *ends)


def bootstrap(
    fit: Linearisation,
    names: Sequence[str],
    count: int,
    seed: int,
    executor: Executor | None,
    progress: Callable[[float], None],
) -> Bootstrap:
    outputs = [response.outputs for response in fit.responses]
    # A stream of its own for each repeat, so the result does not depend on who runs which.
    seeds = np.random.SeedSequence(seed).spawn(count)
    task = partial(_repeat, fit.problem, fit.point, outputs, fit.noise, fit.linked)
    points = [point for point in _each(task, seeds, executor, progress) if point is not None]
    if len(points) < 0.8 * count:
        raise SolveError(f"Only {len(points)} of {count} bootstrap fits converged; estimate fewer parameters.")
    samples = dict(zip(fit.problem.names, np.array(points).T, strict=True))
    return Bootstrap({name: samples[name] for name in names}, count - len(points))


def _repeat(
    problem: LeastSquares,
    truth: Array,
    outputs: list[dict[str, Array]],
    noise: Noise,
    linked: Mask,
    seed: np.random.SeedSequence,
) -> Array | None:
    rng, cell, runs = np.random.default_rng(seed), problem.model.cell, list(problem.runs)
    ends = np.cumsum([run.used(output).sum() for _, run, output in problem.compared()])[:-1]
    for (index, run, output), errors in zip(problem.compared(), np.split(noise.draw(rng, linked), ends), strict=True):
        readings, used, before = outputs[index][output].copy(), run.used(output), runs[index].measurement
        readings[1:][used] += errors * run.deviations[output][used]
        if output == VOLTAGE.name:
            misread = soc_deviation(cell, run.soc, noise.std) * rng.standard_normal() * (run.soc_source == FROM_REST)
            conditions = replace(run.conditions, soc=run.soc + misread)
            runs[index] = replace(run, measurement=replace(before, voltage=readings), conditions=conditions)
        else:
            channels = {**before.channels, output: np.where(np.r_[True, used], readings, np.nan)}
            runs[index] = replace(runs[index], measurement=replace(before, channels=channels))
    # A prior counts as one more measurement, and is repeated like the others.
    parameters = problem.parameters
    if problem.has_prior:
        centred = replace(parameters, prior=_moved(parameters, truth))
        parameters = replace(
            parameters, prior=_moved(centred, centred.at_deviations(rng.normal(size=len(centred.root))))
        )
    solution = replace(problem, runs=tuple(runs), parameters=parameters).solve(truth, 1e-6)
    return solution.point if solution.converged else None


def _moved(parameters: ParameterSet, centre: Array) -> Prior:
    """The set's prior about another centre, with the same deviations of the logarithms where it has those."""
    ratio = np.where(parameters.log_normal, parameters.centre, 1.0) / np.where(parameters.log_normal, centre, 1.0)
    logarithmic = tuple(name for name in parameters.prior.logarithmic if name in parameters)
    return Prior(
        parameters.names, parameters.information * np.outer(ratio, ratio), parameters.named(centre), logarithmic
    )
