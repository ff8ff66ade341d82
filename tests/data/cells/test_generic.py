from itertools import product

import numpy as np
import pytest

from celldoe.data import FARADAY, load_cell, write_bpx, write_cell
from celldoe.data.cells.generic.build import Balance, generic_cell
from celldoe.data.cells.generic.half_cells import ANODES, CATHODES
from celldoe.data.cells.scales.naming import find_parameter, plausible

FILLS = np.linspace(0, 1, 4001)


def name_of(material):
    return material.name


@pytest.mark.parametrize("material", [*ANODES, *CATHODES], ids=name_of)
def test_each_branch_of_a_half_cell_falls_and_is_physical_from_empty_to_full(material):
    lowest, highest = (-0.01, 3.0) if material in ANODES else (2.0, 5.2)
    for branch in (-1, 0, 1):
        potential = material.ocp(FILLS) + branch * material.hysteresis_half_width(FILLS)
        assert np.diff(potential).max() < 1e-12 and lowest < potential.min() and potential.max() < highest
    assert material.source and np.min(material.hysteresis_half_width(FILLS)) >= 0


@pytest.mark.parametrize(("name", "volts"), [("graphite", 0.085), ("LTO", 1.55), ("LFP", 3.42)])
def test_the_plateaus_are_the_textbooks(name, volts):
    (material,) = (own for own in (*ANODES, *CATHODES) if own.name == name)
    assert material.ocp(0.7) == pytest.approx(volts, abs=0.02)


@pytest.mark.parametrize(("anode", "cathode"), list(product(ANODES, CATHODES)), ids=name_of)
def test_any_pair_makes_a_cell_with_the_charges_and_limits_asked_for(anode, cathode, tmp_path):
    volts = tuple(np.add(cathode.cell_window, anode.cell_window).round(2))
    cell = generic_cell(anode, cathode, Balance(4.0, 4.0, 3.8), volts=volts, capacity=3.0, resistance=0.03)
    for side in (cell.negative, cell.positive):
        held = FARADAY * cell.area * side.thickness * side.active_fraction * side.max_concentration / 3600
        assert held == pytest.approx(4.0)
    assert cell.rest_voltage(1.0) == pytest.approx(volts[1], abs=1e-3)
    assert load_cell(write_cell(cell, tmp_path / "cell.toml")) == cell


def test_a_cell_of_low_resistance_has_thin_electrodes():
    energy, power = (
        generic_cell(ANODES[0], CATHODES[0], Balance(3.0, 2.7, 2.6), volts=(2, 3.6), capacity=2.5, resistance=ohms)
        for ohms in (0.06, 0.01)
    )
    assert power.positive.thickness < energy.positive.thickness / 3


def test_a_chemistrys_name_keeps_the_values_and_widens_the_priors(tmp_path):
    named, typical = load_cell("prada2013"), load_cell("lfp")
    assert (named.negative, named.positive) == (typical.negative, typical.positive)
    narrow, wide = (plausible(cell, find_parameter(cell, "k_n")) for cell in (named, typical))
    assert wide.spread == 2 * narrow.spread and wide.bounds[1] > 100
    assert load_cell(write_cell(typical, tmp_path / "cell.toml")).generic and load_cell("lfp:50Ah").generic
    assert load_cell(write_bpx(typical, tmp_path / "cell.json")).window_charge == pytest.approx(named.window_charge)
