"""The electrolyte's conductivity and thermodynamic factor, which imitate the Bruggeman exponent and `t_plus`."""

from ...data import Cell
from .effect import Effect


def _shared(cell: Cell) -> list[str]:
    return ["electrolyte.conductivity", "electrolyte.thermodynamic_factor"] if cell.has_electrolyte else []


ELECTROLYTE = Effect("electrolyte", _shared, stage=40)
