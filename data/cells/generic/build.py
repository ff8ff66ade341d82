"""A typical cell around a pair of half cells. All but its balance and its resistance are judgements."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..builtin.chen2020 import chen2020
from ..cell import Cell
from ..electrode import FARADAY, GAS_CONSTANT, Electrode, Separator
from ..functions import Function
from .half_cells import HalfCell

# An energy cell such as the LG M50 has 4.8 mA h/cm2, and drops 0.15 V in 30 s at 1C. A power cell has less of both.
_LOADING_PER_VOLT = 300.0  # A h/m2
_LOADINGS = (10.0, 45.0)
POWER_BUILD = 25.0  # A h/m2, below which a cell counts as built for power
_SERIES_SHARE = 0.35  # of the resistance
_KINETIC_SHARE = 0.15  # likewise, in each electrode
# R^2 / D, in s. Published ones span 200 to 20,000. An anode's is on the short side, since cells give nearly all of
# their charge at 1C, and with a long one the anode's surface would run empty first.
_ANODE_DIFFUSION_TIME = 700.0
_CATHODE_DIFFUSION_TIME = 2000.0
_POROSITY = 0.3
_ACTIVE_FRACTION = 0.6
_DIFFUSION_ENERGY = 25e3  # J/mol
_REACTION_ENERGY = 40e3
_ELECTROLYTE_ENERGY = 16e3
_THERMODYNAMIC_FACTOR = 2.0  # carbonate electrolytes have 1.5 to 3.5 at 1 mol/l
_ROOM_TEMPERATURE = 298.15
_EDGE = 1e-3  # of the stoichiometry, where an electrode runs out before the voltage is reached


class Balance(NamedTuple):
    """In A h: each electrode's charge from a stoichiometry of 0 to 1, and the lithium in both."""

    anode: float
    cathode: float
    lithium: float

    def anode_fill(self, cathode_fill: np.ndarray) -> np.ndarray:
        return (self.lithium - self.cathode * cathode_fill) / self.anode


def cathode_window(anode: HalfCell, cathode: HalfCell, balance: Balance, volts: tuple[float, float]) -> np.ndarray:
    """The cathode's stoichiometries at which the cell rests at these voltages, or runs out before."""
    fullest = min(1 - _EDGE, (balance.lithium - _EDGE * balance.anode) / balance.cathode)
    emptiest = max(_EDGE, (balance.lithium - (1 - _EDGE) * balance.anode) / balance.cathode)
    fills = fullest + (emptiest - fullest) * (1 - np.cos(np.linspace(0, np.pi, 600))) / 2
    return np.interp(volts, cathode.ocp(fills) - anode.ocp(balance.anode_fill(fills)), fills)


def loading(volts_at_1c: float) -> float:
    """The capacity of each square metre (A h) of a cell with this resistance."""
    return float(np.clip(_LOADING_PER_VOLT * volts_at_1c, *_LOADINGS))


def generic_cell(
    anode: HalfCell,
    cathode: HalfCell,
    balance: Balance,
    *,
    volts: tuple[float, float],
    capacity: float,
    resistance: float,
) -> Cell:
    """`resistance` (ohm) is that after some 30 s. `capacity` is the nominal one."""
    area = capacity / loading(resistance * capacity)
    liquid = replace(
        chen2020().electrolyte,
        transference_number=0.3,
        thermodynamic_factor=Function(_THERMODYNAMIC_FACTOR),
        diffusivity_activation_energy=_ELECTROLYTE_ENERGY,
        conductivity_activation_energy=_ELECTROLYTE_ENERGY,
    )

    def electrode(material: HalfCell, amp_hours: float, window: np.ndarray, diffusion_time: float) -> Electrode:
        sites = 3600 * amp_hours / FARADAY
        surface = 3 * sites / material.max_concentration / material.particle_radius
        exchange_current = GAS_CONSTANT * _ROOM_TEMPERATURE / FARADAY / (_KINETIC_SHARE * resistance)
        half_full = FARADAY * material.max_concentration * np.sqrt(liquid.concentration) / 2
        return Electrode(
            thickness=sites / (material.max_concentration * _ACTIVE_FRACTION * area),
            porosity=_POROSITY,
            bruggeman=1.5,
            active_fraction=_ACTIVE_FRACTION,
            particle_radius=material.particle_radius,
            max_concentration=material.max_concentration,
            stoichiometry_empty=float(window[0]),
            stoichiometry_full=float(window[1]),
            diffusivity=Function(material.particle_radius**2 / diffusion_time),
            ocp=material.ocp,
            rate_constant=float(exchange_current / (surface * half_full)),
            conductivity=10.0,
            diffusivity_activation_energy=_DIFFUSION_ENERGY,
            rate_constant_activation_energy=_REACTION_ENERGY,
            hysteresis_half_width=material.hysteresis_half_width,
        )

    window = cathode_window(anode, cathode, balance, volts)
    return Cell(
        name=f"{cathode.name} and {anode.name}, {capacity:g} A h",
        area=area,
        capacity=capacity,
        voltage_min=volts[0],
        voltage_max=volts[1],
        temperature=_ROOM_TEMPERATURE,
        series_resistance=_SERIES_SHARE * resistance,
        negative=electrode(anode, balance.anode, balance.anode_fill(window), _ANODE_DIFFUSION_TIME),
        separator=Separator(thickness=18e-6, porosity=0.45, bruggeman=1.5),
        positive=electrode(cathode, balance.cathode, window, _CATHODE_DIFFUSION_TIME),
        electrolyte=liquid,
        generic=True,
    )
