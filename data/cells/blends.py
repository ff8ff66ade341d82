"""How the materials of a blend share their lithium at rest: all stand at one potential."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..series import Array
from .functions import Function
from .tables import candidates_for, fit_hinges

_TOLERANCE = 5e-5  # V between two materials, for the smooth form
# Potentials are steep at both ends.
_GRID = (1 - np.cos(np.linspace(0, np.pi, 8003)[1:-1])) / 2


class Component(NamedTuple):
    potential: Function
    share: float  # of the electrode's capacity
    middle: float  # a stoichiometry at which the potential is known to be sound


def equilibrium(components: tuple[Component, ...], fill: Any) -> tuple[Any, ...]:
    """Each material's stoichiometry where the electrode is filled to `fill`."""
    if _alike(components):
        return (fill,) * len(components)
    fills, _, stoichiometries = _states(components)
    return tuple(np.interp(fill, fills, x) for x in stoichiometries)


def potential(components: tuple[Component, ...], fill: Any) -> Any:
    """The common potential where the electrode is filled to `fill`."""
    if _alike(components):
        return components[0].potential(fill)
    fills, volts, _ = _states(components)
    return np.interp(fill, fills, volts)


@lru_cache(maxsize=32)
def smooth_equilibrium(components: tuple[Component, ...]) -> tuple[Function, ...]:
    """`equilibrium` in closed form. The largest material takes the lithium that the others leave."""
    if _alike(components):
        return (Function("x"),) * len(components)
    fills = (1 - np.cos(np.linspace(0, np.pi, 801)[1:-1])) / 2
    exact = equilibrium(components, fills)
    slopes = [np.abs(np.interp(x, *_slopes(each))) for each, x in zip(components, exact, strict=True)]
    largest = int(np.argmax([each.share for each in components]))
    functions, rest = {}, Function("x")
    for index, (each, x) in enumerate(zip(components, exact, strict=True)):
        if index != largest:
            parting = slopes[index] + slopes[largest] * each.share / components[largest].share
            tolerance = np.clip(_TOLERANCE / parting, 1e-5, 2e-3)
            functions[index] = Function(fit_hinges(fills, x, tolerance, *candidates_for(fills, x)).formula)
            rest += functions[index].scaled(-each.share)
    functions[largest] = rest.scaled(1 / components[largest].share)
    return tuple(functions[index] for index in range(len(components)))


def _alike(components: tuple[Component, ...]) -> bool:
    return all(each.potential == components[0].potential for each in components[1:])


@lru_cache(maxsize=32)
def _states(components: tuple[Component, ...]) -> tuple[Array, Array, list[Array]]:
    """The fill, the potential and each stoichiometry, at every potential where a material has a point."""
    curves = [_falling(each.potential, each.middle) for each in components]
    volts = np.unique(np.concatenate([values for _, values in curves]))[::-1]
    stoichiometries = [np.interp(-volts, -values, x) for x, values in curves]
    held = np.array([each.share * x for each, x in zip(components, stoichiometries, strict=True)])
    # Where a potential turns back, its material takes all the lithium, and the electrode follows it off the level.
    own = np.array([each.potential(x) for each, x in zip(components, stoichiometries, strict=True)]).clip(-100, 100)
    taking = np.gradient(held, axis=1) + 1e-300
    return held.sum(axis=0), np.average(own, axis=0, weights=taking), stoichiometries


@lru_cache(maxsize=32)
def _falling(function: Function, middle: float) -> tuple[Array, Array]:
    """Points of a potential, levelled where it turns back so that it can be inverted."""
    values = function(_GRID)
    x, values = _GRID[np.isfinite(values)], values[np.isfinite(values)].clip(-100, 100)
    split = int(np.searchsorted(x, middle))
    values[split:] = np.minimum.accumulate(values[split:])
    values[: split + 1] = np.maximum.accumulate(values[: split + 1][::-1])[::-1]
    return x, values - 1e-12 * (np.arange(len(x)) - split)


def _slopes(component: Component) -> tuple[Array, Array]:
    x, values = _falling(component.potential, component.middle)
    return x, np.gradient(values, x)
