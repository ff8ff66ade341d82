"""Checking the fields of a cell, in a way that lets each file format name a fault in its own words."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, cast

import numpy as np

from .errors import InputError
from .functions import Function
from .series import Array


class FieldError(InputError):
    """A value that cannot be used. `complaint` continues a sentence that begins with the field's name."""

    def __init__(self, field: str, complaint: str) -> None:
        super().__init__(field, complaint)
        self.field, self.complaint = field, complaint

    def __str__(self) -> str:
        return f"The {self.field} {self.complaint}."


@dataclass(frozen=True)
class Range:
    """What a quantity can be. The limits are wide: they catch wrong units and placeholders, not unusual cells."""

    unit: str
    low: float
    high: float
    hint: str = ""

    def check(self, field: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            remedy = "write a plain number, with a decimal point and no quotes or unit"
            raise FieldError(field, f"is {value!r:.40}, which is not a number; {remedy}")
        if not self.low <= cast(float, value) <= self.high:
            raise FieldError(field, f"is {value:.6g}, {self._expected(value)}" if _printable(value) else "is too large")
        return float(value)

    def check_over(self, field: str, function: Function, x: Array) -> None:
        values = function(x)
        bad = np.flatnonzero(~((values >= self.low) & (values <= self.high)))
        if bad.size:
            where = "" if function.constant is not None else f" at x = {x[bad[0]]:.6g}"
            value = values[bad[0]]
            if not np.isfinite(value):
                raise FieldError(field, f"is not a finite number{where}, which the cell reaches; correct the formula")
            raise FieldError(field, f"is {value:.6g}{where}, {self._expected(value)}")

    def _expected(self, value: Any) -> str:
        remedy = self.hint or ("check the value and its unit" if self.unit else "correct it")
        if value == 0:
            remedy = "replace this zero placeholder with the real value"
        return f"but must lie between {self.low:g} and {self.high:g} {self.unit}".rstrip() + f"; {remedy}"


def _printable(value: Any) -> bool:
    return not isinstance(value, int) or abs(value) < 1e300


def check_fields(instance: Any) -> None:
    """Turn a frozen dataclass's numbers into checked floats, and the sources of its functions into `Function`."""
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.type is Function:
            value = as_function(field.name, value)
        elif field.type is float:
            value = field.metadata["range"].check(field.name, value)
        elif not isinstance(value, cast(type, field.type)):
            kind = {bool: "true or false", str: "text in quotes"}.get(cast(type, field.type))
            raise FieldError(field.name, f"is {value!r:.40}; make it {kind or f'a {cast(type, field.type).__name__}'}")
        object.__setattr__(instance, field.name, value)


def as_function(field: str, source: Any) -> Function:
    try:
        return source if isinstance(source, Function) else Function(source)
    except InputError as error:
        reason = str(error).rstrip(".")
        raise FieldError(field, f"cannot be used: {reason[0].lower()}{reason[1:]}") from None
