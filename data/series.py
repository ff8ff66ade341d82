"""Time series: the current that a test applies, and the voltage that it gives."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp] | Mask | slice

TEMPERATURE, AMBIENT, CYCLE, STEP = "temperature", "ambient", "cycle", "step"

logger = logging.getLogger(__name__)


class _Channels(dict[str, Array]):
    """A series' own channels. They know its rows, so that `dataclasses.replace` can give it others."""

    columns: tuple[Array, ...] = ()  # time, current and any voltage

    def rows_of(self, columns: tuple[Array, ...]) -> NDArray[np.intp] | None:
        """Where each row of `columns` stood, if all of them did."""
        place = {row: index for index, row in enumerate(zip(*self.columns, strict=True))}
        rows = [place.get(row) for row in zip(*columns, strict=True)]
        return None if None in rows else np.array(rows)


def forward_filled(values: Array) -> Array:
    """Each gap takes the last value before it, or else the first after it."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _column(name: str, values: ArrayLike, length: int | None = None, *, gaps: bool = False) -> Array:
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be a sequence of numbers.") from None
    if column.ndim != 1 or len(column) < 2:
        raise InputError(f"The {name} needs at least two rows: the initial state and one step.")
    if length is not None and len(column) != length:
        raise InputError(f"The {name} has {len(column)} rows but the time has {length}.")
    if (bad := np.isinf(column) if gaps else ~np.isfinite(column)).any():
        raise InputError(f"The {name} is not a finite number in row {np.argmax(bad)}.")
    column.flags.writeable = False
    return column


@dataclass(frozen=True, eq=False)
class Protocol:
    """A held current. Row 0 is the initial state, and each later row's current has flowed since the row before.

    Attributes
    ----------
    time
        In s. It need not start at zero, and may repeat.
    current
        In A; positive discharges.
    channels
        Further columns, with NaN where a sensor gave nothing: "temperature" (the cell's own, in K), "ambient" (its
        surroundings', in K), "cycle" and "step".
    """

    time: Array
    current: Array
    channels: Mapping[str, Array] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", _column("time", self.time))
        object.__setattr__(self, "current", _column("current", self.current, len(self.time)))
        backwards = np.flatnonzero(np.diff(self.time) < 0)
        if backwards.size:
            raise InputError(f"Time runs backwards in row {backwards[0] + 1}; sort or split the series.")
        rows = len(self.time)
        columns = self._checked_columns()
        if isinstance(self.channels, _Channels) and self.channels.columns and len(self.channels.columns[0]) != rows:
            self._carry_over(len(self.channels.columns[0]), self.channels.rows_of(columns))
        channels = _Channels(
            (key, _column(f"channel {key!r}", values, rows, gaps=True)) for key, values in self.channels.items()
        )
        channels.columns = columns
        object.__setattr__(self, "channels", channels)

    def _checked_columns(self) -> tuple[Array, ...]:
        return self.time, self.current

    def _carry_over(self, former_length: int, rows: NDArray[np.intp] | None) -> None:
        """From a series of another length: keep what belongs to these of its `rows`, or nothing if they are unknown."""
        if rows is None and self.channels:
            logger.warning("The new rows have no %s; `take` keeps a series' channels.", " or ".join(self.channels))
        kept = {} if rows is None else {key: values[rows] for key, values in self.channels.items()}
        object.__setattr__(self, "channels", kept)

    def take(self, rows: Rows) -> "Protocol":
        """Some of the rows, with their channels. Leaving out rows between others changes the charge; `thin` does not.

        Parameters
        ----------
        rows
            Indices, a mask or a slice.
        """
        channels = {key: values[rows] for key, values in self.channels.items()}
        return Protocol(self.time[rows], self.current[rows], channels=channels)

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
    """A protocol with its voltage.

    Attributes
    ----------
    voltage
        In V, read at each row's time while that row's current still flows.
    name
        What messages and reports call it.
    set_aside
        Marks the rows whose voltage is not to be trusted or fitted. Their time and current still count.
    epoch
        The date at which `time` is 0, in seconds since 1970 by the log's own clock; None if the log has no dates.
    """

    voltage: Array
    name: str = field(default="", kw_only=True)
    set_aside: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool), kw_only=True)
    epoch: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        marked = np.array(self.set_aside)
        if not marked.any():
            marked = np.zeros(len(self.time), dtype=bool)
        if marked.dtype != bool or marked.shape != self.time.shape:
            raise InputError(f"set_aside must hold True or False for each of the {len(self.time)} rows.")
        marked.flags.writeable = False
        object.__setattr__(self, "set_aside", marked)

    def _checked_columns(self) -> tuple[Array, ...]:
        object.__setattr__(self, "voltage", _column("voltage", self.voltage, len(self.time)))
        return self.time, self.current, self.voltage

    def _carry_over(self, former_length: int, rows: NDArray[np.intp] | None) -> None:
        super()._carry_over(former_length, rows)
        if len(self.set_aside) == former_length:
            object.__setattr__(self, "set_aside", () if rows is None else self.set_aside[rows])

    def take(self, rows: Rows) -> "Measurement":
        """Some of the rows as a plain Measurement, with the name, the channels and what is set aside.

        Parameters
        ----------
        rows
            Indices, a mask or a slice.
        """
        part = super().take(rows)
        kept = {"channels": part.channels, "name": self.name, "set_aside": self.set_aside[rows], "epoch": self.epoch}
        return Measurement(part.time, part.current, self.voltage[rows], **kept)  # type: ignore[arg-type]


class Stretch(NamedTuple):
    """A stretch of one current (A, positive discharging). `sampling` is its shortest step in the protocol."""

    start: float
    end: float
    current: float
    sampling: float


def stretches(protocol: Protocol, merge: bool = True) -> list[Stretch]:
    """The steps that take time, counted from zero."""
    lasting = np.diff(protocol.time) > 0
    edges = np.r_[0.0, protocol.time[1:][lasting] - protocol.time[0]]
    currents = protocol.current[1:][lasting]
    first = np.flatnonzero(np.r_[True, np.diff(currents) != 0]) if merge else np.arange(len(currents))
    columns = edges[first], np.r_[edges[first[1:]], edges[-1]], currents[first]
    return list(map(Stretch, *(c.tolist() for c in (*columns, np.minimum.reduceat(np.diff(edges), first)))))
