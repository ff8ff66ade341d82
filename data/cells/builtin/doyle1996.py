"""The cell of the paper."""

from functools import cache

from ..cell import Cell
from ..electrode import Electrode, Separator
from ..electrolyte import Electrolyte
from ..functions import Function

# Where Pozzi et al. start their estimation (their Table 1), as scales of `doyle1996`.
PAPER_GUESS = {
    "bruggeman": 1.6613 / 1.5,
    "t_plus": 0.4975 / 0.363,
    "D_e": 1.3376e-10 / 2.44e-10,
    "D_s_p": 7.98e-13 / 7.5e-13,
    "D_s_n": 1.17e-13 / 1e-13,
    "k_p": 1.8266e-11 / 2e-11,
    "k_n": 1.4769e-11 / 2e-11,
}


@cache
def doyle1996() -> Cell:
    """The LiMn2O4 | coke cell of Doyle et al., J. Electrochem. Soc. 143, 1890 (1996), as Pozzi et al. use it.

    Pozzi et al. print only some values ("Pozzi"). The rest come from transcriptions of Doyle's cell 1 in MPET and in a
    COMSOL example. "Matched" marks a choice between sources, or a value, that reproduces Pozzi's Tables 4 and 5.
    """
    negative = Electrode(
        thickness=100e-6,  # m; MPET, COMSOL
        porosity=0.357,  # liquid only, without the polymer; matched
        bruggeman=1.5,  # Pozzi
        active_fraction=0.471,  # MPET, COMSOL
        particle_radius=12.5e-6,  # m; MPET, COMSOL
        max_concentration=26390.0,  # mol/m3; COMSOL
        stoichiometry_empty=0.0017066176142652347,  # at 2.5 V, with the lithium of the full state
        stoichiometry_full=14870 / 26390,  # Pozzi's initial state
        diffusivity=Function(1e-13),  # m2/s; Pozzi
        ocp=Function("-0.16 + 1.32 * exp(-3 * x) + 10 * exp(-2000 * x)"),  # V; MPET
        rate_constant=2e-11,  # m^2.5/(mol^0.5 s); Pozzi
        conductivity=100.0,  # S/m; COMSOL
        conductivity_is_effective=False,  # Pozzi
    )
    positive = Electrode(
        thickness=174e-6,  # m; MPET, COMSOL
        porosity=0.444,  # liquid only; matched
        bruggeman=1.5,  # Pozzi
        active_fraction=0.297,  # MPET, COMSOL
        particle_radius=8.5e-6,  # m; MPET, matched
        max_concentration=22860.0,  # mol/m3; COMSOL
        stoichiometry_empty=0.7616650537875533,  # likewise
        stoichiometry_full=3900 / 22860,  # Pozzi's initial state
        diffusivity=Function(7.5e-13),  # m2/s; matched (Pozzi's Table 1 prints 7.5e-11)
        ocp=Function(  # V; MPET
            "4.19829 + 0.0565661 * tanh(-14.5546 * x + 8.60942) - 0.0275479 * ((0.998432 - x) ** -0.492465 - 1.90111)"
            " - 0.157123 * exp(-0.04738 * x ** 8) + 0.810239 * exp(-40 * (x - 0.133875))"
        ),
        rate_constant=2e-11,  # m^2.5/(mol^0.5 s); Pozzi
        conductivity=3.8,  # S/m; COMSOL
        conductivity_is_effective=False,  # Pozzi
    )
    electrolyte = Electrolyte(
        concentration=2000.0,  # mol/m3; Pozzi
        transference_number=0.363,  # Pozzi
        diffusivity=Function(2.44e-10),  # m2/s; Pozzi
        conductivity=Function(  # S/m; MPET's 1:2 EC:DMC, matched
            "0.010793 + 0.67461 * (x / 1000) - 0.52245 * (x / 1000) ** 2 + 0.13605 * (x / 1000) ** 3"
            " - 0.011724 * (x / 1000) ** 4"
        ),
    )
    return Cell(
        name="doyle1996",
        area=1.0,  # m2, so that a current in A is also a density in A/m2
        capacity=18.0,  # A h; matched (the sources say 17.5)
        voltage_min=2.5,  # Pozzi
        voltage_max=4.35,  # Pozzi
        temperature=298.15,  # assumed
        negative=negative,
        separator=Separator(thickness=52e-6, porosity=1.0, bruggeman=1.5),  # MPET; porosity matched
        positive=positive,
        electrolyte=electrolyte,
        ideal=True,
    )
