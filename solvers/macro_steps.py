"""Which elements of a run may be tried as one macro step."""

from typing import NamedTuple

import numpy as np

from .symbols import Array

_GROWTH = 0.5  # of the time since a jump: a cubic then follows any decay to 1e-4 of its size


class MacroSteps(NamedTuple):
    """The stepper shortens a macro step that it cannot solve, or in which an output is less accurate than asked."""

    reaches: Array  # for each element, the first one after its macro step
    tolerances: Array  # for each of the stepper's outputs


def reaches(steps: Array, inputs: Array, level: float, jump: float, most: float) -> Array:
    """Macro steps that depend on the input alone, which keeps the outputs smooth in the parameters.

    Parameters
    ----------
    steps, inputs
        Each element's length and input.
    level
        How far the input may range over a macro step and the element before it. A macro step holds its mean.
    jump
        A larger change of the input starts a transient, after which macro steps grow anew.
    most
        The largest integral of the input's size over a macro step.
    """
    times, passed = np.r_[0.0, np.cumsum(steps)], np.r_[0.0, np.cumsum(steps * np.abs(inputs))]
    changes, begins = np.abs(np.diff(inputs, prepend=np.inf)), times[:-1]
    ages = begins - np.maximum.accumulate(np.where(changes > jump, begins, 0.0))
    by_age = np.searchsorted(times, begins + _GROWTH * ages * (1 + 1e-9), "right")
    furthest = np.minimum(by_age, np.searchsorted(passed, passed[:-1] + most * (1 + 1e-9), "right")) - 1
    found, calm, end = np.arange(1, len(steps) + 1), (changes <= level) & (steps > 0), 0
    for first in np.flatnonzero(calm[:-1] & calm[1:] & (furthest > found)[:-1]).tolist():
        if first >= end:
            held = inputs[first - 1 : furthest[first]]
            end = first + int(np.count_nonzero(np.maximum.accumulate(held) - np.minimum.accumulate(held) <= level)) - 1
            found[first:end] = end
    return found
