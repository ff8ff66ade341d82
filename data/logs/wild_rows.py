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
INSTANT = 0.05  # s: under a steady current, a cell's voltage moves by nothing to speak of in this time.
CROWDED = 20.0  # s: between rows further apart, a cell may drift as far as a step moves it.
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

    @property
    def steps(self) -> Indices:
        change = np.abs(self.current)
        return np.flatnonzero((change > 0.2 * self.level) & (change > 0.01 * self.level.max()))

    @property
    def lag(self) -> int:
        """By how many rows the voltage's answer follows most steps: 0 in a sound log, or else 1 or -1."""
        steps = self.steps
        answers = {lag: abs(self.voltage[steps + lag] @ self.current[steps]) for lag in (0, 1, -1)}
        return max(answers, key=lambda lag: answers[lag] * (1.0 if lag else 1.05))

    def is_real(self, at: Indices) -> Mask:
        return (at >= _PAD) & (at < len(self.span) - _PAD)

    def course(self, seen: Indices, at: Indices) -> Array:
        """How far the voltage would move in the intervals `at`, going on as in the intervals `seen`."""
        ratio = self.span[at] / self.span[seen]
        moved = np.maximum(np.abs(self.voltage[seen]), self.noise / 8)
        return moved * np.maximum(ratio, np.sqrt(ratio))


def voltage_lag(time: Array, current: Array, voltage: Array) -> int:
    return _Intervals.between(time, current, voltage).lag


def at_step_edges(time: Array, current: Array, voltage: Array, unsigned: bool) -> Mask:
    """Rows that pair the voltage from one side of a step with the current from the other."""
    between = _Intervals.between(time, current, voltage)
    change, move = np.abs(between.current), between.voltage
    steps = between.steps
    wild = np.zeros(len(time), dtype=bool)

    def is_calm(at: Indices) -> Mask:
        return (change[at] < 0.05 * change[steps]) & between.is_real(at)

    def jumps(at: Indices, seen: Indices) -> Mask:
        """Whether the voltage jumps under a steady current, far out of its course in `seen` if that is calm."""
        instant = between.span[at] < np.minimum(INSTANT, 0.05 * between.span[steps])
        course = np.where(is_calm(seen), between.course(seen, at), np.where(instant & (at < steps), 0, np.inf))
        return is_calm(at) & (
            np.abs(move[at]) > np.maximum(STANDS_OUT * course, max(CLEAR_RESPONSE, 3 * between.noise))
        )

    # Late: the voltage keeps its course through the step, and jumps afterwards.
    course = np.where(is_calm(steps - 1), np.minimum(between.course(steps - 1, steps), np.abs(move[steps - 1])), 0)
    silent, unexplained = np.ones(len(steps), dtype=bool), np.ones(len(steps), dtype=bool)
    sudden = np.where(is_calm(steps - 1) & (between.span[steps - 1] < INSTANT), np.abs(move[steps - 1]), 0)
    for width in range(1, WIDEST + 1):
        last, jump = steps + width - 1, steps + width
        silent &= (np.abs(move[last]) <= between.noise + 1.5 * course) & (is_calm(last) | (width == 1))
        late = silent & unexplained & jumps(jump, jump + 1) & (np.abs(move[last]) < 0.25 * np.abs(move[jump]))
        late &= np.abs(move[jump]) > sudden
        wild[_spans(steps[late] + 1 - _PAD, width)] = True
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


def at_unanswered_steps(time: Array, current: Array, voltage: Array) -> Mask:
    """The same fault among crowded steps or in a relaxation, where only the other steps tell how the cell answers."""
    between = _Intervals.between(time, current, voltage)
    change, move, span, steps = between.current, between.voltage, between.span, between.steps
    wild = np.zeros(len(time), dtype=bool)
    # If most edges are spoiled in one way, the answers come a row late or early, and the steps show only each other's.
    lag = between.lag
    answered = steps[np.abs(move[steps + lag]) > max(CLEAR_RESPONSE, between.noise)]
    if not answered.size:
        return wild
    resistances = move[answered + lag] / change[answered]
    usual = np.median(resistances)
    if np.mean(np.abs(resistances - usual) < 0.6 * abs(usual)) < 0.5 or np.mean(resistances * usual > 0) < 0.8:
        return wild  # The voltage does not follow the current.
    expected = usual * change
    steps = steps[np.abs(expected[steps]) > 2 * between.noise]
    due = expected[steps]
    answer = move[steps] / due

    def misfit(way: int) -> Array:
        """How far the interval before (-1) or after (1) each step is from holding the missing answer."""
        at, beyond = steps + way, steps + 2 * way
        calm = np.abs(change[at]) < 0.05 * np.abs(change[steps])
        # A step beside this one has its own answer too, unless that has moved on in the same way.
        shares = np.array([move[at] - expected[at], move[at]]) / due
        drift = np.abs(move[beyond] / due) * np.minimum(span[at] / span[beyond], 1) * (change[beyond] == 0)
        brief = calm & (np.minimum(span[steps], span[at]) < INSTANT)
        brief |= (span[steps] < CROWDED) & ((span[at] < CROWDED) | (calm & (span[steps] < 0.2 * span[at])))
        alone = np.abs(change[steps]) > 0.5 * np.maximum(np.abs(change[at]), np.abs(change[steps - 1]))
        fits = (shares > 0.5 + drift) & ((shares < 2) | calm) & (np.abs(answer) < np.minimum(0.3, 0.3 * shares))
        fits &= between.is_real(at) & brief & (calm | (alone & (np.abs(due) > 2 * CLEAR_RESPONSE)))
        if way > 0:  # Soon after a step, a cell may have given only part of its answer.
            fits &= (span[steps] > 0.2 * span[at]) | (answer * np.abs(due) < between.noise / 2)
        return np.where(fits, np.abs(np.log(np.maximum(shares, 0.5))) + ~calm, np.inf).min(axis=0)

    early, late = misfit(-1) + 10 * (lag > 0), misfit(1) + 10 * (lag < 0)
    # With no row above it, the first can be known only by the missing answer.
    first = (steps == _PAD) & np.isinf(late) & (np.abs(answer) < 0.3) & (len(answered) >= 3)
    first &= (span[steps] < CROWDED) & (np.abs(due) > 2 * CLEAR_RESPONSE)
    wild[steps[(early < late) | first] - _PAD] = True
    wild[steps[(late <= early) & np.isfinite(late)] + 1 - _PAD] = True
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
