"""The standard protocols of Pozzi et al., against which a designed one is compared.

`one_c` is the cell's 1C current in A; durations and steps are in s. Positive current discharges.
"""

import math

import numpy as np

from .errors import InputError
from .series import Array, Protocol

MAX_STEPS = 5_000_000


def constant_current(one_c: float, duration: float = 1000.0, c_rate: float = 1.0, step: float = 5.0) -> Protocol:
    """A discharge at `c_rate`, or a charge if that is negative.

    Parameters
    ----------
    one_c
        The cell's 1C current, in A.
    duration, step
        The whole length and the time between rows, in s.
    c_rate
        The current, as a multiple of `one_c`.
    """
    _require_positive("1C current", one_c)
    if not math.isfinite(c_rate):
        raise InputError(f"The C-rate must be a finite number, not {c_rate}.")
    time = _grid(duration, step)
    return Protocol(time, np.r_[0.0, np.full(len(time) - 1, c_rate * one_c)])


def multistep(one_c: float, step: float = 5.0) -> Protocol:
    """Five times over: a 1C discharge for 600 s, then a rest of 1400 s.

    Parameters
    ----------
    one_c
        The cell's 1C current, in A.
    step
        The time between rows, in s.
    """
    _require_positive("1C current", one_c)
    # Each part has its own grid, so that a step which does not divide it moves no switch.
    pulse, rest = _grid(600.0, step)[1:], 600.0 + _grid(1400.0, step)[1:]
    ends = 2000.0 * np.arange(5)[:, None] + np.r_[pulse, rest]
    currents = np.r_[np.full(len(pulse), one_c), np.zeros(len(rest))]
    return Protocol(np.r_[0.0, ends.ravel()], np.r_[0.0, np.tile(currents, 5)])


def multisine(one_c: float, duration: float = 1000.0, step: float = 5.0) -> Protocol:
    """A C/2 discharge plus sines of C/4 at 20 mHz and 5 mHz, sampled at the start of each step.

    Parameters
    ----------
    one_c
        The cell's 1C current, in A.
    duration, step
        The whole length and the time between rows, in s.
    """
    _require_positive("1C current", one_c)
    time = _grid(duration, step)
    phase = 2 * np.pi * time[:-1]
    return Protocol(time, np.r_[0.0, one_c * (0.5 + 0.25 * (np.sin(0.02 * phase) + np.sin(0.005 * phase)))])


def _grid(duration: float, step: float) -> Array:
    """Times from 0 to `duration`; the last step is shorter if `step` does not divide it."""
    _require_positive("duration", duration)
    _require_positive("step", step)
    if duration / step > MAX_STEPS:
        raise InputError(f"{duration:g} s in steps of {step:g} s is over {MAX_STEPS:,} rows; choose a longer step.")
    count = math.ceil(duration / step * (1 - 1e-12))  # Rounding must not add a step of no length.
    return np.r_[step * np.arange(count), duration]


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"The {name} must be a positive number, not {value}.")
