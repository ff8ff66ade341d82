"""A material property that may depend on one variable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np

from . import formulas
from .errors import InputError
from .tables import Table

MAX_TERMS = 16

# A formula, a table, or None for the number one.
Shape = str | Table | None
Term = tuple[float, Shape]


@dataclass(frozen=True, init=False, repr=False)
class Function:
    """A number, a formula in x, or a table.

    For example `Function(2.0)`, `Function("0.1 + exp(-3 * x)")` or `Function({"x": [0, 1], "y": [4.2, 3.0]})`.

    A formula or a table may carry a factor, `{"formula": "...", "factor": 2.0}`, and a list stands for the sum of its
    entries. That is how a fitted scale or a temperature correction leaves the original untouched.
    """

    terms: tuple[Term, ...]

    def __init__(self, source: Any) -> None:
        entries = source if isinstance(source, list) else [source]
        if isinstance(source, list) and not any(isinstance(entry, str | Mapping | Function) for entry in source):
            raise InputError("A bare list is not a function; give a table as x = [...] and y = [...].")
        if len(entries) > MAX_TERMS:
            raise InputError(f"The sum has {len(entries)} entries, over the limit of {MAX_TERMS}; combine them.")
        object.__setattr__(self, "terms", _merged(term for entry in entries for term in _terms(entry)))

    def __call__(self, x: Any, maths: Any = np) -> Any:
        """The value at `x`, by + - * / ** and the functions of `maths`, such as `numpy` or `pyomo.environ`.

        With NumPy the result has the shape of `x`, and is NaN or infinite where a formula is undefined.
        """
        if maths is not np:
            return self._evaluate(x, maths)
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            value = self._evaluate(x, np) + np.zeros_like(x)
        return value if x.ndim else float(value)

    def _evaluate(self, x: Any, maths: Any) -> Any:
        values = []
        for factor, shape in self.terms:
            if shape is None:
                values.append(factor)
                continue
            if isinstance(shape, Table):
                value = shape.smooth(x, maths)
            else:
                value = formulas.evaluate(formulas.parse(shape), x, maths)
            values.append(value if factor == 1 else factor * value)
        return sum(values[1:], values[0])

    @property
    def constant(self) -> float | None:
        """The value if it does not depend on x, otherwise None."""
        return self.terms[0][0] if all(shape is None for _, shape in self.terms) else None

    @property
    def tables(self) -> list[Table]:
        """The tables that this function is made of."""
        return [shape for _, shape in self.terms if isinstance(shape, Table)]

    def scaled(self, factor: float) -> "Function":
        """This function times `factor`."""
        result = Function(0.0)
        object.__setattr__(result, "terms", _merged((_number(factor) * own, shape) for own, shape in self.terms))
        return result

    def __add__(self, other: "Function") -> "Function":
        return Function([self, other])

    @property
    def source(self) -> Any:
        """Plain numbers, strings, lists and dictionaries from which `Function` makes an equal function."""
        entries: list[Any] = []
        for factor, shape in self.terms:
            extra = {} if factor == 1 else {"factor": factor}
            if shape is None:
                entries.append(factor)
            elif isinstance(shape, Table):
                entries.append({**extra, "x": list(shape.x), "y": list(shape.y)})
            else:
                entries.append({**extra, "formula": shape} if extra else shape)
        return entries[0] if len(entries) == 1 else entries

    def __repr__(self) -> str:
        parts = []
        for factor, shape in self.terms:
            text = f"<table of {len(shape.x)} points>" if isinstance(shape, Table) else repr(shape)
            parts.append(repr(factor) if shape is None else text if factor == 1 else f"{factor!r} * {text}")
        return f"Function({' + '.join(parts)})"


def _merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    factors: dict[Shape, float] = {}
    for factor, shape in terms:
        factors[shape] = _number(factors.get(shape, 0.0) + factor)
    return tuple((factor, shape) for shape, factor in factors.items() if factor) or ((0.0, None),)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e300 < cast(float, value) < 1e300:
        raise InputError(f"The value {value!r:.40} is not a finite number; correct it.")
    return float(value)


def _terms(entry: Any) -> tuple[Term, ...]:
    if isinstance(entry, Function):
        return entry.terms
    if isinstance(entry, str):
        tree = formulas.parse(entry)
        return ((tree, None),) if isinstance(tree, float) else ((1.0, entry),)
    if not isinstance(entry, Mapping):
        return ((_number(entry), None),)
    factor, keys = _number(entry.get("factor", 1.0)), set(entry) - {"factor"}
    if keys == {"x", "y"}:
        table = Table(entry["x"], entry["y"])
        return ((factor * table.y[0], None),) if len(set(table.y)) == 1 else ((factor, table),)
    if keys == {"formula"} and isinstance(entry["formula"], str):
        return tuple((factor * own, shape) for own, shape in _terms(entry["formula"]))
    found = ", ".join(sorted(map(repr, entry)))[:80] or "nothing"
    raise InputError(f"A function has the lists x and y, or a formula, but this has {found}; correct the keys.")
