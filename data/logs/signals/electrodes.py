"""The cell's voltage, where a potentiostat logs each electrode against a reference."""

import numpy as np

from ...series import Array
from ..columns.labels import SIZES, parse_label, unit_of
from ..formats.table import Table
from ..options import ReadOptions


def cell_voltage(table: Table, voltage: Array, options: ReadOptions, notes: list[str]) -> tuple[str, Array]:
    """The label and the values of the voltage. `voltage` is the chosen column's; both are in that column's unit."""
    label = table.label(table.columns("voltage")[0])
    name, unit = parse_label(label)
    if name != "ewe" or options.voltage_column is not None:
        return label, voltage
    for column in table.columns("counter_electrode"):
        other = table.label(column)
        values = table.numbers(column) * _size(parse_label(other).unit) / _size(unit)
        whole, values = (
            (f"{label} - {other}", voltage - values) if parse_label(other).name == "ece" else (other, values)
        )
        if np.isfinite(values).all() and np.median(values) > 0:
            notes.append(f"The cell's voltage is {whole!r}; {label!r} is one electrode's (--voltage-column).")
            return whole, values
        notes.append(f"{whole!r} is negative or has gaps, so {label!r} was taken as the voltage (--voltage-column).")
        break
    return label, voltage


def _size(unit: str) -> float:
    return SIZES["voltage"][unit_of(unit, "voltage") or "V"]
