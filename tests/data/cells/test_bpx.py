"""Reading and writing BPX."""

import copy
import json
import math
import random
import tempfile
from dataclasses import replace
from pathlib import Path

import bpx
import numpy as np
import pytest

from celldoe.data import PARAMETERS, Function, InputError, load_cell, physical_value, write_bpx

SMALL = Path(__file__).parent / "samples" / "small.bpx.json"
F, R = 96485.33212, 8.314462618

pytestmark = pytest.mark.filterwarnings("ignore:The m..imum voltage computed from the STO limits")


@pytest.fixture
def document():
    return json.loads(SMALL.read_text(encoding="utf-8"))


@pytest.fixture
def load(tmp_path):
    def load(document):
        (tmp_path / "cell.json").write_text(json.dumps(document))
        return load_cell(tmp_path / "cell.json")

    return load


@pytest.fixture
def export(tmp_path, monkeypatch):
    """Write a cell, have the `bpx` package validate it, and return the document."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))  # that package leaves a file behind for each formula

    def export(cell):
        path = write_bpx(cell, tmp_path / "written.json")
        bpx.parse_bpx_file(path)
        return json.loads(path.read_text())

    return export


def exchange_current(side, c_e, theta):
    c_s = theta * side.max_concentration
    return F * side.rate_constant * math.sqrt(c_e * c_s * (side.max_concentration - c_s))


def test_the_transport_efficiency_becomes_one_bruggeman_exponent():
    negative = load_cell(SMALL).negative
    assert negative.porosity == 0.3
    assert negative.bruggeman == pytest.approx(2)
    assert negative.transport_efficiency == pytest.approx(0.09)
    assert negative.effective_conductivity == 10


def test_geometry_window_and_state_match_a_hand_calculation():
    cell = load_cell(SMALL)
    assert cell.area == pytest.approx(0.1)
    assert cell.negative.active_fraction == pytest.approx(0.6)
    assert cell.window_charge == pytest.approx(F * 0.1 * 60e-6 * 0.6 * 30000 * 0.8)
    assert (cell.negative.stoichiometry(0.25), cell.positive.stoichiometry(0.25)) == pytest.approx((0.22, 0.75))
    assert (cell.initial_soc, cell.electrolyte.concentration) == (0.5, 900)


def test_a_cell_is_loaded_at_its_ambient_temperature_with_the_standards_kinetics(document, load):
    document["State"]["Thermal environment"]["Ambient temperature [K]"] = 283.15
    cell = load(document)
    expected = F * 6e-6 * math.exp(50000 / R * (1 / 300 - 1 / 283.15)) * math.sqrt(1200 / 900 * 0.3 * 0.7)
    assert cell.temperature == 283.15
    assert exchange_current(cell.negative, 1200, 0.3) == pytest.approx(expected)


def test_the_nmc_cell_at_ten_celsius_has_the_standards_exchange_current(outside):
    cell = load_cell(outside / "bpx" / "nmc_pouch_cell_BPX.json").at_temperature(283.15)
    for side, rate, energy in ((cell.negative, 5.199e-6, 55000), (cell.positive, 2.305e-5, 35000)):
        expected = F * rate * math.exp(energy / R * (1 / 298.15 - 1 / 283.15)) * math.sqrt(0.8 * 0.6 * 0.4)
        assert exchange_current(side, 800, 0.6) == pytest.approx(expected)


def test_version_zero_keeps_its_state_elsewhere(document, load):
    del document["State"]
    document["Header"]["BPX"] = 0.4
    document["Parameterisation"]["Electrolyte"]["Initial concentration [mol.m-3]"] = 900
    document["Parameterisation"]["Cell"]["Ambient temperature [K]"] = 290
    assert load(document) == replace(load_cell(SMALL), initial_soc=1).at_temperature(290)


def test_optional_parts_may_be_absent_null_or_without_effect(document, load):
    document["State"] = {"Initial conditions": {"Initial state-of-charge": None}, "Degradation": {"LLI": 0}}
    document["Parameterisation"]["User-defined"] = {"Thermodynamic factor": 1, "Tab width [m]": 0.01}
    del document["Header"]["Title"], document["Parameterisation"]["Cell"]["Reference temperature [K]"]
    cell = load(document)
    assert (cell.name, cell.initial_soc, cell.temperature, cell.electrolyte.concentration) == ("cell", 1, 298.15, 1000)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("Header/BPX", "2.0.0", "only 0.x and 1.x"),
        ("Header/Model", "SPM", "no electrolyte"),
        ("Header/Model", "Partial", "whole cell"),
        ("State/Degradation/LLI", 0.05, "'LLI' in 'Degradation' describes degradation"),
        ("Positive electrode/Particle", {"A": {}}, "blended"),
        ("Negative electrode/OCP (lithiation) [V]", 0.1, "hysteresis"),
        ("User-defined/Negative electrode delithiation OCP [V]", 0.1, "hysteresis"),
        ("User-defined/Negative electrode exchange-current density [A.m-2]", 2, "physics that the models lack"),
        ("Electrolyte/Diffusivity [m2.s-1]", 0, r"'Diffusivity \[m2.s-1\]' in 'Electrolyte' is 0.*zero placeholder"),
        ("Negative electrode/Reaction rate constant [mol.m-2.s-1]", 0, "zero placeholder"),
        ("Negative electrode/OCP [V]", "print(x)", r"'OCP \[V\]' in 'Negative electrode' cannot be used"),
        ("Negative electrode/Diffusivity activation energy [J/mol]", 1, r"not a known key.*\[J.mol-1\]"),
        ("Negative electrode/Surface area per unit volume [m-1]", 3e6, "active fraction. is 6"),
        ("Positive electrode/Minimum stoichiometry", 0.95, "'Minimum stoichiometry' in 'Positive electrode'.*swap"),
        ("Separator/Transport efficiency", 2.5, "not a tortuosity"),
        ("Separator/Porosity", 1, "too low for a porosity of 1"),
        ("Cell/Reference temperature [K]", 25, "Celsius"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_reason(document, load, place, value, cause):
    *path, key = place.split("/", 2 if place.startswith("State") else 1)
    section = document if path[0] in document else document["Parameterisation"]
    for name in path:
        section = section.setdefault(name, {})
    section[key] = value
    with pytest.raises(InputError, match=f"cell.json.*{cause}"):
        load(document)


@pytest.mark.filterwarnings("error")
def test_any_value_of_the_wrong_kind_is_an_input_error(document, load):
    def places(section, path=()):
        for key, value in section.items():
            yield (*path, key)
            if isinstance(value, dict):
                yield from places(value, (*path, key))

    for *path, key in places(document):
        for wrong in ([], [[1]], {"?": 1}, "?", True, math.nan, -(10**400)):
            broken = section = copy.deepcopy(document)
            for name in path:
                section = section[name]
            section[key] = wrong
            if key not in ("Title", "Description"):
                with pytest.raises(InputError, match=r"cell\.json"):
                    load(broken)


def test_every_third_party_file_loads_with_its_own_voltages_and_capacity(outside):
    paths = sorted((outside / "bpx").glob("*.json"))
    assert len(paths) >= 6
    for path in paths:
        cell = load_cell(path)
        if "P45B" not in path.name:  # whose limits are not at its cut-off voltages
            assert cell.rest_voltage([0, 1]) == pytest.approx([cell.voltage_min, cell.voltage_max], abs=2e-3)
        assert cell.window_charge / 3600 == pytest.approx(cell.capacity, rel=0.06)
        assert cell.soc_at_rest_voltage(cell.rest_voltage(0.6)) == pytest.approx(0.6, abs=1e-6)


def test_both_versions_of_the_nmc_file_are_one_cell(outside):
    folder = outside / "bpx"
    assert load_cell(folder / "nmc_pouch_cell_BPX.json") == load_cell(folder / "nmc_pouch_cell_BPX_v1_converted.json")


def test_a_real_table_with_asymptotes_is_followed_where_the_cell_uses_it(outside):
    document = json.loads((outside / "bpx" / "MolicelP45B_AboutEnergy2026_bpx.json").read_text())
    points = document["Parameterisation"]["Positive electrode"]["OCP [V]"]
    x, y = np.array(points["x"]), np.array(points["y"])
    assert np.abs(Function(points)(x) - y)[(x > 0.2) & (x < 0.95)].max() < 3e-4


@pytest.mark.parametrize("seed", range(9))
def test_write_then_read_keeps_the_physics_and_the_initial_state(export, load, seed):
    rng = random.Random(seed)
    cell = load_cell(["doyle1996", "chen2020", SMALL][seed % 3]).at_temperature(rng.uniform(270, 320))
    cell = replace(cell, initial_soc=[1, rng.random(), 1.01][seed // 3], series_resistance=0.003)
    cell = cell.scaled({name: rng.uniform(0.8, 1.25) for name in PARAMETERS})
    again = load(export(cell))
    for name in PARAMETERS:
        assert physical_value(again, name, 1)[0] / physical_value(cell, name, 1)[0] == pytest.approx(1)
    assert (again.name, again.temperature, again.area) == (cell.name, cell.temperature, cell.area)
    assert again.electrolyte.conductivity(1100) == pytest.approx(cell.electrolyte.conductivity(1100), rel=1e-3)
    assert again.separator.transport_efficiency == pytest.approx(cell.separator.transport_efficiency, rel=1e-5)
    for old, new in ((cell.negative, again.negative), (cell.positive, again.positive)):
        assert new.stoichiometry(again.initial_soc) == pytest.approx(old.stoichiometry(cell.initial_soc))
        assert new.effective_conductivity == pytest.approx(old.effective_conductivity)
        assert new.ocp(0.4) == pytest.approx(old.ocp(0.4))


def test_moving_lithium_from_the_written_full_state_reaches_the_initial_state(export, load):
    """That is how PyBaMM applies a state of charge."""
    cell = load_cell(SMALL).scaled({"active_p": 1.2, "active_n": 0.9})
    written = export(cell)
    del written["Parameterisation"]["User-defined"]  # as another program sees the file
    again = load(written)

    def lithium(cell, soc):
        return sum(side.areal_charge * side.stoichiometry(soc) for side in (cell.negative, cell.positive))

    assert lithium(cell, 1) != pytest.approx(lithium(cell, 0.5))
    assert lithium(again, 1) == pytest.approx(lithium(cell, 0.5))


def test_the_written_file_avoids_what_pybamm_cannot_import(export):
    written = export(load_cell("doyle1996"))
    assert written["Parameterisation"]["Separator"]["Porosity"] < 1
    assert {"Volume [m3]", "External surface area [m2]"} <= set(written["Parameterisation"]["Cell"])


@pytest.mark.parametrize(
    "ocp", ["4 + 0.05 * log((1 - x) / x)", {"x": [1, 0.8, 0.5, 0.2], "y": [3.0, 3.7, 3.8, 4.4]}], ids=["log", "table"]
)
def test_what_bpx_cannot_spell_becomes_a_table_that_linear_interpolation_follows(export, ocp):
    cell = load_cell(SMALL)
    cell = replace(cell, positive=replace(cell.positive, ocp=ocp, diffusivity="1e-14 * sqrt(1 + x)"))
    written, x = export(cell)["Parameterisation"]["Positive electrode"], np.linspace(0.01, 0.99, 5001)
    assert np.abs(np.interp(x, written["OCP [V]"]["x"], written["OCP [V]"]["y"]) - cell.positive.ocp(x)).max() < 5e-5
    assert written["Diffusivity [m2.s-1]"] == "1e-14 * (1 + x) ** 0.5"
