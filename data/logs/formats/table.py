"""A file's rows as text, in the columns that matter, whatever kind of file it was."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from ...series import Array
from .. import limits
from ..columns.numbers import to_numbers
from ..columns.vendors import direction_of
from .header import Header, Row

Cells = NDArray[np.object_]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
_NAMED = 8  # Rows or ranges of rows in one note.
LAYER_STATE = -1  # The key of a column made from the step names in a layered export's summary rows.
LAYER_CYCLE = -2  # And from the cycle numbers there.


@dataclass(frozen=True)
class Table:
    """`rows` holds each row's number in the file, from 1; `sections` counts the summary rows passed so far."""

    header: Header
    cells: dict[int, Cells]
    rows: Indices
    sections: Indices
    sheets: Cells | None = None
    mark: str = "."

    def __len__(self) -> int:
        return len(self.rows)

    def columns(self, role: str) -> list[int]:
        return [column for column in self.header.candidates[role] if column in self.cells]

    def label(self, column: int) -> str:
        return {LAYER_STATE: "step name", LAYER_CYCLE: "cycle number"}.get(column) or self.header.labels[column]

    def numbers(self, column: int) -> Array:
        """NaN stands for each cell that is not a number."""
        return to_numbers(self.cells[column].tolist(), self.mark)

    def where(self, index: int | np.integer) -> str:
        """A row as the user would look it up."""
        return f"row {self.rows[index]}" + ("" if self.sheets is None else f" of sheet {self.sheets[index]!r}")

    def name_rows(self, which: Mask) -> str:
        """Rows as the user would look them up: "rows 5, 9 to 12 and 40"; of many, only the first."""
        indices = np.flatnonzero(which)
        if len(indices) == 1:
            return self.where(indices[0])
        if self.sheets is not None:
            return f"{count(len(indices), 'row')} from {self.where(indices[0])} on"
        apart = np.diff(indices) > 1
        firsts, lasts = indices[np.r_[True, apart]][:_NAMED], indices[np.r_[apart, True]][:_NAMED]
        parts = [
            f"{self.rows[first]}" + (f" to {self.rows[last]}" if last > first else "")
            for first, last in zip(firsts, lasts, strict=True)
        ]
        if more := int((indices > lasts[-1]).sum()):
            parts.append(f"{more:,} more")
        return "rows " + " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

    def take(self, which: Mask | Indices | slice) -> "Table":
        return replace(
            self,
            cells={column: cells[which] for column, cells in self.cells.items()},
            rows=self.rows[which],
            sections=self.sections[which],
            sheets=None if self.sheets is None else self.sheets[which],
        )


def collect(header: Header, rows: Iterable[Row], notes: list[str]) -> Table:
    """Keep the wanted columns of all rows below the header, but for empty ones and a layered export's summaries."""
    wanted, indent = header.wanted, header.indent
    pick, padding = itemgetter(*wanted, 0), [""] * (wanted[-1] + 1)
    first = header.row + 1 if indent else header.first_record
    flat: list[str] = []
    numbers, summaries, names, cycles = [], [], [""], [""]
    for number, row in enumerate(islice(rows, first, first + limits.MAX_ROWS + 1), first + 1):
        if indent and "".join(row[:indent]).strip():
            summaries.append(number)
            names.append(next((cell for cell in row if direction_of(cell) is not None), ""))
            cycles.append(row[0].strip() or cycles[-1])
        elif any(row):
            flat += pick(row if len(row) >= len(padding) else [*row, *padding])
            numbers.append(number)
        if number - first > limits.MAX_ROWS:
            limits.check_rows(number - first)
    stride = len(wanted) + 1
    cells = {
        column: np.array([cell.strip() for cell in flat[offset::stride]], dtype=object)
        for offset, column in enumerate(wanted)
    }
    sections = np.searchsorted(summaries, numbers)
    if summaries:
        notes.append(f"Skipped {count(len(summaries), 'summary row')} of cycles and steps.")
        cells[LAYER_STATE] = np.array(names, dtype=object)[sections]
        if indent > 1:
            cells[LAYER_CYCLE] = np.array(cycles, dtype=object)[sections]
    return Table(header, cells, np.array(numbers, dtype=np.intp), sections)


def cell_text(value: object) -> str:
    """A typed cell as a text file would have it."""
    if value is None:
        return ""
    if isinstance(value, dt.datetime) and value.year <= 1900:  # A duration of over a day in a clock's format.
        value -= dt.datetime(1899, 12, 31 if value < dt.datetime(1900, 3, 1) else 30)
    if isinstance(value, dt.timedelta):
        return f"0:00:{value.total_seconds():.6f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
