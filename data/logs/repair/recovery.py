"""Recovering the direction of an unsigned current from the voltage. Here positive current charges."""

import numpy as np

from ...errors import InputError
from ...series import Array
from ..formats.table import Mask, Table
from ..signals.response import CLEAR_RESPONSE, drift, flowing, judge, noise_level, responses, runs, turning_points


def recover(table: Table, time: Array, size: Array, voltage: Array) -> Array:
    """Give each stretch of current the direction in which it moves the voltage, or refuse."""
    active = flowing(size)
    if not active.any():
        return size
    noise = noise_level(size, voltage)
    change = np.diff(voltage)
    resistance = _resistance(size, change, active)
    starts, ends = runs(active, _breaks(time, size, voltage, resistance, noise))
    ways = np.sign(responses(time, size, voltage, starts, ends, noise))
    charge = np.r_[0, np.cumsum(size * np.r_[0, np.diff(time)])]
    for run, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start > 0 and active[start - 1]:
            late = voltage[end] - voltage[np.searchsorted(time, (time[start] + time[end]) / 2)]
            if end - start >= 4 and abs(late) > 5 * CLEAR_RESPONSE and size[end] > 0.9 * size[start]:
                ways[run] = np.sign(late)
                continue
            # The jump is R (new - old) if the direction holds and -R (new + old) if it turns: -R old lies between.
            jump = ways[run - 1] * change[start - 1]
            ways[run] = ways[run - 1] * (1 if jump > -resistance * size[start - 1] else -1)
        elif ways[run] == 0:
            if charge[end + 1] - charge[start] > 0.005 * charge[-1]:
                raise _undecided(table, start)
            ways[run] = 1 if voltage[end] >= voltage[max(start - 1, 0)] else -1
    # The tail of a constant-voltage step, too small to count as flowing, keeps the direction before it.
    current = size * ways[np.maximum(np.searchsorted(starts, np.arange(len(size)), side="right") - 1, 0)]
    verdict = judge(time, current, voltage)
    if verdict.finding not in ("agrees", "unknown"):
        raise _undecided(table, verdict.row)
    for way in (1, -1):  # A reversal too gentle to make the voltage jump was missed above.
        if (turns := turning_points(time, size * (active & (way * current > 0)), way * voltage, noise)).size:
            raise _undecided(table, int(turns[0]))
    return current


def _resistance(size: Array, change: Array, active: Mask) -> float:
    """The voltage's jump for each ampere, from where the current starts or stops, or else from where it reverses."""
    steps = np.abs(np.diff(size))
    edges = (active[1:] != active[:-1]) & (steps > 0.05 * size.max())
    if edges.any():
        return float(np.median(np.abs(change[edges]) / steps[edges]))
    row = np.argmax(np.abs(change))
    return float(abs(change[row]) / max(size[row] + size[row + 1], size.max()))


def _breaks(time: Array, size: Array, voltage: Array, resistance: float, noise: float) -> Mask:
    """Between which rows the current may have reversed: it steps, or the voltage jumps out of its course."""
    change = np.diff(voltage)
    course = drift(time, voltage, np.arange(len(change)), np.diff(time))
    jumps = np.abs(change) > np.maximum(resistance * size[:-1], noise)
    jumps &= (change * course <= 0) | (np.abs(change) > 4 * np.abs(course))
    return jumps | (np.abs(np.diff(size)) > 0.2 * np.maximum(size[1:], size[:-1]))


def _undecided(table: Table, row: int) -> InputError:
    return InputError(
        f"the voltage does not show which way the current flows from {table.where(row)} on; export the state and "
        "name it with --state-column, or leave that part out with --start or --end."
    )
