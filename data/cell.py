"""A lithium-ion cell: geometry, materials and limits, in SI units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from .checks import FieldError, Range, check_fields, limits_of
from .errors import InputError
from .functions import Function

FARADAY = 96485.33212331001  # C/mol
GAS_CONSTANT = 8.31446261815324  # J/(mol K)

TEMPERATURE = Range("K", 200, 400, "give it in kelvin, which is degrees Celsius plus 273.15")
_ENERGY = Range("J/mol", -3e5, 3e5)
_FRACTION = Range("", 1e-3, 1, "give a fraction of the volume")
_STOICHIOMETRY = Range("", 0, 1, "give a fraction of the maximum concentration")
_VOLTAGE = Range("V", 0, 10)
_DIFFUSIVITY = Range("m2/s", 1e-30, 1e-2)
_ZERO = Function(0.0)


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A porous layer. Its transport efficiency is `porosity**bruggeman`."""

    thickness: Annotated[float, Range("m", 1e-7, 1e-2)]
    porosity: Annotated[float, _FRACTION]
    bruggeman: Annotated[float, Range("", 0, 100)]

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def transport_efficiency(self) -> float:
        return self.porosity**self.bruggeman


@dataclass(frozen=True, kw_only=True)
class Separator(Layer):
    """The layer between the electrodes: thickness (m), porosity and Bruggeman exponent."""


@dataclass(frozen=True, kw_only=True)
class Electrode(Layer):
    """A porous electrode of one active material. Its functions take the stoichiometry.

    The exchange current density is `F rate_constant sqrt(c_e c_s (max_concentration - c_s))`. `stoichiometry_empty`
    and `stoichiometry_full` belong to the cell's states of charge 0 and 1.
    """

    active_fraction: Annotated[float, _FRACTION]
    particle_radius: Annotated[float, Range("m", 1e-10, 1e-3)]
    max_concentration: Annotated[float, Range("mol/m3", 100, 1e6)]
    stoichiometry_empty: Annotated[float, _STOICHIOMETRY]
    stoichiometry_full: Annotated[float, _STOICHIOMETRY]
    diffusivity: Annotated[Function, _DIFFUSIVITY]
    ocp: Annotated[Function, Range("V", -5, 15)]
    rate_constant: Annotated[float, Range("m^2.5/(mol^0.5 s)", 1e-22, 1e-2)]
    conductivity: Annotated[float, Range("S/m", 1e-8, 1e12)]
    conductivity_is_effective: bool = True
    diffusivity_activation_energy: Annotated[float, _ENERGY] = 0.0
    rate_constant_activation_energy: Annotated[float, _ENERGY] = 0.0
    entropic_coefficient: Annotated[Function, Range("V/K", -0.1, 0.1)] = _ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        # Potentials with a logarithm are infinite at exactly 0 and 1.
        window = np.clip(self.stoichiometry(np.linspace(0, 1, 401)), 1e-6, 1 - 1e-6)
        for name in ("diffusivity", "ocp", "entropic_coefficient"):
            for table in getattr(self, name).tables:
                low, high = min(table.x), max(table.x)
                span = f"is a table from x = {low:g} to {high:g}"
                if low < -0.2 or high > 1.2:
                    raise FieldError(name, f"{span}; give x as a stoichiometry from 0 to 1")
                if name == "ocp" and (low > window.min() + 0.05 or high < window.max() - 0.05):
                    used = f"{window.min():.3g} to {window.max():.3g}"
                    raise FieldError(name, f"{span}, but the cell uses {used}; extend the table or narrow the limits")
            limits_of(self, name).check_over(name, getattr(self, name), window)

    def stoichiometry(self, soc: Any) -> Any:
        """The stoichiometry at the cell's state of charge `soc`: a number, an array or a Pyomo expression."""
        return self.stoichiometry_empty + soc * (self.stoichiometry_full - self.stoichiometry_empty)

    @property
    def surface_area(self) -> float:
        """Particle surface per volume of electrode, in 1/m."""
        return 3 * self.active_fraction / self.particle_radius

    @property
    def effective_conductivity(self) -> float:
        """Electronic conductivity of the porous electrode as a whole, in S/m."""
        return self.conductivity * (1.0 if self.conductivity_is_effective else self.transport_efficiency)

    @property
    def areal_charge(self) -> float:
        """Charge between stoichiometries 0 and 1, in A s/m2."""
        return FARADAY * self.max_concentration * self.active_fraction * self.thickness


@dataclass(frozen=True, kw_only=True)
class Electrolyte:
    """A binary electrolyte with thermodynamic factor 1. Its functions take the concentration in mol/m3."""

    concentration: Annotated[float, Range("mol/m3", 20, 3e4)]
    transference_number: Annotated[float, Range("", -1, 0.999)]
    diffusivity: Annotated[Function, _DIFFUSIVITY]
    conductivity: Annotated[Function, Range("S/m", 1e-8, 1e4)]
    diffusivity_activation_energy: Annotated[float, _ENERGY] = 0.0
    conductivity_activation_energy: Annotated[float, _ENERGY] = 0.0

    def __post_init__(self) -> None:
        check_fields(self)
        # What a moderate current reaches. Published fits often turn negative further out.
        reached = self.concentration * np.linspace(0.5, 1.5, 101)
        for name in ("diffusivity", "conductivity"):
            for table in getattr(self, name).tables:
                if max(table.x) < reached[0] or min(table.x) > reached[-1]:
                    span = f"is a table from x = {min(table.x):g} to {max(table.x):g}"
                    raise FieldError(
                        name, f"{span}, far from the concentration of {self.concentration:g}; give x in mol/m3"
                    )
            limits_of(self, name).check_over(name, getattr(self, name), reached)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A cell, with every value as it is at `temperature`.

    `area` (m2) counts all electrode pairs. `capacity` (A h) is nominal, and only defines the C-rate.
    """

    name: str
    area: Annotated[float, Range("m2", 1e-8, 1e4)]
    capacity: Annotated[float, Range("A h", 1e-9, 1e5)]
    voltage_min: Annotated[float, _VOLTAGE]
    voltage_max: Annotated[float, _VOLTAGE]
    temperature: Annotated[float, TEMPERATURE] = 298.15
    initial_soc: Annotated[float, Range("", -1, 2, "give a fraction, not a percentage")] = 1.0
    series_resistance: Annotated[float, Range("ohm", 0, 1e7)] = 0.0
    negative: Electrode
    separator: Separator
    positive: Electrode
    electrolyte: Electrolyte

    def __post_init__(self) -> None:
        check_fields(self)
        # JSON and file names can hold half a Unicode character, which could be neither printed nor saved.
        object.__setattr__(self, "name", self.name.encode(errors="replace").decode())
        if self.voltage_min >= self.voltage_max:
            raise FieldError("voltage_min", f"is not below the upper limit of {self.voltage_max:g} V; swap them")
        for side, sign, change in (("negative", 1, "gains"), ("positive", -1, "loses")):
            electrode = getattr(self, side)
            if sign * (electrode.stoichiometry_full - electrode.stoichiometry_empty) < 1e-6:
                complaint = f"is on the wrong side of the other limit, as this electrode {change} lithium on charge"
                raise FieldError(f"{side}.stoichiometry_full", f"{complaint}; swap them")
            if not -1e-12 <= (start := electrode.stoichiometry(self.initial_soc)) <= 1 + 1e-12:
                complaint = f"puts the {side} electrode at stoichiometry {start:.4g}"
                raise FieldError("initial_soc", f"of {self.initial_soc:g} {complaint}; choose one from 0 to 1")
        if not (middle := self.rest_voltage(0.5)) > 0:
            complaint = f"gives a rest voltage of {middle:.3g} V at half charge"
            raise FieldError("positive.ocp", f"{complaint}; check that the electrodes are not swapped")

    @property
    def one_c(self) -> float:
        """The current, in A, that moves the nominal capacity in an hour."""
        return self.capacity

    @property
    def window_charge(self) -> float:
        """Charge between states of charge 0 and 1, by the negative electrode, in A s."""
        negative = self.negative
        return self.area * negative.areal_charge * (negative.stoichiometry_full - negative.stoichiometry_empty)

    def rest_voltage(self, soc: Any) -> Any:
        """The open-circuit voltage at `soc`, a number or an array."""
        soc = np.asarray(soc, dtype=float)
        return self.positive.ocp(self.positive.stoichiometry(soc)) - self.negative.ocp(self.negative.stoichiometry(soc))

    def soc_at_rest_voltage(self, volts: float) -> float:
        """The state of charge at which the cell rests at `volts`. It may lie somewhat outside 0 to 1.

        Where several states fit, those from 0 to 1 at which the voltage rises with charge are preferred, and of
        these the middle one.
        """
        ends = [
            sorted(
                (limit - side.stoichiometry_empty) / (side.stoichiometry_full - side.stoichiometry_empty)
                for limit in (1e-6, 1 - 1e-6)
            )
            for side in (self.negative, self.positive)
        ]
        low, high = max(ends[0][0], ends[1][0], -0.5), min(ends[0][1], ends[1][1], 1.5)
        socs = np.unique(
            np.clip(np.r_[np.linspace(low, 0, 200), np.linspace(0, 1, 2001), np.linspace(1, high, 400)], low, high)
        )
        voltages = self.rest_voltage(socs)
        # Beyond a point where a formula is undefined, it no longer describes this cell.
        undefined = socs[~np.isfinite(voltages)]
        valid = (socs > undefined[undefined < 0.5].max(initial=-1)) & (
            socs < undefined[undefined >= 0.5].min(initial=2)
        )
        socs, voltages = socs[valid], voltages[valid]
        above, rising = np.sign(voltages - volts), np.diff(voltages) > 0
        crossings = np.flatnonzero(above[:-1] * above[1:] <= 0)
        if not crossings.size:
            raise InputError(
                f"No state of the cell {self.name!r} rests at {volts:.4g} V (empty is {self.rest_voltage(0):.3f} V "
                f"and full {self.rest_voltage(1):.3f} V); check the cell, or give the state of charge."
            )
        middles = (socs[crossings] + socs[crossings + 1]) / 2
        rank = np.maximum(np.abs(middles - 0.5), 0.5) + 1e-3 * ~rising[crossings]
        best = crossings[rank == rank.min()]
        index = best[len(best) // 2]
        return bisect(lambda soc: self.rest_voltage(soc) - volts, socs[index], socs[index + 1])

    def at_temperature(self, kelvin: float) -> "Cell":
        """This cell at another temperature, by its activation energies and entropic coefficients."""
        kelvin = TEMPERATURE.check("temperature", kelvin)
        if kelvin == self.temperature:
            return self

        def arrhenius(energy: float) -> float:
            return math.exp(energy / GAS_CONSTANT * (1 / self.temperature - 1 / kelvin))

        def moved(side: Electrode) -> Electrode:
            return replace(
                side,
                diffusivity=side.diffusivity.scaled(arrhenius(side.diffusivity_activation_energy)),
                rate_constant=side.rate_constant * arrhenius(side.rate_constant_activation_energy),
                ocp=side.ocp + side.entropic_coefficient.scaled(kelvin - self.temperature),
            )

        liquid = self.electrolyte
        liquid = replace(
            liquid,
            diffusivity=liquid.diffusivity.scaled(arrhenius(liquid.diffusivity_activation_energy)),
            conductivity=liquid.conductivity.scaled(arrhenius(liquid.conductivity_activation_energy)),
        )
        return replace(
            self, temperature=kelvin, negative=moved(self.negative), positive=moved(self.positive), electrolyte=liquid
        )

    def scaled(self, scales: Mapping[str, float]) -> "Cell":
        """This cell with each named parameter (see `PARAMETERS`) multiplied by its scale."""
        from .parameters import apply_scales  # that module is written in terms of this one

        return apply_scales(self, scales)


def bisect(function: Callable[[float], float], low: float, high: float) -> float:
    """A root between two points where `function` has opposite signs, without the import time of SciPy."""
    first = function(low)
    if first == 0:
        return float(low)
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) * first > 0 else (low, middle)
    return float(high)
