"""What a user can say about a file that does not say it itself."""

import math
from dataclasses import dataclass
from numbers import Real

from ..errors import InputError
from .labels import SIZES, unit_of

CHARGE_POSITIVE, DISCHARGE_POSITIVE, FROM_VOLTAGE = "charge-positive", "discharge-positive", "from-voltage"
_CHOICES = {
    "sign": (CHARGE_POSITIVE, DISCHARGE_POSITIVE, FROM_VOLTAGE),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field overrides what the reader would find out, and has a command-line flag of the same name.

    Columns and the sheet are given by name, or by number from 1. `sign` says what positive current means in the
    file; "from-voltage" recovers the direction of an unsigned current. `start` and `end` choose a window, in
    seconds of the file's own test time.
    """

    time_column: str | int | None = None
    current_column: str | int | None = None
    voltage_column: str | int | None = None
    state_column: str | int | None = None
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    sign: str | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    date_order: str | None = None
    start: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        for field in ("time_column", "current_column", "voltage_column", "state_column", "sheet"):
            value = getattr(self, field)
            named = isinstance(value, str) and value.strip()
            if not (value is None or named or (type(value) is int and value >= 1)):
                raise InputError(f"{_flag(field)} must be a name or a number from 1, not {value!r}.")
        for quantity in ("time", "current", "voltage"):
            field = f"{quantity}_unit"
            if (value := getattr(self, field)) is not None:
                if not (unit := unit_of(str(value), quantity)):
                    raise InputError(f"{_flag(field)} must be one of {', '.join(SIZES[quantity])}, not {value!r}.")
                object.__setattr__(self, field, unit)
        for field, choices in _CHOICES.items():
            if (value := getattr(self, field)) is not None and value not in choices:
                raise InputError(f"{_flag(field)} must be {' or '.join(map(repr, choices))}, not {value!r}.")
        for field in ("start", "end"):
            value = getattr(self, field)
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{_flag(field)} must be a number of seconds, not {value!r}.")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise InputError(f"--start ({self.start:g} s) must be before --end ({self.end:g} s).")


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")
