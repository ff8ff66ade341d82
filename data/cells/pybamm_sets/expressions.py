"""PyBaMM's expression trees, read as data. Its own reader would import the modules that a file names."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...series import Array
from ..checks import FieldError
from ..electrode import GAS_CONSTANT
from ..formulas import FUNCTIONS, MAX_LENGTH
from ..functions import Function

_OPERATORS = {
    "Addition": ("({} + {})", np.add),
    "Subtraction": ("({} - {})", np.subtract),
    "Multiplication": ("({} * {})", np.multiply),
    "Division": ("({} / {})", np.divide),
    "Power": ("({} ** {})", np.power),
    "Negate": ("(-{})", np.negative),
    "Arctan": ("atan({})", np.arctan),
    **{name.capitalize(): (name + "({})", getattr(np, name)) for name in FUNCTIONS if name != "atan"},
}
_MOST_NODES = 200_000  # functions may call each other, so a short file could stand for any number
_WARMER = 5.0  # K to either side, over which an activation energy is taken

Value = Any  # a number, an array, or the text of a formula in x


class _NoFormulaError(Exception):
    """The expression holds a table."""


class Entries:
    """The entries of one parameter set. A function takes its arguments by position, as in PyBaMM."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = document
        self._nodes = 0

    def __contains__(self, key: str) -> bool:
        return self._document.get(key) is not None

    def number(self, key: str, *arguments: float, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        return float(self.value(key, *arguments))

    def value(self, key: str, *arguments: Value) -> Value:
        if key not in self:
            complaint = "is missing from these PyBaMM parameters; celldoe needs a whole lithium-ion set, so merge them"
            remedy = "into one in PyBaMM, as with ParameterValues('Chen2020').update(yours), and save that with to_json"
            raise FieldError(repr(key), f"{complaint} {remedy}")
        entry = self._document[key]
        try:
            if not isinstance(entry, Mapping) or "func_args" not in entry:
                return self._evaluated(entry, {})
            with np.errstate(all="ignore"):
                return self._evaluated(entry["children"][0], dict(zip(entry["func_args"], arguments, strict=False)))
        except (LookupError, TypeError, AttributeError, OverflowError, ValueError) as error:
            if isinstance(error, FieldError):
                raise
            remedy = "replace it in PyBaMM by a number, a plain formula or a table"
            raise FieldError(repr(key), f"is a PyBaMM expression that celldoe cannot read; {remedy}") from None

    def function(self, of: Callable[[Value], Value], grid: Array) -> Function:
        """`of(x)` as a formula if it can be one, and otherwise as a table on the `grid`."""
        values = np.broadcast_to(of(grid), grid.shape)
        finite = np.isfinite(values)
        if finite.any() and np.allclose(values[finite], values[finite][0], rtol=1e-9, atol=0):
            return Function(float(values[finite][0]))
        try:
            return Function(of("x"))
        except (_NoFormulaError, InputError):
            return Function({"x": grid[finite].tolist(), "y": values[finite].tolist()})

    def activation_energy(self, key: str, arguments: Sequence[float], kelvin: float) -> float:
        """Of the Arrhenius law with the function's slope at `kelvin`, which is its last argument."""
        cold, warm = (self.number(key, *arguments, kelvin + change) for change in (-_WARMER, _WARMER))
        if not cold > 0 < warm:
            return 0.0
        return round(GAS_CONSTANT * math.log(warm / cold) / (1 / (kelvin - _WARMER) - 1 / (kelvin + _WARMER)), 3)

    def _evaluated(self, node: Any, arguments: Mapping[str, Value]) -> Value:
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise FieldError("the text", f"has over {_MOST_NODES:,} terms in its functions; simplify them")
        if not isinstance(node, Mapping):
            return float(node)
        kind = str(node.get("$type") or node["type"]).rpartition(".")[2]
        children = [self._evaluated(child, arguments) for child in node.get("children", ())]
        if kind in ("Scalar", "Constant"):
            return float(node["value"])
        if kind == "Parameter" and node["name"] in arguments:
            return arguments[node["name"]]
        if kind in ("Parameter", "FunctionParameter"):
            return self.value(node["name"], *children)
        if kind == "Interpolant":
            return _interpolated(node, *children)
        return combined(kind, *children)


def combined(operator: str, *values: Value) -> Value:
    """The outcome of an operator, by PyBaMM's name for it."""
    template, function = _OPERATORS[operator]
    if not any(isinstance(value, str) for value in values):
        return function(*values)
    formula = template.format(*(own if isinstance(own, str) else f"({float(own)!r})" for own in values))
    if len(formula) > MAX_LENGTH:
        raise _NoFormulaError
    return formula


def _interpolated(node: Mapping[str, Any], x: Value) -> Value:
    from scipy.interpolate import CubicSpline, PchipInterpolator, make_interp_spline

    if isinstance(x, str):
        raise _NoFormulaError
    (knots,) = np.atleast_2d(np.asarray(node["x"], dtype=float))
    order = np.argsort(knots)
    points = knots[order], np.asarray(node["y"], dtype=float).ravel()[order]
    kinds = {"cubic": CubicSpline, "pchip": PchipInterpolator, "linear": lambda *own: make_interp_spline(*own, k=1)}
    # A curve ends where its points do. A single value may lie beyond them, as at a limit of the concentration.
    return kinds[node["interpolator"]](*points)(x, extrapolate=np.ndim(x) == 0)
