"""Finding the tables of impedances in a text file, a workbook, a binary file or a DataFrame."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..logs import limits
from ..logs.columns.numbers import is_number, to_numbers
from ..logs.formats import binary, sources, workbook
from ..logs.formats.delimited import split_cells, split_lines
from ..logs.formats.frames import texts_of
from ..logs.formats.libraries import reading
from ..logs.options import ReadOptions
from ..text import decode
from .labels import FREQUENCY, IMAGINARY, MODULUS, REAL, Column, Columns, bare_unit, find_columns

Row = Sequence[str]

MOST_POINTS_IN_A_FILE = 100_000
_NOT_ZERO = re.compile(r"\s*[-+]?[0.,]*[1-9]")
_SEPARATORS = ("\t", ";", ",", "  ", " ", "|")
_ONE_CELL = re.compile(r'\s*"([^"]*)"[,;\s]*')
_TOP = 1_000_000  # bytes, in which a header must stand
_FIRST_ROWS = 200
_FIRST_BYTES = 20_000
_NAMED_FREQUENCY = re.compile(r"(?<![a-z])freq", re.IGNORECASE)
_MAY_BE_A_HEADER = re.compile(r"freq|hz|omega|(?<![a-z])f(?![a-z])", re.IGNORECASE)
# What ZPlot, CH Instruments and Gamry say of the cell's voltage above the table.
_STATED_VOLTAGE = re.compile(
    r"^\W*(?:open circuit potential \(v\)|init e \(v\)|eoc\W+quant)[\s:=;]*(\S+)", re.IGNORECASE
)
_UNLABELLED = {role: [Column(place, "", "", "", 1.0)] for place, role in enumerate((FREQUENCY, REAL, IMAGINARY))}
_FEWEST_UNLABELLED = 5  # rows


@dataclass
class Table:
    """The rows below one header."""

    columns: Columns
    rows: list[Row] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # of the rows in the file, from 1
    stated_voltage: str = ""

    def cells(self, column: Column) -> list[str]:
        return [row[column.place].strip() if column.place < len(row) else "" for row in self.rows]

    def points_in(self, row: Row) -> int:
        """A cycler's rows between two sweeps have none."""
        frequencies, sizes = (
            sum(own.place < len(row) and bool(_NOT_ZERO.match(row[own.place])) for own in columns)
            for columns in (self.columns[FREQUENCY], self.columns.get(REAL) or self.columns[MODULUS])
        )
        return sizes if frequencies else 0


def tables_in_file(path: Path, options: ReadOptions) -> list[Table]:
    """Only the top of a file without any is looked at."""
    raw = sources.read_bytes(path)
    reader = sources.binary_reader(raw)
    if reader is None:
        return _in_text(raw)
    if isinstance(reader, workbook.Format):
        with reader.sheets(raw) as sheets:
            return [table for sheet in workbook.named_sheets(sheets, options) for table in _in_rows(sheet.rows())]
    if reader is binary.read_mpr:
        data = binary.open_mpr(raw).data
        return _in_typed_columns(data.dtype.names, lambda name: data[name].tolist())
    if reader is binary.read_parquet:
        file = binary.open_parquet(raw)
        with reading(binary.PARQUET):
            return _in_typed_columns(file.schema_arrow.names, lambda name: file.read([name]).column(0).to_pylist())
    return []


def looks_like_spectra(path: Path, options: ReadOptions) -> bool:
    """Whether the first rows of a text or a sheet name a frequency, or have a column that sweeps like one."""
    raw = sources.read_bytes(path)
    reader = sources.binary_reader(raw)
    tops: list[list[Row]] = []
    if reader is None:
        lines = split_lines(decode(raw[:_FIRST_BYTES]))[:_FIRST_ROWS]
        tops = [_split_all(lines, separator) for separator in _SEPARATORS]
    elif isinstance(reader, workbook.Format):
        with reader.sheets(raw) as sheets:
            tops = [list(islice(sheet.rows(), _FIRST_ROWS)) for sheet in workbook.named_sheets(sheets, options)]
    return any(map(_has_a_frequency, tops))


def _has_a_frequency(rows: Sequence[Row]) -> bool:
    if any(_NAMED_FREQUENCY.search(cell) for row in rows for cell in row):
        return True
    records = [numbers for row in rows if len(numbers := [cell for cell in map(str.strip, row) if is_number(cell)]) > 1]
    return any(map(_is_a_sweep, zip(*records, strict=False)))


def tables_in_frame(frame: Any) -> list[Table]:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"spectra come from a path or a pandas DataFrame, not {type(frame).__name__}.")
    limits.check_rows(len(frame))
    frame = frame.reset_index() if any(frame.index.names) else frame
    rows = zip(*(texts_of(column) for _, column in frame.items()), strict=True)
    return _in_rows(chain([list(map(str, frame.columns))], rows), first=0)


def _in_typed_columns(labels: Sequence[str], read: Callable[[str], list[Any]]) -> list[Table]:
    if not (columns := find_columns(labels)):
        return []
    wanted = [labels[column.place] for own in columns.values() for column in own]
    rows = zip(*(map(str, read(label)) for label in wanted), strict=True)
    return _in_rows(chain([wanted], rows), first=0)


def _in_text(raw: bytes) -> list[Table]:
    top = split_lines(decode(raw[:_TOP]))[: limits.MAX_PREAMBLE_ROWS]
    top = [line if len(line) <= limits.MAX_LINE_LENGTH else "" for line in top]
    layout = next(filter(None, (_layout(top, index) for index in range(len(top)))), None)
    if layout is None:
        separator = next(
            (own for own in _SEPARATORS if _unlabelled_start(_split_all(top[:_FIRST_ROWS], own)) is not None), None
        )
        return [] if separator is None else _in_rows(_split_all(split_lines(decode(raw)), separator))
    header, labels, separator = layout
    lines = split_lines(decode(raw))
    rows = (labels if line == header else split_cells(line, separator) for line in lines)
    tables = _in_rows(_unshifted(rows, len(labels)) if separator in ",  " else rows)
    stated = next(filter(None, map(_STATED_VOLTAGE.match, top)), None)
    if stated and len(tables) == 1:
        tables[0].stated_voltage = stated[1].strip('",;')
    return tables


def _split_all(lines: Iterable[str], separator: str) -> list[Row]:
    return [split_cells(line, separator) for line in lines]


def _layout(lines: list[str], index: int) -> tuple[str, list[str], str] | None:
    """A header, its labels, and the separator of the rows below. Autolab's header has another one than its rows."""
    line = lines[index]
    if not _MAY_BE_A_HEADER.search(line):
        return None
    quoted = _ONE_CELL.fullmatch(line)
    for own in _SEPARATORS:
        labels = [cell.strip() for cell in split_cells(quoted[1] if quoted else line, own)]
        if not (columns := find_columns(labels)):
            continue
        places = [column.place for role in (FREQUENCY, REAL, IMAGINARY) for column in columns.get(role, ())[:1]]
        for separator in (own, *_SEPARATORS):
            if any(_has_numbers(row, places) for row in _split_all(lines[index + 1 : index + 200], separator)):
                return line, labels, separator
        return line, labels, own
    return None


def _has_numbers(row: Row, places: Sequence[int]) -> bool:
    return len(row) > max(*places, 2) and all(is_number(row[place].strip()) for place in places)


def _unshifted(rows: Iterable[Row], width: int) -> Iterator[Row]:
    """Commas and blanks can also stand inside a number. Rows above the header are no records."""
    below_header = False
    for number, row in enumerate(rows, start=1):
        below_header = below_header or (not any(map(is_number, row)) and find_columns(row) is not None)
        if below_header and len(row) > width and is_number(row[width].strip()) and is_number(row[width - 1].strip()):
            raise InputError(
                f"row {number} has {len(row)} cells but the header has {width}",
                "label every column, and if commas mark decimals, export with tabs or semicolons",
            )
        yield row


def _in_rows(rows: Iterable[Row], first: int = 1) -> list[Table]:
    rows = iter(rows)
    top = list(islice(rows, limits.MAX_PREAMBLE_ROWS))
    table = None
    start = 0
    if not any(map(_as_header, top)):
        if (found := _unlabelled_start(top[:_FIRST_ROWS])) is None:
            return []
        table = Table(_UNLABELLED)
        start = found
    tables = [table] if table else []
    points = 0
    for number, row in enumerate(chain(top[start:], rows), start=first + start):
        limits.check_rows(number)
        if columns := _as_header(row):
            table = Table(columns)
            tables.append(table)
        elif "TABLE" in row[:2]:  # Gamry begins another curve
            table = None
        elif table is not None and any(is_number(cell.strip()) for cell in row):
            table.rows.append(row)
            table.numbers.append(number)
            points += table.points_in(row)
            if points > MOST_POINTS_IN_A_FILE:
                raise InputError(f"there are more than the limit of {MOST_POINTS_IN_A_FILE:,} points", "export fewer")
        elif table is not None and not table.rows:
            table.columns = _with_units(table.columns, row)
    return tables


def _as_header(row: Row) -> Columns | None:
    if not _MAY_BE_A_HEADER.search(" ".join(row)) or sum(is_number(cell.strip()) for cell in row) > len(row) / 2:
        return None
    return find_columns([cell.strip() for cell in row])


def _with_units(columns: Columns, row: Row) -> Columns:
    """From a row of units. Digatron writes [EIS] there, and ZPlot ends its comments."""
    if sum(bool(cell.strip()) for cell in row) < 2 or " ".join(row).lower().startswith("end comments"):
        return columns
    units = {place: bare_unit(cell) for place, cell in enumerate(row) if bare_unit(cell).upper() != "EIS"}
    return {
        role: [column._replace(unit=column.unit or units.get(column.place, "")) for column in own]
        for role, own in columns.items()
    }


def _unlabelled_start(rows: Sequence[Row]) -> int | None:
    """Where three columns of numbers begin, of which the first is a sweep. Remarks may follow them."""
    filled = [(index, [cell.strip() for cell in row if cell.strip()]) for index, row in enumerate(rows)]
    numeric = [(index, cells) for index, cells in filled if _is_three_numbers(cells)]
    if not numeric or any(len(cells) > 2 for index, cells in filled if index < numeric[0][0]):
        return None
    return numeric[0][0] if _is_a_sweep([cells[0] for _, cells in numeric]) else None


def _is_three_numbers(cells: Row) -> bool:
    return len(cells) >= 3 and all(map(is_number, cells[:3])) and not any(map(is_number, cells[3:]))


def _is_a_sweep(cells: Row) -> bool:
    """Whether the numbers step evenly in their logarithm, over a decade at least. No log's time does."""
    frequency = to_numbers(list(cells), "," if any("," in cell for cell in cells) else ".")
    if len(cells) < _FEWEST_UNLABELLED or not (frequency > 0).all():
        return False
    steps = np.diff(np.log(frequency))
    usual = np.median(steps)
    is_even = np.mean(np.abs(steps - usual) < 0.3 * abs(usual)) > 0.7
    return bool(is_even and np.ptp(np.log10(frequency)) >= 1)
