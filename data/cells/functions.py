"""A material property that may depend on one variable."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np

from ..errors import InputError
from . import formulas
from .tables import Table

MAX_TERMS = 200  # each fit adds one


@dataclass(frozen=True)
class Product:
    """A formula or a table, multiplied by further formulas."""

    base: str | Table
    times: tuple[str, ...]


# None stands for the number one.
Shape = str | Table | Product | None
Term = tuple[float, Shape]


@dataclass(frozen=True, init=False, repr=False)
class Function:
    """A number, a formula in x, or a table.

    For example `Function(2.0)`, `Function("0.1 + exp(-3 * x)")` or `Function({"x": [0, 1], "y": [4.2, 3.0]})`.

    A formula or a table may carry a factor, `{"formula": "...", "factor": 2.0}`, and further formulas that multiply
    it, `"times": ["exp(x)"]`. A list stands for the sum of its entries. That is how a fitted scale or curve, or a
    temperature correction, leaves the original untouched.

    Parameters
    ----------
    source
        Any of the above.
    """

    terms: tuple[Term, ...]

    def __init__(self, source: Any) -> None:
        entries = source if isinstance(source, list) else [source]
        if isinstance(source, list) and not any(isinstance(entry, str | Mapping | Function) for entry in source):
            raise InputError("A bare list is not a function; give a table as x = [...] and y = [...].")
        _check_count(len(entries))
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
            value = _value(shape, x, maths)
            values.append(value if factor == 1 else factor * value)
        return sum(values[1:], values[0])

    @property
    def constant(self) -> float | None:
        """The value if it does not depend on x, otherwise None."""
        return self.terms[0][0] if all(shape is None for _, shape in self.terms) else None

    @property
    def tables(self) -> list[Table]:
        """The tables that this function is made of."""
        bases = (shape.base if isinstance(shape, Product) else shape for _, shape in self.terms)
        return [base for base in bases if isinstance(base, Table)]

    def scaled(self, factor: float) -> "Function":
        """This function times `factor`."""
        return _of_terms((_number(factor) * own, shape) for own, shape in self.terms)

    def times(self, formula: str) -> "Function":
        """This function times a formula in x, exactly."""
        return _of_terms(_multiplied(self.terms, formula))

    def __add__(self, other: "Function") -> "Function":
        return Function([self, other])

    @property
    def source(self) -> Any:
        """Plain numbers, strings, lists and dictionaries from which `Function` makes an equal function."""
        entries: list[Any] = []
        for factor, shape in self.terms:
            extra: dict[str, Any] = {} if factor == 1 else {"factor": factor}
            if isinstance(shape, Product):
                extra["times"], shape = list(shape.times), shape.base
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
            text = _describe(shape)
            parts.append(repr(factor) if shape is None else text if factor == 1 else f"{factor!r} * {text}")
        return f"Function({' + '.join(parts)})"


def _value(shape: str | Table | Product, x: Any, maths: Any) -> Any:
    if isinstance(shape, Product):
        return math.prod((_value(part, x, maths) for part in shape.times), start=_value(shape.base, x, maths))
    return shape.smooth(x, maths) if isinstance(shape, Table) else formulas.evaluate(formulas.parse(shape), x, maths)


def _describe(shape: Shape) -> str:
    if isinstance(shape, Product):
        return " * ".join(map(_describe, (shape.base, *shape.times)))
    return f"<table of {len(shape.x)} points>" if isinstance(shape, Table) else repr(shape)


def _of_terms(terms: Iterable[Term]) -> Function:
    result = Function(0.0)
    object.__setattr__(result, "terms", _merged(terms))
    return result


def _multiplied(terms: Iterable[Term], formula: Any) -> tuple[Term, ...]:
    if not isinstance(formula, str):
        raise InputError(f"A function is multiplied by {formula!r:.40}; give a formula in quotes.")
    if isinstance(tree := formulas.parse(formula), float):
        return tuple((factor * tree, shape) for factor, shape in terms)

    def product(shape: Shape) -> Shape:
        if isinstance(shape, Product):
            _check_count(len(shape.times) + 1)
            return Product(shape.base, (*shape.times, formula))
        return formula if shape is None else Product(shape, (formula,))

    return tuple((factor, product(shape)) for factor, shape in terms)


def _check_count(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(f"The function has {count} entries, over the limit of {MAX_TERMS}; combine them.")


def _merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    factors: dict[Shape, float] = {}
    for factor, shape in terms:
        factors[shape] = _number(factors.get(shape, 0.0) + factor)
    _check_count(len(factors))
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
    if "times" in entry:
        terms, times = _terms({key: entry[key] for key in entry if key != "times"}), entry["times"]
        for formula in times if isinstance(times, list) else [times]:
            terms = _multiplied(terms, formula)
        return terms
    factor, keys = _number(entry.get("factor", 1.0)), set(entry) - {"factor"}
    if keys == {"x", "y"}:
        table = Table(entry["x"], entry["y"])
        return ((factor * table.y[0], None),) if len(set(table.y)) == 1 else ((factor, table),)
    if keys == {"formula"} and isinstance(entry["formula"], str):
        return tuple((factor * own, shape) for own, shape in _terms(entry["formula"]))
    found = ", ".join(sorted(map(repr, entry)))[:80] or "nothing"
    raise InputError(f"A function has the lists x and y, or a formula, but this has {found}; correct the keys.")
