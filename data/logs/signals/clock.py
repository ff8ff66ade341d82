"""The test time: from a test-time column, from step times, or from the calendar."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...series import Array
from ..columns.labels import parse_label, unit_of
from ..columns.numbers import is_number, to_numbers
from ..columns.times import DAY, is_date, is_duration, to_dates, to_durations
from ..formats.header import TIME_ROLES
from ..formats.table import Cells, Indices, Mask, Table, count
from ..options import ReadOptions
from .calendar import clock_changes, resolution
from .counters import longest_beside

SHORTEST_PAUSE = 30.0  # s. A computer's clock is set by less than this all the time.
# Names that do not say whether they count from the start of the test or of the step.
_VAGUE = ("time", "t", "zeit", "时间")
_MAX_ZEROS = 3
_SPREADSHEET_1970 = 25569  # Its days since 1900.
_MATLAB_1970 = 719529


@dataclass(frozen=True)
class Clock:
    """A time column as read. `form` is "number", "clock", "calendar" or "pair" (minutes:seconds or hours:minutes)."""

    column: int
    form: str
    values: Array


def read_clock(table: Table, options: ReadOptions, notes: list[str]) -> Clock:
    """NaN stands for each cell that is not a time."""
    columns = [column for role in TIME_ROLES for column in table.columns(role)]
    column = next((column for column in columns if (table.cells[column] != "").any()), columns[0])
    cells, (name, unit) = table.cells[column], parse_label(table.label(column))
    form = _form(cells)
    if form == "date":
        return Clock(column, "calendar", to_dates(cells.tolist(), options.date_order, notes))
    if form == "duration":
        for other in table.columns("calendar"):
            if name in _VAGUE and _holds_only_days(table.cells[other]) and _is_time_of_day(table, cells, other):
                stamps = (table.cells[other] + " " + cells).tolist()
                stamps = [stamp.replace(" 00:00:00 ", " ") for stamp in stamps]
                return Clock(column, "calendar", to_dates(stamps, options.date_order, notes))
        values = to_durations(cells.tolist(), unit)
        values[(cells == "0") | (cells == "0.0")] = 0  # A spreadsheet may show the first reading as a plain zero.
        readings = [cell for cell in _sample(cells) if is_duration(cell)]
        paired = all(re.fullmatch(r"\d+:\d+", cell) for cell in readings)
        return Clock(column, "pair" if paired else "clock", values)
    values = to_numbers(cells.tolist(), table.mark)
    dated = column in table.columns("calendar") and not options.time_unit
    if dated and (stamps := _numeric_dates(values, name, unit)) is not None:
        return Clock(column, "calendar", stamps)
    return Clock(column, "number", values)


def calendar_at(
    table: Table, rows: Indices, clock: Clock, options: ReadOptions, *, gaps: bool = False
) -> tuple[str, Array] | None:
    """The label of a calendar column other than `clock`, and its seconds at `rows`. With `gaps`, some may be NaN."""
    for column in table.columns("calendar"):
        cells = table.cells[column][rows]
        if column == clock.column or _holds_only_days(cells):
            continue
        if _form(cells) == "date":
            seconds: Array | None = to_dates(cells.tolist(), options.date_order)
        else:
            seconds = _numeric_dates(to_numbers(cells.tolist(), table.mark), *parse_label(table.label(column)))
        if seconds is not None and np.isfinite(seconds).mean() >= (0.5 if gaps else 1):
            return table.label(column), seconds
    return None


def mend_zeros(table: Table, clock: Clock) -> tuple[Clock, Mask]:
    """Give a time to the rows that have 0 amid a test time which otherwise runs on. Also gives those rows."""
    values, name = clock.values, parse_label(table.label(clock.column)).name
    timed = np.flatnonzero(values != 0)
    zero = (values == 0) & (np.cumsum(values > 0) > 0)
    steps, apart = np.diff(values[timed]), np.diff(timed) - 1
    # Step times start from zero too, and then stay low.
    per_step = name in table.header.vendor.names_for("step_time") or (name in _VAGUE and (steps < 0).any())
    if clock.form == "calendar" or per_step or not zero.any() or not (steps > 0).any():
        return clock, np.zeros(len(values), dtype=bool)
    rows = np.flatnonzero(zero)
    before = np.searchsorted(timed, rows) - 1
    onwards, zeros = np.r_[steps, 0][before], np.r_[apart, len(values) - 1 - timed[-1]][before]
    usual = np.r_[0, steps][before]
    # If there is room for it, the row was a reading at the usual interval; if not, it only marks the step.
    fits = (usual > 0) & (onwards >= (zeros + 0.5) * usual)
    stray = (onwards >= 0) & (zeros <= _MAX_ZEROS)
    mended = values.copy()
    mended[rows[stray]] = (values[timed[before]] + fits * usual * (rows - timed[before]))[stray]
    zero[rows[~stray]] = False
    if zero.any() and values[0] == 0 < values[1] and values[1] > 20 * steps.max():  # The first step's marker.
        mended[0], zero[0] = values[1], True
    return replace(clock, values=mended), zero


def unwind(table: Table, clock: Clock, notes: list[str]) -> tuple[Clock, Mask]:
    """Make a clock that restarts with each step, or at midnight, run on. Also gives the rows where it restarted."""
    values, label = clock.values, table.label(clock.column)
    steps = np.diff(values)
    drops, none = steps < 0, np.zeros(len(values), dtype=bool)
    if clock.form == "calendar":
        return replace(clock, values=np.round(_without_summer_time(table, clock, notes) - values[0], 6)), none
    name = parse_label(label).name
    per_step = name in table.header.vendor.names_for("step_time")
    if not per_step and not (name in _VAGUE and drops.any()):
        return clock, none
    longest = steps.max(initial=0)
    switches = _switches(table)
    if not drops.any() and (values[1:][switches] > 2 * longest).any():
        return clock, none  # It runs on through the steps, whatever it is called.
    if not per_step:
        if clock.form == "clock" and values.max() < DAY and (steps[drops] + DAY <= 2 * longest).all():
            notes.append(f"{label!r} was read as the time of day, passing midnight.")
            return replace(clock, values=values + DAY * np.r_[0, np.cumsum(drops)]), none
        per_step = table.header.vendor.time_restarts
        if not per_step and not switches[drops].all():
            return clock, none
    # A step's first record comes within about one logging interval; any other drop is a fault, and stays one.
    restarts = (drops | (switches & per_step)) & (values[1:] <= 2 * longest)
    if restarts.any():
        notes.append(
            f"The test time was added up from the step times in {label!r} ({count(restarts.sum(), 'restart')})."
        )
    return replace(clock, values=values + np.r_[0, np.cumsum(np.where(restarts, values[:-1], 0))]), np.r_[
        False, restarts
    ]


def _without_summer_time(table: Table, clock: Clock, notes: list[str]) -> Array:
    """Dates that are the only clock. An interval is taken to last no longer than those around it do."""
    beside = longest_beside(np.diff(clock.values))
    changes = clock_changes(clock.values, np.zeros(len(beside)), 1.5 * beside + resolution(clock.values))
    if changes.any():
        where = table.name_rows(np.r_[False, changes != 0])
        notes.append(f"{table.label(clock.column)!r} changes to or from summer time before {where}, which was undone.")
    return clock.values - np.r_[0.0, np.cumsum(changes)]


def add_step_ends(
    table: Table, clock: Clock, time: Array, restarts: Mask, options: ReadOptions, notes: list[str]
) -> Array:
    """Step times miss what passed after a step's last row; the calendar does not. More than that is a pause."""
    rows = np.flatnonzero(restarts)
    if not rows.size or not (calendar := calendar_at(table, np.c_[rows - 1, rows].ravel(), clock, options)):
        return time
    label, seconds = calendar
    missed = np.diff(seconds)[::2] - (time[rows] - time[rows - 1])
    longest = np.maximum(SHORTEST_PAUSE, np.diff(time, prepend=time[0])[rows - 1]) + 2 * resolution(seconds)
    missed[(missed <= 2 * resolution(seconds)) | (missed > longest)] = 0
    if missed.any():
        notes.append(f"Added {missed.sum():.6g} s between steps, which {label!r} shows but the step times do not.")
    ends = np.zeros(len(time))
    ends[rows] = missed
    return time + np.cumsum(ends)


def first_date(table: Table, clock: Clock, options: ReadOptions, row: int) -> float | None:
    """In this row, of the clock as it was read or of a calendar beside it."""
    if clock.form == "calendar":
        return float(clock.values[row])
    rows = np.r_[row, np.linspace(0, len(table) - 1, 200).astype(np.intp)]  # The others tell the day from the month.
    order = np.argsort(rows, kind="stable")
    found = calendar_at(table, rows[order], clock, options, gaps=True)
    date = found[1][np.argmin(order)] if found else np.nan
    return float(date) if np.isfinite(date) else None


def settle(time: Array, notes: list[str]) -> Array:
    """Level out backward steps that are only rounding."""
    latest = np.maximum.accumulate(time)
    lag = latest - time
    slight = (lag > 0) & (lag <= min(1e-3, 0.1 * np.median(np.abs(np.diff(time)))))
    if slight.any():
        notes.append(f"Time steps back by 1 ms or less in {count(slight.sum(), 'row')}, which count as repeated times.")
    return np.where(slight, latest, time)


def window(table: Table, time: Array, options: ReadOptions) -> slice:
    """The rows from --start to --end, within which time must not run backwards."""
    start = -np.inf if options.start is None else options.start
    end = np.inf if options.end is None else options.end
    first = int(np.argmax(np.r_[time >= start, True]))
    back = np.r_[False, np.diff(time) < 0]
    beyond = (time > end) | (back & np.r_[False, time[:-1] >= end])
    last = first + int(np.argmax(np.r_[beyond[first:], True]))
    if last - first < 2:
        raise InputError(
            f"fewer than two rows lie between --start and --end; "
            f"the log runs from {time[0]:.10g} s to {time[-1]:.10g} s."
        )
    if back[first + 1 : last].any():
        row = first + 1 + np.argmax(back[first + 1 : last])
        raise InputError(
            f"time runs backwards in {table.where(row)}, from {time[row - 1]:.10g} s to {time[row]:.10g} s; name "
            f"another clock with --time-column, or keep the rows above it with --end {float(time[row - 1])!r}."
        )
    return slice(first, last)


def may_be_serial_dates(values: Array) -> bool:
    """Whether numbers look like a spreadsheet's days since 1900: as seconds, they would be logged at over 100 Hz."""
    return len(values) > 1 and 3e4 < values[0] < 6e4 and bool(np.median(np.diff(values)) < 0.009)


def _sample(cells: Cells) -> list[str]:
    return [cell for cell in cells[:: max(len(cells) // 200, 1)] if cell]


def _form(cells: Cells) -> str:
    sample = _sample(cells)
    tests = {"date": is_date, "duration": is_duration, "number": is_number}
    votes = {form: sum(map(test, sample)) for form, test in tests.items()}
    return max(votes, key=lambda form: votes[form]) if any(votes.values()) else "number"


def _holds_only_days(cells: Cells) -> bool:
    return _form(cells) == "date" and not any(":" in cell.removesuffix(" 00:00:00") for cell in _sample(cells))


def _is_time_of_day(table: Table, cells: Cells, date_column: int) -> bool:
    """Whether the clock drops just where the date changes, which a test time or step time would not."""
    dates = table.cells[date_column]
    return np.array_equal(np.diff(to_durations(cells.tolist(), "")) < -DAY / 4, dates[1:] != dates[:-1]) and bool(
        (dates != dates[0]).any()
    )


def _numeric_dates(values: Array, name: str, unit: str) -> Array | None:
    """Unix time in s or ms, a spreadsheet's days since 1900, or MATLAB's since the year 0, told apart by their size."""
    known = values[np.isfinite(values)]
    if not known.size:
        return None
    if not unit_of(unit) and (may_be_serial_dates(known) or (2e4 < known[0] < 8e4 and "date" in name)):
        return np.round((values - known[0]) * DAY, 3) + round((known[0] - _SPREADSHEET_1970) * DAY)
    if not unit_of(unit) and 7.2e5 < known[0] < 7.7e5:
        return np.round((values - known[0]) * DAY, 3) + round((known[0] - _MATLAB_1970) * DAY)
    for size in (1.0, 1e3, 1e6, 1e9):
        if 5e8 < known[0] / size < 5e9:
            return (values - known[0]) / size + round(known[0] / size)
    return None


def _switches(table: Table) -> Mask:
    """Between which rows the cycler went on to another step."""
    switches = np.diff(table.sections) != 0
    for column in (table.columns("step") or table.columns("state"))[:1] + table.columns("cycle")[:1]:
        switches |= table.cells[column][1:] != table.cells[column][:-1]
    return switches
