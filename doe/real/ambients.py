"""The ambient temperatures of a series of tests."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from ...data import InputError
from ...data.cells.scales.naming import AMBIENT
from ...data.priors import Prior
from ...models.progress import Progress
from ..options import DesignOptions
from ..problem import Problem
from .planning import plan_test
from .safety import Guards
from .search import Objective
from .setting import real_setting

_CANDIDATES = 4
_HEADROOM = 5.0  # K below the highest temperature, so that a test can pass some current
_EFFORT = 0.1


def choose_ambients(
    problem: Problem, options: DesignOptions, effects: tuple[str, ...], progress: Progress
) -> list[float]:
    """Those at which one rough profile, eased to be safe at each, tells most in all. The warmest comes first."""
    low, high = options.min_ambient or problem.ambient, options.max_ambient or problem.ambient
    high = min(high, (options.max_temperature or np.inf) - _HEADROOM)
    if high < low:
        raise InputError(
            f"--min-ambient must be below --max-ambient, and {_HEADROOM:g} K below --max-temperature", "lower it"
        )
    held, gains = None, {}
    for ambient in dict.fromkeys(np.linspace(high, low, _CANDIDATES).round(2).tolist()):
        progress(f"Trying {ambient - 273.15:.3g} C", None)
        setting = real_setting(replace(problem, values={**problem.values, AMBIENT: ambient}), options, effects)
        if held is None:
            held = plan_test(setting, replace(options, choose_soc=False), [], progress, _EFFORT).held
        safe, _ = Guards(setting).secured(held, rounds=2)
        # Each run has conditions of its own, so those are marginalised before the runs are added up.
        unknowns, total = setting.problem.parameters, setting.problem.prior + Objective(setting).gained(safe.held)
        shared = [p.name for p in unknowns if not p.per_run]
        before = unknowns.prior.about(shared)
        gains[ambient] = Prior(unknowns.names, total, {}).about(shared) - before
    criterion = replace(
        problem.criterion, wanted=sum(name in shared for name in problem.names[: problem.criterion.wanted])
    )
    series = combinations_with_replacement(gains, options.tests)
    return list(min(series, key=lambda ambients: criterion(before + sum(gains[ambient] for ambient in ambients))))
