"""Rows at the edge of a step that pair the voltage from one side with the current from the other.

Where the current is `unsigned`, whatever a reversal could explain is left alone.
"""

import numpy as np

from ...series import Array, Mask
from ..formats.table import Indices
from ..signals.response import CLEAR_RESPONSE
from .changes import PAD, STANDS_OUT, WIDEST, Changes, spans

INSTANT = 0.05  # s: under a steady current, a cell's voltage moves by nothing to speak of in this time.
CROWDED = 20.0  # s: between rows further apart, a cell may drift as far as a step moves it.


def at_step_edges(time: Array, current: Array, voltage: Array, unsigned: bool) -> Mask:
    """Such rows where the voltage jumps beside a step, under a steady current."""
    between = Changes.between(time, current, voltage)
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
        wild[spans(steps[late] + 1 - PAD, width)] = True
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
        wild[spans(jump[early] + 1 - PAD, width)] = True
        unexplained &= ~early
        calm &= is_calm(jump)
    return wild


def at_unanswered_steps(time: Array, current: Array, voltage: Array) -> Mask:
    """Such rows among crowded steps or in a relaxation, where only the other steps tell how the cell answers."""
    between = Changes.between(time, current, voltage)
    change, move, span, steps = between.current, between.voltage, between.span, between.steps
    wild = np.zeros(len(time), dtype=bool)
    # If most edges are spoiled in one way, the answers come a row late or early, and the steps show only each other's.
    lag = between.lag if between.usual_answer(between.lag) else 0
    expected = between.usual_answer(lag) * change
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
    first = (steps == PAD) & np.isinf(late) & (np.abs(answer) < 0.3) & (len(steps) > 3)
    first &= (span[steps] < CROWDED) & (np.abs(due) > 2 * CLEAR_RESPONSE)
    wild[steps[(early < late) | first] - PAD] = True
    wild[steps[(late <= early) & np.isfinite(late)] + 1 - PAD] = True
    return wild
