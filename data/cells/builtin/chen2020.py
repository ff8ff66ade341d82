"""The LG M50."""

from functools import cache

from ..cell import Cell
from ..electrode import FARADAY, Electrode, Separator
from ..electrolyte import Electrolyte
from ..functions import Function


@cache
def chen2020() -> Cell:
    """The LG M50 (NMC811 | graphite-SiOx, 21700) of Chen et al., J. Electrochem. Soc. 167, 080534 (2020).

    The values are those of the paper as PyBaMM's parameter set "Chen2020" lists them. The window holds the lithium of
    the published initial state, 29866 and 17038 mol/m3.
    """
    negative = Electrode(
        thickness=85.2e-6,  # m
        porosity=0.25,
        bruggeman=1.5,
        active_fraction=0.75,
        particle_radius=5.86e-6,  # m
        max_concentration=33133.0,  # mol/m3
        stoichiometry_empty=0.026345790270645777,  # at 2.5 V
        stoichiometry_full=0.910618046652408,  # at 4.2 V
        diffusivity=Function(3.3e-14),  # m2/s
        ocp=Function(  # V
            "1.9793 * exp(-39.3631 * x) + 0.2482 - 0.0909 * tanh(29.8538 * (x - 0.1234))"
            " - 0.04478 * tanh(14.9159 * (x - 0.2769)) - 0.0205 * tanh(30.4444 * (x - 0.6103))"
        ),
        rate_constant=6.48e-7 / FARADAY,  # published in (A/m2)(m3/mol)^1.5
        conductivity=215.0,  # S/m
        rate_constant_activation_energy=35000.0,  # J/mol
    )
    positive = Electrode(
        thickness=75.6e-6,  # m
        porosity=0.335,
        bruggeman=1.5,
        active_fraction=0.665,
        particle_radius=5.22e-6,  # m
        max_concentration=63104.0,  # mol/m3
        stoichiometry_empty=0.853974674630047,  # at 2.5 V
        stoichiometry_full=0.26384522459133086,  # at 4.2 V
        diffusivity=Function(4e-15),  # m2/s
        ocp=Function(  # V
            "-0.809 * x + 4.4875 - 0.0428 * tanh(18.5138 * (x - 0.5542))"
            " - 17.7326 * tanh(15.789 * (x - 0.3117)) + 17.5842 * tanh(15.9308 * (x - 0.312))"
        ),
        rate_constant=3.42e-6 / FARADAY,  # published in (A/m2)(m3/mol)^1.5
        conductivity=0.18,  # S/m
        rate_constant_activation_energy=17800.0,  # J/mol
    )
    electrolyte = Electrolyte(  # after Nyman et al., Electrochim. Acta 53, 6356 (2008)
        concentration=1000.0,  # mol/m3
        transference_number=0.2594,
        diffusivity=Function("8.794e-11 * (x / 1000) ** 2 - 3.972e-10 * (x / 1000) + 4.862e-10"),  # m2/s
        conductivity=Function("0.1297 * (x / 1000) ** 3 - 2.51 * (x / 1000) ** 1.5 + 3.329 * (x / 1000)"),  # S/m
    )
    return Cell(
        name="chen2020",
        area=0.065 * 1.58,  # m2
        capacity=5.0,  # A h
        voltage_min=2.5,
        voltage_max=4.2,
        temperature=298.15,
        negative=negative,
        separator=Separator(thickness=12e-6, porosity=0.47, bruggeman=1.5),
        positive=positive,
        electrolyte=electrolyte,
    )
