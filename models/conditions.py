"""What belongs to one run, and not to the cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data import Cell, InputError, Protocol
from ..data.cells.scales import naming
from ..data.cells.values import TEMPERATURE as KELVIN_RANGE
from ..data.series import AMBIENT, TEMPERATURE
from . import checks

RESTING = 0.02  # C-rate below which a cell counts as at rest
NO_CURRENT = 0.002  # C-rate below which not even the slowest test is running
_COOLED = 1800.0  # s of rest, after which a cell is close to the temperature of its surroundings
_FIELDS = {
    "soc": naming.SOC,
    "temperature": naming.AMBIENT,
    "initial_rise": naming.INITIAL_RISE,
    "contact_resistance": naming.CONTACT,
    "hysteresis_p": naming.INITIAL_HYSTERESIS["positive"],
    "hysteresis_n": naming.INITIAL_HYSTERESIS["negative"],
    "current_gain": naming.CURRENT_GAIN,
    "voltage_offset": naming.VOLTAGE_OFFSET,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditions:
    """The circumstances of one run. What is None comes from the log, the cell file or the fit.

    Attributes
    ----------
    soc
        The state of charge at the start, or at the start of `history`.
    temperature
        The ambient temperature, in K.
    initial_rise
        How much warmer than that the cell is at the start, in K.
    contact_resistance
        What this run has on top of the cell's series resistance, in ohm.
    hysteresis_p, hysteresis_n
        Each electrode's hysteresis at the start: 1 after it gave up lithium, and -1 after it took some in.
    history
        What the cell did between its last long rest and the run's row 0.
    current_gain, voltage_offset
        The share by which the true current exceeds the logged one, and the volts by which the log reads high.
    ambient_ramps
        Up to six changes of the ambient from `temperature`: each one's start after row 0 (s), length (s) and size (K).
    """

    soc: float | None = None
    temperature: float | None = None
    initial_rise: float | None = None
    contact_resistance: float | None = None
    hysteresis_p: float | None = None
    hysteresis_n: float | None = None
    history: Protocol | None = None
    current_gain: float | None = None
    voltage_offset: float | None = None
    ambient_ramps: Sequence[tuple[float, float, float]] = ()

    def __post_init__(self) -> None:
        if self.temperature is not None:
            KELVIN_RANGE.check("temperature", self.temperature)
        for name, most in (
            ("initial_rise", 200),
            ("contact_resistance", 1e7),
            ("hysteresis_p", 1),
            ("hysteresis_n", 1),
            ("current_gain", 0.5),
            ("voltage_offset", 1),
        ):
            if getattr(self, name) is not None:
                checks.number(name.replace("_", "-"), getattr(self, name), -most, most)
        if len(self.ambient_ramps) > len(naming.AMBIENT_RAMPS) or any(len(ramp) != 3 for ramp in self.ambient_ramps):
            raise InputError("ambient_ramps takes up to six ramps", "give each as (start, length, change)")
        for start, length, change in self.ambient_ramps:
            checks.number("a ramp's start", start, -1e9, 1e9)
            checks.number("a ramp's length", length, 0, 1e9, above=True)
            checks.number("a ramp's change", change, -200, 200)

    def values(self) -> dict[str, float]:
        """What is given, by the names that the models take."""
        given = {name: getattr(self, field) for field, name in _FIELDS.items() if getattr(self, field) is not None}
        for names, ramp in zip(naming.AMBIENT_RAMPS, self.ambient_ramps, strict=False):
            given |= {naming.CLOCK: 0.0, **dict(zip(names, ramp, strict=True))}
        return {name: float(value) for name, value in given.items()}

    def differing_from(self, cell: Cell) -> dict[str, float]:
        """`values`, without an ambient that is the cell's own, for which the equations need no argument.

        Parameters
        ----------
        cell
            The cell.
        """
        return {name: v for name, v in self.values().items() if (name, v) != (naming.AMBIENT, cell.temperature)}

    def updated(self, values: Mapping[str, float]) -> "Conditions":
        """These conditions with other values.

        Parameters
        ----------
        values
            By the names that the models take. Others are ignored.
        """
        changes: dict[str, Any] = {field: values[name] for field, name in _FIELDS.items() if name in values}
        ramps = [tuple(values[name] for name in names) for names in naming.AMBIENT_RAMPS if set(names) <= values.keys()]
        return replace(self, **changes, ambient_ramps=tuple(ramps) or self.ambient_ramps)  # type: ignore[arg-type]


def logged_ambient(series: Protocol, cell: Cell) -> float | None:
    """The ambient temperature by a log's own channels: its mean, or else the cell's when it is rested or starts."""
    lengths = np.diff(series.time, prepend=series.time[0]) + 1e-9
    if AMBIENT in series.channels and (known := np.isfinite(series.channels[AMBIENT])).any():
        return round(float(np.average(series.channels[AMBIENT][known], weights=lengths[known])), 6)
    if TEMPERATURE not in series.channels or not (known := np.isfinite(series.channels[TEMPERATURE])).any():
        return None
    loaded = np.abs(series.current) > RESTING * cell.one_c
    cooled = known & (series.time - np.maximum.accumulate(np.where(loaded, series.time, series.time[0])) > _COOLED)
    early = known & (series.time <= series.time[known][0] + 5.0)
    return float(np.median(series.channels[TEMPERATURE][cooled if cooled.any() else early]))
