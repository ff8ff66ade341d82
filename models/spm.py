"""The single particle model: one particle for each electrode, in an electrolyte that never changes."""

from typing import Any

from .effects import EFFECTS
from .model import Model
from .physics.electrodes import add_electrode_potentials, even_reaction, potential
from .physics.particle import add_solid_diffusion
from .physics.terminals import add_terminals
from .properties import Properties
from .quantity import PLATING, SENSED_TEMPERATURE, SURFACES, TEMPERATURE, VOLTAGE


def write_spm(m: Any, p: Properties) -> None:
    reaction = even_reaction(m, p)
    add_solid_diffusion(m, p, reaction)
    add_electrode_potentials(m, p, reaction, c_e=lambda t, i: 1.0)
    add_terminals(m, p, reaction, across=lambda t: potential(m, t, "p") - potential(m, t, "n"))


SPM = Model(
    "spm",
    write_spm,
    estimate=("D_s_p", "D_s_n", "k_p", "k_n"),
    outputs=(VOLTAGE, SENSED_TEMPERATURE, TEMPERATURE),
    limits=(*SURFACES, PLATING, TEMPERATURE),
    effects=EFFECTS,
    finer="p2d",
)
