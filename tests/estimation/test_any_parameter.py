"""Fields of the cell file by their paths, many unknowns, and what a fit says of itself."""

from dataclasses import replace

import numpy as np
import pytest
from traces import trace

from celldoe.data import InputError, Measurement, Protocol, load_cell, read_measurement
from celldoe.estimation import description, fit, pyomo_parmest
from celldoe.models import Prior, simulate
from celldoe.solvers import SolveError

CELL = load_cell("chen2020")
PULSES = Protocol.from_steps(np.repeat(5.0 * np.array([1.5, 0, -1, 0, 2, 0, 1, -1, 1.5, 0, -0.5, 0, 1, 0]), 6), 20)
FIELDS = {"positive.particle_radius": 1.2, "negative.thickness": 0.95, "electrolyte.conductivity": 0.7}
SHORT = trace("designed.spme-pozzi", 3e-4).take(slice(41))


def plain(runs, cell=CELL, **options):
    return fit(runs, cell, **{"effects": "none", "engine": "reduced", "starts": 1, **options})


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["reduced", "pyomo"])
def test_fields_by_path_are_recovered_and_written_to_the_cell(engine):
    run = simulate(PULSES, CELL, soc=0.8, scales=FIELDS, noise=3e-4)
    result = plain(run, soc=0.8, estimate=list(FIELDS), engine=engine)
    assert {name: p.scale for name, p in result.parameters.items()} == pytest.approx(FIELDS, rel=0.02)
    assert result.fitted_cell.positive.particle_radius == pytest.approx(1.2 * CELL.positive.particle_radius, rel=0.02)
    assert (result.finish is None) == (engine == "reduced")


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["none", "auto"])
def test_a_measured_slow_discharge_by_its_stoichiometry_limits(outside, effects):
    limits = [f"{side}.stoichiometry_{end}" for side in ("negative", "positive") for end in ("empty", "full")]
    names = [*limits, "negative.active_fraction", "positive.active_fraction"]
    run = read_measurement(outside / "measured/lg_m50t/c20.bdf.csv")
    result = plain(run, model="spme", estimate=names, soc=1.0, effects=effects)
    assert result.rmse < 0.012 < 0.1 < result.rmse_before
    full = result.parameters["positive.stoichiometry_full"].scale * CELL.positive.stoichiometry_full
    assert result.fitted_cell.positive.stoichiometry_full == pytest.approx(full)


@pytest.mark.slow
def test_forty_unknowns_get_a_subset_that_the_data_do_determine():
    names = [f"{side}.ocp.{number}" for side in ("negative", "positive") for number in range(1, 18)]
    names += ["D_e", "D_s_p", "D_s_n", "k_p", "k_n", "t_plus"]
    run = simulate(PULSES, CELL, soc=0.8, noise=3e-4)
    priors = dict.fromkeys(names, (1.0, 3.0))
    subset = plain(run, soc=0.8, estimate=names, priors=priors).identifiability.largest_subset
    again = plain(run, soc=0.8, estimate=subset, priors={name: priors[name] for name in subset})
    assert 5 < len(subset) < 30 and sum(not p.identifiable for p in again.parameters.values()) <= 1


def test_a_full_prior_is_combined_with_the_data():
    names, run = ("k_p", "k_n"), simulate(PULSES, CELL, soc=0.8, noise=3e-4)
    alone = plain(run, soc=0.8, estimate=names, noise=3e-4, correlated=False)
    prior = Prior(names, np.array([[4e4, -3e4], [-3e4, 4e4]]), dict.fromkeys(names, 1.0))
    both = plain(run, soc=0.8, estimate=names, noise=3e-4, correlated=False, priors=prior)
    assert both.prior.information == pytest.approx(alone.prior.information + prior.information, rel=0.05)


def test_a_resistance_that_is_zero_within_its_error_is_not_identifiable():
    run = simulate(PULSES, CELL, soc=0.8, scales={"R_series": 1.01}, noise=3e-4)
    assert not plain(run, soc=0.8, estimate=["R_series", "k_n", "k_p"]).parameters["R_series"].identifiable


def test_a_fit_that_ends_at_the_models_limit_is_not_called_optimal():
    run = simulate(Protocol.from_steps(np.full(56, 5.0), 60), CELL, soc=1.0)
    sinking = Measurement(run.time, run.current, run.voltage - 3 * (run.time / run.time[-1]) ** 30)
    result = plain(sinking, soc=1.0, estimate=["D_s_p"])
    assert result.solver.status == "at the model's limit" and "not at an optimum" in result.notes[0]


@pytest.mark.slow
def test_a_worse_finish_is_recorded_and_not_returned(monkeypatch):
    theta_est = pyomo_parmest.theta_est

    def astray(*arguments):
        point, solve = theta_est(*arguments)
        return 1.1 * point, solve

    monkeypatch.setattr(pyomo_parmest, "theta_est", astray)
    options = {"model": "spme-pozzi", "estimate": ["k_p"]}
    result, reduced = (plain(SHORT, "doyle1996", engine=engine, **options) for engine in ("pyomo", "reduced"))
    assert result.finish.after > 2 * result.finish.before and result.scales == reduced.scales


def test_a_check_of_the_model_keeps_its_warnings_and_cannot_lose_the_fit(monkeypatch):
    options = {"model": "spme-pozzi", "estimate": ["k_p"], "check_model": True}
    monkeypatch.setattr(description, "solve_on", lambda found, *_: replace(found, search_notes=("It ran out.",)))
    assert "In the check against the P2D: It ran out." in plain(SHORT, "doyle1996", **options).notes

    def fail(*_):
        raise SolveError("It broke.")

    monkeypatch.setattr(description, "solve_on", fail)
    result = plain(SHORT, "doyle1996", **options)
    assert result.model_bias is None and any("It broke." in note for note in result.notes)
    assert result.parameters["k_p"].scale == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ({"scales": {"active_p": 0.8, "active_n": 0.8}}, "a capacity that differs"),
        ({"scales": {"R_series": 16}}, "a resistance in series"),
        ({"soc": 0.74}, "a wrong initial state"),
        ({"scales": {"thermal.heat_capacity": 0.4, "electrolyte.diffusivity_activation_energy": 4}}, "warms up"),
        ({"scales": {"negative.hysteresis_half_width": 9, "negative.hysteresis_rate": 2}}, "hysteresis"),
    ],
)
def test_a_poor_fit_names_its_cause(truth, cause):
    run = simulate(PULSES, CELL, noise=3e-4, **{"soc": 0.8, **truth})
    notes = plain(Measurement(run.time, run.current, run.voltage), soc=0.8).notes
    assert [cause in note for note in notes if "pattern of" in note] == [True]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda run: replace(run, voltage=run.voltage + 0.1 * (run.time == 500)),
            "a few single rows, the worst at 500",
        ),
        (lambda run: replace(run, voltage=run.voltage - 0.04 * (run.time >= 680)), "jumps by"),
        (lambda run: replace(run, current=-run.current), "sign is reversed"),
    ],
)
def test_a_poor_fit_names_a_fault_of_the_log(spoil, cause):
    run = spoil(simulate(PULSES, CELL, soc=0.6, noise=3e-4).take(slice(None)))
    assert any(cause in note for note in plain(run, soc=0.6, estimate=["k_n", "k_p"]).notes)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"estimate": ["positive.particle_radios"]}, "perhaps positive.particle_radius"),
        ({"effects": "warmth"}, "--effects does not take"),
        ({"temperature": [298.15, 288.15, 278.15]}, "3 of --temperature"),
        ({"estimate": ["soc_2"]}, "only 1 runs"),
    ],
)
def test_bad_options_name_their_cause(options, complaint):
    with pytest.raises(InputError, match=complaint):
        plain(SHORT, **options)
