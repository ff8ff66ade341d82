"""An NCA cell."""

import math
from functools import cache

from ..cell import Cell
from ..electrode import FARADAY, Electrode, Separator
from ..electrolyte import Electrolyte
from ..functions import Function


@cache
def kim2011() -> Cell:
    """One layer of the NCA | graphite pouch cell of Kim et al., J. Electrochem. Soc. 158, A955 (2011).

    The values are those of PyBaMM's parameter set "NCA_Kim2011". The window holds the lithium of its initial state,
    stoichiometries 0.63 and 0.41. The paper's electrolyte follows no single activation energy; those given here are
    its slopes at 25 degrees Celsius and 1200 mol/m3.
    """
    negative = Electrode(
        thickness=70e-6,  # m
        porosity=0.4,
        bruggeman=2.0,
        active_fraction=0.51,
        particle_radius=5.083e-7,  # m
        max_concentration=28700.0,  # mol/m3
        stoichiometry_empty=0.06819856685405278,  # at 2.7 V
        stoichiometry_full=0.6965459327316287,  # at 4.2 V
        diffusivity=Function(9e-14),  # m2/s
        diffusivity_activation_energy=4000.0,  # J/mol
        ocp=Function(  # V
            "0.124 + 1.5 * exp(-70 * x) - 0.0351 * tanh((x - 0.286) / 0.083) - 0.0045 * tanh((x - 0.9) / 0.119)"
            " - 0.035 * tanh((x - 0.99) / 0.05) - 0.0147 * tanh((x - 0.5) / 0.034) - 0.102 * tanh((x - 0.194) / 0.142)"
            " - 0.022 * tanh((x - 0.98) / 0.0164) - 0.011 * tanh((x - 0.124) / 0.0226)"
            " + 0.0155 * tanh((x - 0.105) / 0.029)"
        ),
        rate_constant=36 / (FARADAY * 28700 * math.sqrt(1200 * 0.36 * 0.64)),  # published as 36 A/m2 at x = 0.36
        rate_constant_activation_energy=30000.0,  # J/mol
        conductivity=100.0 * (1 - 0.4) ** 2,  # S/m, times the solid's transport efficiency
    )
    positive = Electrode(
        thickness=50e-6,  # m
        porosity=0.4,
        bruggeman=2.0,
        active_fraction=0.41,
        particle_radius=1.633e-6,  # m
        max_concentration=49000.0,  # mol/m3
        stoichiometry_empty=0.9830374618088662,  # at 2.7 V
        stoichiometry_full=0.3421231486137387,  # at 4.2 V
        diffusivity=Function(3e-15),  # m2/s
        diffusivity_activation_energy=20000.0,  # J/mol
        ocp=Function(  # V
            "1.638 * x ** 10 - 2.222 * x ** 9 + 15.056 * x ** 8 - 23.488 * x ** 7 + 81.246 * x ** 6"
            " - 344.566 * x ** 5 + 621.3475 * x ** 4 - 554.774 * x ** 3 + 264.427 * x ** 2 - 66.3691 * x + 11.8058"
            " - 0.61386 * exp(5.8201 * x ** 136.4)"
        ),
        rate_constant=4 / (FARADAY * 49000 * math.sqrt(1200 * 0.41 * 0.59)),  # published as 4 A/m2 at x = 0.41
        rate_constant_activation_energy=30000.0,  # J/mol
        conductivity=10.0 * (1 - 0.4) ** 2,  # S/m, times the solid's transport efficiency
    )
    electrolyte = Electrolyte(
        concentration=1200.0,  # mol/m3
        transference_number=0.4,
        diffusivity=Function(  # m2/s
            "5.84e-7 * exp(-2870 / 298.15) * (x / 1000) ** 2 - 33.9e-7 * exp(-2920 / 298.15) * (x / 1000)"
            " + 129e-7 * exp(-3200 / 298.15)"
        ),
        diffusivity_activation_energy=30000.0,  # J/mol
        conductivity=Function(  # S/m
            "3.45 * exp(-798 / 298.15) * (x / 1000) ** 3 - 48.5 * exp(-1080 / 298.15) * (x / 1000) ** 2"
            " + 244 * exp(-1440 / 298.15) * (x / 1000)"
        ),
        conductivity_activation_energy=15800.0,  # J/mol
    )
    return Cell(
        name="kim2011",
        area=0.2 * 0.14,  # m2
        capacity=0.43,  # A h
        voltage_min=2.7,
        voltage_max=4.2,
        temperature=298.15,
        negative=negative,
        separator=Separator(thickness=25e-6, porosity=0.4, bruggeman=2.0),
        positive=positive,
        electrolyte=electrolyte,
    )
