"""What belongs to one run, and not to the cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data import Cell, Protocol
from ..data.cells.scales import naming
from ..data.cells.values import TEMPERATURE as KELVIN_RANGE
from ..data.series import AMBIENT, TEMPERATURE
from . import checks

RESTING = 0.02  # C-rate below which a cell counts as at rest
_COOLED = 1800.0  # s of rest, after which a cell is close to the temperature of its surroundings
_FIELDS = {
    "soc": naming.SOC,
    "temperature": naming.AMBIENT,
    "initial_rise": naming.INITIAL_RISE,
    "contact_resistance": naming.CONTACT,
    "hysteresis_p": naming.INITIAL_HYSTERESIS["positive"],
    "hysteresis_n": naming.INITIAL_HYSTERESIS["negative"],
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
    """

    soc: float | None = None
    temperature: float | None = None
    initial_rise: float | None = None
    contact_resistance: float | None = None
    hysteresis_p: float | None = None
    hysteresis_n: float | None = None
    history: Protocol | None = None

    def __post_init__(self) -> None:
        if self.temperature is not None:
            KELVIN_RANGE.check("temperature", self.temperature)
        for name, most in (
            ("initial_rise", 200),
            ("contact_resistance", 1e7),
            ("hysteresis_p", 1),
            ("hysteresis_n", 1),
        ):
            if getattr(self, name) is not None:
                checks.number(name.replace("_", "-"), getattr(self, name), -most, most)

    def values(self) -> dict[str, float]:
        """What is given, by the names that the models take."""
        return {
            name: float(getattr(self, field)) for field, name in _FIELDS.items() if getattr(self, field) is not None
        }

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
        return replace(self, **{field: values[name] for field, name in _FIELDS.items() if name in values})  # type: ignore[arg-type]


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
