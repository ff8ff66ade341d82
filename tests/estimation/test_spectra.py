"""Fits of spectra, alone and with logs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from celldoe.data import InputError, Protocol, load_cell, read_spectra
from celldoe.doe import score
from celldoe.estimation import FitOptions, fit, predict
from celldoe.estimation.sorting import sort_measurements
from celldoe.models import SPM, Mesh, impedance, simulate

CELL = load_cell("chen2020")
TRUTH = {"k_n": 3.0, "k_p": 0.5, "C_dl_p": 60.0, "C_dl_n": 0.7, "R_series": 3.0}
HERTZ = np.geomspace(2000, 0.002, 26)
MESH = Mesh(electrode=4, particle=8)
SMALL = {"mesh": MESH, "estimate": ["k_n", "k_p"], "effects": "balance,resistance", "engine": "reduced"}
PULSES = Protocol.from_steps(np.repeat([0.0, 8.0, 0.0, -4.0, 5.0], [2, 12, 8, 6, 12]), 10.0)


@cache
def spectra(noise=0.003, **scales):
    given = {"soc": [0.25, 0.75], "frequencies": HERTZ, "scales": TRUTH | scales, "mesh": MESH}
    return impedance(CELL, "p2d", **given, noise=noise).spectra


@cache
def log():
    return simulate(PULSES, CELL, "p2d", soc=0.6, scales=TRUTH, mesh=MESH, noise=0.0003)


@pytest.fixture(scope="module")
def alone():
    """With leads, and with a capacitor in series that the cell does not have."""
    s = 2j * np.pi * HERTZ
    measured = [replace(own, impedance=own.impedance + 3e-7 * s + 0.8 / (CELL.window_charge * s)) for own in spectra()]
    return fit(measured, CELL, "p2d", **SMALL, validate=[log(), measured[0]])


def estimates(result):
    return {**result.parameters, **{name: p for own in result.effects.values() for name, p in own.items()}}


@pytest.mark.slow
def test_spectra_alone_find_the_arcs_the_leads_and_the_capacitor(alone):
    for name, true in TRUTH.items():
        found = estimates(alone)[name]
        assert found.scale == pytest.approx(true, rel=0.05) and found.low < true < found.high, name
    for own in alone.spectra:
        assert own.mean_relative_error < 0.005 < 0.2 < own.mean_relative_error_before
        assert (own.inductance, own.added_slope) == pytest.approx((3e-7, 0.8), rel=0.3)
    assert alone.unseen_spectra[0].mean_relative_error < 0.006
    assert alone.fitted_cell.positive.double_layer_capacity == pytest.approx(12, rel=0.05)


@pytest.mark.slow
def test_they_leave_the_balance_alone_and_their_intervals_allow_for_it(alone):
    assert alone.scales["lithium"] == pytest.approx(1, abs=1e-9)
    assert [alone.scales[name] for name in ("active_p", "active_n")] == pytest.approx([1, 1], abs=0.005)
    # A rate constant is no better known than the surface that it acts on.
    assert alone.parameters["k_n"].std / alone.parameters["k_n"].scale > 0.055


@pytest.mark.slow
def test_the_cell_from_spectra_predicts_a_log(alone):
    assert alone.validation[0].rmse < min(0.002, alone.validation[0].rmse_before / 4)
    assert predict(alone, log()).runs[0].coverage == 1 and np.isnan(alone.rmse) and "spectra to 0." in str(alone)


@pytest.mark.slow
def test_other_potentials_under_a_small_signal_do_not_bend_a_fit_with_logs():
    options = SMALL | {"effects": "balance,potential,resistance"}
    steeper = spectra(**{"positive.ocp": 1.6, "negative.ocp": 1.6})
    without, both = (fit([log(), *more], CELL, "p2d", **options) for more in ((), steeper))
    for name, own in {**without.effects["potential"], **without.effects["balance"]}.items():
        assert estimates(both)[name].scale == pytest.approx(own.scale, abs=0.5 * own.std), name
    assert both.rmse < 1.5 * without.rmse
    assert both.parameters["k_p"].std < 0.6 * without.parameters["k_p"].std


@pytest.mark.slow
def test_a_log_that_has_the_rate_constants_the_wrong_way_round_does_not_mislead_the_arcs():
    truth = {"k_n": 2, "k_p": 0.6, "C_dl_p": 10}
    swept = impedance(soc=[0.3, 0.7], frequencies=np.geomspace(1000, 0.01, 26), scales=truth, noise=0.002).spectra
    pulses = Protocol.from_steps(np.repeat([0, 18.0, 0, -9], 10), 5)
    result = fit([simulate(pulses, model="p2d", soc=0.6, scales=truth, noise=0.0003), *swept], engine="reduced")
    assert {name: result.scales[name] for name in truth} == pytest.approx(truth, rel=0.03)


@pytest.mark.slow
def test_arcs_that_can_be_swapped_are_said_to_be():
    """One spectrum of a model without depth is two arcs, and either electrode may have either."""
    model = replace(SPM, finer=None)
    arcs = impedance(CELL, model, frequencies=HERTZ[:12], scales={"k_n": 3.0, "k_p": 0.7, "C_dl_p": 30.0}, noise=0.01)
    result = fit(arcs.spectra, CELL, model, **SMALL)
    assert any("arcs can be swapped" in sentence for sentence in result.summary)
    assert (
        not result.parameters["k_n"].identifiable and result.parameters["k_n"].low < 3 < result.parameters["k_n"].high
    )


@pytest.mark.slow
@pytest.mark.parametrize("logs", [0, 1])
def test_parmest_has_the_same_optimum(logs):
    runs = [log()] * logs + [spectra()[0]]
    searched, finished = (fit(runs, CELL, "p2d", **SMALL | {"engine": engine}) for engine in ("reduced", "pyomo"))
    assert (finished.engine, finished.solver.status) == ("pyomo", "optimal")
    assert finished.finish.after == pytest.approx(finished.finish.before, abs=0.5)
    for name, own in searched.parameters.items():
        assert finished.parameters[name].scale == pytest.approx(own.scale, abs=0.2 * own.std)


@pytest.mark.slow
def test_parmest_finds_it_by_itself():
    near = impedance(CELL, "p2d", frequencies=HERTZ, scales={"k_n": 1.6, "R_series": 2.0}, mesh=MESH, noise=0.001)
    result = fit(near.spectra, CELL, "p2d", **SMALL | {"engine": "pyomo", "estimate": ["k_n"]}, start="cold")
    assert (
        result.parameters["k_n"].scale == pytest.approx(1.6, rel=0.03) and result.spectra[0].mean_relative_error < 0.003
    )


@pytest.mark.slow
def test_a_score_with_spectra_promises_what_their_fit_gives():
    options = {"mesh": MESH, "estimate": ["k_n", "k_p"], "effects": "resistance", "scales": TRUTH, "noise": 0.0003}
    rated = score(PULSES, CELL, "p2d", **options, soc=0.6, step=10, spectra=[0.25, 0.75], frequencies=HERTZ)
    exact = simulate(PULSES, CELL, "p2d", soc=0.6, scales=TRUTH, mesh=MESH)
    in_another_holder = [replace(own, impedance=own.impedance + 0.001) for own in spectra(noise=0.0)]
    found = fit([exact, *in_another_holder], CELL, "p2d", **options, engine="reduced")
    for name, own in rated.parameters.items():
        assert own.std == pytest.approx(found.parameters[name].std, rel=0.15)
    rated = score(PULSES, CELL, "p2d", **options, soc=0.6, step=10, spectra=[0.25, 0.75], frequencies=HERTZ[:16])
    worth = rated.protocols[0].spectra
    plain = score(PULSES, CELL, "p2d", **options, soc=0.6, step=10).criterion.value
    assert worth.pays and worth.criterion_without == pytest.approx(plain) and "would pay" in rated.notes[0]
    for times_better, verdict in ((1.05, "would hardly pay"), (0.95, "would not pay")):
        assert verdict in str(replace(worth, criterion_if_longer=times_better * worth.criterion))
    slow = score(PULSES, CELL, "p2d", **options, soc=0.6, step=10, spectra=[0.5], frequencies=[1e-4, 2e-4])
    assert not slow.protocols[0].spectra.pays


@pytest.mark.slow
def test_a_simpler_model_fits_only_what_it_can_follow():
    result = fit(spectra()[0], CELL, "spme", **SMALL)
    left_out = result.spectra[0].measurement.set_aside
    assert left_out[0] and not left_out[-1] and any("The spme cannot follow" in note for note in result.notes)


@pytest.mark.slow
def test_measured_spectra_fit_within_two_per_cent_and_no_bound(outside):
    measured = read_spectra(outside / "measured" / "lg_m50lt" / "spectra.csv").spectra[1:8:3]
    result = fit(measured, CELL, engine="reduced")
    assert [own.measurement.soc for own in result.spectra] == [0.2, 0.5, 0.8]
    assert max(own.mean_relative_error for own in result.spectra) < 0.02
    assert not [name for name, p in estimates(result).items() if p.at_bound]


def test_states_go_to_those_that_they_are_for():
    run = simulate(PULSES, CELL, "spm", soc=0.6)
    stated = impedance(CELL, replace(SPM, finer=None), soc=0.3).spectra[0]
    bare = replace(stated, soc=None)

    def socs(given, *measurements):
        found = sort_measurements(FitOptions(soc=given), measurements)
        return found.options.soc, [own.soc for own in found.spectra]

    assert socs(0.9, run, stated, bare) == (0.9, [0.3, 0.9])
    assert socs([0.1, 0.9, None], stated, run, stated) == ([0.9], [0.1, 0.3])
    assert socs([0.8, 0.9], run, stated, run) == ([0.8, 0.9], [0.3])
    assert socs(0.5, stated) == (None, [0.5])
    for given, cause in ((0.5, "2 spectra without a state of charge"), ([0.1, 0.2, 0.3], "2 logs and spectra but 3")):
        with pytest.raises(InputError, match=cause):
            socs(given, bare, bare)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"soc": None}, "neither a state of charge nor a voltage"),
        ({"soc": None, "voltage": 7.4}, "taken at 7.4 V"),
        ({"set_aside": np.ones(26, bool)}, "All points"),
        ({"impedance": np.full(26, 30.0)}, "times the impedance of the cell"),
    ],
)
def test_a_spectrum_that_cannot_be_fitted_says_why(changes, cause):
    with pytest.raises(InputError, match=cause):
        fit(replace(spectra()[0], **changes), CELL, "p2d", **SMALL)


@pytest.mark.slow
def test_a_voltage_gives_the_state_of_charge():
    at_rest = [replace(own, soc=None, voltage=float(CELL.rest_voltage(own.soc))) for own in spectra()]
    assert [own.soc for own in fit(at_rest, CELL, "p2d", **SMALL).spectra] == pytest.approx([0.25, 0.75], abs=0.01)
