"""The cells whose pulses PyBaMM simulated, for the tests and for benchmarks/effect_traces.py."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from celldoe.data import Function, Protocol, Thermal, load_cell

FOLDER = Path(__file__).parents[1] / "reference" / "effects"
BLENDED = Path(__file__).parents[1] / "data" / "cells" / "samples" / "blended.bpx.json"
# C-rates and their seconds: ten minutes, with reversals at 2C and a trickle.
PULSES = ((2, 120), (0, 60), (-1, 60), (-2, 30), (1, 90), (0, 60), (2, 120), (-0.5, 30), (0.05, 30))
# PyBaMM's own parameter sets.
PUBLISHED = {"chen2020": "Chen2020", "prada2013": "Prada2013", "kim2011": "NCA_Kim2011", "ramadass2004": "Ramadass2004"}
THIRD_PARTY = {
    "two_sizes": "nmc_pouch_cell_BPX_blended_electrode.json",
    "p45b": "MolicelP45B_AboutEnergy2026_bpx.json",
}


def pulses(cell):
    rates, seconds = zip(*PULSES, strict=True)
    return Protocol.from_steps(cell.one_c * np.repeat(rates, np.array(seconds) // 5), 5)


def _m50(negative=(), positive=(), electrolyte=(), **whole):
    cell = load_cell("chen2020")
    parts = {"negative": negative, "positive": positive, "electrolyte": electrolyte}
    changed = {name: replace(getattr(cell, name), **dict(values)) for name, values in parts.items()}
    return replace(cell, **{"initial_soc": 0.7, **changed, **whole})


def heat():
    """Every rate follows the temperature, and both potentials do."""
    return _m50(
        {"diffusivity_activation_energy": 30e3, "entropic_coefficient": "3e-4 * exp(-6 * x) - 1e-4"},
        {"diffusivity_activation_energy": 25e3, "entropic_coefficient": "2e-4 - 5e-4 * x"},
        {"diffusivity_activation_energy": 17e3, "conductivity_activation_energy": 12e3},
        thermal=Thermal(60.0, 0.1),
        series_resistance=0.004,
        effects="heat",
    )


def hysteresis():
    return _m50(
        {"hysteresis_half_width": "0.01 + 0.04 * (1 - x) ** 2", "hysteresis_rate": 40, "initial_hysteresis": -1},
        {"hysteresis_half_width": 0.006, "hysteresis_rate": 15, "initial_hysteresis": 0.5},
        effects="hysteresis",
    )


def switching():
    return _m50({"hysteresis_half_width": "0.04 * (1 - x)", "hysteresis_follows_current": True}, effects="hysteresis")


def electrolyte():
    return _m50(electrolyte={"transference_number": "0.5 - 1.5e-4 * x", "thermodynamic_factor": "1 + 8e-4 * x"})


def blend():
    return replace(load_cell(BLENDED), initial_soc=0.7)


def fitted():
    """As a fit leaves a cell: off balance, with curves on its functions, and with every effect."""
    cell = heat().scaled({"active_p": 0.95, "active_n": 1.04, "k_n": 1.5, "bruggeman": 1.1})
    bump = Function("0.008 * exp(-((x - 0.5) / 0.1) ** 2)")
    return replace(
        cell,
        negative=replace(cell.negative, hysteresis_half_width=bump, initial_hysteresis=-0.6),
        positive=replace(
            cell.positive, ocp=cell.positive.ocp + bump, diffusivity=cell.positive.diffusivity.times("exp(x - 0.3)")
        ),
        effects=("heat", "hysteresis"),
    ).at_temperature(288.15)


def warm_blend():
    return replace(blend(), effects=("heat", "hysteresis"), initial_soc=0.35)


EXPORTED = {make.__name__: make for make in (heat, hysteresis, switching, electrolyte, blend, fitted, warm_blend)}


def cell_of(name, outside=None):
    """`outside` is the folder of the third-party BPX files."""
    if name in EXPORTED:
        return EXPORTED[name]()
    return replace(load_cell(name if name in PUBLISHED else outside / THIRD_PARTY[name]), initial_soc=0.7)


def read(name):
    """By model, the voltage and any temperature after each step of 5 s."""
    table = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    return {column: table[column] for column in table.dtype.names}
