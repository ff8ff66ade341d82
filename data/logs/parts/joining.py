"""One test that was saved in several files."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...series import AMBIENT, TEMPERATURE, Measurement
from ..repair.changes import Changes
from ..signals.clock import SHORTEST_PAUSE
from ..signals.response import CLEAR_RESPONSE

_EDGE = 6  # Rows at an end, which show the interval and the voltage's course there.
_INTERVALS = 3.0  # That may lie between two parts.
_FIRST_STEP = 0.3  # V: the most that a step of the current may move the voltage, if the logs show no other.
_KEEP_APART = "a --soc for each keeps them apart"


class Joined(NamedTuple):
    measurement: Measurement
    parts: tuple[int, ...]  # where they stood among the files, in the order of their time


def join_logs(logs: Sequence[Measurement]) -> list[Joined]:
    """Each test, in the order in which its first file was given.

    A log carries on from another if it has another name, and its time and voltage go on from where that ends.
    """
    chains = [Joined(log, (place,)) for place, log in enumerate(logs)]
    by_start = sorted(chains, key=lambda own: (own.measurement.epoch or 0.0) + own.measurement.time[0])
    done: list[Joined] = []
    for later in by_start:
        for index, earlier in enumerate(done):
            is_another_file = later.measurement.name not in ("", *(logs[place].name for place in earlier.parts))
            if is_another_file and (whole := _continued(earlier.measurement, later.measurement)):
                done[index] = Joined(whole, earlier.parts + later.parts)
                break
        else:
            done.append(later)
    return sorted(done, key=lambda own: min(own.parts))


def with_logs_joined(runs: Sequence[Any], remedy: str = _KEEP_APART) -> tuple[list[Any], list[str]]:
    """Each test in the place of its first file, and a sentence on each that had several. Other things stay.

    The sentence ends with any `remedy`, which says how the caller's user keeps the files apart.
    """
    places = [place for place, run in enumerate(runs) if isinstance(run, Measurement) and not run.set_aside.all()]
    kept = {place: run for place, run in enumerate(runs) if place not in places}
    notes = []
    for whole, parts in join_logs([runs[place] for place in places]):
        kept[places[min(parts)]] = whole
        if len(parts) > 1:
            *names, last = (runs[places[part]].name for part in parts)
            joined = f"{', '.join(names)} and {last} were joined as one test, since their time and voltage carry on"
            notes.append(f"{joined}; {remedy}." if remedy else f"{joined}.")
    return [kept[place] for place in sorted(kept)], notes


def _continued(first: Measurement, second: Measurement) -> Measurement | None:
    longest = max(np.diff(first.time[-_EDGE:]).max(), np.diff(second.time[:_EDGE]).max())
    by_dates = None if first.epoch is None or second.epoch is None else second.epoch - first.epoch
    # The test time may carry on, or start again while the dates do. If both are known and differ, it was paused.
    for shift in (0.0, by_dates):
        if shift is None or not first.name or second.time[0] + shift <= first.time[0]:
            continue
        pause = 0.0 if by_dates is None or abs(by_dates - shift) <= SHORTEST_PAUSE else by_dates - shift
        later = _beyond(first, replace(second, time=second.time + shift))
        if later is None or pause < 0 or later.time[0] - first.time[-1] > _INTERVALS * longest + 1:
            continue
        if pause or _voltage_carries_on(first, later):
            return _concatenated(first, later, pause)
    return None


def _beyond(first: Measurement, second: Measurement) -> Measurement | None:
    """`second`, less any rows that repeat those of `first`. None if it has others in that time, or no later ones."""
    early = second.time < first.time[-1]
    if early.any():
        known = np.interp(second.time[early], first.time, first.voltage)
        if np.median(np.abs(known - second.voltage[early])) > 1e-6:
            return None
    repeats = early | ((second.time == first.time[-1]) & (second.voltage == first.voltage[-1]))
    return second.take(~repeats) if (~repeats).sum() >= 2 else None


def _voltage_carries_on(first: Measurement, second: Measurement) -> bool:
    before, after = (own.take(~own.set_aside) if (~own.set_aside).sum() > 1 else own for own in (first, second))
    moves = np.abs(np.r_[np.diff(before.voltage[-3:]), np.diff(after.voltage[:3])])
    step = abs(after.current[0] - before.current[-1])
    resistance = max(
        abs(Changes.between(own.time, own.current, own.voltage).usual_answer(0)) for own in (before, after)
    )
    is_a_step = step > 0.02 * max(np.abs(own.current).max() for own in (first, second))
    room = 3 * resistance * step if resistance else _FIRST_STEP * is_a_step
    return bool(abs(after.voltage[0] - before.voltage[-1]) <= CLEAR_RESPONSE + 3 * moves.max() + room)


def _concatenated(first: Measurement, second: Measurement, pause: float) -> Measurement:
    """A pause is one more row at rest, as within a file."""
    rest = int(pause > 0)
    lengths = (len(first.time), len(second.time))
    channels = {}
    for name in dict.fromkeys([*first.channels, *second.channels]):
        before, after = (
            own.channels.get(name, np.full(n, np.nan)) for own, n in zip((first, second), lengths, strict=True)
        )
        channels[name] = np.r_[before, np.full(rest, np.nan if name in (TEMPERATURE, AMBIENT) else after[0]), after]
    return Measurement(
        np.r_[first.time, np.full(rest, first.time[-1] + pause), second.time + pause],
        np.r_[first.current, np.zeros(rest), second.current],
        np.r_[first.voltage, second.voltage[:rest], second.voltage],
        channels=channels,
        name=f"{first.name.partition(' to ')[0]} to {second.name}",
        set_aside=np.r_[first.set_aside, np.ones(rest, dtype=bool), second.set_aside],
        epoch=first.epoch,
    )
