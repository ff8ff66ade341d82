"""A measurement made ready for fitting: its rows, what is compared in them, and the conditions that it ran under."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..data import Cell, InputError, Measurement, thin
from ..data.cells.scales.naming import AMBIENT
from ..data.series import Array
from ..models import Conditions, checks
from ..models.conditions import RESTING
from ..models.numerics.cell_model import CellModel
from ..models.numerics.horizon import without_instants
from ..models.quantity import VOLTAGE

GIVEN, FROM_CELL, FROM_REST, UNKNOWN, ESTIMATED = "given", "cell", "rest voltage", "unknown", "estimated"
SAME_STATE = 0.0015  # V: five deviations of a good cycler's noise


@dataclass(frozen=True, eq=False)
class Run:
    measurement: Measurement
    conditions: Conditions  # its state of charge is never None, but may be only a guess
    soc_source: str
    # For each output that is compared, and each row after row 0: the deviation, over the problem's `weight`.
    deviations: Mapping[str, Array] = field(default_factory=dict)

    @property
    def soc(self) -> float:
        assert self.conditions.soc is not None
        return self.conditions.soc

    def values(self, cell: Cell) -> dict[str, float]:
        """Its conditions by name. At the cell's own temperature the equations need no other."""
        return {name: v for name, v in self.conditions.values().items() if (name, v) != (AMBIENT, cell.temperature)}

    def measured(self, output: str) -> Array:
        return readings_of(self.measurement, output)[1:]

    def used(self, output: str) -> np.ndarray:
        return np.isfinite(self.measured(output))

    def comparing(self, model: CellModel, noise: float | None) -> Self:
        """With every output that the log has too, each weighted by its sensor's noise against the voltage's."""
        relative = {
            output.name: 1.0 if output.name == VOLTAGE.name else output.noise / (noise or VOLTAGE.noise)
            for output in model.compiled.outputs
        }
        rows = len(self.measurement.time) - 1
        return replace(self, deviations={n: np.full(rows, d) for n, d in relative.items() if self.used(n).any()})

    def up_to(self, rows: int) -> Self:
        deviations = {name: values[: rows - 1] for name, values in self.deviations.items()}
        return replace(self, measurement=self.measurement.take(slice(rows)), deviations=deviations)


def readings_of(measurement: Measurement, output: str) -> Array:
    """What was measured of an output in each row, with NaN where there is nothing to trust."""
    if output == VOLTAGE.name:
        return np.where(measurement.set_aside, np.nan, measurement.voltage)
    return measurement.channels.get(output, np.full(len(measurement.time), np.nan))


def span(readings: Array) -> float:
    """How far a sensor's readings range, without the odd wild one. Zero if it gave none."""
    return float(np.ptp(np.nanpercentile(readings, [2, 98]))) if np.isfinite(readings).any() else 0.0


def starts_at_rest(measurement: Measurement, cell: Cell) -> bool:
    return bool(abs(measurement.current[0]) <= RESTING * cell.one_c)


def first_voltage(measurement: Measurement) -> float:
    return float(measurement.voltage[np.argmin(measurement.set_aside)])


def soc_near(cell: Cell, voltage: float, low: float = 0.02, high: float = 0.98) -> float:
    return cell.soc_at_rest_voltage(float(np.clip(voltage, cell.rest_voltage(low), cell.rest_voltage(high))))


def prepare(measurement: Measurement, cell: Cell, conditions: Conditions, noise: float | None, max_rows: int) -> Run:
    """A run of an ideal cell, which is at rest in row 0 unless it has a history."""
    rows = thin(without_instants(measurement), max_rows)
    soc, source = _initial_soc(rows, cell, conditions, noise)
    return Run(rows, replace(conditions, soc=soc), source)


def _initial_soc(rows: Measurement, cell: Cell, conditions: Conditions, noise: float | None) -> tuple[float, str]:
    if conditions.soc is not None:
        return checks.state_of_charge(conditions.soc), GIVEN
    if conditions.history is not None:
        return cell.initial_soc, FROM_CELL
    first, cell = first_voltage(rows), cell.at_temperature(conditions.temperature or cell.temperature)
    if not starts_at_rest(rows, cell) or rows.set_aside[0]:
        return soc_near(cell, first), UNKNOWN  # only a guess to start from
    # One noisy reading says less than the cell file does, unless it contradicts the file.
    if abs(first - cell.rest_voltage(cell.initial_soc)) <= max(SAME_STATE, 4 * (noise or 0)):
        return cell.initial_soc, FROM_CELL
    try:
        return cell.soc_at_rest_voltage(first), FROM_REST
    except InputError as error:
        raise InputError(f"{rows.name or 'The run'}: {error}") from None


def soc_deviation(cell: Cell, soc: float, noise: float) -> float:
    """How uncertain a state of charge is that was read from one rest voltage."""
    slope = abs(cell.rest_voltage(soc + 1e-5) - cell.rest_voltage(soc - 1e-5)) / 2e-5
    return float(min(noise / slope, 0.3)) if slope > 0 else 0.3
