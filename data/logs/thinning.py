"""Fewer rows for a fit, with the charge and every step of the current kept."""

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..series import Array, Measurement

STEP_FRACTION = 0.01  # Of the largest current: a smaller change is a step only if it stands alone.
RELATIVE_STEP = 0.2  # Of the current itself, for slow steps in a log that also has large pulses.
NOISE_MULTIPLE = 7.0  # White noise passes this many standard deviations less than once in 1e11 rows.


def thin(measurement: Measurement, max_rows: int) -> Measurement:
    """Keep `max_rows` rows at most, or more only if the current's steps need them.

    Time and voltage stay as measured. Each kept row's current is the mean since the row kept before, so the charge
    is the same at every kept row. The first and last rows stay, and those on both sides of each step. The others go
    where voltage and current move most. A row that is set aside stays only where it bounds a step, and then the
    nearest sound row on its side of the step stays too.

    Parameters
    ----------
    measurement
        What to thin. Its channels are kept.
    max_rows
        How many rows to aim for.
    """
    if not isinstance(max_rows, Integral) or max_rows < 2:
        raise InputError(f"Thinning must keep a whole number of rows, two or more, not {max_rows}.")
    time, current, voltage = measurement.time, measurement.current, measurement.voltage
    if len(time) <= max_rows:
        return measurement
    steps = _steps(current)
    keep = np.r_[steps, True] | np.r_[True, steps]
    sound = np.flatnonzero(~measurement.set_aside)
    if 0 < len(sound) < len(time):
        following = np.searchsorted(sound, np.flatnonzero(np.r_[True, steps] & measurement.set_aside))
        preceding = np.searchsorted(sound, np.flatnonzero(np.r_[steps, True] & measurement.set_aside)) - 1
        keep[sound.take(np.r_[following, preceding], mode="clip")] = True
        voltage = np.interp(np.arange(len(time)), sound, voltage[sound])  # A wild reading must not attract rows.
    spare = max_rows - int(keep.sum())
    free = np.flatnonzero(~keep & ~measurement.set_aside)
    if spare > 0 and free.size:
        effort = _share(np.diff(time)) + _share(_movement(voltage, steps, spare))
        effort += 0.5 * _share(_movement(current, steps, spare))
        keep[free[_spread(effort[free - 1], spare)]] = True
    rows = np.flatnonzero(keep)
    return replace(measurement.take(rows), current=_mean_currents(time, current, rows))


def _steps(current: Array) -> NDArray[np.bool_]:
    """Between which rows the current steps."""
    change = np.abs(np.diff(current))
    peak = np.abs(current).max()
    level = np.maximum(np.abs(current[1:]), np.abs(current[:-1]))
    noise = _noise(current)
    # A change that towers over those beside it is a step however small, unless it is a flicker of the last digit.
    beside = np.maximum(np.r_[0, change[:-1]], np.r_[change[1:], 0])
    lone = (change > 20 * beside) & (change > 0.002 * level)
    large = change > np.minimum(STEP_FRACTION * peak, RELATIVE_STEP * level)
    small = (change > 0) & (change < 0.03 * level)
    flicker = small & (change < 2.5 * np.median(change[small])) if small.sum() >= 20 else np.zeros_like(small)
    return (large | lone) & ~flicker & (change > np.maximum(NOISE_MULTIPLE * noise, 1e-4 * peak))


def _noise(current: Array) -> Array:
    """The standard deviation of the difference of two readings, around each row: it varies with the range."""
    change = np.abs(np.diff(current))
    block = min(101, len(change))
    blocks = np.pad(change, (0, -len(change) % block), mode="reflect").reshape(-1, block)
    # A coarse converter mostly repeats its reading, which a median would take for no noise at all.
    ordered = np.sort(blocks, axis=1)
    typical, frequent = ordered[:, block // 2] / 0.6745, ordered[:, block * 9 // 10] / 1.645
    peak = np.abs(current).max()
    noise = np.maximum(typical, np.where(frequent < 0.002 * peak, frequent, 0))
    noise[noise > 0.03 * peak] = 0  # No cycler is this noisy: the current steps in nearly every row.
    noise = np.maximum(noise, np.maximum(np.r_[0, noise[:-1]], np.r_[noise[1:], 0]))
    return np.repeat(noise, block)[: len(change)]


def _movement(values: Array, steps: NDArray[np.bool_], rows: int) -> Array:
    """How far `values` move in each interval, but for their jumps at steps, and with their noise averaged out."""
    course = np.r_[0, np.cumsum(np.where(steps, 0, np.diff(values)))]
    width = max(len(values) // (4 * rows), 1)
    total = np.r_[0, np.cumsum(np.pad(course, (width, width), mode="edge"))]
    smooth = (total[width:] - total[:-width]) / width
    return np.abs(smooth[width + 1 : width + len(values)] - smooth[1 : len(values)])


def _share(values: Array) -> Array:
    total = values.sum()
    return values / total if total > 0 else values


def _spread(effort: Array, count: int) -> NDArray[np.intp]:
    """`count` or slightly fewer indices, at equal intervals of the summed effort."""
    effort = effort + 1e-9 / len(effort)
    for _ in range(8):  # A row can be kept only once, so its excess goes to the others.
        effort = np.minimum(effort, effort.sum() / count)
    total = np.cumsum(effort)
    return np.unique(np.searchsorted(total, total[-1] * np.arange(1, count + 1) / (count + 1)))


def _mean_currents(time: Array, current: Array, rows: NDArray[np.intp]) -> Array:
    # Averaging the departure from the kept row's own current leaves a constant current exactly as it was.
    departure = current[1:] - np.repeat(current[rows[1:]], np.diff(rows))
    excess = np.add.reduceat(departure * np.diff(time), rows[:-1])
    spans = np.diff(time[rows])
    return current[rows] + np.r_[0, np.divide(excess, spans, out=np.zeros(len(spans)), where=spans > 0)]
