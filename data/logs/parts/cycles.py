"""The cycles and steps of a log, and choosing some of them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...series import CYCLE, STEP, Array, Mask, Measurement, Protocol, forward_filled
from ..options import Numbers, ranges_of
from ..signals.response import flowing, runs

_OF_A_CYCLE = 0.05  # Of the log's largest charge or discharge. A smaller one is a pulse within a cycle.
_STEP = 0.2  # Of the current, by which it jumps at a step.


@dataclass(frozen=True)
class Cycle:
    """One cycle of a log.

    Attributes
    ----------
    number
        The log's own. If it has none, each charge that follows a discharge begins the next cycle, from 1.
    steps
        Their numbers, each once. Without the log's own, they count through the whole log.
    start, duration
        In s.
    charged, discharged
        In A h.
    voltage
        The lowest and the highest, in V; None without a voltage.
    """

    number: int
    steps: tuple[int, ...]
    start: float
    duration: float
    charged: float
    discharged: float
    voltage: tuple[float, float] | None


def numbers_of(series: Protocol, channel: str) -> Array:
    """Each row's cycle or step."""
    logged = series.channels.get(channel)
    if logged is not None and np.isfinite(logged).any():
        return forward_filled(logged)
    return (1 + np.cumsum(_cycle_starts(series) if channel == CYCLE else _step_starts(series))).astype(float)


def directions(series: Protocol) -> Array:
    """1 in a discharge, -1 in a charge, and 0 at rest."""
    return np.sign(series.current) * flowing(series.current)


def _step_starts(series: Protocol) -> Mask:
    size = np.abs(series.current)
    way = directions(series)
    jumps = (np.abs(np.diff(series.current)) > _STEP * np.maximum(size[1:], size[:-1])) & (way[1:] != 0)
    return np.r_[False, jumps | (np.diff(way) != 0)]


def _cycle_starts(series: Protocol) -> Mask:
    way = directions(series)
    firsts, lasts = runs(way != 0, np.diff(way) != 0)
    passed = series.discharged[lasts] - series.discharged[np.maximum(firsts - 1, 0)]
    large = firsts[np.abs(passed) > _OF_A_CYCLE * np.ptp(series.discharged)]
    starts = np.zeros(len(way), dtype=bool)
    # What is drawn between two charges may be one discharge, or many small ones as in a drive cycle.
    charges = large[way[large] < 0]
    ends = lasts[np.searchsorted(firsts, charges)]
    drawn = series.discharged[charges - 1] - series.discharged[np.r_[0, ends][:-1]]
    starts[charges[(drawn > _OF_A_CYCLE * np.ptp(series.discharged)) & (charges > 0)]] = True
    return starts


def cycles_of(series: Protocol) -> tuple[Cycle, ...]:
    numbers = numbers_of(series, CYCLE)
    steps = numbers_of(series, STEP)
    moved = np.diff(series.discharged, prepend=0.0) / 3600
    found = []
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]):
        own = moved[first:stop]
        start = float(series.time[max(first - 1, 0)])
        sound = series.voltage[first:stop][~series.set_aside[first:stop]] if isinstance(series, Measurement) else ()
        found.append(
            Cycle(
                number=int(numbers[first]),
                steps=tuple(dict.fromkeys(map(int, steps[first:stop].tolist()))),
                start=start,
                duration=float(series.time[stop - 1]) - start,
                charged=abs(float(own[own < 0].sum())),
                discharged=float(own[own > 0].sum()),
                voltage=(float(np.min(sound)), float(np.max(sound))) if len(sound) else None,
            )
        )
    return tuple(found)


def chosen_parts(series: Protocol, cycle: Numbers | None, step: Numbers | None) -> list[slice]:
    """Each stretch of the chosen rows, from the row before it, which is its initial state."""
    chosen = np.ones(len(series.time), dtype=bool)
    for channel, wanted in ((CYCLE, cycle), (STEP, step)):
        if wanted is None:
            continue
        numbers = numbers_of(series, channel)
        own = np.zeros(len(chosen), dtype=bool)
        for first, last in ranges_of(f"--{channel}", wanted):
            within = chosen & (numbers >= first) & (numbers <= last)
            if not within.any():
                where = " in that --cycle" if channel == STEP and cycle is not None else ""
                raise InputError(
                    f"there is no {channel} {span(first, last)}{where}, only "
                    f"{in_ranges(np.unique(numbers[chosen]).astype(int).tolist())}",
                    "'celldoe convert --list' shows them",
                )
            own |= within
        chosen = own
    firsts, lasts = runs(chosen, np.zeros(len(chosen) - 1, dtype=bool))
    parts = [slice(max(first - 1, 0), last + 1) for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)]
    if not (parts := [part for part in parts if series.time[part.stop - 1] > series.time[part.start]]):
        raise InputError("the chosen part takes no time", "choose more with --cycle and --step")
    return parts


def named_parts(log: Measurement, parts: list[slice]) -> list[Measurement]:
    """Each is named by its cycles, and keeps the whole log's numbers for them."""
    cycles = numbers_of(log, CYCLE)
    found = []
    for rows in parts:
        part = log.take(rows)
        name = f"{log.name}, cycle {in_ranges(cycles[rows][1:].astype(int).tolist())}".removeprefix(", ")
        found.append(replace(part, name=name, channels={**part.channels, CYCLE: cycles[rows]}))
    return found


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def in_ranges(numbers: list[int], most: int = 8) -> str:
    """As --cycle and --step take them: "1-5,9"."""
    ordered = np.unique(numbers)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) != 1) + 1)
    return ",".join(span(own[0], own[-1]) for own in groups[:most]) + (",..." if groups[most:] else "")
