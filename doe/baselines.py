"""The usual tests, of the same length and under the same limits, for a design to be compared with."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.signal import max_len_seq

from ..data.cells.scales.naming import SOC
from ..data.series import Array
from .objective import Objective
from .problem import Problem

_PULSE_PATTERN = ((1.0, 30.0), (0.0, 40.0), (-1.0, 10.0), (0.0, 40.0))  # direction and seconds, as in a power test
_BIT = 10.0  # s
_MOST_REPEATS = 1e9


@dataclass(frozen=True)
class Baseline:
    """`times_longer` is how many repeats of this test equal one run of the design. Both can be infinite."""

    name: str
    criterion: float
    times_longer: float


def compare(problem: Problem, achieved: float) -> tuple[Baseline, ...]:
    objective = Objective(problem, np.empty(0), len(problem.holds))
    begins = problem.step * (np.cumsum(problem.holds) - problem.holds)
    charge, discharge = problem.c_rate_limits
    first = 1.0 if (problem.values[SOC] >= 0.5 and discharge) or not charge else -1.0
    directions, seconds = np.array(_PULSE_PATTERN).T
    hold = problem.step * problem.holds[0]
    seconds = np.maximum(seconds, hold)
    bits = 2.0 * max_len_seq(9)[0] - 1
    shapes = {
        "constant current": np.ones(len(begins)),
        "pulses": directions[np.searchsorted(np.cumsum(seconds), begins % seconds.sum(), side="right")],
        "random binary sequence": bits[(begins // max(_BIT, hold)).astype(int) % len(bits)],
    }
    return tuple(
        _score(name, objective, np.where(first * shape > 0, discharge, charge) * np.abs(shape), achieved)
        for name, shape in shapes.items()
    )


def _score(name: str, objective: Objective, free: Array, achieved: float) -> Baseline:
    problem = objective.problem
    response = problem.model.respond(problem.protocol(_governed(objective, free)), problem.values, problem.names)
    gained = problem.information(response) - problem.prior

    def gap(log_repeats: float) -> float:
        return float(np.log(min(problem.criterion(problem.prior + np.exp(log_repeats) * gained), 1e300) / achieved))

    reach = np.log(_MOST_REPEATS)
    repeats = np.exp(brentq(gap, -reach, reach)) if np.isfinite(achieved) and gap(reach) < 0 < gap(-reach) else np.inf
    return Baseline(name, problem.criterion(problem.prior + gained), float(repeats))


def _governed(objective: Objective, free: Array) -> Array:
    """Ease the current wherever it would break a limit, as a cycler's constant-voltage phase does."""
    problem, free = objective.problem, free.copy()
    lower, upper = np.array([*((limit.low, limit.high) for limit in problem.limits.values()), problem.soc_limits]).T
    hold_of_step = np.repeat(np.arange(len(free)), problem.holds)
    for _ in range(400):
        c_rates = problem.per_step(free)
        limited = np.column_stack([objective.scenarios[0].predictor(c_rates)[0], problem.soc(c_rates)])
        outside = ~((limited >= lower) & (limited <= upper)).all(axis=1) & (c_rates != 0)
        if not outside.any():
            break
        # Only the earliest stretch, since easing it may well bring the later ones inside.
        holds = np.unique(hold_of_step[outside])[: max(len(free) // 4, 1)]
        free[holds] = np.where(np.abs(free[holds]) > 0.02 * np.ptp(problem.c_rate_limits), 0.9 * free[holds], 0.0)
    return free
