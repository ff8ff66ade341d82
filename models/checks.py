"""Checks of the arguments that simulation, design and fit have in common."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from ..data import Cell, InputError, Protocol, check_scales
from ..data.cells.scales.naming import SOC, find_parameter

ENGINES = ("auto", "pyomo", "reduced")
STARTS = ("cold", "warm")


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


def start_of_engine(given: str, engine: str) -> str:
    start = choice("start", given, STARTS)
    if start == "cold" and engine == "reduced":
        raise InputError("--start cold is for Pyomo.DoE and parmest", "give --engine pyomo")
    return start


def listed(given: str | Iterable[str], default: Sequence[str] = ()) -> tuple[str, ...]:
    """Names, from a sequence or a string with commas. The word "default" stands for `default`."""
    words = [str(word).strip() for word in (given.split(",") if isinstance(given, str) else given)]
    return tuple(name for word in words if word for name in (default if word.lower() == "default" else [word]))


def names(flag: str, given: str | Iterable[str] | None, cell: Cell, default: Sequence[str] = ()) -> tuple[str, ...]:
    """The names of parameters of this cell, as the manual spells them. None is the `default`."""
    try:
        found = [find_parameter(cell, name) for name in (default if given is None else listed(given, default))]
    except InputError as error:
        raise InputError(f"--{flag} does not take that name. {error}") from None
    if len({(p.paths, p.shape) if p.paths else p for p in found}) < len(found):
        raise InputError(f"--{flag} names a parameter twice; name each once.")
    return tuple(parameter.name for parameter in found)


def spelled(cell: Cell, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """The same entries, under the parameters' names as the manual spells them."""
    return {find_parameter(cell, name).name: value for name, value in (given or {}).items()}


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
    return {**spelled(cell, scales), SOC: cell.initial_soc if soc is None else state_of_charge(soc)}


def named_protocols(
    given: Protocol | Sequence[Protocol] | Mapping[str, Protocol], noun: str, need: str, reader: str
) -> Mapping[str, Protocol]:
    """One, several or a mapping. Those without a name are numbered after the `noun`."""
    if not isinstance(given, Mapping):
        several = list(given) if isinstance(given, Sequence) else [given]
        given = {f"{noun} {place}": protocol for place, protocol in enumerate(several, start=1)}
    if not given or not all(isinstance(protocol, Protocol) for protocol in given.values()):
        raise InputError(need, f"read files with {reader}")
    return given
