"""From a measurement to a run: its rows, how it begins, and a first guess at its state of charge."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data import Cell, InputError, Measurement, thin
from ...data.cells.scales.naming import SOC
from .. import checks
from ..assumptions import Assumptions, InitialState
from ..conditions import RESTING, Conditions
from ..numerics.cell_model import CellModel
from .sampling import enough_rows, sample_weights, thinned
from .time_series import (
    ESTIMATED,
    FROM_CELL,
    FROM_REST,
    GIVEN,
    KNOWN_PAST,
    LOADED,
    RELAXING,
    RESTED,
    MeasuredSeries,
    observations,
    starts_at_rest,
    with_lead_in,
)

_SCAN_ROWS = 200
_EARLIER_C_RATE = 0.01  # the first guess of what a relaxing cell had; even a full one bears that
_FAR = 0.2  # V; in the scan a larger error, or a row that the model does not reach, counts as this
_MEDIAN_SECOND_DIFFERENCE = 1.65  # of the size of white noise's second differences, in standard deviations


def prepare_run(
    measurement: Measurement,
    conditions: Conditions,
    model: CellModel,
    scales: Mapping[str, float],
    *,
    ideal: bool,
    max_rows: int,
    noise: float | None,
    assumptions: Assumptions,
) -> MeasuredSeries:
    """`model` with `scales` is the cell as far as it is known, and has the outputs that are to be compared.

    An `ideal` cell is at rest in row 0 unless it has a history, and each of its rows is an independent observation.
    """
    cell = model.cell
    if not ideal:
        max_rows = min(max_rows, enough_rows(measurement, cell.one_c, assumptions.sampling))
    rows = thinned(measurement, cell.one_c, max_rows)
    at_ambient = cell.at_temperature(conditions.temperature or cell.temperature)
    assumed = assumptions.initial_state
    drift = 0.0 if ideal else _opening_drift(rows, cell, assumed)
    beginning = RESTED if ideal else _beginning(rows, conditions, cell, drift)
    if conditions.soc is not None:
        soc = checks.state_of_charge(conditions.soc)
        source = GIVEN
    elif conditions.history is not None:
        soc = cell.initial_soc
        source = FROM_CELL
    elif ideal:
        soc, source = _soc_of_an_ideal_cell(rows, at_ambient, max(assumed.same_voltage, 4 * (noise or 0)))
    else:
        soc = _soc_near(at_ambient, _first_voltage(rows), 0.0, 1.0)
        source = FROM_REST
        if beginning != RESTED or rows.set_aside[0] or rest_voltage_slope(at_ambient, soc) < assumed.flat_slope:
            soc = _scanned_soc(
                rows, model, {**scales, **replace(conditions, soc=soc).differing_from(cell)}, assumptions
            )
            source = ESTIMATED
    agrees = abs(_first_voltage(rows) - at_ambient.rest_voltage(soc)) < assumed.same_voltage
    protocol = rows if ideal else with_lead_in(rows)
    logged = [output for output in model.compiled.outputs if np.isfinite(observations(protocol, output.name)[1:]).any()]
    return MeasuredSeries(
        cell=cell,
        protocol=protocol,
        conditions=replace(conditions, soc=soc),
        noise={output.name: output.noise for output in logged},
        assumptions=assumptions,
        soc_source=source,
        soc_confirmed=(source, beginning) == (GIVEN, RESTED) and bool(agrees),
        beginning=beginning,
        earlier_c_rate=_EARLIER_C_RATE * float(np.sign(drift)),  # a voltage rises after a discharge
        observes_start=not ideal,
    )


def rest_voltage_slope(cell: Cell, soc: float) -> float:
    return float(abs(cell.rest_voltage(soc + 1e-5) - cell.rest_voltage(soc - 1e-5)) / 2e-5)


def soc_std(cell: Cell, soc: float, noise: float) -> float:
    """Of a state of charge that was read from one rest voltage; at most that of a uniform distribution."""
    slope = rest_voltage_slope(cell, soc)
    return min(noise / slope, 0.3) if slope > 0 else 0.3


def _beginning(rows: Measurement, conditions: Conditions, cell: Cell, drift: float) -> str:
    if conditions.history is not None:
        return KNOWN_PAST
    if not starts_at_rest(rows, cell):
        return LOADED
    return RELAXING if drift else RESTED


def _first_voltage(rows: Measurement) -> float:
    return float(rows.voltage[np.argmin(rows.set_aside)])


def _soc_near(cell: Cell, voltage: float, low: float, high: float) -> float:
    return cell.soc_at_rest_voltage(float(np.clip(voltage, cell.rest_voltage(low), cell.rest_voltage(high))))


def _soc_of_an_ideal_cell(rows: Measurement, cell: Cell, same_voltage: float) -> tuple[float, str]:
    voltage = _first_voltage(rows)
    if not starts_at_rest(rows, cell) or rows.set_aside[0]:
        return _soc_near(cell, voltage, 0.02, 0.98), ESTIMATED
    # One noisy reading says less than the cell file does, unless it contradicts the file.
    if abs(voltage - cell.rest_voltage(cell.initial_soc)) <= same_voltage:
        return cell.initial_soc, FROM_CELL
    try:
        return cell.soc_at_rest_voltage(voltage), FROM_REST
    except InputError as error:
        raise InputError(f"{rows.name or 'The run'}: {error}") from None


def _opening_drift(rows: Measurement, cell: Cell, assumed: InitialState) -> float:
    """How far the voltage moves in the rest that a run opens with (V); zero if that could be noise."""
    resting = np.logical_and.accumulate(np.abs(rows.current) <= RESTING * cell.one_c) & ~rows.set_aside
    voltage = rows.voltage[resting]
    third = len(voltage) // 3
    if not third or abs(np.mean(rows.current[resting])) > 0.1 * RESTING * cell.one_c:  # a slow test is no rest
        return 0.0
    drift = voltage[-third:].mean() - voltage[:third].mean()
    standard_error = np.median(np.abs(np.diff(voltage, 2))) / _MEDIAN_SECOND_DIFFERENCE * np.sqrt(2 / third)
    return float(drift) if abs(drift) > max(assumed.relaxing_drift, 4 * standard_error) else 0.0


def _scanned_soc(rows: Measurement, model: CellModel, values: Mapping[str, float], assumptions: Assumptions) -> float:
    """The state of charge from which the model follows the run best, on a grid that is refined once."""
    few = thin(rows, _SCAN_ROWS)
    model = model.covering(values)
    weights = sample_weights(few, model.cell.one_c, assumptions.sampling) * ~few.set_aside[1:]

    def misfit(soc: float) -> float:
        voltage = model.respond(few, {**values, SOC: soc}).voltage[1:]
        errors = np.full(len(weights), _FAR)
        errors[: len(voltage)] = np.minimum(np.abs(voltage - few.voltage[1 : len(voltage) + 1]), _FAR)
        return float(weights @ errors)

    rough = min([values[SOC], *np.linspace(0.0, 1.0, 9).tolist()], key=misfit)
    return min(np.clip(rough + np.array([0, -0.06, -0.03, 0.03, 0.06]), 0.0, 1.0).tolist(), key=misfit)
