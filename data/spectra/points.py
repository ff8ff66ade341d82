"""From a table's cells to numbers in SI units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..logs.columns.numbers import decimal_mark, to_numbers
from ..logs.formats.table import count
from ..logs.options import ReadOptions
from ..series import Array
from .labels import FREQUENCY, IMAGINARY, MODULUS, PHASE, REAL, SOC, TEMPERATURE, VOLTAGE, Column, ohms_in
from .spectrum import HIGHEST, LOWEST, Complex
from .tables import Table

_HERTZ = {"": 1.0, "hz": 1.0, "hertz": 1.0, "khz": 1e3, "rad/s": 1 / (2 * np.pi)}
_PREFIXED_HERTZ = {"mHz": 1e-3, "mhz": 1e-3, "MHz": 1e6}
_CELSIUS = (-80.0, 150.0)  # beyond these a channel has no sensor


class Points(NamedTuple):
    """The rows that have an impedance. A state that the table lacks is NaN."""

    frequency: Array
    readings: dict[str, Complex]  # the impedance as labelled, and in the other ways that the labels leave open
    soc: Array
    voltage: Array
    temperature: Array
    other_rows: int  # those without a frequency, such as a cycler's between two sweeps


def points_of(table: Table, options: ReadOptions, notes: list[str]) -> Iterator[Points]:
    """One for each set of columns that stand side by side."""
    columns = table.columns
    parts = [columns[role] for role in ((REAL, IMAGINARY) if REAL in columns else (MODULUS, PHASE))]
    frequencies = columns[FREQUENCY] * (len(parts[0]) if len(columns[FREQUENCY]) == 1 else 1)
    if not len(frequencies) == len(parts[0]) == len(parts[1]):
        labels = ", ".join(repr(column.label) for own in (columns[FREQUENCY], *parts) for column in own)
        raise InputError(f"the columns {labels} do not pair up", "keep one of each, or the same number")
    if len(frequencies) > 1 and SOC in columns and len(columns[SOC]) not in (1, len(frequencies)):
        raise InputError("the columns of the state of charge do not pair up with the spectra", "give each its own")
    mark = options.decimal or decimal_mark([table.cells(own[0]) for own in (frequencies, *parts)])
    for index, trio in enumerate(zip(frequencies, *parts, strict=True)):
        frequency, first, second = (column.sign * to_numbers(table.cells(column), mark) for column in trio)
        frequency *= _in_hertz(trio[0])
        has_impedance = np.isfinite(first + second) & ((first != 0) | (second != 0))
        sound = (frequency >= LOWEST) & (frequency <= HIGHEST) & has_impedance
        if not sound.any():
            continue
        if (broken := ~sound & (has_impedance | ((frequency > 0) & ~np.isfinite(first + second)))).any():
            where = f"from row {table.numbers[int(broken.argmax())]} on"
            notes.append(f"Left out {count(broken.sum(), 'row')} without a frequency or an impedance, {where}.")
        states = [_state(table, role, index, mark)[sound] for role in (SOC, VOLTAGE, TEMPERATURE)]
        ohms = _in_ohms(trio[1], trio[0], options, notes)
        if REAL in columns:
            other_ohms = _in_ohms(trio[2], trio[0], options, notes) if trio[2].unit else ohms
            readings = _cartesian(ohms * first[sound], other_ohms * second[sound])
        else:
            readings = _polar(ohms * first[sound], second[sound], trio[2].unit.lower())
        yield Points(frequency[sound], readings, states[0], states[1], states[2], int((~sound & ~broken).sum()))


def _cartesian(real: Array, imaginary: Array) -> dict[str, Complex]:
    return {"": real + 1j * imaginary, "the imaginary part has the opposite sign": real - 1j * imaginary}


def _polar(modulus: Array, phase: Array, unit: str) -> dict[str, Complex]:
    sizes = {"": 1.0 if unit.startswith("rad") else np.pi / 180}
    if not unit and np.abs(phase).max() <= np.pi:
        sizes["the phase is in radians"] = 1.0
    return {
        " and ".join(filter(None, [about_unit, about_sign])): modulus * np.exp(1j * sign * size * phase)
        for about_unit, size in sizes.items()
        for about_sign, sign in {"": 1, "the phase has the opposite sign": -1}.items()
    }


def _in_hertz(column: Column) -> float:
    unit = column.unit or ("rad/s" if column.name in ("omega", "angularfrequency") else "")
    if size := _PREFIXED_HERTZ.get(unit) or _HERTZ.get(unit.lower()):
        return size
    raise InputError(f"the unit {unit!r} of the frequency is not known", "write Hz, kHz, mHz, MHz or rad/s")


def _in_ohms(column: Column, frequency: Column, options: ReadOptions, notes: list[str]) -> float:
    unit = options.impedance_unit or column.unit
    if not unit:
        is_digatron = frequency.name in ("actfreq", "setfreq")
        unit = "mohm" if is_digatron else "ohm"
        if not column.label.endswith(("(a)", "(b)")):  # ZPlot's are always ohms
            how = "milliohms, as Digatron writes" if is_digatron else "ohms"
            notes.append(f"The impedance has no unit, and was read as {how}; --impedance-unit gives another.")
    if (size := ohms_in(unit)) is None:
        raise InputError(
            f"the unit {unit!r} of {column.label!r} is not that of a whole cell's impedance",
            "export it in ohms, or give --impedance-unit",
        )
    return size


def _state(table: Table, role: str, index: int, mark: str) -> Array:
    """From the first column of this role that has such values."""
    candidates = table.columns.get(role, [])
    side_by_side = len(table.columns.get(REAL) or table.columns[MODULUS])
    if side_by_side > 1 and len(candidates) == side_by_side:
        candidates = candidates[index : index + 1]
    for column in candidates:
        cells = table.cells(column)
        values = to_numbers([cell.rstrip("% ") for cell in cells], mark)
        if not np.isfinite(values).any():
            continue
        unit = column.unit.lower() or "%" * any(cell.endswith("%") for cell in cells)
        if role == SOC:
            return values / 100 if unit in ("%", "percent", "pct") or np.nanmax(values) > 1.5 else values
        if role == VOLTAGE:
            return values / 1000 if unit == "mv" else values
        if (kelvin := _in_kelvin(values, unit, named=column.name != "t")) is not None:
            return kelvin
    stated = to_numbers([table.stated_voltage], mark)[0] if role == VOLTAGE and table.stated_voltage else np.nan
    return np.full(len(table.rows), stated)


def _in_kelvin(values: Array, unit: str, named: bool) -> Array | None:
    """A bare T without a unit of temperature is a time. Zeros without a unit are a channel that has no sensor."""
    letter = {"celsius": "c", "kelvin": "k"}.get(unit, unit[-1:])
    if letter not in ("c", "k", "f") or unit == "sec":
        if not named or not np.nan_to_num(values).any():
            return None
        letter = "k" if np.nanmedian(values) > 200 else "c"
    celsius = {"c": values, "k": values - 273.15, "f": (values - 32) / 1.8}[letter]
    return celsius + 273.15 if _CELSIUS[0] < np.nanmedian(celsius) < _CELSIUS[1] else None
