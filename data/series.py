"""Time series: the current that a test applies, and the voltage that it gives."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]


def _column(name: str, values: ArrayLike, length: int | None = None) -> Array:
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be a sequence of numbers.") from None
    if column.ndim != 1 or len(column) < 2:
        raise InputError(f"The {name} needs at least two rows: the initial state and one step.")
    if length is not None and len(column) != length:
        raise InputError(f"The {name} has {len(column)} rows but the time has {length}.")
    if not np.isfinite(column).all():
        raise InputError(f"The {name} is not a finite number in row {np.argmin(np.isfinite(column))}.")
    column.flags.writeable = False
    return column


@dataclass(frozen=True, eq=False)
class Protocol:
    """A held current. Time is in s and current in A; positive current discharges.

    Row 0 is the initial state. Each later row's current has flowed since the row before.
    Time need not start at zero, and may repeat.
    """

    time: Array
    current: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", _column("time", self.time))
        object.__setattr__(self, "current", _column("current", self.current, len(self.time)))
        backwards = np.flatnonzero(np.diff(self.time) < 0)
        if backwards.size:
            raise InputError(f"Time runs backwards in row {backwards[0] + 1}; sort or split the series.")

    @staticmethod
    def from_steps(currents: ArrayLike, step: ArrayLike) -> "Protocol":
        """Hold each of `currents` (A) for `step` seconds (one number, or one for each), starting from rest."""
        held = np.atleast_1d(np.asarray(currents, dtype=float))
        steps = np.asarray(step, dtype=float)
        if steps.ndim and steps.shape != held.shape:
            raise InputError(f"There are {held.size} currents but {steps.size} step lengths.")
        ends = np.cumsum(steps) if steps.ndim else steps * np.arange(1, len(held) + 1)
        return Protocol(np.r_[0.0, ends], np.r_[0.0, held])

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def discharged(self) -> Array:
        """Net charge that has left the cell by each row, in A s."""
        return np.r_[0.0, np.cumsum(self.current[1:] * np.diff(self.time))]


@dataclass(frozen=True, eq=False)
class Measurement(Protocol):
    """A protocol with the voltage (V) read at each row's time, while that row's current still flows."""

    voltage: Array
    name: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "voltage", _column("voltage", self.voltage, len(self.time)))
