"""The electrolyte of a cell."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from .checks import DIFFUSIVITY, ENERGY, FieldError, Range, check_fields, limits_of
from .electrode import arrhenius
from .functions import Function

_ONE = Function(1.0)


@dataclass(frozen=True, kw_only=True)
class Electrolyte:
    """A binary electrolyte. Its functions take the concentration in mol/m3.

    Attributes
    ----------
    concentration
        At rest, in mol/m3.
    transference_number
        Of the cation; a float where it is constant.
    diffusivity, conductivity
        Of the free electrolyte, in m2/s and S/m.
    diffusivity_activation_energy, conductivity_activation_energy
        In J/mol.
    thermodynamic_factor
        `1 + dln f / dln c`.
    """

    concentration: Annotated[float, Range("mol/m3", 20, 3e4)]
    transference_number: Annotated[float | Function, Range("", -1, 0.999)]
    diffusivity: Annotated[Function, DIFFUSIVITY]
    conductivity: Annotated[Function, Range("S/m", 1e-8, 1e4)]
    diffusivity_activation_energy: Annotated[float, ENERGY] = 0.0
    conductivity_activation_energy: Annotated[float, ENERGY] = 0.0
    thermodynamic_factor: Annotated[Function, Range("", 1e-3, 1e3)] = _ONE

    def __post_init__(self) -> None:
        check_fields(self)
        # What a moderate current reaches. Published fits often turn negative further out.
        reached = self.concentration * np.linspace(0.5, 1.5, 101)
        for name in ("diffusivity", "conductivity", "thermodynamic_factor", "transference_number"):
            if isinstance(getattr(self, name), float):
                continue
            for table in getattr(self, name).tables:
                if max(table.x) < reached[0] or min(table.x) > reached[-1]:
                    span = f"is a table from x = {min(table.x):g} to {max(table.x):g}"
                    raise FieldError(
                        name, f"{span}, far from the concentration of {self.concentration:g}; give x in mol/m3"
                    )
            limits_of(self, name).check_over(name, getattr(self, name), reached)

    def moved(self, reference: float, kelvin: float) -> "Electrolyte":
        """This electrolyte, whose values hold at the temperature `reference`, at `kelvin`."""
        return replace(
            self,
            diffusivity=self.diffusivity.scaled(arrhenius(self.diffusivity_activation_energy, reference, kelvin)),
            conductivity=self.conductivity.scaled(arrhenius(self.conductivity_activation_energy, reference, kelvin)),
        )
