"""Checks of the arguments that simulation, design and fit have in common."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from ..data import Cell, InputError, check_scales
from .cell_model import SOC

ENGINES = ("auto", "pyomo", "reduced")


def number(flag: str, given: Any, low: float, high: float = math.inf, *, above: bool = False) -> float:
    """`given` as a float, if it lies from `low` (or `above` it) to `high`."""
    if (
        isinstance(given, Real)
        and math.isfinite(given)
        and low <= float(given) <= high
        and not (above and given == low)
    ):
        return float(given)
    wanted = f"{'above' if above else 'of at least'} {low:g}" + (f" and at most {high:g}" if high < math.inf else "")
    raise InputError(f"--{flag} is {given}; give a number {wanted}.")


def count(flag: str, given: Any, low: int, high: float = math.inf) -> int:
    if not isinstance(given, Integral):
        raise InputError(f"--{flag} is {given}; give a whole number.")
    number(flag, given, low, high)
    return int(given)


def choice(flag: str, given: str, choices: Iterable[str]) -> str:
    """The one of `choices` that `given` names, in any letter case."""
    known = {name.lower(): name for name in choices}
    if str(given).strip().lower() not in known:
        raise InputError(f"--{flag} does not take {given!r}; choose from {', '.join(known.values())}.")
    return known[given.strip().lower()]


def names(flag: str, given: str | Iterable[str], choices: Iterable[str]) -> tuple[str, ...]:
    """Parameter names, from a sequence or a comma-separated string."""
    listed = [name for name in given.split(",") if name.strip()] if isinstance(given, str) else list(given)
    chosen = tuple(choice(flag, name, choices) for name in listed)
    if len(set(chosen)) < len(chosen):
        raise InputError(f"--{flag} names a parameter twice; name each once.")
    return chosen


def noise_level(given: float, *, zero_allowed: bool = False) -> float:
    if isinstance(given, Real) and given > 0.1:
        raise InputError(f"--noise is {given} V, more than any cycler's; give it in volts, such as 0.0003.")
    return number("noise", given, 0.0 if zero_allowed else 1e-9)


def state_of_charge(given: float) -> float:
    # A little beyond the cell's window is real: a rested cell can stand above its nominal 100 %.
    if not (isinstance(given, Real) and -0.1 <= float(given) <= 1.1):
        raise InputError(f"--soc is {given}; give the state of charge as a fraction from 0 to 1.")
    return float(given)


def starting_values(cell: Cell, scales: Mapping[str, float] | None, soc: float | None) -> dict[str, float]:
    """The scales and the initial state of charge, by name."""
    check_scales(cell, scales or {})
    return {**(scales or {}), SOC: cell.initial_soc if soc is None else state_of_charge(soc)}
