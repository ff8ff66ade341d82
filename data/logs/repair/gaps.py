"""Gaps in a log whose charge no counter tells. Nothing can be mended there, so the user is told."""

import numpy as np

from ..signals.counters import Intervals
from .mending import Readings

_SETTLED_ROWS = 4  # At rest before a gap, to show how fast the cell was still recovering.
_SHIFT = 0.03  # V: more than a rested cell drifts, even as the room cools.


def note_gap_under_load(readings: Readings, notes: list[str]) -> None:
    steps = np.diff(readings.time)
    charge = np.abs(readings.current[1:]) * steps
    row = int(np.argmax(charge))
    if len(steps) > 20 and steps[row] > 20 * np.sort(steps)[-3] and charge[row] > 0.01 * charge.sum():
        notes.append(
            f"The current of {readings.table.where(row + 1)} counts for the whole gap of {steps[row]:.6g} s before "
            "it; if the test was paused there, use --start or --end."
        )


def note_gaps_at_rest(readings: Readings, notes: list[str]) -> None:
    """Name the gaps over which the resting voltage moves by far more than its recovery explains."""
    if readings.voltage is None:
        return
    rows, voltage = Intervals.of(readings.time, readings.current), readings.voltage
    resting = (np.abs(readings.current) <= 0.002 * rows.peak) & ~readings.set_aside
    index = np.arange(len(voltage))
    began = np.minimum(np.maximum.accumulate(np.where(resting, 0, index + 1)), index)
    recovered, moved = (voltage - voltage[began])[:-1], np.diff(voltage)
    room = _SHIFT + 3 * np.maximum(recovered * np.sign(moved), 0)
    shifted = rows.gap & resting[1:] & ((index - began)[:-1] >= _SETTLED_ROWS) & (np.abs(moved) > room)
    if shifted.any():
        notes.append(
            f"The resting voltage moves by up to {1e3 * np.abs(moved[shifted]).max():.0f} mV over the gap before "
            f"{readings.table.name_rows(np.r_[False, shifted])}, and no counter shows a current there; if one flowed, "
            "fit the parts as separate runs (--start, --end)."
        )
