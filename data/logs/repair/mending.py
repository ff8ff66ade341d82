"""A log's rows in SI units, and the faults in them that can be mended. Here positive current charges."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...series import Array, Mask
from ..columns.numbers import last_digit
from ..formats.table import Indices, Table, count
from ..options import FROM_VOLTAGE, KEEP, ReadOptions
from ..signals.charge import Evidence, reconcile
from ..signals.counters import Intervals, read_count
from .changes import Changes
from .dropouts import gross_dropouts
from .placement import place
from .spikes import current_spikes, voltage_spikes
from .step_edges import at_step_edges, at_unanswered_steps

_EDGE = "where the voltage belongs to the other side of a step"
_AWAY = "where the voltage leaves its course and comes back"
_SWITCHING = 5.0  # s of current that a pause may hide, as the channel stops and starts.


@dataclass(frozen=True)
class Readings:
    """`faults` maps a description of each kind of wild row to the rows that have it.

    `time` is the file's own. By each row the channel had also been `paused` so long, as the column `calendar` shows.
    """

    table: Table
    time: Array
    current: Array
    voltage: Array | None
    faults: dict[str, Mask]
    paused: Array
    calendar: str = ""

    @property
    def elapsed(self) -> Array:
        return self.time + self.paused

    @property
    def set_aside(self) -> Mask:
        return np.any([np.zeros(len(self.time), dtype=bool), *self.faults.values()], axis=0)

    def take(self, rows: slice | Mask | Indices) -> "Readings":
        voltage = None if self.voltage is None else self.voltage[rows]
        faults = {fault: marked[rows] for fault, marked in self.faults.items()}
        table = self.table.take(rows)
        return Readings(table, self.time[rows], self.current[rows], voltage, faults, self.paused[rows], self.calendar)


def find_wild_rows(readings: Readings, options: ReadOptions, *, signed: bool = False) -> Readings:
    """Mark the rows whose voltage is not to be trusted, and level out a current that the voltage gives the lie to."""
    table, voltage = readings.table, readings.voltage
    if voltage is None or options.wild_rows == KEEP:
        return readings
    if columns := table.columns("set_aside"):  # It has been through here before, and may since have been thinned.
        return replace(readings, faults=readings.faults | {"which the file marks": table.numbers(columns[0]) == 1})
    unsigned = options.sign == FROM_VOLTAGE and not signed
    spikes, edges = partial(voltage_spikes, unsigned=unsigned), partial(at_step_edges, unsigned=unsigned)
    unanswered = [] if unsigned else [(_EDGE, at_unanswered_steps)]
    searches: tuple[tuple[str, Callable[[Array, Array, Array], Mask]], ...] = (
        (_AWAY, gross_dropouts),  # Their ends would pass for the edges of steps nearby.
        (_EDGE, edges),  # Early, since the other searches need the resistance, which spoiled edges hide.
        ("where the current jumps and the voltage does not, so the next row's current was taken", current_spikes),
        *unanswered,
        (_AWAY, spikes),
        (_EDGE, edges),  # A spike beside an edge hides it.
        *unanswered,
    )
    for fault, find in searches:
        rows = np.flatnonzero(~readings.set_aside)
        if len(rows) < 5:
            break
        marked = readings.faults.get(fault, np.zeros(len(voltage), dtype=bool)).copy()
        marked[rows] |= find(readings.elapsed[rows], readings.current[rows], voltage[rows])
        current = np.where(marked, np.roll(readings.current, -1), readings.current)
        readings = replace(readings, faults=readings.faults | {fault: marked})
        readings = replace(readings, current=current) if find is current_spikes else readings
    return readings


def paired_rows(readings: Readings) -> Readings:
    """Rows whose voltage goes with their current, to judge the sign by.

    Where the voltage is a row off at most steps, not all such rows can be found, so the whole column is moved back.
    """
    if readings.voltage is not None and np.sum(readings.faults.get(_EDGE, 0)) >= 3:
        others = {fault: marked for fault, marked in readings.faults.items() if fault != _EDGE}
        rows = ~replace(readings, faults=others).set_aside
        kept, voltage = readings.take(rows), readings.voltage[rows]
        if lag := Changes.between(kept.elapsed, kept.current, voltage).lag:
            return replace(kept, voltage=np.roll(voltage, -lag)).take(slice(-1) if lag > 0 else slice(1, None))
    return readings.take(~readings.set_aside)


def note_wild_rows(readings: Readings, notes: list[str]) -> None:
    for fault, marked in readings.faults.items():
        if marked.any():
            verb = "Mended" if readings.voltage is None else "Set aside"
            notes.append(f"{verb} {readings.table.name_rows(marked)}, {fault} (--wild-rows).")


def follow_counter(
    readings: Readings, ampere: float, options: ReadOptions, notes: list[str]
) -> tuple[Readings, Mask] | None:
    """The readings with the counter's charge, and which rows were added for it. None if there is no counter."""
    readings = _with_charged_pauses_as_gaps(readings, ampere)
    table, time, current = readings.table, readings.time, readings.current
    if not table.columns("counter") or not (
        counted := read_count(table, logged := Intervals.of(time, current), ampere)
    ):
        return None
    if (blind := logged.gap & (counted.resets | np.isnan(counted.charge))).any():
        notes.append(
            f"The log has a gap before {table.name_rows(np.r_[False, blind])}, which the counter does not cover; "
            "if a current flowed there, fit the parts as separate runs (--start, --end)."
        )
    digit = ampere * last_digit(table.cells[table.columns("current")[0]], current / ampere)
    voltage, sound = readings.voltage, np.flatnonzero(~readings.set_aside)
    if voltage is not None:
        voltage = np.interp(np.arange(len(time)), sound, voltage[sound])
    evidence = Evidence(table, logged, digit, voltage)
    if not (correction := reconcile(evidence, counted, options.counter_column is not None, notes)):
        return readings, np.zeros(len(time), dtype=bool)
    time, current, source, added = place(time, current, logged.gap, correction)
    if added.any():
        notes.append(
            f"Added {count(added.sum(), 'row')} to carry that charge; when it flowed between the logged rows is "
            "inferred, and no voltage is fitted there."
        )
    readings = readings.take(source)
    return replace(readings, time=time, current=current, faults=readings.faults | {"added": added}), added


def _with_charged_pauses_as_gaps(readings: Readings, ampere: float) -> Readings:
    """Where the counter shows that the cell did not rest, rows are missing, and the time runs on."""
    pauses = np.diff(readings.paused)
    if not pauses.any():
        return readings
    logged = Intervals.of(readings.time, readings.current)
    if not (counted := read_count(readings.table, logged, ampere)):
        return readings
    slack = 2 * counted.resolution + logged.peak * (logged.span + _SWITCHING)
    missing = np.r_[0.0, np.cumsum(pauses * (np.abs(np.nan_to_num(counted.charge)) > slack))]
    paused = np.r_[0.0, np.cumsum(pauses * (np.diff(missing) == 0))]
    return replace(readings, time=readings.time + missing, paused=paused)
