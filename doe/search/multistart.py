"""The global search of the gradient optimiser: multistart, and then basin hopping with successive halving.

Good designs are close to bang-bang, and there are many local optima. The coarse plan (how long to discharge, and
when to turn round) sets the basin; bursts of fast switching decide the last ten per cent. So many plans get a few
iterations each, and the best are mutated in rounds, with fewer of them left in each.
"""

import logging
from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np

from ...data.series import Array
from .augmented_lagrangian import AugmentedLagrangian

_TURNS = (0.35, 0.45, 0.5, 0.55, 0.65, 1.0)  # fractions of the horizon at which a plan reverses the current
_RANDOM_PLANS = 8
_FINALISTS = 10
_MOST_PATIENCE = 4
_SHORT_DESCENT = 12  # evaluations
_LONG_DESCENT = 40
_PROMISING = 0.08  # a mutant gets its long descent if its criterion is within this fraction of its parent's

logger = logging.getLogger(__name__)

_value = itemgetter(0)


def global_search(objective: AugmentedLagrangian, rng: np.random.Generator, progress: Callable[[float], None]) -> Array:
    """The best free controls that were found. They keep the limits only roughly."""
    pool = sorted((objective.descend(plan, _SHORT_DESCENT, 1e-4) for plan in _plans(objective, rng)), key=_value)
    pool = sorted((objective.descend(free, _LONG_DESCENT, 1e-4) for _, free in pool[:_FINALISTS]), key=_value)
    rounds = _rounds(objective)
    total = sum(survivors * mutations for survivors, mutations in rounds)
    done = 0
    for survivors, mutations in rounds:
        pool = pool[:survivors]
        for place in list(range(survivors)) * mutations:
            value, parent = pool[place]
            mutant = objective.descend(_mutate(parent, objective.problem.limits.c_rate, rng), _SHORT_DESCENT, 1e-4)
            if _value(mutant) < value + _PROMISING:
                mutant = objective.descend(mutant[1], _LONG_DESCENT, 2e-4)
            pool[place] = min(pool[place], mutant, key=_value)
            done += 1
            logger.info("Search, mutation %d of %d: objective %.6g", done, total, min(map(_value, pool)))
            progress(0.25 + 0.75 * done / total)
        pool.sort(key=_value)
    return pool[0][1]


def _rounds(objective: AugmentedLagrangian) -> list[tuple[int, int]]:
    """Candidates that go on, and mutations of each."""
    # With some tens of holds one switch moves the criterion by several per cent, and evaluations are cheap.
    count = len(objective.problem.holds)
    patience = 1.0
    if len(objective.holds) == count:
        patience = float(np.clip(min(count / 10, 200 / objective.step_count), 1, _MOST_PATIENCE))
    return [(5, 3), (3, 5), (2, round(8 * patience)), (1, round(30 * patience))]


def _plans(objective: AugmentedLagrangian, rng: np.random.Generator) -> Iterator[Array]:
    count = len(objective.holds)
    when = (np.arange(count) + 0.5) / count
    signs = [first * np.where(when < turn, 1.0, -1.0) for first in (1, -1) for turn in _TURNS for _ in range(2)]
    for _ in range(_RANDOM_PLANS):
        signs.append(rng.choice([-1.0, 1.0]) * (-1.0) ** np.searchsorted(np.sort(rng.random(rng.integers(2, 9))), when))
    for plan in signs:
        burst = np.abs(when - rng.random()) < 0.08
        plan[burst] = rng.choice([-1.0, 1.0], burst.sum())
        # Off the bounds and uneven, so that the first gradient can say where to switch.
        yield _reflected(objective, plan * rng.uniform(0.5, 1.0, count))


def _reflected(objective: AugmentedLagrangian, fractions: Array) -> Array:
    """C-rates from fractions of their limits, reversed where they would overfill or empty the cell."""
    problem = objective.problem
    charge, discharge = problem.limits.c_rate
    empty, full = problem.limits.soc
    soc = problem.soc(np.r_[0.0, problem.per_step(objective.before)])[-1]
    free = []
    for fraction, steps in zip(fractions.tolist(), objective.holds.tolist(), strict=True):
        options = [share * (discharge if share > 0 else -charge) for share in (fraction, -fraction, 0.0)]
        c_rate = next((c for c in options if empty <= soc - problem.soc_per_step * steps * c <= full), 0.0)
        soc -= problem.soc_per_step * steps * c_rate
        free.append(c_rate)
    return np.array(free)


def _mutate(free: Array, limits: tuple[float, float], rng: np.random.Generator) -> Array:
    count = len(free)
    length = int(np.clip(count * np.exp(rng.uniform(np.log(0.01), np.log(0.25))), 1, max(count - 1, 1)))
    begin = rng.integers(count - length + 1)
    stretch = free[begin : begin + length]
    rest = np.delete(free, np.s_[begin : begin + length])
    elsewhere = rng.integers(max(len(rest), 1))
    match rng.integers(7) if len(rest) else 0:
        case 0:  # reverse a stretch
            mutant = np.insert(rest, begin, -stretch)
        case 1:  # move it
            mutant = np.insert(rest, elsewhere, stretch)
        case 2:  # give its time to another hold
            mutant = np.insert(rest, elsewhere, np.full(length, rest[elsewhere]))
        case 3:  # replace it with a burst
            mutant = np.insert(rest, begin, rng.choice(limits, length))
        case 4:  # give its time to a discharge and a later charge
            halves = [length // 2, length - length // 2]
            mutant = np.insert(
                rest, np.sort(rng.integers(len(rest), size=2)).repeat(halves), np.repeat(limits[::-1], halves)
            )
        case 5:  # loosen everything from its bound
            mutant = free / 2
        case _:  # blur every switch
            width = min(2 * (length // 4) + 3, count)
            mutant = np.convolve(free, np.full(width, 1 / width), "same")
    return np.clip(mutant, *limits)
