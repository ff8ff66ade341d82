"""Turning a file's bytes into text, whichever program saved it, and numbers into text."""

import codecs

import numpy as np
from numpy.typing import ArrayLike

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(raw: bytes) -> str:
    """Decode UTF-8, UTF-16 (marked or not), marked UTF-32 or Windows-1252. Never fails; line ends are kept."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace").lstrip("\ufeff")
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 8:
        return raw.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", errors="replace")
    # A legacy code page hardly ever forms valid UTF-8, so this much of it means UTF-8 with a stray or cut-off byte.
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - broken >= broken:
        return text
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def decimal(value: float) -> str:
    """Without an exponent, which a cycler may not read, and without the rounding error of a difference."""
    rounded = round(value, 12 if abs(value) < 1e-3 else 9) + 0.0
    return np.format_float_positional(rounded, precision=14, fractional=False, trim="-")


def ohm_unit(ohms: ArrayLike) -> tuple[float, str]:
    """The factor and the symbol with which resistances or impedances of this size read best."""
    return (1e3, "m\u03a9") if np.median(np.abs(ohms)) < 1 else (1.0, "\u03a9")
