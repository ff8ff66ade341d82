"""A measurement made ready for fitting: its rows, and the state that it starts from."""

from dataclasses import dataclass, replace

import numpy as np

from ..data import Cell, InputError, Measurement, Protocol, thin
from ..models import checks
from ..models.horizon import without_instants

_RESTING = 0.02  # C-rate below which the first row counts as at rest
_SAME_STATE = 0.0015  # V: five deviations of a good cycler's noise


@dataclass(frozen=True, eq=False)
class Run:
    measurement: Measurement
    soc: float
    soc_source: str  # "given", "cell", "rest voltage" or "unknown"
    history: Protocol | None = None  # what the cell did before row 0, starting from rest at `soc`

    def up_to(self, rows: int) -> "Run":
        whole = self.measurement
        part = Measurement(whole.time[:rows], whole.current[:rows], whole.voltage[:rows], name=whole.name)
        return replace(self, measurement=part)


def prepare(
    measurement: Measurement,
    cell: Cell,
    soc: float | None,
    noise: float | None,
    max_rows: int,
    history: Protocol | None = None,
) -> Run:
    plain = Measurement(measurement.time, measurement.current, measurement.voltage, name=measurement.name)
    rows = thin(without_instants(plain), max_rows)
    if soc is not None:
        return Run(rows, checks.state_of_charge(soc), "given", history)
    first = float(rows.voltage[0])
    if abs(rows.current[0]) > _RESTING * cell.one_c and history is None:
        # Only a guess to start from, since the voltage is read under load.
        inside = np.clip(first, cell.rest_voltage(0.02), cell.rest_voltage(0.98))
        return Run(rows, cell.soc_at_rest_voltage(inside), "unknown")
    # One noisy reading says less than the cell file does, unless it contradicts the file.
    if history is not None or abs(first - cell.rest_voltage(cell.initial_soc)) <= max(_SAME_STATE, 4 * (noise or 0)):
        return Run(rows, cell.initial_soc, "cell", history)
    try:
        return Run(rows, cell.soc_at_rest_voltage(first), "rest voltage")
    except InputError as error:
        raise InputError(f"{measurement.name or 'The run'}: {error}") from None


def soc_deviation(cell: Cell, soc: float, noise: float) -> float:
    """How uncertain a state of charge is that was read from one rest voltage."""
    slope = abs(cell.rest_voltage(soc + 1e-5) - cell.rest_voltage(soc - 1e-5)) / 2e-5
    return float(min(noise / slope, 0.3)) if slope > 0 else 0.3
