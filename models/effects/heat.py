"""Self-heating, and what depends on the temperature. The heat balance is in `physics/thermal.py`."""

from ...data import Cell, Parameter
from ...data.cells.scales.naming import AMBIENT, INITIAL_RISE, find_parameter
from ...data.cells.scales.scaled import SIDES
from .effect import Effect, RunContext, curve_names, unblended_sides


def _shared(cell: Cell) -> list[str]:
    rates = [f"{side}.{field}" for side in SIDES for field in ("diffusivity", "rate_constant")]
    if cell.has_electrolyte:
        rates += ["electrolyte.diffusivity", "electrolyte.conductivity"]
    names = ["thermal.heat_capacity", "thermal.cooling", *(f"{rate}_activation_energy" for rate in rates)]
    for side in unblended_sides(cell)[-1:]:  # a cell shows only the difference of the two coefficients
        names += curve_names(cell, f"{side}.entropic_coefficient")
    return names


def _surroundings(run: RunContext) -> list[Parameter]:
    """Only a logged temperature can correct them."""
    return [find_parameter(run.cell, name) for name in (AMBIENT, INITIAL_RISE)] if run.has_temperature else []


HEAT = Effect("heat", _shared, per_run=_surroundings, stage=30)
