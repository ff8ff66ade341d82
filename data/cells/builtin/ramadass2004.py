"""An LCO cell."""

from functools import cache

from ..cell import Cell
from ..electrode import FARADAY, Electrode, Separator
from ..electrolyte import Electrolyte
from ..functions import Function


@cache
def ramadass2004() -> Cell:
    """The LiCoO2 | graphite 18650 of Ramadass et al., J. Electrochem. Soc. 151, A196 (2004).

    The values are those of PyBaMM's parameter set "Ramadass2004", which has its activation energies from Newman's
    Dualfoil and from Marquis et al., J. Electrochem. Soc. 166, A3693 (2019). Its entropic coefficients belong to other
    potentials, and are left out. The window holds the lithium of its initial state, stoichiometries 0.74 and 0.5.
    """
    negative = Electrode(
        thickness=88e-6,  # m
        porosity=0.485,
        bruggeman=4.0,
        active_fraction=0.49,
        particle_radius=2e-6,  # m
        max_concentration=30555.0,  # mol/m3
        stoichiometry_empty=0.03767366684955194,  # at 2.8 V
        stoichiometry_full=0.8690884063957187,  # at 4.2 V
        diffusivity=Function(3.9e-14),  # m2/s
        diffusivity_activation_energy=42770.0,  # J/mol
        ocp=Function(  # V
            "0.7222 + 0.1387 * x + 0.029 * x ** 0.5 - 0.0172 / x + 0.0019 / x ** 1.5 + 0.2808 * exp(0.9 - 15 * x)"
            " - 0.7984 * exp(0.4465 * x - 0.4108)"
        ),
        rate_constant=4.854e-6 / FARADAY,  # published in (A/m2)(m3/mol)^1.5
        rate_constant_activation_energy=37480.0,  # J/mol
        conductivity=100.0 * (1 - 0.485) ** 4,  # S/m, times the solid's transport efficiency
    )
    y = "(1.13 * x)"  # stretched by the ratio of the electrodes' areas
    positive = Electrode(
        thickness=80e-6,  # m
        porosity=0.385,
        bruggeman=4.0,
        active_fraction=0.59,
        particle_radius=2e-6,  # m
        max_concentration=51555.0,  # mol/m3
        stoichiometry_empty=0.8802657427882034,  # at 2.8 V
        stoichiometry_full=0.43010670905187587,  # at 4.2 V
        diffusivity=Function(1e-14),  # m2/s
        diffusivity_activation_energy=18550.0,  # J/mol
        ocp=Function(  # V
            f"(-4.656 + 88.669 * {y} ** 2 - 401.119 * {y} ** 4 + 342.909 * {y} ** 6 - 462.471 * {y} ** 8"
            f" + 433.434 * {y} ** 10) / (-1 + 18.933 * {y} ** 2 - 79.532 * {y} ** 4 + 37.311 * {y} ** 6"
            f" - 73.083 * {y} ** 8 + 95.96 * {y} ** 10)"
        ),
        rate_constant=2.252e-6 / FARADAY,  # published in (A/m2)(m3/mol)^1.5
        rate_constant_activation_energy=39570.0,  # J/mol
        conductivity=100.0 * (1 - 0.385) ** 4,  # S/m, times the solid's transport efficiency
    )
    electrolyte = Electrolyte(
        concentration=1000.0,  # mol/m3
        transference_number=0.363,
        diffusivity=Function(7.5e-10),  # m2/s
        diffusivity_activation_energy=37040.0,  # J/mol
        conductivity=Function(  # S/m
            "0.41253 + 5.007 * (x / 1000) - 4.7212 * (x / 1000) ** 2 + 1.5094 * (x / 1000) ** 3"
            " - 0.16018 * (x / 1000) ** 4"
        ),
        conductivity_activation_energy=34700.0,  # J/mol
    )
    return Cell(
        name="ramadass2004",
        area=0.057 * 1.060692,  # m2
        capacity=1.0,  # A h
        voltage_min=2.8,
        voltage_max=4.2,
        temperature=298.15,
        negative=negative,
        separator=Separator(thickness=25e-6, porosity=0.508, bruggeman=1.9804586773134945),
        positive=positive,
        electrolyte=electrolyte,
    )
