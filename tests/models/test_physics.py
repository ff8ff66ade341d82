"""One set of checks for every model: conservation, signs, limits, sensitivities and structure."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core.util import DiagnosticsToolbox
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.contrib.incidence_analysis import IncidenceGraphInterface

from celldoe.data import FARADAY, PARAMETERS, Function, InputError, Protocol, load_cell
from celldoe.doe import information
from celldoe.models import MODELS, Experiment, Mesh, OutOfRangeError, simulate
from celldoe.solvers import BundledIpopt

pytestmark = pytest.mark.parametrize("model", MODELS)
DOYLE = load_cell("doyle1996")
# Transport that depends on concentration, in the electrolyte and in a particle.
NONLINEAR = replace(
    DOYLE,
    electrolyte=replace(DOYLE.electrolyte, diffusivity=Function("5e-10 * exp(-0.0004 * x)")),
    negative=replace(DOYLE.negative, diffusivity=Function("1e-13 * (0.3 + 2 * x ** 2)")),
)
CELLS = pytest.mark.parametrize("cell", [DOYLE, NONLINEAR], ids=["constant", "nonlinear"])


def random_protocol(seed, rows=25):
    rng = np.random.default_rng(seed)
    return Protocol.from_steps(rng.uniform(-18, 27, rows), rng.choice([0.01, 1, 5, 23.7], rows))


@pytest.mark.slow
@CELLS
@pytest.mark.parametrize("seed", range(3))
def test_lithium_and_salt_are_conserved(model, cell, seed):
    protocol = random_protocol(seed)
    inside = simulate(protocol, cell, model, soc=0.7, scales={"active_p": 1.1}, internals=True).internals
    moved = protocol.discharged / FARADAY
    assert inside.negative.lithium[0] - inside.negative.lithium == pytest.approx(moved, abs=1e-9)
    assert inside.positive.lithium - inside.positive.lithium[0] == pytest.approx(moved, abs=1e-9)
    by_hand = 2000 * (174e-6 * 0.444 + 52e-6 + 100e-6 * 0.357)
    assert inside.salt == pytest.approx(by_hand, rel=1e-8)
    assert np.ptp(inside.electrolyte_concentration) > 50


@pytest.mark.slow
def test_a_short_pulse_between_long_rests_moves_exactly_its_charge(model):
    pulse = Protocol.from_steps([0, 18, 0], [500, 10, 5000])
    run = simulate(pulse, DOYLE, model, internals=True)
    lithium = run.internals.negative.lithium
    assert lithium[0] - lithium[-1] == pytest.approx(18 * 10 / FARADAY, rel=1e-6)
    assert run.voltage[-1] == pytest.approx(DOYLE.rest_voltage(1 - 180 / DOYLE.window_charge), abs=2e-6)


@pytest.mark.slow
def test_signs_and_series_resistance(model):
    steps = Protocol.from_steps([18, -18], 5)
    run = simulate(steps, DOYLE, model, soc=0.5, internals=True)
    assert run.voltage[1] < DOYLE.rest_voltage(0.5) == pytest.approx(run.voltage[0])
    assert run.voltage[0] < run.voltage[2]
    assert run.plating_margin[2] < run.plating_margin[0] < run.plating_margin[1]
    salt = run.internals.electrolyte_concentration[1]
    assert salt[0] < 2000 < salt[-1]
    resisted = simulate(steps, replace(DOYLE, series_resistance=0.002), model, soc=0.5)
    assert resisted.voltage - run.voltage == pytest.approx([0, -0.036, 0.036], abs=1e-7)


def test_tiny_and_repeated_time_steps(model):
    clean = simulate(Protocol([0, 25, 50, 75], [0, 18, 9, 9]), DOYLE, model).voltage
    messy = simulate(Protocol([0, 25, 50, 50.001, 50.001, 75], [0, 18, 9, 9, 9, 9]), DOYLE, model).voltage
    assert messy == pytest.approx(clean[[0, 1, 2, 2, 2, 3]], abs=1e-5)


@pytest.mark.slow
@CELLS
def test_one_long_row_equals_many_short_ones(model, cell):
    long = simulate(Protocol.from_steps([18, 0], 600), cell, model).voltage
    short = simulate(Protocol.from_steps([18] * 120 + [0] * 120, 5), cell, model).voltage
    assert long == pytest.approx(short[::120], abs=2e-5)


@pytest.mark.parametrize("rows", [1, 720])
def test_running_out_of_range_names_the_limit_and_the_time(model, rows):
    with pytest.raises(
        OutOfRangeError, match=r"(runs out of salt|surface is (empty|full)).* by \d+(\.\d+)? s"
    ) as caught:
        simulate(Protocol.from_steps([90] * rows, 3600 / rows), DOYLE, model)
    assert float(str(caught.value).split(" by ")[1].split()[0]) < 720


def test_a_passed_voltage_limit_is_noted(model):
    assert "4.35 V at 5 s" in simulate(Protocol.from_steps([-22], 5), DOYLE, model).notes[0]


@pytest.mark.slow
def test_a_scale_means_the_same_in_the_model_and_in_a_written_cell(model):
    scales = dict(zip(PARAMETERS, np.random.default_rng(1).uniform(1.02, 1.2, len(PARAMETERS)), strict=True))
    protocol = random_protocol(0, 8)
    mesh = Mesh(particle=8)
    scaled = simulate(protocol, DOYLE.scaled(scales), model, soc=0.7, mesh=mesh).voltage
    assert simulate(protocol, DOYLE, model, soc=0.7, scales=scales, mesh=mesh).voltage == pytest.approx(
        scaled, abs=1e-6
    )


@pytest.mark.slow
@CELLS
def test_sensitivities_match_central_differences(model, cell):
    protocol, point = random_protocol(4, 10), {**dict.fromkeys(PARAMETERS, 1.1), "soc": 0.7}

    def voltage(name, change):
        scales = {**point, name: point[name] + change}
        return simulate(protocol, cell, model, soc=scales.pop("soc"), scales=scales).voltage[1:]

    scales = {name: point[name] for name in PARAMETERS}
    exact = information(protocol, cell, model, soc=0.7, scales=scales, estimate=list(point)).sensitivities
    for name, column in zip(point, exact.T, strict=True):
        differences = (voltage(name, 2e-3) - voltage(name, -2e-3)) / 4e-3
        assert column == pytest.approx(differences, abs=2e-3 * np.abs(column).max()), name


UNEVEN = Protocol([100, 101, 101.002, 113, 118], [0, 18, -9, 4, 0])
SMALL = Mesh(electrode=3, separator=2, particle=4, radau=2)


@pytest.mark.slow
def test_the_labelled_model_is_square_and_well_posed(model):
    m = Experiment(UNEVEN, DOYLE, model, mesh=SMALL).get_labeled_model()
    assert degrees_of_freedom(m) == 0
    variables, constraints = IncidenceGraphInterface(m, include_inequality=False).dulmage_mendelsohn()
    assert not variables.unmatched + constraints.unmatched
    assert not any(DiagnosticsToolbox(m).get_dulmage_mendelsohn_partition())
    assert (len(m.experiment_inputs), len(m.experiment_outputs), len(m.unknown_parameters)) == (4, 4, 7)
    assert [v.name for v in m.measurement_error] == [v.name for v in m.experiment_outputs]


def test_every_collocation_point_has_the_current_of_its_hold(model):
    m = Experiment(UNEVEN, DOYLE, model, mesh=SMALL).get_labeled_model()
    assert len(m.t) > 9
    for t in list(m.t)[1:]:
        assert pyo.value(m.I_app[t]) == (18 if t <= 1 else -9 if t <= 1.0021 else 4 if t <= 13 else 0)


@pytest.mark.slow
@CELLS
def test_ipopt_on_the_whole_horizon_agrees_with_the_stepper(model, cell):
    m = Experiment(UNEVEN, cell, model, soc=0.6, mesh=SMALL).get_labeled_model()
    values = [v for v in m.component_data_objects(pyo.Var) if "_dt" not in v.name]
    initial = [v.value for v in values]
    assert pyo.check_optimal_termination(BundledIpopt({"bound_push": 1e-8}).solve(m))
    assert [v.value for v in values] == pytest.approx(initial, abs=1e-6)
    m.scale["k_n"].fix(0.5)
    m.scale["D_e"].fix(2.0)
    assert pyo.check_optimal_termination(BundledIpopt().solve(m))
    stepped = simulate(UNEVEN, cell, model, soc=0.6, scales={"k_n": 0.5, "D_e": 2.0}, mesh=SMALL).voltage[1:]
    assert [v.value for v in m.voltage.values()] == pytest.approx(stepped, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"soc": 60}, "fraction"),
        ({"noise": 0.3}, "volts"),
        ({"scales": {"D": 2}}, "no parameter"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_name_their_cause(model, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(UNEVEN, DOYLE, model, **options)
