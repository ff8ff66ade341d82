"""Published cells that need no file."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from .cell import FARADAY, Cell, Electrode, Electrolyte, Separator, bisect
from .functions import Function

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
        stoichiometry_empty=0.1,  # replaced below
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
        stoichiometry_empty=0.7,  # replaced below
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
    cell = Cell(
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
    )
    return _with_window(cell, full_at_limit=False)


@cache
def chen2020() -> Cell:
    """The LG M50 (NMC811 | graphite-SiOx, 21700) of Chen et al., J. Electrochem. Soc. 167, 080534 (2020).

    The values are those of the paper as PyBaMM's parameter set "Chen2020" lists them.
    """
    negative = Electrode(
        thickness=85.2e-6,  # m
        porosity=0.25,
        bruggeman=1.5,
        active_fraction=0.75,
        particle_radius=5.86e-6,  # m
        max_concentration=33133.0,  # mol/m3
        stoichiometry_empty=0.1,  # replaced below
        stoichiometry_full=29866 / 33133,  # the published initial state, moved to 4.2 V below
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
        stoichiometry_empty=0.8,  # replaced below
        stoichiometry_full=17038 / 63104,  # the published initial state, moved to 4.2 V below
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
    cell = Cell(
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
    return _with_window(cell, full_at_limit=True)


def _with_window(cell: Cell, *, full_at_limit: bool) -> Cell:
    """Move the empty state, and the full one if asked, to the voltage limits, with the full state's lithium."""
    negative, positive = cell.negative, cell.positive

    def partner(x: float) -> float:
        moved = (negative.stoichiometry_full - x) * negative.areal_charge
        return positive.stoichiometry_full + moved / positive.areal_charge

    def resting_at(volts: float) -> float:
        return bisect(lambda x: positive.ocp(partner(x)) - negative.ocp(x) - volts, 1e-6, 0.95)

    empty = resting_at(cell.voltage_min)
    full = resting_at(cell.voltage_max) if full_at_limit else negative.stoichiometry_full
    return replace(
        cell,
        negative=replace(negative, stoichiometry_empty=empty, stoichiometry_full=full),
        positive=replace(positive, stoichiometry_empty=partner(empty), stoichiometry_full=partner(full)),
    )


BUILTIN_CELLS: dict[str, Callable[[], Cell]] = {"doyle1996": doyle1996, "chen2020": chen2020}
