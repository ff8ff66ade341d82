"""The further columns of a log: temperatures, cycle and step. A defect in one is noted, and never refuses the log."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...series import AMBIENT, CYCLE, STEP, TEMPERATURE, Array, Mask
from ..columns.sensors import UNPLACED, sensor_of, unit_in
from ..formats.bdf import ZERO_CELSIUS
from ..formats.table import LAYER_CYCLE, LAYER_STATE, Table, count
from ..options import ReadOptions

COLDEST, HOTTEST = -60.0, 150.0  # °C. Open and shorted sensors read beyond these: -999, -273, -127, 850, 6553.5.
MAX_UNLABELLED = 65.0  # Above this, a number without a unit is as likely to be in °F.
MAX_JUMP, MAX_RATE = 5.0, 0.5  # K and K/s: no cell warms and cools again by this much, this fast.


@dataclass(frozen=True)
class Channel:
    """`values` are in K for a temperature, with NaN for gaps; `label` is the file's."""

    label: str
    values: Array


@dataclass(frozen=True)
class _Reading:
    column: int
    rank: int
    unit: str
    celsius: Array
    remarks: list[str]

    @property
    def span(self) -> float:
        return float(np.nanmax(self.celsius) - np.nanmin(self.celsius))

    @property
    def is_zero(self) -> bool:
        return self.span == 0 and np.nanmax(self.celsius) == _to_celsius(np.zeros(1), self.unit)[0]


def read_channels(table: Table, time: Array, options: ReadOptions, notes: list[str]) -> dict[str, Channel]:
    channels = {}
    for name, reading in _choose_sensors(table, time, options, notes).items():
        notes += reading.remarks
        channels[name] = Channel(table.label(reading.column), reading.celsius + ZERO_CELSIUS)
    for name, layer in ((CYCLE, LAYER_CYCLE), (STEP, LAYER_STATE)):
        for column in table.columns(name) + [layer] * (layer in table.cells):
            if column == LAYER_STATE:
                values = np.cumsum(np.diff(table.sections, prepend=-1) != 0).astype(float)
            else:
                values = table.numbers(column)
            known = values[np.isfinite(values)]
            if known.size and (known == known.round()).all():
                channels[name] = Channel(table.label(column), values)
                break
    return channels


def _choose_sensors(table: Table, time: Array, options: ReadOptions, notes: list[str]) -> dict[str, _Reading]:
    unread: list[tuple[str, str]] = []
    live: dict[str, list[_Reading]] = {TEMPERATURE: [], AMBIENT: []}
    given = {TEMPERATURE: options.temperature_column is not None, AMBIENT: options.ambient_column is not None}
    for name in live:
        for column in table.columns(name):
            reading = _read_sensor(table, column, time, options)
            if isinstance(reading, _Reading):
                live[name].append(reading)
            elif given[name]:
                raise InputError(f"column {table.label(column)!r} {reading}; check --{name}-column.")
            elif any(table.cells[column]):
                unread.append((table.label(column), reading))
    # Nothing but zeros is what an unused input gives, and also what a chamber at 0 °C does: other sensors tell which.
    others = [np.nanmin(r.celsius) for readings in live.values() for r in readings if not r.is_zero]
    for name, readings in live.items():
        for zeros in [reading for reading in readings if reading.is_zero and not given[name]]:
            if name == AMBIENT and zeros.unit == "C" and all(abs(other) < MAX_JUMP for other in others):
                zeros.remarks.append(
                    f"{table.label(zeros.column)!r} is 0 throughout and was taken as 0 °C; "
                    "if no sensor was connected, give --ambient-column none."
                )
            else:
                unread.append((table.label(zeros.column), "is 0 throughout, as when no sensor is connected"))
                live[name] = [reading for reading in live[name] if reading is not zeros]
    if unread:
        more = f", nor from {count(len(unread) - 1, 'more such column')}" if len(unread) > 1 else ""
        notes.append(f"No temperature was taken from {unread[0][0]!r}, which {unread[0][1]}{more}.")
    chosen = {name: _best(table, name, readings) for name, readings in live.items() if readings}
    own = chosen.get(TEMPERATURE)
    if own and own.span == 0 and own.rank == UNPLACED and AMBIENT not in chosen and not any(given.values()):
        own.remarks.append(
            f"{table.label(own.column)!r} never changes, so it was taken as the ambient temperature "
            "(--temperature-column)."
        )
        return {AMBIENT: own}
    return chosen


def _best(table: Table, name: str, readings: list[_Reading]) -> _Reading:
    """Of sensors that their labels do not tell apart, the one on the cell moves most."""

    def merit(reading: _Reading) -> tuple[bool, bool, int, float]:
        low, high = np.nanquantile(reading.celsius, [0.02, 0.98])
        stuck = name == TEMPERATURE and reading.span == 0
        patchy = np.isfinite(reading.celsius).sum() < most / 2
        return stuck, bool(patchy), reading.rank, low - high if name == TEMPERATURE else 0.0

    most = max(np.isfinite(reading.celsius).sum() for reading in readings)
    best = min(readings, key=merit)
    if others := [repr(table.label(reading.column)) for reading in readings if reading is not best]:
        what = "cell's" if name == TEMPERATURE else "ambient"
        best.remarks.append(
            f"The {what} temperature was taken from {table.label(best.column)!r}, not from "
            f"{', '.join(others[:4])}{', ...' if others[4:] else ''} (--{name}-column)."
        )
    return best


def _read_sensor(table: Table, column: int, time: Array, options: ReadOptions) -> _Reading | str:
    """The readings of a sensor, or why there are none."""
    label, raw = table.label(column), table.numbers(column)
    known = raw[np.isfinite(raw)]
    if not known.size:
        return "holds no numbers"
    remarks = []
    unit = options.temperature_unit or unit_in(label)
    if not unit:
        usual = known[(known > COLDEST) & (known < HOTTEST + ZERO_CELSIUS) & (known != 0)]
        typical = float(np.median(usual)) if usual.size else 0.0
        unit = "K" if typical > COLDEST + ZERO_CELSIUS else "C"
        if unit == "C" and np.quantile(usual if usual.size else 0, 0.05) > MAX_UNLABELLED:
            return f"is about {typical:.4g} and may be in °C or °F (--temperature-unit)"
        remarks.append(f"{label!r} has no unit and was taken to be in {_spell(unit)} (--temperature-unit).")
    celsius = _to_celsius(raw, unit)
    celsius[(celsius < COLDEST) | (celsius > HOTTEST)] = np.nan
    if np.isfinite(celsius).sum() <= 0.02 * known.size:  # A floating input passes through the range now and then.
        return f"reads about {np.median(known):.5g} {_spell(unit)}, so it has no sensor or another --temperature-unit"
    rows = np.flatnonzero(np.isfinite(celsius))
    celsius[rows[_dropouts(time[rows], celsius[rows], raw[rows] == 0)]] = np.nan
    if (lost := np.isnan(celsius) & np.isfinite(raw)).any():
        remarks.append(f"{label!r} has no possible temperature in {table.name_rows(lost)}, which count as gaps.")
    sensor = sensor_of(label)
    return _Reading(column, sensor.rank if sensor else UNPLACED, unit, celsius, remarks)


def _dropouts(time: Array, celsius: Array, zero: Mask) -> Mask:
    """Stretches of exact zeros that the temperature jumps into or out of, and single wild readings."""
    change = np.diff(celsius)
    jumps = np.abs(change) > MAX_JUMP
    stretch = np.r_[0, np.cumsum(zero[1:] != zero[:-1])]
    edges = np.flatnonzero(jumps & (zero[1:] != zero[:-1]))
    lost = zero & np.isin(stretch, stretch[np.r_[edges, edges + 1]])
    jumps &= (np.abs(change) > MAX_RATE * np.diff(time)) & ~lost[1:] & ~lost[:-1]
    lost[1:-1] |= jumps[1:] & jumps[:-1] & (change[1:] * change[:-1] < 0)
    return lost


def _to_celsius(values: Array, unit: str) -> Array:
    return (values - 32) / 1.8 if unit == "F" else values - (ZERO_CELSIUS if unit == "K" else 0.0)


def _spell(unit: str) -> str:
    return unit if unit == "K" else f"°{unit}"
