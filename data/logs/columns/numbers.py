"""Numbers as locales and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...series import Array

LARGEST = 1e30  # Instruments write 9.9e37 for an overflow.
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_NUMBER = re.compile(rf"['(]?[-+\N{{MINUS SIGN}}]?[.,]?\d[\d.,{_SPACES}]*([eE][-+]?\d+)?[-)]?")
_PRINTED = re.compile(r"[^\d.,]{0,2}(\d*)(?:[.,](\d*))?(?<=[\d.,])(?:[eE]([-+]?\d{1,3}))?[-)]?")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
# A number whose mark cannot be a thousands separator (as that of 1,234 can), or that has the other mark twice.
_PROOF = {
    mark: re.compile(
        rf"^(?![-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$)[-+]?[\d{other}]*[{mark}]\d+([eE][-+]?\d+)?$"
        rf"|^[-+]?\d{{1,3}}([{other}]\d{{3}}){{2,}}$",
        re.MULTILINE,
    )
    for mark, other in _OTHER.items()
}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def decimal_mark(columns: Sequence[Sequence[str]], volts: Sequence[str] = ()) -> str:
    """The decimal mark of a table. `volts` is a column in V, where 3,700 cannot mean thousands."""
    text = "\n".join("\n".join(column) for column in columns)
    if "," not in text:
        return "."
    for mark in ",.":
        if _PROOF[mark].search(text):
            return mark
    if mark := next((mark for cell in volts if is_number(cell) for mark in cell if mark in ",."), ""):
        return mark
    if doubtful := re.search(r"^[-+]?\d+,\d{3}$", text, re.MULTILINE):
        raise InputError(
            f"the comma in {doubtful[0]!r} may mark decimals or thousands; "
            "say which with --decimal ',' or --decimal '.'."
        )
    return "."


def to_numbers(cells: Sequence[str], mark: str) -> Array:
    """NaN stands for each cell that is not a finite number."""
    text = "\n".join(cells)
    other = _OTHER[mark]
    if other in text and _PROOF[other].search(text) and not _PROOF[mark].search(text):
        mark, other = other, mark  # Some exports mix the marks, column by column.
    if other in text or "_" in text:  # Python reads 1_0 as ten.
        values = np.array([_carefully(cell, mark) for cell in cells], dtype=float)
    else:
        pointed = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array(pointed, dtype=float)
        except ValueError:
            values = np.array([_hopefully(cell) for cell in pointed], dtype=float)
    values[np.abs(values) >= LARGEST] = np.nan
    return values


def last_digit(cells: Sequence[str] | np.ndarray, values: Array) -> Array:
    """The worth of the last printed digit of each of `values`, in a column of fixed decimals or significant digits."""
    decimals, digits = -30, 1
    for cell in cells[:: max(len(cells) // 2000, 1)]:
        if match := _PRINTED.fullmatch(cell):
            decimals = max(decimals, len(match[2] or "") - int(match[3] or 0))
            digits = max(digits, len((match[1] + (match[2] or "")).lstrip("0")))
    decade = np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))
    return np.maximum(10.0 ** -(decimals if -30 < decimals < 30 else 30), 10.0 ** (decade - min(digits, 15) + 1))


def _hopefully(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return _carefully(cell, ".")


def _carefully(cell: str, mark: str) -> float:
    cell = unicodedata.normalize("NFKC", cell)
    if not is_number(cell):
        return math.nan
    cell = cell.lstrip("'").replace("\N{MINUS SIGN}", "-")
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):  # Accountants' negative numbers.
        cell = "-" + cell.removeprefix("(")[:-1]
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(f"[{_OTHER[mark]}{_SPACES}]", "", cell)
    elif _OTHER[mark] in cell:
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
