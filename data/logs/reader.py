"""From a file to a checked time series, one stage after another."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np

from ..errors import InputError
from ..series import Array, Measurement, Protocol
from . import clock as clocks
from .channels import read_channels
from .labels import SIZES, parse_label
from .log import Log
from .options import ReadOptions
from .records import read_records
from .sign import FROM_STATE, find_sign, read_states
from .sources import read_file, read_frame
from .table import Table
from .units import check_against_cell, check_voltage, find_units, find_voltage_unit

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = Union[str, os.PathLike[str], "pandas.DataFrame"]


def read_log(
    source: Source, options: ReadOptions | None = None, *, need_voltage: bool = True, one_c: float | None = None
) -> Log:
    """Read a cycler's export, a Battery Data Format file, a plain table or a DataFrame.

    Without `need_voltage`, a source with no voltage column gives a Protocol. With `one_c`, the cell's 1C current in
    A, a current far from the cell's size is refused. Whatever is ambiguous or defective raises InputError.
    """
    if one_c is not None and not 0 < one_c < math.inf:
        raise InputError(f"The 1C current must be a positive number, not {one_c}.")
    options = options or ReadOptions()
    notes: list[str] = []
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    name = "DataFrame" if path is None else path.name or str(path)
    try:
        if path is None:
            table = read_frame(source, options, need_voltage)
        else:
            table = read_file(path, options, need_voltage, notes)
        return _interpret(name, table, options, one_c, notes)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def read_measurement(source: Source, options: ReadOptions | None = None) -> Measurement:
    """The time, current and voltage of `read_log`."""
    series = read_log(source, options).series
    assert isinstance(series, Measurement)
    return series


def read_protocol(source: Source, options: ReadOptions | None = None) -> Protocol:
    """The time and current of `read_log`. A voltage column is not needed, but serves to check the sign."""
    series = read_log(source, options, need_voltage=False).series
    return Protocol(series.time, series.current, channels=series.channels)


def _interpret(name: str, table: Table, options: ReadOptions, one_c: float | None, notes: list[str]) -> Log:
    records = read_records(table, options, notes)
    table, voltage = records.table, records.voltage
    clock, restarts = clocks.unwind(table, records.clock, notes)
    time_unit, current_unit = find_units(table, clock, records.current, options, notes)
    columns = {"time": table.label(clock.column), "current": table.label(table.columns("current")[0])}
    units = {"time": clock.form if clock.form in ("clock", "calendar") else time_unit, "current": current_unit}
    time = clocks.add_pauses(table, clock, _in_si(clock.values, "time", time_unit), restarts, options, notes)
    time = clocks.settle(time, notes)
    current = _in_si(records.current, "current", current_unit)
    if voltage is not None:
        columns["voltage"] = table.label(table.columns("voltage")[0])
        units["voltage"] = find_voltage_unit(table, voltage, options, notes)
        voltage = _in_si(voltage, "voltage", units["voltage"])
        _note_reference_electrode(table, notes)

    rows = clocks.window(table, time, options)
    for following, message in records.faults:
        if (following > rows.start or options.start is None) and (following < rows.stop or options.end is None):
            raise InputError(message)
    part, part_voltage = table.take(rows), None if voltage is None else voltage[rows]
    if part_voltage is not None:
        check_voltage(part, part_voltage)
    if one_c is not None:
        check_against_cell(part, current[rows], part_voltage, one_c)
    _check_spacing(part, time[rows], current[rows], clock.form, notes)
    current, sign = _signed(table, time, current, voltage, rows, options, notes)
    if sign == FROM_STATE and (states := read_states(table, options)):
        columns["state"] = table.label(states[0])

    discharging = 0.0 - current  # The one place where the sign changes on reading; this form gives no -0.0.
    found = read_channels(part, time[rows], options, notes)
    channels = {key: channel.values for key, channel in found.items()}
    if part_voltage is None:
        series = Protocol(time[rows], discharging, channels=channels)
    else:
        series = Measurement(time[rows], discharging, part_voltage, name=name, channels=channels)
    return Log(
        series,
        name,
        table.header.vendor.name,
        columns,
        units,
        sign,
        tuple(notes),
        {key: c.label for key, c in found.items()},
    )


def _in_si(values: Array, quantity: str, unit: str) -> Array:
    size = SIZES[quantity][unit]
    return values * size if size >= 1 else values / round(1 / size)  # 1000 is exact as a float, and 0.001 is not.


def _signed(
    table: Table,
    time: Array,
    current: Array,
    voltage: Array | None,
    rows: slice,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Array, str]:
    """The whole log shows the sign better than a window does, unless the window is there to avoid a defect."""
    if rows.stop - rows.start < len(time) and (np.diff(time) >= 0).all():
        try:
            signed, sign = find_sign(table, time, current, voltage, options, notes)
        except InputError:
            notes.append("The sign could be checked only between --start and --end: it is in doubt outside them.")
        else:
            return signed[rows], sign
    voltage = None if voltage is None else voltage[rows]
    return find_sign(table.take(rows), time[rows], current[rows], voltage, options, notes)


def _check_spacing(table: Table, time: Array, current: Array, form: str, notes: list[str]) -> None:
    steps = np.diff(time)
    if not steps.any() or (form == "calendar" and np.mean(steps == 0) > 0.5 and clocks.resolution(time) > 1):
        raise InputError(
            f"the time stands still from {table.where(np.argmin(steps))} on, or has lost its seconds; "
            "name a finer clock with --time-column, or export again."
        )
    charge = np.abs(current[1:]) * steps
    row = int(np.argmax(charge))
    if len(steps) > 20 and steps[row] > 20 * np.sort(steps)[-3] and charge[row] > 0.01 * charge.sum():
        notes.append(
            f"The current of {table.where(row + 1)} counts for the whole gap of {steps[row]:.6g} s before it; "
            "if the test was paused there, use --start or --end."
        )


def _note_reference_electrode(table: Table, notes: list[str]) -> None:
    used = table.label(table.columns("voltage")[0])
    for label in table.header.labels:
        if parse_label(used).name == "ewe" and parse_label(label).name == "eweece":
            notes.append(f"If the cell has a reference electrode, its voltage is {label!r} (--voltage-column).")
