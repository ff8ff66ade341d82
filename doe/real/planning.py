"""From a setting to a safe profile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from ...data.series import Array
from ...models import SolverReport
from ...models.progress import Progress
from ...solvers import SolveError
from ..options import DesignOptions
from ..result import Block
from .safety import Guards, require
from .search import Candidate, Objective, improve, pulse_trains, rounded
from .setting import Setting

_SEEDS, _GOVERNED_SEEDS = 36, 4
_TRIALS_PER_HOLD, _FEWEST_TRIALS, _MOST_TRIALS = 3, 60, 660
_SPELLS = (0.3, 0.4, 0.3)  # of the trials; the guards are chosen anew before each
_HARDER = 1.15  # a seed's mean square current, over that of the first safe profile
_STARTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # of the way from the lowest state of charge to the highest


@dataclass(frozen=True, eq=False)
class Plan:
    """A profile that keeps the limits on the coarse mesh."""

    setting: Setting
    guards: Guards
    held: Array
    blocks: tuple[Block, ...]


def plan_test(
    setting: Setting,
    options: DesignOptions,
    cells: Sequence[Mapping[str, float]],
    progress: Progress,
    effort: float = 1.0,
) -> Plan:
    """`cells` are those over which the criterion is averaged, if not the guessed one alone."""
    rng = np.random.default_rng(options.seed)
    if options.choose_soc:
        setting = _best_start(setting, options, progress)
    total, guards, held, blocks = len(setting.problem.holds), Guards(setting), np.empty(0), []
    stops = np.linspace(0, total, options.blocks + 1).round().astype(int)[1:].tolist()
    for number, stop in enumerate(stops, start=1):
        stage = "Searching" + (f", block {number} of {len(stops)}" if len(stops) > 1 else "")
        progress(stage, 0.0)
        objective, fixed = Objective(setting, cells), len(held)
        trials = effort * np.clip(_TRIALS_PER_HOLD * total, _FEWEST_TRIALS, _MOST_TRIALS) * (stop - fixed) / total
        trials, done = trials / np.sqrt(len(cells) or 1), count(1)
        held = _best_seed(objective, guards, held, stop, round(_SEEDS * effort**0.5), rng).safe.held

        def tick(stage: str = stage, trials: float = trials, done: "count[int]" = done) -> None:
            progress(stage, min(next(done) / trials, 1.0))

        for share in _SPELLS if effort >= 1 else (1.0,):
            held, governor = guards.secured(held, fixed, rounds=1)[0].held, guards.governor(fixed)
            safe = require(governor(held), setting)
            start = Candidate(safe, objective(safe.held))
            held = improve(objective, governor, start, fixed, round(share * trials), rng, tick).safe.held
        held = guards.certain(held, fixed)
        report = SolverReport("search", "feasible", objective.evaluations)
        end = setting.problem.step * float(setting.problem.holds[:stop].sum())
        blocks.append(Block(end, report, objective.criterion(held), None))
    return Plan(setting, guards, held, tuple(blocks))


def _best_seed(
    objective: Objective, guards: Guards, before: Array, stop: int, seeds: int, rng: np.random.Generator
) -> Candidate:
    """A first safe profile shows how hard the cells can be driven, and the other seeds are scaled to that."""
    problem, fixed = objective.setting.problem, len(before)
    trains = list(islice(pulse_trains(problem, before, stop - fixed, rng), seeds))
    first, _ = guards.secured(trains[0] if fixed else rounded(problem, 0.7 * trains[0]), fixed, rounds=2)
    governor = guards.governor(fixed)
    found = [Candidate(first, objective(first.held)), objective.candidate(governor(trains[0]))]
    load = _HARDER * max(np.mean(one.safe.held[fixed:] ** 2) for one in found if one)
    scaled = [np.r_[before, rounded(problem, _within(held[fixed:], load))] for held in trains[1:]]
    found += [objective.candidate(governor(held)) for held in sorted(scaled, key=objective)[:_GOVERNED_SEEDS]]
    return min(filter(None, found), key=lambda one: one.height)


def _within(held: Array, load: float) -> Array:
    return held * min(np.sqrt(max(load, 1e-3) / (np.mean(held**2) + 1e-12)), 1.0)


def _best_start(setting: Setting, options: DesignOptions, progress: Progress) -> Setting:
    """The start whose best seed is best, on a grid that is refined once."""
    (low, high), heights = (options.min_soc, options.max_soc), dict[float, float]()

    def height(share: float) -> float:
        soc = round(low + share * (high - low), 2)
        if soc not in heights:
            progress(f"Trying a start at {100 * soc:.0f} %", None)
            moved = setting.starting_at(soc)
            seeds = Objective(moved), Guards(moved), np.empty(0), len(moved.problem.holds), _SEEDS // 3
            try:
                heights[soc] = _best_seed(*seeds, np.random.default_rng(options.seed)).height
            except SolveError:  # no test keeps the limits from there
                heights[soc] = np.inf
        return heights[soc]

    rough = min(_STARTS, key=height)
    return setting.starting_at(round(low + min((rough, rough - 0.08, rough + 0.08), key=height) * (high - low), 2))
