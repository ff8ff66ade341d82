"""The conditions of tests: the state of charge that one starts from, and the ambient temperatures of a series."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from ...data import InputError
from ...data.cells.scales.naming import SOC
from ...data.priors import Prior
from ...data.series import Array
from ...models.progress import Progress, silent
from ...solvers import SolveError
from ..arguments import DesignArguments
from ..problem.definition import DesignProblem, LimitSet
from ..problem.posing import AT_REST
from ..search.steps import SEEDS, StepOptimiser

Pose = Callable[[DesignArguments], DesignProblem]

_SOC_GRID = (0.1, 0.3, 0.5, 0.7, 0.9)  # of the way from the lowest state of charge to the highest
_SOC_REFINEMENT = 0.08
_AMBIENTS = 4  # that are tried
_HEADROOM = 5.0  # K below the highest temperature, so that a test can pass some current
_EFFORT = 0.1  # of a whole search


def best_soc(pose: Pose, options: DesignArguments, progress: Progress) -> float:
    """The start whose best seed is best, on a grid that is refined once."""
    objectives: dict[float, float] = {}

    def soc_at(share: float) -> float:
        return round(options.min_soc + share * (options.max_soc - options.min_soc), 2)

    def objective(share: float) -> float:
        soc = soc_at(share)
        if soc not in objectives:
            progress(f"Trying a start at {100 * soc:.0f} %", None)
            try:
                problem = pose(replace(options, soc=soc, choose_soc=False))
                seed = StepOptimiser(problem, options).best_seed(np.empty(0), len(problem.holds), SEEDS // 3)
                objectives[soc] = seed.criterion
            except (InputError, SolveError):  # no test keeps the limits from there
                objectives[soc] = np.inf
        return objectives[soc]

    rough = min(_SOC_GRID, key=objective)
    return soc_at(min((rough, rough - _SOC_REFINEMENT, rough + _SOC_REFINEMENT), key=objective))


def soc_within_limits(problem: DesignProblem) -> float | None:
    """For a start at which the guessed cell rests beyond a voltage limit: the nearest percent that is clear of it."""

    def rests_within(soc: float, limits: LimitSet) -> bool:
        low, high = limits.voltage
        voltage = problem.model.respond(AT_REST, {**problem.values, SOC: soc}).voltage
        return bool(len(voltage) and low <= voltage[0] <= high)

    start = problem.values[SOC]
    if problem.chance is None or rests_within(start, problem.limits):
        return None
    tight = problem.limits.tightened(problem.chance.clearances)
    percents = [own / 100 for own in range(1, 100) if problem.limits.soc[0] <= own / 100 <= problem.limits.soc[1]]
    return next((soc for soc in sorted(percents, key=lambda own: abs(own - start)) if rests_within(soc, tight)), None)


def best_ambients(pose: Pose, options: DesignArguments, usual: float, progress: Progress) -> list[float]:
    """Those at which one rough profile, derated at each, tells most in all. The warmest comes first."""
    low = options.min_ambient or usual
    high = min(options.max_ambient or usual, (options.max_temperature or np.inf) - _HEADROOM)
    if high < low:
        raise InputError(
            f"--min-ambient must be below --max-ambient, and {_HEADROOM:g} K below --max-temperature", "lower it"
        )
    controls = None
    information = {}
    for ambient in dict.fromkeys(np.linspace(high, low, _AMBIENTS).round(2).tolist()):
        progress(f"Trying {ambient - 273.15:.3g} C", None)
        problem = pose(replace(options, temperature=ambient))
        if controls is None:
            controls = (
                StepOptimiser(problem, options, _EFFORT).optimise(np.empty(0), len(problem.holds), silent).controls
            )
        optimiser = StepOptimiser(problem, options)
        derated = optimiser.scenarios.exchange(controls, rounds=2)[0].controls
        # Each run has conditions of its own, so those are marginalised before the runs are added up.
        shared = [p.name for p in problem.parameters if not p.per_run]
        before = problem.parameters.prior.about(shared)
        total = problem.earlier + optimiser.coarse_fisher(derated)
        information[ambient] = Prior(problem.names, total, {}).about(shared) - before
    is_shared = np.isin(problem.names, shared)

    def criterion(of_shared: Array) -> float:
        total = np.eye(len(is_shared))  # whatever stands for the conditions is the same in every series
        total[np.ix_(is_shared, is_shared)] = of_shared
        return problem.criterion(total)

    series = combinations_with_replacement(information, options.tests)
    return list(min(series, key=lambda ambients: criterion(before + sum(map(information.__getitem__, ambients)))))
