"""How a cell's two electrodes stand against each other."""

from dataclasses import dataclass

import numpy as np

from ..series import Array
from .cell import Cell
from .electrode import Electrode


@dataclass(frozen=True)
class ElectrodeBalance:
    """One electrode. `capacity` (A h) is from stoichiometry 0 to 1, and `used` between the states of charge 0 and 1.

    At each state of charge of the `Balance`, `fill` is its lithium over its capacity and `potential` its rest
    potential (V), without hysteresis.
    """

    capacity: float
    used: float
    fill: Array
    potential: Array

    @classmethod
    def of(cls, electrode: Electrode, area: float, soc: Array) -> "ElectrodeBalance":
        capacity, fill = area * electrode.areal_charge / 3600, electrode.fill(soc)
        used = capacity * abs(electrode.fill(1) - electrode.fill(0))
        return cls(capacity, used, fill, electrode.rest_potential(fill))


@dataclass(frozen=True)
class Balance:
    """Both electrodes at the states of charge `soc`, and the `lithium` that they hold in the initial state (A h)."""

    soc: Array
    negative: ElectrodeBalance
    positive: ElectrodeBalance
    lithium: float

    @property
    def voltage(self) -> Array:
        """The cell's rest voltage at each state of charge."""
        return self.positive.potential - self.negative.potential


def cell_balance(cell: Cell, points: int = 11) -> Balance:
    """A cell's electrode capacities, its lithium, and its rest potentials from empty to full.

    Parameters
    ----------
    cell
        The cell.
    points
        The number of evenly spaced states of charge.
    """
    soc, sides = np.linspace(0, 1, points), (cell.negative, cell.positive)
    negative, positive = (ElectrodeBalance.of(side, cell.area, soc) for side in sides)
    lithium = sum(cell.area * side.areal_charge * side.fill(cell.initial_soc) for side in sides) / 3600
    return Balance(soc, negative, positive, lithium)
