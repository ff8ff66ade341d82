"""Excel workbooks: choosing the sheet, and joining those that continue one another."""

import datetime as dt
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ..errors import InputError
from . import limits
from .header import Header, find_header, require_columns
from .numbers import to_numbers
from .options import ReadOptions
from .table import Table, collect
from .times import to_durations

# Arbin's statistics have the same columns as its records, with one row for each cycle.
_SUMMARY_SHEET = re.compile(r"statis|summary|info|^(cycle|step)s?$", re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, ValueError, TypeError, IndexError, EOFError, OSError)


def read_workbook(raw: bytes, options: ReadOptions, need_voltage: bool, notes: list[str]) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            limits.check_size(sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which cyclers leave out.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            chosen = _choose_sheets(book.worksheets, options, need_voltage)
            tables = {sheet.title: collect(header, _rows(sheet), notes) for sheet, header in chosen}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("this is an archive but not a readable .xlsx workbook; export it as text or .xlsx.") from error
    if len(book.worksheets) > 1:
        notes.append(f"Read {'sheet' if len(tables) == 1 else 'and joined sheets'} {', '.join(map(repr, tables))}.")
    return _join(tables)


def cell_text(value: object) -> str:
    """A typed cell as a text file would have it."""
    if value is None:
        return ""
    if isinstance(value, dt.datetime) and value.year <= 1900:  # A duration of over a day in a clock's format.
        value -= dt.datetime(1899, 12, 31 if value < dt.datetime(1900, 3, 1) else 30)
    if isinstance(value, dt.timedelta):
        return f"0:00:{value.total_seconds():.6f}"
    return str(value).strip()


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the sheet short.
    return ([cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True))


def _choose_sheets(sheets: list[Any], options: ReadOptions, need_voltage: bool) -> list[tuple[Any, Header]]:
    if options.sheet is not None:
        choice = str(options.sheet).strip().lower()
        named = [sheet for sheet in sheets if sheet.title.strip().lower() == choice and isinstance(options.sheet, str)]
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        sheets = named or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == choice]
        if not sheets:
            raise InputError(f"there is no sheet {options.sheet!r}; give --sheet one of {titles}.")
    found = []
    for sheet in sheets:
        if header := find_header(list(islice(_rows(sheet), 300)), options):
            found.append((sheet, header))
    if not found:
        raise InputError("no sheet that was read holds a table of numbers; check the export, or --sheet.")
    most = max(len(header.found) for _, header in found)
    found = [(sheet, header) for sheet, header in found if len(header.found) == most]
    found = [(sheet, header) for sheet, header in found if not _SUMMARY_SHEET.search(sheet.title)] or found
    require_columns(found[0][1], options, need_voltage)
    if any(header.labels != found[0][1].labels for _, header in found):
        raise _several([sheet.title for sheet, _ in found])
    return found


def _join(tables: dict[str, Table]) -> Table:
    tables = {name: table for name, table in tables.items() if len(table)} or dict(islice(tables.items(), 1))
    parts = list(tables.values())
    if len(parts) == 1:
        return parts[0]
    if not all(_continues(before, after) for before, after in pairwise(parts)):
        raise _several(list(tables))
    limits.check_rows(sum(map(len, parts)))
    return Table(
        parts[0].header,
        {column: np.concatenate([part.cells[column] for part in parts]) for column in parts[0].cells},
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.sections for part in parts]),
        np.repeat(np.array(list(tables), dtype=object), [len(part) for part in parts]),
    )


def _continues(before: Table, after: Table) -> bool:
    """Whether the test time, or else the record number, goes on from one sheet to the next."""
    if before.cells.keys() != after.cells.keys():
        return False
    for column in [*before.columns("time")[:1], 0]:
        cells = [*before.cells[column][-100:], after.cells[column][0]]
        steps = np.diff(np.fmax(to_numbers(cells, "."), to_durations(cells, "")))
        if len(steps) > 1 and (steps >= 0).all() and 0 < steps[:-1].max() >= steps[-1] / 100:
            return True
    return False


def _several(names: list[str]) -> InputError:
    return InputError(f"sheets {', '.join(map(repr, names))} each hold a test; choose one with --sheet.")
