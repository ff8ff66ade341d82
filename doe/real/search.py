"""The search for a real cell's test. It runs the nonlinear model itself, so it varies few steps and not every hold.

Trains of pulses are the seeds. The best is then changed a little at a time, and a change stays if it gains.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.cells.scales.naming import SOC
from ...data.series import Array
from ..problem import Problem
from .governor import Governor, Safe, notch
from .posterior import gained, respond
from .setting import Setting

_IF_IDEAL = 0.4  # a fit drops the effects that a cell proves not to have, so a test should serve that case too
_STEP_COST = 0.004  # of the criterion: what one more step must gain

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Candidate:
    safe: Safe
    height: float


class Objective:
    """The logarithm of the criterion on the search's model, averaged over `cells`, and a price for each step."""

    def __init__(self, setting: Setting, cells: Sequence[Mapping[str, float]] = ()) -> None:
        self.setting, self._model = setting, setting.problem.model.coarse()
        self._cells = [{**setting.problem.values, **cell} for cell in cells or [{}]]
        self._prior = setting.problem.prior + setting.problem.weak_prior(final=True) / 100
        self.evaluations = 0

    def gained(self, held: Array, values: Mapping[str, float] | None = None) -> Array:
        return gained(self.setting, *respond(self.setting, held, self._model, values))

    def sizes(self, held: Array) -> Array:
        """The criterion with the effects unknown, and with them known."""
        self.evaluations += 1
        criterion, named = self.setting.problem.criterion, self.setting.named
        totals = [self._prior + self.gained(held, cell) for cell in self._cells]
        return np.mean(
            [[criterion.smooth(own)[0] for own in (total, total[:named, :named])] for total in totals], axis=0
        )

    def criterion(self, held: Array) -> float:
        return float(self.sizes(held)[0])

    def __call__(self, held: Array) -> float:
        if not ((sizes := self.sizes(held)) > 0).all():
            return np.inf
        return float(np.log(sizes) @ [1.0, _IF_IDEAL] + _STEP_COST * np.count_nonzero(np.diff(held)))

    def candidate(self, safe: Safe | None) -> Candidate | None:
        return Candidate(safe, self(safe.held)) if safe else None


def improve(
    objective: Objective,
    governor: Governor,
    best: Candidate,
    fixed: int,
    trials: int,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> Candidate:
    problem = objective.setting.problem
    for trial in range(1, trials + 1):
        tick()
        held = best.safe.held
        mutant = np.r_[held[:fixed], rounded(problem, _mutate(held[fixed:], problem.c_rate_limits, rng))]
        # Easing a profile seldom improves it, and the guards cost several times what the criterion does.
        if np.array_equal(mutant, held) or (height := objective(mutant)) >= best.height:
            continue
        if (safe := governor(mutant, best.safe)) is None or np.array_equal(safe.held, held):
            continue
        height = height if np.array_equal(safe.held, mutant) else objective(safe.held)
        if height < best.height:
            best = Candidate(safe, height)
            logger.info("Search, mutation %d of %d: objective %.6g", trial, trials, height)
    return best


def rounded(problem: Problem, c_rates: Array) -> Array:
    charge, discharge = problem.c_rate_limits
    size = np.where(c_rates > 0, notch(discharge), notch(charge))
    return np.clip((c_rates / size).round() * size, charge, discharge) + 0.0


def pulse_trains(problem: Problem, before: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Without end: a sweep of the state of charge, one way or there and back, in cycles of random make."""
    charge, discharge = problem.c_rate_limits
    soc = problem.soc(np.r_[0.0, problem.per_step(before)])[-1] if len(before) else problem.values[SOC]
    room = np.array([problem.soc_limits[1] - soc, soc - problem.soc_limits[0]])
    hours = count * problem.holds[0] * problem.soc_per_step
    while True:
        chances = np.minimum(room, hours * np.abs(problem.c_rate_limits)) ** 2 + 1e-9
        down = bool(rng.random() * chances.sum() < chances[1])
        turn = count if rng.random() < 0.7 and not problem.return_to_start else round(count * rng.uniform(0.3, 0.7))
        legs = []
        for length, (along, against) in zip(
            (turn, count - turn), [(discharge, charge), (charge, discharge)][:: 2 * down - 1], strict=True
        ):
            mean = rng.uniform(0.6, 1.0) * max(room[int(down)], 0.05) / (hours * max(length, 1) / count)
            period = max(length // int(rng.integers(2, 9)), 3)
            shares = rng.dirichlet([1.5, 6, 1, 1.5]) * [1, 1, rng.random() < 0.7, 1]
            steady = np.clip((mean - shares[0] * abs(along) + shares[2] * abs(against) / 2) / shares[1], 0, abs(along))
            levels, order = np.array([along, np.sign(along) * steady, against, 0.0]), rng.permutation(4)
            cycle = np.repeat(levels[order], np.ceil(period * shares[order]).astype(int))
            legs.append(np.resize(cycle, length))
        yield np.r_[before, rounded(problem, np.concatenate(legs))]


def _mutate(held: Array, limits: tuple[float, float], rng: np.random.Generator) -> Array:
    count, mutant = len(held), held.copy()
    edges = np.r_[np.flatnonzero(np.diff(held, prepend=np.inf)), count]
    index = rng.integers(len(edges) - 1)
    begin, end = edges[index : index + 2]
    length = int(np.exp(rng.uniform(0, np.log(max(count / 12, 2) + 1))))
    some = int(np.exp(rng.uniform(0, np.log(end - begin + 1))))
    anywhere, edge = int(rng.integers(count)), int(rng.choice(edges))
    extreme = rng.choice([*limits, limits[1], 0.0])
    match rng.integers(10):
        case 0:  # another kind of step
            mutant[begin:end] = extreme if rng.random() < 0.7 else rng.uniform(*limits)
        case 1:  # a stronger or a weaker one
            mutant[begin:end] *= np.exp(rng.normal(0.05, 0.25))
        case 2:  # several of them
            mutant[begin : edges[min(index + rng.integers(2, 12), len(edges) - 1)]] *= np.exp(rng.normal(0.03, 0.1))
        case 3:  # a neighbour takes some of its time
            if rng.random() < 0.5:
                mutant[begin : begin + some] = held[max(begin - 1, 0)]
            else:
                mutant[end - some : end] = held[min(end, count - 1)]
        case 4 | 5:  # any other step does
            rest = np.delete(held, np.s_[begin : begin + some])
            place = min(edge, len(rest) - 1)
            mutant = np.insert(rest, place, np.full(some, rest[place])) if len(rest) else mutant
        case 6:  # a new pulse, at the end of a step or within one
            place = anywhere if rng.random() < 0.4 else max(edge - length * int(rng.integers(2)), 0)
            mutant[place : place + length] = extreme
        case 7:  # it goes elsewhere
            rest = np.delete(held, np.s_[begin:end])
            mutant = np.insert(rest, edge if edge <= begin else max(edge - (end - begin), begin), held[begin:end])
        case 8:  # it and its neighbour become one, with the same charge
            last = edges[min(index + 2, len(edges) - 1)]
            mutant[begin:last] = held[begin:last].mean()
        case _:  # a copy of it and its neighbour
            motif = held[begin : edges[min(index + 2, len(edges) - 1)]][: count - anywhere]
            mutant[anywhere : anywhere + len(motif)] = motif
    return mutant
