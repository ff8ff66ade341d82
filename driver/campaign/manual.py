"""Taking in a cycler's file: finding the protocol in it, and refusing the wrong one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...data import InputError, Measurement, Protocol
from ...data.series import Array

_MISMATCH = 0.1  # of the protocol's charge throughput; a cycler's own errors are a few per cent at most
_COMPLETE = 0.9  # of the duration
_AT_LIMIT = 0.03  # V; the last record may be from just before the cycler stopped
_SAME_VOLTAGE = 6e-5  # V: what rounding to four decimals can change, and far less than any noise
_RESTING = 0.02  # of the protocol's peak current
_MOST_EDGES = 5000


def protocol_within(log: Measurement, planned: Protocol, limits: tuple[float, float]) -> tuple[Measurement, list[str]]:
    """The rows of `log` in which `planned` ran, with the rest that follows it; and notes on what was left out."""
    time, peak = log.time, np.abs(planned.current).max()
    begin, mismatch = _align(log, planned)
    if mismatch > _MISMATCH:
        reversed_too = _align(Protocol(time, -log.current), planned)[1] <= _MISMATCH
        remedy = (
            "it is the protocol with charge and discharge exchanged, so check --sign and the cycler's convention"
            if reversed_too
            else "check that it is the right file, and the cell's size and the units"
        )
        raise InputError(
            f"{log.name} is not this experiment: its current is {mismatch:.0%} off the protocol; {remedy}."
        )

    end = begin + planned.duration
    first = max(int(np.searchsorted(time, begin + 1e-6, side="right")) - 1, 0)
    last = int(np.searchsorted(time, end + 1e-6, side="right")) - 1
    working = np.flatnonzero(np.abs(log.current[first + 1 : last + 1]) > _RESTING * peak) + first + 1
    stop = working[-1] if len(working) else first
    needed = planned.time[np.flatnonzero(np.abs(planned.current) > _RESTING * peak)[-1]] - planned.time[0]
    notes = []
    if (reached := time[stop] - begin) < _COMPLETE * needed:
        if limits[0] + _AT_LIMIT < log.voltage[stop] < limits[1] - _AT_LIMIT or stop == first:
            raise InputError(
                f"{log.name} follows the protocol for only {max(reached, 0):g} of {planned.duration:g} s, and not up "
                "to a voltage limit; export the whole test, or run it again."
            )
        notes.append(f"The cycler stopped at a voltage limit after {reached:g} s.")
    later = np.flatnonzero(np.abs(log.current[last + 1 :]) > _RESTING * peak)
    rows = slice(first, last + 1 + later[0] if len(later) else len(time))
    if np.abs(log.current[1 : first + 1]).max(initial=0.0) > _RESTING * peak or len(later):
        notes.append(f"Only {time[first]:g} to {time[rows][-1]:g} s of {log.name} are this experiment, and are fitted.")
    return log.take(rows), notes


def _align(log: Protocol, planned: Protocol) -> tuple[float, float]:
    """When the protocol began in the log, and how far off the charge of its steps is, as far as the log was working."""
    elapsed, wanted, discharged = planned.time - planned.time[0], np.diff(planned.discharged), log.discharged
    threshold = 0.1 * np.abs(planned.current).max()

    def edges(series: Protocol) -> Array:
        return series.time[:-1][np.abs(np.diff(series.current)) > threshold]

    def moved(begin: float) -> Array:
        return np.diff(np.interp(begin + elapsed, log.time, discharged))

    # Any step in the log may be one of the protocol's first few; the very first may precede the log's first record.
    begins = np.subtract.outer(edges(log)[:_MOST_EDGES], edges(planned)[:3] - planned.time[0]).ravel()
    begins = np.unique(np.r_[log.time[0], begins])
    begin = float(min(begins, key=lambda begin: np.abs(moved(begin) - wanted).sum()))
    found = moved(begin)
    working = np.flatnonzero(np.abs(found) > 0.1 * threshold * np.diff(elapsed))
    if not len(working):
        return begin, 1.0
    # A test that was stopped has only part of its last step, and one logged late only part of its first.
    steps = slice(int(begin < log.time[0]), max(working[-1], 1))
    throughput = np.abs(wanted[steps]).sum()
    return begin, float(np.abs(found - wanted)[steps].sum() / throughput) if throughput else 1.0


def refuse_repeat(path: Path, log: Measurement, earlier: Sequence[Measurement]) -> None:
    """Even in another format or with another clock, the same noise twice is the same measurement."""
    for number, old in enumerate(earlier, start=1):
        if len(old.time) == len(log.time) and np.abs(old.voltage - log.voltage).max() < _SAME_VOLTAGE:
            raise repeated(path, number)


def repeated(path: Path, number: int) -> InputError:
    return InputError(f"{path} is the measurement of experiment {number} again; give the file of the new test.")
