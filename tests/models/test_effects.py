"""Conservation and structure with heat, hysteresis, blends and a varying transference number, in every model."""

from dataclasses import replace

import numpy as np
import pybamm_cases as cases
import pyomo.environ as pyo
import pytest
from idaes.core.util.model_statistics import degrees_of_freedom
from scipy.integrate import quad

from celldoe.data import FARADAY, GAS_CONSTANT, InputError, Protocol, Thermal, load_cell
from celldoe.models import Conditions, Experiment, Mesh, simulate
from celldoe.solvers import BundledIpopt

EVERY_MODEL = pytest.mark.parametrize("model", ["spm", "spme", "p2d"])
SMALL = Mesh(electrode=3, separator=2, particle=4)
_BLEND = cases.warm_blend()
EVERYTHING = replace(
    _BLEND,
    initial_soc=0.6,
    electrolyte=replace(_BLEND.electrolyte, transference_number="0.5 - 1.5e-4 * x", thermodynamic_factor="1 + x / 900"),
)


@pytest.mark.slow
@EVERY_MODEL
@pytest.mark.parametrize("seed", range(2))
def test_lithium_and_salt_are_conserved(model, seed):
    rng = np.random.default_rng(seed)
    protocol = Protocol.from_steps(rng.uniform(-4, 5, 20), rng.choice([0.01, 1, 5, 23.7], 20))
    inside = simulate(protocol, EVERYTHING, model, mesh=SMALL, internals=True).internals
    moved = protocol.discharged / FARADAY
    assert inside.negative.lithium[0] - inside.negative.lithium == pytest.approx(moved, abs=1e-9)
    assert inside.positive.lithium - inside.positive.lithium[0] == pytest.approx(moved, abs=1e-9)
    assert inside.salt == pytest.approx(0.1 * 900 * (60e-6 * 0.3 + 20e-6 * 0.5 + 75e-6 * 0.25), rel=1e-8)
    assert model == "spm" or np.ptp(inside.electrolyte_concentration) > 50


@pytest.mark.slow
@EVERY_MODEL
def test_the_enthalpy_set_free_becomes_work_and_heat(model):
    """Quick particles leave no heat of mixing, so the enthalpy depends only on the first and the last state."""
    cell = replace(EVERYTHING, thermal=Thermal(40.0, 0.05), effects="heat").scaled({"D_s_p": 1e4, "D_s_n": 1e4})
    steps = [1e-6, *[0.25] * 40, *[2.0] * 145]
    lengths = [*steps, *steps, *steps, *[20.0] * 200]
    protocol = Protocol.from_steps(np.repeat([5.0, -2.0, 0.0, 0.0], [len(steps)] * 3 + [200]), lengths)
    run = simulate(protocol, cell, model, mesh=SMALL)
    rise, time = run.channels["temperature"] - cell.temperature, protocol.time
    work = np.sum(protocol.current[1:] * (run.voltage[1:] + run.voltage[:-1]) / 2 * np.diff(time))
    heat = 40.0 * rise[-1] + 0.05 * np.trapezoid(rise, time)
    set_free = 0.0
    for sign, side in ((-1, cell.negative), (1, cell.positive)):
        fill = side.fill(cell.initial_soc)
        ends = side.stoichiometries(np.array([fill, fill + sign * 900 / (cell.area * side.areal_charge)]))
        for material, share, (start, end) in zip(side.materials, side.shares, ends, strict=True):
            enthalpy = material.ocp + material.entropic_coefficient.scaled(-cell.temperature)
            set_free += share * cell.area * side.areal_charge * quad(enthalpy, start, end)[0]
    assert rise.max() > 3
    assert set_free - work == pytest.approx(heat, rel=1e-3)


def test_a_warm_cell_cools_to_its_runs_ambient():
    conditions = Conditions(temperature=278.15, initial_rise=8.0)
    run = simulate(Protocol.from_steps([0.0] * 10, 60), cases.heat(), "spm", conditions=conditions)
    assert run.channels["temperature"] == pytest.approx(278.15 + 8 * np.exp(-run.time * 0.1 / 60), abs=1e-4)


@pytest.mark.parametrize("model", ["spme", "p2d"])
def test_an_ambient_of_the_run_is_the_cell_moved_there(model):
    cell, protocol = replace(cases.heat(), effects=()), Protocol.from_steps([5.0, 0.0, -3.0], 20)
    moved = simulate(protocol, cell.at_temperature(278.15), model, mesh=SMALL).voltage
    assert simulate(protocol, cell, model, temperature=278.15, mesh=SMALL).voltage == pytest.approx(moved, abs=1e-7)


@pytest.mark.parametrize("c_rate", [1, 1 / 50])
def test_hysteresis_follows_the_charge_and_stays_at_rest(c_rate):
    cell = replace(cases.hysteresis(), positive=load_cell("chen2020").positive)
    cell = replace(cell, negative=replace(cell.negative, hysteresis_half_width=0.02))
    protocol = Protocol.from_steps([5 * c_rate, 0.0], [180 / c_rate, 1e5])
    with_it, without = (simulate(protocol, cell, "spm", effects=effects).voltage for effects in ("auto", "none"))
    h = 1 - 2 * np.exp(-40 / 2 * 900 / (cell.area * cell.negative.areal_charge))
    assert without - with_it == pytest.approx(0.02 * np.array([-1, h, h]), abs=3e-5)


@pytest.mark.slow
@pytest.mark.parametrize("soc", [0.02, 0.3, 0.9])
@pytest.mark.parametrize("change", ["nothing", "temperature", "share"])
def test_a_blend_starts_at_rest_whatever_is_estimated(soc, change):
    cell, share = cases.blend(), {"negative.blend.silicon.active_fraction": 1.2}
    options, same = {
        "nothing": ({}, cell),
        "temperature": ({"temperature": 273.15}, cell.at_temperature(273.15)),
        "share": ({"scales": share}, cell.scaled(share)),
    }[change]
    run = simulate(Protocol.from_steps([0.0], 3000), cell, "spm", soc=soc, internals=True, **options)
    assert run.voltage == pytest.approx(same.rest_voltage(soc), abs=2e-5)
    held = same.area * same.negative.areal_charge * same.negative.fill(soc) / FARADAY
    assert run.internals.negative.lithium == pytest.approx(held, rel=1e-9)


def test_a_materials_own_exchange_current_replaces_the_square_root():
    cell = replace(load_cell("chen2020"), initial_soc=0.5)
    own = replace(cell, negative=replace(cell.negative, exchange_current_shape="0.2 + x"))
    negative, pulse = cell.negative, Protocol.from_steps([5.0], 1e-3)
    x, density = negative.stoichiometry(0.5), 5 / (cell.area * negative.thickness * negative.surface_area)
    i_0 = FARADAY * negative.rate_constant * negative.max_concentration * np.sqrt(1000)
    losses = 2 * GAS_CONSTANT * 298.15 / FARADAY * np.arcsinh(density / (2 * i_0 * np.r_[0.2 + x, np.sqrt(x - x * x)]))
    gain = simulate(pulse, own, "spm").voltage[1] - simulate(pulse, cell, "spm").voltage[1]
    assert gain == pytest.approx(losses[1] - losses[0], abs=1e-5)


@pytest.mark.slow
@EVERY_MODEL
def test_ipopt_on_the_whole_horizon_agrees_with_the_stepper(model):
    protocol, scales = Protocol.from_steps([5.0, 0.0, -4.0], 5), {"k_n": 0.5, "active_n": 1.1}
    m = Experiment(protocol, EVERYTHING, model, mesh=SMALL).get_labeled_model()
    assert degrees_of_freedom(m) == 0
    for name, scale in scales.items():
        m.scale[name].fix(scale)
    assert pyo.check_optimal_termination(BundledIpopt().solve(m))
    stepped = simulate(protocol, EVERYTHING, model, scales=scales, mesh=SMALL)
    assert [v.value for v in m.voltage.values()] == pytest.approx(stepped.voltage[1:], abs=1e-6)
    assert [v.value for v in m.temperature.values()] == pytest.approx(stepped.channels["temperature"][1:], abs=1e-5)


def test_a_resized_cell_has_the_same_voltage_at_the_same_rate():
    small, large = (replace(load_cell(name), initial_soc=0.6) for name in ("lfp", "lfp:50Ah"))
    voltages = [simulate(Protocol.from_steps([cell.one_c, 0.0], 30), cell).voltage for cell in (small, large)]
    assert voltages[1] == pytest.approx(voltages[0], abs=1e-7)


@pytest.mark.slow
def test_every_third_party_file_simulates(outside):
    paths = sorted((outside / "bpx").glob("*.json"))
    assert len(paths) >= 6
    for cell in map(load_cell, paths):
        voltage = simulate(Protocol.from_steps([cell.one_c, 0.0], [1800, 7200]), cell, effects="none").voltage
        assert (
            voltage[1]
            < voltage[2]
            == pytest.approx(cell.rest_voltage(1 - 1800 * cell.one_c / cell.window_charge), abs=2e-3)
        )


@pytest.mark.parametrize("model", ["spme", "spme-pozzi", "p2d"])
def test_a_cell_without_an_electrolyte_names_the_model_for_it(model):
    with pytest.raises(InputError, match="--model spm,"):
        simulate(Protocol.from_steps([1.0], 5), replace(load_cell("chen2020"), has_electrolyte=False), model)


def test_the_p2d_takes_a_perfect_conductor():
    cell, protocol = load_cell("chen2020"), Protocol.from_steps([5.0, 0.0], 100)
    good, perfect = (replace(cell, positive=replace(cell.positive, conductivity=sigma)) for sigma in (5e3, 1e11))
    voltages = [simulate(protocol, each, "p2d", mesh=SMALL).voltage for each in (good, perfect)]
    assert voltages[1] == pytest.approx(voltages[0], abs=1e-6)
