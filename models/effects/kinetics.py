"""A smooth factor on each rate constant, over the stoichiometry."""

from ...data import Cell
from ...data.cells.scales.scaled import SIDES
from .effect import Effect, curve_names


def _shared(cell: Cell) -> list[str]:
    return [name for side in SIDES for name in curve_names(cell, f"{side}.rate_factor")]


KINETICS = Effect("kinetics", _shared, stage=60)
