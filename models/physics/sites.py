"""Where a model has particles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..properties import ELECTRODES, OUTFLOW, Properties


class Site(NamedTuple):
    material: str
    node: int | None  # None for a particle that stands for its whole electrode
    weight: float  # the fraction of the electrode that it stands for


@dataclass(frozen=True)
class Reaction:
    """The particles of a model, by their Pyomo index, and the current that leaves them.

    `current(t, index)` is in A, for a whole electrode of particles like this one. What only the voltage needs is
    written at `times`: every collocation point if a state depends on it, and otherwise just the samples.
    """

    sites: dict[Any, Site]
    current: Callable[[float, Any], Any]
    times: Any

    def flux(self, m: Any, t: float, index: Any) -> Any:
        """Out of the particle, in mol/(m2 s)."""
        k = self.sites[index].material
        return OUTFLOW[k[0]] * m.j_per_ampere[k] * self.current(t, index)


def one_in_each_electrode(p: Properties) -> dict[Any, Site]:
    return {k: Site(k, None, 1.0) for i in ELECTRODES for k in p.materials[i]}


def one_at_each_node(p: Properties) -> dict[Any, Site]:
    """An electrode's own material has the node for its index; one of a blend is like "12.silicon"."""
    return {
        x if k == i else f"{x}{k[1:]}": Site(k, x, p.stack.weight(i, x))
        for i in ELECTRODES
        for k in p.materials[i]
        for x in p.stack.nodes[i]
    }
