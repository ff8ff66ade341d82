"""The parameters that can be estimated. Each is a scale: a multiple of the cell's own value or function."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from .cells import Cell, Function
from .cells.checks import FieldError, limits_of
from .errors import InputError

DEFAULT_PARAMETERS = ("bruggeman", "t_plus", "D_e", "D_s_p", "D_s_n", "k_p", "k_n")
PARAMETERS = (*DEFAULT_PARAMETERS, "R_series", "active_p", "active_n")

# The field that each scale multiplies, and the parts of the cell that hold it. Reports show the first part.
_TARGETS = {
    "bruggeman": ("bruggeman", ("positive", "separator", "negative")),
    "t_plus": ("transference_number", ("electrolyte",)),
    "D_e": ("diffusivity", ("electrolyte",)),
    "D_s_p": ("diffusivity", ("positive",)),
    "D_s_n": ("diffusivity", ("negative",)),
    "k_p": ("rate_constant", ("positive",)),
    "k_n": ("rate_constant", ("negative",)),
    "active_p": ("active_fraction", ("positive",)),
    "active_n": ("active_fraction", ("negative",)),
}


def resistance_unit(cell: Cell) -> float:
    """The ohms that one unit of `R_series` adds: the cell's own resistance or, if it has none, 10 mV at 1C."""
    return cell.series_resistance if cell.series_resistance > 0 else 0.01 / cell.one_c


def _resistance(cell: Cell, scale: float) -> float:
    return cell.series_resistance + (scale - 1) * resistance_unit(cell)


def _check_name(name: str) -> None:
    if name not in PARAMETERS:
        raise InputError(f"There is no parameter {name!r}; choose from {', '.join(PARAMETERS)}.")


def default_bounds(cell: Cell, name: str) -> tuple[float, float]:
    """The scales between which a fit searches: 0.1 to 10, narrowed to what is physical. They always include 1."""
    _check_name(name)
    if name == "R_series":
        return (0.1 if cell.series_resistance > 0 else 1.0), 10.0
    low, high = (0.5, 1.5) if name.startswith("active") else (0.1, 10.0)
    field, parts = _TARGETS[name]
    for part in (getattr(cell, part) for part in parts):
        value, limits = getattr(part, field), limits_of(part, field)
        if isinstance(value, float) and value:
            smallest, largest = sorted((limits.low / value, limits.high / value))
            # The margin keeps a finite-difference step from the bound inside the valid range.
            low, high = max(low, 1.01 * smallest), min(high, 0.99 * largest)
    return min(low, 1.0), max(high, 1.0)


def check_scales(cell: Cell, scales: Mapping[str, float]) -> None:
    """Raise InputError unless every name is known and every scale leaves a physical cell."""
    apply_scales(cell, scales)


def apply_scales(cell: Cell, scales: Mapping[str, float]) -> Cell:
    for name, scale in scales.items():
        _check_name(name)
        if isinstance(scale, bool) or not isinstance(scale, Real) or not math.isfinite(scale):
            raise InputError(f"The scale of {name} is {scale!r}; give a finite number, where 1 changes nothing.")
        if scale <= 0 and name != "R_series":
            raise InputError(f"The scale of {name} is {scale:g}; give a positive number, where 1 changes nothing.")
        try:
            cell = _apply(cell, name, float(scale))
        except InputError as error:
            low, high = default_bounds(cell, name)
            what = error.field.replace("_", " ") if isinstance(error, FieldError) else "value"
            raise InputError(
                f"A scale of {scale:g} on {name} makes the {what} unphysical; keep it between {low:.3g} and {high:.3g}."
            ) from None
    return cell


def _apply(cell: Cell, name: str, scale: float) -> Cell:
    if scale == 1:
        return cell
    if name == "R_series":
        return replace(cell, series_resistance=_resistance(cell, scale))
    field, parts = _TARGETS[name]
    changes: dict[str, Any] = {}
    for part in parts:
        value = getattr(getattr(cell, part), field)
        value = value.scaled(scale) if isinstance(value, Function) else value * scale
        changes[part] = replace(getattr(cell, part), **{field: value})
    return replace(cell, **changes)


def physical_value(cell: Cell, name: str, scale: float) -> tuple[float, str]:
    """The value and unit that `scale` stands for, with "" for a pure number.

    Functions are taken at the initial state, and the Bruggeman exponent is that of the positive electrode.
    """
    _check_name(name)
    if name == "R_series":
        return _resistance(cell, scale), "ohm"
    field, parts = _TARGETS[name]
    part = getattr(cell, parts[0])
    value = getattr(part, field)
    if isinstance(value, Function):
        value = value(part.concentration if part is cell.electrolyte else part.stoichiometry(cell.initial_soc))
    return float(scale * value), limits_of(part, field).unit
