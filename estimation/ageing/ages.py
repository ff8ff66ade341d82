"""From one cell's logs to its check-ups, in the order of their age."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data import InputError, Measurement, find_checkups
from ...data.logs.columns.times import DAY
from ...data.logs.parts.cycles import cycles_of
from ...data.logs.parts.joining import with_logs_joined
from ...data.series import CYCLE

MOST_CHECKUPS = 200
_FEW_CYCLES = 5  # a log with no more is one check-up, unless it has several


class Dated(NamedTuple):
    log: Measurement
    cycle: float | None
    days: float | None


def dated_checkups(logs: Sequence[Measurement], cycles: Sequence[float] | None) -> tuple[list[Dated], list[str]]:
    """With notes. `cycles` are the user's, for the check-ups as the logs have them."""
    if not logs or not all(isinstance(log, Measurement) for log in logs):
        raise InputError("Check-ups are logs with a voltage", "read files with read_measurement, and leave out spectra")
    tests, notes = with_logs_joined(logs, remedy="")
    found = [checkup for test in tests for checkup in _checkups_in(test)]
    if not 2 <= len(found) <= MOST_CHECKUPS:
        raise InputError(
            f"Ageing takes 2 to {MOST_CHECKUPS} check-ups, and the logs have {len(found)}",
            "give a file for each, or name their cycles with --cycle; 'celldoe convert --list' shows those",
        )
    if cycles is not None and len(cycles) != len(found):
        raise InputError(f"There are {len(found)} check-ups but {len(cycles)} of --at-cycles", "give one for each")
    seconds = _starts(found)
    numbers = _own_cycles(found) if cycles is None else list(map(float, cycles))
    keys = numbers if cycles is not None else seconds or numbers
    if keys is None:
        notes.append("The logs tell no dates or cycles, so they were taken in the order given; --at-cycles names them.")
    order = np.argsort(keys or np.arange(len(found)), kind="stable").tolist()
    if cycles is None and numbers and (np.diff(np.array(numbers)[order]) < 0).any():  # each file counts its own
        numbers = None
    return [
        Dated(found[k], numbers[k] if numbers else None, (seconds[k] - seconds[order[0]]) / DAY if seconds else None)
        for k in order
    ], notes


def _checkups_in(log: Measurement) -> list[Measurement]:
    found = find_checkups(log)
    if len(found) < 2 and len(cycles_of(log)) <= _FEW_CYCLES:
        return [log]
    if not found:
        raise InputError(
            f"No check-up was found among the cycles of {log.name or 'a log'}, since no deep discharge is slow",
            "name the cycles to fit with --cycle",
        )
    return found


def _starts(logs: Sequence[Measurement]) -> list[float] | None:
    """By the dates, or else by a test time that they share. Either must keep them apart."""
    for offsets in ([log.epoch for log in logs], [0.0] * len(logs)):
        if None not in offsets:
            spans = [log.time[[0, -1]] + (offset or 0.0) for log, offset in zip(logs, offsets, strict=True)]
            if all(before[1] <= after[0] for before, after in pairwise(sorted(spans, key=min))):
                return [float(own[0]) for own in spans]
    return None


def _own_cycles(logs: Sequence[Measurement]) -> list[float] | None:
    """Those in which each takes out most charge, if all differ."""
    if not all(CYCLE in log.channels for log in logs):
        return None
    numbers = [float(max(cycles_of(log), key=lambda cycle: cycle.discharged).number) for log in logs]
    return numbers if len(set(numbers)) == len(numbers) else None
