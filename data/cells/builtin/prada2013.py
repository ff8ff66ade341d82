"""An LFP cell."""

from functools import cache

from ..cell import Cell
from ..electrode import FARADAY, Electrode, Separator, arrhenius
from ..electrolyte import Electrolyte
from ..functions import Function


@cache
def prada2013() -> Cell:
    """The A123 26650 (LFP | graphite) of Prada et al., J. Electrochem. Soc. 160, A616 (2013).

    The values are those of PyBaMM's parameter set "Prada2013", which takes what the paper lacks from Chen et al. (see
    `chen2020`), Afshar et al., arXiv:1709.03970, and Kashkooli et al., J. Appl. Electrochem. 47, 281 (2017). The window
    holds the lithium of its initial state, stoichiometries 0.81 and 0.0038.
    """
    negative = Electrode(
        thickness=34e-6,  # m
        porosity=0.36,
        bruggeman=1.5,
        active_fraction=0.58,
        particle_radius=5e-6,  # m
        max_concentration=30555.0,  # mol/m3
        stoichiometry_empty=0.017617931791027226,  # at 2.0 V
        stoichiometry_full=0.8100434952653314,  # at 3.6 V
        diffusivity=Function(3e-15),  # m2/s
        ocp=Function(  # V; Chen
            "1.9793 * exp(-39.3631 * x) + 0.2482 - 0.0909 * tanh(29.8538 * (x - 0.1234))"
            " - 0.04478 * tanh(14.9159 * (x - 0.2769)) - 0.0205 * tanh(30.4444 * (x - 0.6103))"
        ),
        rate_constant=6.48e-7 / FARADAY * arrhenius(35000, 298.15, 298),  # Chen, in (A/m2)(m3/mol)^1.5 at 298.15 K
        rate_constant_activation_energy=35000.0,  # J/mol; Chen
        conductivity=215.0 * (1 - 0.36) ** 1.5,  # S/m; Chen's, times the solid's transport efficiency
    )
    positive = Electrode(
        thickness=80e-6,  # m
        porosity=0.426,
        bruggeman=1.5,
        active_fraction=0.374,
        particle_radius=5e-8,  # m
        max_concentration=22806.0,  # mol/m3
        stoichiometry_empty=0.7035020209291313,  # at 2.0 V
        stoichiometry_full=0.003761592107804811,  # at 3.6 V
        diffusivity=Function(5.9e-18),  # m2/s
        ocp=Function("3.4077 - 0.020269 * x + 0.5 * exp(-150 * x) - 0.9 * exp(-30 * (1 - x))"),  # V; Afshar
        rate_constant=6e-7 / FARADAY * arrhenius(39570, 298.15, 298),  # Kashkooli, in (A/m2)(m3/mol)^1.5 at 298.15 K
        rate_constant_activation_energy=39570.0,  # J/mol; Kashkooli
        conductivity=0.33795074 * (1 - 0.426) ** 1.5,  # S/m, times the solid's transport efficiency
    )
    electrolyte = Electrolyte(
        concentration=1200.0,  # mol/m3
        transference_number=0.36,
        diffusivity=Function(2e-10),  # m2/s
        conductivity=Function(  # S/m
            "0.41253 + 5.007 * (x / 1000) - 4.7212 * (x / 1000) ** 2 + 1.5094 * (x / 1000) ** 3"
            " - 0.16018 * (x / 1000) ** 4"
        ),
    )
    return Cell(
        name="prada2013",
        area=0.6 * 0.3,  # m2
        capacity=2.3,  # A h
        voltage_min=2.0,
        voltage_max=3.6,
        temperature=298.0,
        negative=negative,
        separator=Separator(thickness=25e-6, porosity=0.45, bruggeman=1.5),
        positive=positive,
        electrolyte=electrolyte,
    )
