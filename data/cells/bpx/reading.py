"""Reading a cell from Battery Parameter eXchange (BPX) 0.x and 1.x.

The `bpx` package is not used, because its validation runs a file's formulas as Python.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from ..cell import TEMPERATURE, Cell
from ..checks import FieldError, Range, limits_of
from ..electrode import Electrode, Layer, Separator
from ..electrolyte import Electrolyte
from ..sections import Section

# The fields that BPX and celldoe hold in the same form.
CELL_KEYS = {
    "capacity": "Nominal cell capacity [A.h]",
    "voltage_min": "Lower voltage cut-off [V]",
    "voltage_max": "Upper voltage cut-off [V]",
}
LAYER_KEYS = {"thickness": "Thickness [m]", "porosity": "Porosity"}
ELECTRODE_KEYS = {
    "particle_radius": "Particle radius [m]",
    "max_concentration": "Maximum concentration [mol.m-3]",
    "diffusivity": "Diffusivity [m2.s-1]",
    "ocp": "OCP [V]",
    "conductivity": "Conductivity [S.m-1]",
    "diffusivity_activation_energy": "Diffusivity activation energy [J.mol-1]",
    "rate_constant_activation_energy": "Reaction rate constant activation energy [J.mol-1]",
    "entropic_coefficient": "Entropic change coefficient [V.K-1]",
}
ELECTROLYTE_KEYS = {
    "transference_number": "Cation transference number",
    "diffusivity": "Diffusivity [m2.s-1]",
    "conductivity": "Conductivity [S.m-1]",
    "diffusivity_activation_energy": "Diffusivity activation energy [J.mol-1]",
    "conductivity_activation_energy": "Conductivity activation energy [J.mol-1]",
}
AREA = "Electrode area [m2]"
PAIRS = "Number of electrode pairs connected in parallel to make a cell"
EFFICIENCY = "Transport efficiency"
SURFACE = "Surface area per unit volume [m-1]"
RATE = "Reaction rate constant [mol.m-2.s-1]"
MINIMUM, MAXIMUM = "Minimum stoichiometry", "Maximum stoichiometry"
REFERENCE, AMBIENT, INITIAL = (f"{kind} temperature [K]" for kind in ("Reference", "Ambient", "Initial"))
SOC = "Initial state-of-charge"
CONCENTRATION = "Initial electrolyte concentration [mol.m-3]"
RESISTANCE = "Contact resistance [Ohm]"  # not in the standard: PyBaMM's name, under "User-defined"

_OLD_CONCENTRATION = "Initial concentration [mol.m-3]"
_THERMAL = (
    "External surface area [m2]",
    "Volume [m3]",
    "Density [kg.m-3]",
    "Specific heat capacity [J.K-1.kg-1]",
    "Thermal conductivity [W.m-1.K-1]",
)
_HYSTERESIS = ("OCP (lithiation) [V]", "OCP (delithiation) [V]", "OCP hysteresis decay constant")
# User-defined entries by which other simulators change the isothermal voltage.
_OVERRIDES = re.compile(
    r"hysteresis|lithiation OCP|OCP \((de)?lithiation|thermodynamic factor|exchange-current|func_type", re.IGNORECASE
)


def cell_from_bpx(document: Mapping[str, Any], default_name: str) -> Cell:
    """The cell that a parsed BPX document describes, at its ambient temperature."""
    root = Section(document)
    header, parameters = root.section("Header"), root.section("Parameterisation")
    root.allow_only("Header", "Parameterisation", "State", "Validation")
    state = root.section("State", optional=True)
    state.allow_only("Initial conditions", "Thermal environment", "Degradation")
    _refuse_unusable(header, parameters, state)
    parameters.allow_only(
        "Cell", "Electrolyte", "Negative electrode", "Positive electrode", "Separator", "User-defined"
    )

    whole, extras = parameters.section("Cell"), parameters.section("User-defined", optional=True)
    whole.allow_only(*CELL_KEYS.values(), AREA, PAIRS, REFERENCE, AMBIENT, INITIAL, *_THERMAL)
    start, surroundings = (state.section(key, optional=True) for key in ("Initial conditions", "Thermal environment"))
    hysteresis = (f"Initial hysteresis state: {side} electrode" for side in ("Negative", "Positive"))
    start.allow_only(SOC, INITIAL, CONCENTRATION, *hysteresis)
    surroundings.allow_only(AMBIENT, "Heat transfer coefficient [W.m-2.K-1]")
    places = ((surroundings, AMBIENT), (whole, AMBIENT), (start, INITIAL), (whole, INITIAL), (whole, REFERENCE))
    ambient = next((place.number(key, TEMPERATURE) for place, key in places if key in place), 298.15)

    electrolyte = _electrolyte(parameters.section("Electrolyte"), start)
    separator = parameters.section("Separator")
    separator.allow_only(*LAYER_KEYS.values(), EFFICIENCY)
    negative, positive = parameters.section("Negative electrode"), parameters.section("Positive electrode")
    title = header.get("Title")
    cell = whole.build(
        Cell,
        CELL_KEYS,
        labels={
            "area": whole.label(AREA),
            "initial_soc": start.label(SOC),
            "negative.stoichiometry_full": negative.label(MAXIMUM),
            "positive.stoichiometry_full": positive.label(MINIMUM),
            "positive.ocp": positive.label("OCP [V]"),
        },
        name=title.strip() if isinstance(title, str) and title.strip() else default_name,
        area=whole.number(AREA, limits_of(Cell, "area")) * whole.number(PAIRS, Range("", 1, 1e5)),
        temperature=whole.number(REFERENCE, TEMPERATURE, ambient),
        initial_soc=start.number(SOC, limits_of(Cell, "initial_soc"), 1.0),
        series_resistance=extras.number(RESISTANCE, limits_of(Cell, "series_resistance"), 0.0),
        negative=_electrode(negative, MINIMUM, MAXIMUM, electrolyte),
        separator=separator.build(Separator, LAYER_KEYS, bruggeman=_bruggeman(separator)),
        positive=_electrode(positive, MAXIMUM, MINIMUM, electrolyte),
        electrolyte=electrolyte,
    )
    return cell.at_temperature(ambient)


def _refuse_unusable(header: Section, parameters: Section, state: Section) -> None:
    """Stop at valid BPX whose physics the models lack, rather than simulate some other cell."""
    version = str(header.require("BPX")).strip()
    if not re.fullmatch(r"[01](\.\d+){0,2}", version):
        raise FieldError(header.label("BPX"), f"is {version!r:.20}, but only 0.x and 1.x are read; export one of those")
    model = str(header.require("Model")).strip()
    if model.lower() not in ("dfn", "spme"):
        reason = {
            "spm": "which has no electrolyte or separator",
            "partial": "which need not describe a whole cell",
        }.get(model.lower(), "which BPX does not define")
        raise FieldError(header.label("Model"), f"is {model!r:.20}, {reason}; use a full DFN or SPMe parameter set")
    for side in ("Negative electrode", "Positive electrode"):
        electrode = parameters.section(side)
        if "Particle" in electrode:
            complaint = "describes a blended electrode, but the models have one active material in each"
            raise FieldError(electrode.label("Particle"), f"{complaint}; use a file with a single material")
        for key in _HYSTERESIS:
            if key in electrode:
                complaint = "describes hysteresis, which the models lack"
                raise FieldError(electrode.label(key), f"{complaint}; remove such entries to use 'OCP [V]' alone")
    degradation = state.section("Degradation", optional=True)
    for key, value in degradation.entries.items():
        if value != 0:
            complaint = "describes degradation, which the models lack"
            raise FieldError(degradation.label(key), f"{complaint}; remove it, or give the aged cell's own parameters")
    extras = parameters.section("User-defined", optional=True)
    for key, value in extras.entries.items():
        if _OVERRIDES.search(key) and not (key.lower() == "thermodynamic factor" and value == 1):
            complaint = "adds physics that the models lack (hysteresis, or its own kinetic or electrolyte laws)"
            raise FieldError(extras.label(key), f"{complaint}; remove it to use the standard fields alone")


def _electrolyte(section: Section, start: Section) -> Electrolyte:
    section.allow_only(*ELECTROLYTE_KEYS.values(), _OLD_CONCENTRATION)
    limits = limits_of(Electrolyte, "concentration")
    # Optional since BPX 1.0. One mole per litre is the usual electrolyte.
    concentration = start.number(CONCENTRATION, limits, section.number(_OLD_CONCENTRATION, limits, 1000.0))
    return section.build(Electrolyte, ELECTROLYTE_KEYS, concentration=concentration)


def _bruggeman(section: Section) -> float:
    """The exponent that gives the file's transport efficiency, which is the whole factor on bulk transport."""
    porosity = section.number("Porosity", limits_of(Layer, "porosity"))
    efficiency = section.number(EFFICIENCY, Range("", 1e-30, 1, "give effective over bulk transport, not a tortuosity"))
    if porosity == efficiency == 1:
        return 1.5  # any exponent would do
    if efficiency < porosity ** limits_of(Layer, "bruggeman").high:
        raise FieldError(section.label(EFFICIENCY), f"is too low for a porosity of {porosity:g}; correct one of them")
    return abs(math.log(efficiency) / math.log(porosity))


def _electrode(section: Section, empty: str, full: str, electrolyte: Electrolyte) -> Electrode:
    keys = {**LAYER_KEYS, **ELECTRODE_KEYS, "stoichiometry_empty": empty, "stoichiometry_full": full}
    section.allow_only(*keys.values(), EFFICIENCY, SURFACE, RATE)
    radius, most = (
        section.number(keys[name], limits_of(Electrode, name)) for name in ("particle_radius", "max_concentration")
    )
    rate = section.number(RATE, Range("mol/(m2 s)", 1e-14, 1e2))
    return section.build(
        Electrode,
        keys,
        labels={
            "active_fraction": f"{section.label(SURFACE)} times a third of the radius (the active fraction)",
            "rate_constant": section.label(RATE),
        },
        bruggeman=_bruggeman(section),
        active_fraction=section.number(SURFACE, Range("1/m", 1, 1e11)) * radius / 3,
        # BPX writes the exchange current with c_e / c_e0 and the stoichiometry, celldoe with concentrations.
        rate_constant=rate / (most * math.sqrt(electrolyte.concentration)),
    )
