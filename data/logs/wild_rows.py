"""Rows whose voltage does not belong with their current. Nothing here depends on the sign convention.

Where the current is `unsigned`, whatever a reversal could explain is left alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..series import Array, Mask
from .response import CLEAR_RESPONSE, flowing, noise_level
from .table import Indices

WIDEST = 3  # Rows in one fault. A longer excursion may be the cell's own.
STANDS_OUT = 5.0  # Times the movement beside it. Diffusion's first two equal intervals differ by 2.4.
GROSS = 1.0  # V: more than a reversal of any sensible current moves a cell.
FEW = 0.05  # Of the rows. More spikes than this are noise, or the pulses of a current that the log does not show.
_PAD = WIDEST + 2


@dataclass(frozen=True)
class _Intervals:
    """What changes from each row to the next. Calm intervals pad both ends, so that each real one has neighbours."""

    span: Array
    current: Array
    voltage: Array
    level: Array
    noise: float

    @staticmethod
    def between(time: Array, current: Array, voltage: Array) -> "_Intervals":
        span, level = np.maximum(np.diff(time), 1e-6), np.maximum(np.abs(current[1:]), np.abs(current[:-1]))
        change, move = (np.pad(np.diff(values), _PAD) for values in (current, voltage))
        noise = noise_level(current, voltage)
        return _Intervals(np.pad(span, _PAD, mode="edge"), change, move, np.pad(level, _PAD), noise)

    def is_real(self, at: Indices) -> Mask:
        return (at >= _PAD) & (at < len(self.span) - _PAD)

    def course(self, seen: Indices, at: Indices) -> Array:
        """How far the voltage would move in the intervals `at`, going on as in the intervals `seen`."""
        ratio = self.span[at] / self.span[seen]
        moved = np.maximum(np.abs(self.voltage[seen]), self.noise / 8)
        return moved * np.maximum(ratio, np.sqrt(ratio))


def at_step_edges(time: Array, current: Array, voltage: Array, unsigned: bool) -> Mask:
    """Rows that pair the voltage from one side of a step with the current from the other."""
    between = _Intervals.between(time, current, voltage)
    change, move = np.abs(between.current), between.voltage
    steps = np.flatnonzero((change > 0.2 * between.level) & (change > 0.01 * between.level.max()))
    wild = np.zeros(len(time), dtype=bool)

    def is_calm(at: Indices) -> Mask:
        return (change[at] < 0.05 * change[steps]) & between.is_real(at)

    def jumps(at: Indices, seen: Indices) -> Mask:
        """Whether the voltage jumps under a steady current, far out of its course in `seen` if that is calm."""
        course = np.where(is_calm(seen), between.course(seen, at), np.inf)
        return is_calm(at) & (
            np.abs(move[at]) > np.maximum(STANDS_OUT * course, max(CLEAR_RESPONSE, 3 * between.noise))
        )

    # Late: the voltage keeps its course through the step, and jumps afterwards.
    course = np.where(is_calm(steps - 1), np.minimum(between.course(steps - 1, steps), np.abs(move[steps - 1])), 0)
    silent, unexplained = np.ones(len(steps), dtype=bool), np.ones(len(steps), dtype=bool)
    for width in range(1, WIDEST + 1):
        last, jump = steps + width - 1, steps + width
        silent &= (np.abs(move[last]) <= between.noise + 1.5 * course) & (is_calm(last) | (width == 1))
        late = silent & unexplained & jumps(jump, jump + 1) & (np.abs(move[last]) < 0.25 * np.abs(move[jump]))
        wild[_spans(steps[late] + 1 - _PAD, width)] = True
        unexplained &= ~late
    # Or, where relaxation blurs that jump, the other steps tell how far the voltage should have moved.
    answers = move[steps] / between.current[steps]
    if (answered := unexplained & (np.abs(move[steps]) > CLEAR_RESPONSE)).any() and not unsigned:
        due = np.median(answers[answered]) * between.current[steps]
        late = unexplained & is_calm(steps + 1) & (between.span[steps] < 0.2 * between.span[steps + 1])
        late &= (np.abs(due) > 2 * between.noise) & (np.abs(move[steps]) < 0.1 * np.abs(due))
        late &= move[steps] * np.sign(due) < between.noise / 2
        late &= move[steps + 1] * np.sign(due) > 0.5 * np.abs(due)
        wild[steps[late] + 1 - _PAD] = True
        unexplained &= ~late
    # Early: the voltage jumps before the step, which adds little.
    calm = np.ones(len(steps), dtype=bool)
    for width in range(1, WIDEST + 1):
        jump = steps - width
        along = move[steps] * np.sign(move[jump])
        early = calm & unexplained & jumps(jump, jump - 1) & (along > -0.2 * np.abs(move[jump]))
        early &= along < np.abs(move[jump])
        if unsigned:  # The jump may be a reversal, unless the step is from rest or to rest.
            early &= change[steps] > 0.95 * between.level[steps]
        wild[_spans(jump[early] + 1 - _PAD, width)] = True
        unexplained &= ~early
        calm &= is_calm(jump)
    return wild


def voltage_spikes(time: Array, current: Array, voltage: Array, unsigned: bool) -> Mask:
    """Rows in which the voltage leaves its course and comes back, by far more than the current explains."""
    between = _Intervals.between(time, current, voltage)
    move = between.voltage
    unexplained = np.maximum(np.abs(move) - 3 * _resistance(between) * np.abs(between.current), 0)
    outs = np.flatnonzero((unexplained > max(2 * CLEAR_RESPONSE, 3 * between.noise)) | (np.abs(move) > GROSS))
    around = sliding_window_view(np.pad(unexplained, 10), 21)[outs]
    floor = np.maximum(2 * STANDS_OUT * np.median(around, axis=1), max(2 * CLEAR_RESPONSE, 3 * between.noise))
    wild, gross = np.zeros(len(time), dtype=bool), _dropouts(voltage)
    for width in range(WIDEST, 0, -1):
        backs = outs + width
        size = np.minimum(unexplained[outs], unexplained[backs])
        beside = np.minimum(unexplained[outs - 1], unexplained[backs + 1])
        returns = np.abs(sliding_window_view(move, width + 1)[outs].sum(axis=1)) < 0.5 * size
        found = (move[outs] * move[backs] < 0) & returns & (size > np.maximum(floor, STANDS_OUT * beside))
        # Between two spikes the voltage also leaves and comes back, but to where it belongs.
        rows = outs + 1 - _PAD
        usual = np.median(sliding_window_view(np.pad(voltage, 10, mode="reflect"), 21)[rows], axis=1)
        found &= np.abs(voltage[rows] - usual) > np.abs(voltage[rows - 1] - usual)
        wild[_spans(rows[found], width)] = True
        gross[_spans(rows[found & (size > GROSS)], width)] = True
    wild &= ~gross & ~(unsigned & flowing(current))
    return gross | wild if wild.sum() <= max(2 * WIDEST, FEW * len(time)) else gross


def current_spikes(time: Array, current: Array, voltage: Array) -> Mask:
    """Single rows whose current leaves a steady value, while the voltage shows that it did not."""
    between = _Intervals.between(time, current, voltage)
    change = between.current
    at = np.flatnonzero(np.abs(change[:-1] + change[1:]) < 0.02 * np.abs(change[:-1]))
    moves = np.array([between.voltage[at + offset] for offset in (-1, 0, 1, 2)])
    moved = np.maximum(np.ptp(moves, axis=0), np.abs(moves).max(axis=0) / 2) + between.noise
    rows = at + 1 - _PAD
    others = np.delete(np.arange(len(time)), rows)
    wild = np.zeros(len(time), dtype=bool)
    if rows.size and others.size > 2:
        resistance = _resistance(_Intervals.between(time[others], current[others], voltage[others]))
        peak = np.abs(current[others]).max()
        beyond = (np.abs(current[rows]) > 20 * peak) & (moved < 2 * CLEAR_RESPONSE) & (np.ptp(voltage) > 5 * moved)
        # A pulse of milliseconds may be over before the voltage is read, and carries no charge to speak of.
        lasting = between.span[at] > 0.5 * np.minimum(between.span[at - 1], between.span[at + 1])
        unanswered = resistance * np.abs(change[at]) > 2 * STANDS_OUT * moved
        wild[rows[lasting & (unanswered | (beyond & (peak > 0)))]] = True
    return wild if wild.sum() <= max(WIDEST, FEW * len(time)) else np.zeros(len(time), dtype=bool)


def _resistance(between: _Intervals) -> float:
    """The voltage's usual jump for each ampere of a step, or 0 if there is no step."""
    change = np.abs(between.current)
    steps = change > 0.05 * between.level.max()
    return float(np.median(np.abs(between.voltage[steps]) / change[steps])) if steps.any() else 0.0


def _dropouts(voltage: Array) -> Mask:
    """Stretches of no voltage at all, as before a lead is closed, that the voltage jumps into and out of."""
    none = np.abs(voltage) < 1e-3
    stretch = np.r_[0, np.cumsum(none[1:] != none[:-1])]
    gentle = np.flatnonzero((none[1:] != none[:-1]) & (np.abs(np.diff(voltage)) < GROSS))
    return none & ~np.isin(stretch, stretch[np.r_[gentle, gentle + 1]]) & (none.mean() < 0.5)


def _spans(firsts: Indices, width: int) -> Indices:
    return (firsts[:, None] + np.arange(width)).ravel()
