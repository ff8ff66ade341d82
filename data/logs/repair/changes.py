"""How current and voltage change from row to row, for the searches for wild rows. No sign convention is assumed."""

from dataclasses import dataclass

import numpy as np

from ...series import Array, Mask
from ..formats.table import Indices
from ..signals.response import CLEAR_RESPONSE, noise_level

WIDEST = 3  # Rows in one fault. A longer excursion may be the cell's own.
STANDS_OUT = 5.0  # Times the movement beside it. Diffusion's first two equal intervals differ by 2.4.
PAD = WIDEST + 2


@dataclass(frozen=True)
class Changes:
    """What changes from each row to the next. Calm intervals pad both ends, so that each real one has neighbours."""

    span: Array
    current: Array
    voltage: Array
    level: Array
    noise: float

    @staticmethod
    def between(time: Array, current: Array, voltage: Array) -> "Changes":
        span, level = np.maximum(np.diff(time), 1e-6), np.maximum(np.abs(current[1:]), np.abs(current[:-1]))
        change, move = (np.pad(np.diff(values), PAD) for values in (current, voltage))
        noise = noise_level(current, voltage)
        return Changes(np.pad(span, PAD, mode="edge"), change, move, np.pad(level, PAD), noise)

    @property
    def steps(self) -> Indices:
        change = np.abs(self.current)
        return np.flatnonzero((change > 0.2 * self.level) & (change > 0.01 * self.level.max()))

    @property
    def lag(self) -> int:
        """1 if the voltage answers most steps one row late, -1 if one row early, and otherwise 0."""
        steps = self.steps
        answers = {lag: abs(self.voltage[steps + lag] @ self.current[steps]) for lag in range(-WIDEST, WIDEST + 1)}
        lag = max(answers, key=lambda lag: answers[lag] * 0.95 ** abs(lag))
        return lag if abs(lag) == 1 else 0

    def usual_answer(self, lag: int) -> float:
        """The voltage's move for each ampere, `lag` rows after a step; 0 if the steps do not agree on one."""
        steps = self.steps
        answered = steps[np.abs(self.voltage[steps + lag]) > max(CLEAR_RESPONSE, self.noise)]
        if not answered.size:
            return 0.0
        answers = self.voltage[answered + lag] / self.current[answered]
        usual = float(np.median(answers))
        agree = np.mean(np.abs(answers - usual) < 0.6 * abs(usual)) >= 0.5 and np.mean(answers * usual > 0) >= 0.8
        return usual if agree else 0.0

    def is_real(self, at: Indices) -> Mask:
        return (at >= PAD) & (at < len(self.span) - PAD)

    def course(self, seen: Indices, at: Indices) -> Array:
        """How far the voltage would move in the intervals `at`, going on as in the intervals `seen`."""
        ratio = self.span[at] / self.span[seen]
        moved = np.maximum(np.abs(self.voltage[seen]), self.noise / 8)
        return moved * np.maximum(ratio, np.sqrt(ratio))


def spans(firsts: Indices, width: int) -> Indices:
    """The rows of stretches of `width` that start at `firsts`."""
    return (firsts[:, None] + np.arange(width)).ravel()
