"""The default fit outside the paper's setting. Most cases stay on the SPMe, which is quick."""

from dataclasses import replace

import numpy as np
import pytest
from paths import REFERENCE, ROOT

from celldoe.data import DEFAULT_PARAMETERS, InputError, Measurement, Protocol, load_cell, read_measurement, write_cell
from celldoe.estimation import fit
from celldoe.estimation.optimise.least_squares import Optimum
from celldoe.models import Conditions, Mesh, Prior, simulate

pytestmark = pytest.mark.slow

CELL = load_cell("chen2020")
C_RATES = [1.5, 0, -1, 0, 2, 0, 0.5, -0.5, 1.5, 0, 1, 0]
TRUTH = {"D_s_p": 0.7, "k_n": 1.5, "D_e": 1.2}
FLAWS = {
    "lithium": 0.97,
    "R_series": 2.5,
    "thermal.cooling": 1.4,
    "positive.ocp.9": 1.8,
    "negative.hysteresis_half_width": 1.8,
}


def pulses(step=10.0, c_rates=C_RATES):
    return Protocol.from_steps(np.repeat(CELL.one_c * np.array(c_rates), round(120 / step)), step)


def imperfect(protocol, soc=0.8, scales=TRUTH | FLAWS, **options):
    return simulate(protocol, CELL, "spme", soc=soc, scales=scales, effects="all", noise=3e-4, **options)


def covers(result, truth):
    return all(p.low <= truth.get(name, 1.0) <= p.high for name, p in result.parameters.items())


@pytest.fixture(scope="module")
def fitted():
    return fit(imperfect(pulses()), CELL, "spme")


def test_another_simulators_imperfect_cell_gives_its_scales_back():
    truth = dict(zip(DEFAULT_PARAMETERS, [1.0063, 0.9843, 1.1366, 1.0320, 0.8515, 1.1146, 1.4788], strict=True))
    result = fit(read_measurement(REFERENCE / "imperfect_m50.csv"), CELL)
    errors = [np.log(result.parameters[name].scale / true) for name, true in truth.items()]
    assert result.model == "p2d" and np.sqrt(np.mean(np.square(errors))) < 0.06 and covers(result, truth)
    assert result.fitted_cell.series_resistance == pytest.approx(0.00215, abs=4e-4)
    assert result.fitted_cell.thermal.heat_capacity == pytest.approx(79.9, rel=0.05)


def test_effects_keep_the_truth_within_the_intervals_where_an_ideal_fit_is_far_off(fitted):
    assert covers(fitted, TRUTH) and fitted.rmse < 4e-4 and fitted.runs[0].temperature_rmse < 0.1
    assert tuple(fitted.parameters) == DEFAULT_PARAMETERS and "R_series" in fitted.effects["resistance"]
    ideal = fit(imperfect(pulses()), CELL, "spme", effects="none", engine="reduced", starts=1)
    assert max(abs(np.log(p.scale / TRUTH.get(name, 1))) for name, p in ideal.parameters.items()) > 0.7
    assert not ideal.effects and ideal.starting_prior is None


def test_the_result_says_what_came_from_the_data_and_what_each_effect_explained(fitted):
    assert fitted.parameters["k_n"].from_data > 0.95 and fitted.parameters["k_n"].identifiable
    assert all(not p.identifiable for own in fitted.effects.values() for p in own.values() if p.from_data < 0.5)
    first, *_, last = fitted.explained.values()
    assert (first, last) == (fitted.rmse_before, fitted.rmse) and fitted.explained["heat"] < first / 2
    assert "k_n" in fitted.summary[2] and "untested" in fitted.summary[1]


def test_the_stored_cell_repeats_the_fit_and_is_empty_and_full_at_the_files_voltages(fitted, tmp_path):
    cell, run = load_cell(write_cell(fitted.fitted_cell, tmp_path / "cell.toml")), fitted.runs[0]
    assert simulate(run.measurement, cell, conditions=run.conditions).voltage == pytest.approx(run.voltage, abs=2e-5)
    assert simulate(run.measurement, cell).voltage == pytest.approx(run.voltage, abs=1e-3)
    assert [cell.rest_voltage(soc) for soc in (0, 1)] == pytest.approx([CELL.rest_voltage(soc) for soc in (0, 1)])


def test_ten_times_the_rows_give_the_same_estimates_and_intervals():
    sparse, dense = (fit(imperfect(pulses(step)), CELL, "spme", effects="all") for step in (10.0, 1.0))
    for name, p in sparse.parameters.items():
        assert dense.parameters[name].scale == pytest.approx(p.scale, abs=p.std)
        assert dense.parameters[name].std == pytest.approx(p.std, rel=0.35)


def test_lost_lithium_is_reported_as_that():
    slow = Protocol.from_steps(np.full(150, CELL.one_c / 10), 200)
    run = simulate(slow, CELL, "spme", soc=1.0, scales={"lithium": 0.88}, effects="heat", noise=3e-4)
    result = fit(run, CELL, "spme")
    balance = result.effects["balance"]
    assert result.runs[0].followed and balance["lithium"].scale == pytest.approx(0.88, abs=0.01)
    assert [balance[name].scale for name in ("active_p", "active_n")] == pytest.approx([1, 1], abs=0.03)
    assert "less cyclable lithium" in result.summary[-1] and covers(result, {})


def test_an_unseen_run_lends_only_its_beginning_and_has_its_own_temperature(fitted):
    whole = imperfect(pulses(c_rates=[1, 1, 0, -1, 1.5, 0, 1, 0]), soc=0.6, temperature=288.15, seed=1)
    under_load = whole.take(slice(6, None))
    spoiled = replace(under_load, voltage=under_load.voltage + 0.05 * (under_load.time > 500))
    result = fit(imperfect(pulses()), CELL, "spme", validate=[under_load, spoiled], start=fitted.scales)
    sound, other = result.validation
    assert sound.soc == other.soc and sound.soc_source == "estimated" and "under load" in sound.start
    assert sound.conditions.temperature == pytest.approx(288.15) and sound.rmse < sound.rmse_before / 2


def test_a_run_of_another_cell_draws_a_warning_when_it_is_left_out():
    odd = imperfect(pulses(c_rates=C_RATES[:6]), scales={"R_series": 9.0})
    plain = imperfect(pulses(c_rates=C_RATES[4:10]), soc=0.6, scales={})
    result = fit([odd, replace(plain.take(slice(None)), name="plain")], CELL, "spme")
    assert result.left_out[1].rmse > 5 * result.left_out[1].rmse_before
    assert any(note.startswith("Warning") and "plain" in note for note in result.notes)


@pytest.mark.parametrize("model", ["spme", "p2d"])
def test_an_ideal_cells_data_rule_out_the_effects_and_tell_their_model(model):
    result = fit(
        simulate(pulses(), CELL, model, soc=0.8, scales=TRUTH, temperature=299, noise=3e-4), CELL, engine="reduced"
    )
    assert result.model == model and not result.effects
    assert all(abs(p.scale - TRUTH.get(name, 1)) < 3 * p.std for name, p in result.parameters.items())


def test_the_default_fit_reads_a_cold_run_as_cold():
    result = fit(read_measurement(ROOT / "tests/data/logs/faults/cold_5C_channel.csv"), CELL, engine="reduced")
    assert result.parameters["k_n"].scale == pytest.approx(1, abs=0.03)
    assert result.fitted_cell.temperature == pytest.approx(278.15)


def test_nonsense_gives_no_unphysical_cell():
    run = imperfect(pulses(30.0), scales={"bruggeman": 0.3, "t_plus": 3.4})
    wavy = Measurement(run.time, run.current, run.voltage + 0.03 * np.sin(run.discharged / 150))
    cell = fit(wavy, CELL, "spme").fitted_cell
    assert min(part.bruggeman for part in (cell.negative, cell.separator, cell.positive)) >= 1 - 1e-9
    assert cell.electrolyte.transference_number <= 0.7 + 1e-9
    assert np.diff([cell.rest_voltage(soc) for soc in np.linspace(0, 1, 300)]).min() > -1e-4


def test_a_users_prior_and_conditions_replace_the_defaults():
    given = Conditions(soc=0.8, hysteresis_n=0.0)
    priors = {"D_s_n": (2.0, 0.01), "R_series": (2.5, 0.01)}
    result = fit(imperfect(pulses(30.0)), CELL, "spme", priors=priors, conditions=[given], effects="all")
    assert result.parameters["D_s_n"].scale == pytest.approx(2, abs=0.02) and result.parameters["D_s_n"].from_data < 0.1
    assert result.effects["resistance"]["R_series"].std < 0.01 and "hysteresis_n" not in result.effects["hysteresis"]


def test_a_fits_posterior_is_the_next_ones_prior(fitted):
    assert isinstance(fitted.prior, Prior) and fitted.prior.wanted == DEFAULT_PARAMETERS
    second = fit(imperfect(pulses(), soc=0.55, seed=2), CELL, "spme", priors=fitted.prior)
    assert all(second.parameters[name].std < p.std * 1.05 for name, p in fitted.parameters.items())
    assert all(abs(p.scale - TRUTH.get(name, 1)) < 3 * p.std for name, p in second.parameters.items())


def test_what_an_earlier_fit_determined_stays_so_after_a_run_that_adds_little(fitted):
    second = fit(imperfect(pulses(60.0, C_RATES[:2]), seed=2), CELL, "spme", priors=fitted.prior, engine="reduced")
    for before, after in ((fitted.parameters, second.parameters), (fitted.groups, second.groups)):
        determined = [name for name, own in before.items() if own.identifiable]
        assert determined and all(after[name].identifiable for name in determined)
        assert all(after[name].from_data > before[name].from_data - 0.05 for name in determined)
    assert "missing most" in " ".join(fitted.summary) and "missing most" not in " ".join(second.summary)


def test_parmest_takes_effects_priors_both_outputs_and_runs_at_two_temperatures():
    runs = [imperfect(pulses(120.0, C_RATES[:3]), temperature=kelvin, seed=3) for kelvin in (288.15, 303.15)]
    options = {"estimate": list(TRUTH), "leave_one_out": False}
    reduced, pyomo = (fit(runs, CELL, "spme", engine=engine, **options) for engine in ("reduced", "pyomo"))
    assert (pyomo.engine, pyomo.solver.status) == ("pyomo", "optimal") and "heat" in pyomo.effects
    assert pyomo.finish.before - 2 < pyomo.finish.after < pyomo.finish.before + 0.01
    for name, p in reduced.parameters.items():
        assert pyomo.parameters[name].scale == pytest.approx(p.scale, abs=0.5 * p.std)


def test_the_measured_m50t(outside):
    runs = [read_measurement(outside / "measured/lg_m50t" / name) for name in ("c20.bdf.csv", "hppc.bdf.csv")]
    result = fit(runs, CELL, "spme", temperature=296.15)
    assert result.runs[0].rmse < 0.006 and result.runs[1].rmse < 0.009
    assert all(run.followed and run.rmse < run.rmse_before / 2 for run in result.left_out)


def test_past_parmests_size_the_engine_still_solves_the_same_problem():
    """Some 700 rows in four steps of the current, which parmest takes on long steps and on the corrected SPMe."""
    currents = np.repeat([0.0, 5.0, 0.0, -2.5, 0.0], [5, 300, 200, 150, 100])
    run = imperfect(Protocol.from_steps(currents, 3))
    options = {"effects": "balance,resistance,heat", "estimate": ["D_s_p", "k_n"]}
    reduced, pyomo = (fit(run, CELL, engine=engine, **options) for engine in ("reduced", "pyomo"))
    assert (pyomo.engine, pyomo.solver.status, pyomo.model) == ("pyomo", "optimal", "p2d")
    assert (reduced.model, reduced.effects.keys()) == (pyomo.model, pyomo.effects.keys())
    assert pyomo.finish.before - 1 < pyomo.finish.after <= pyomo.finish.before + 0.1**2  # a tenth of a deviation
    for name, estimate in reduced.parameters.items():
        assert pyomo.parameters[name].scale == pytest.approx(estimate.scale, abs=0.2 * estimate.std)


def test_data_beyond_even_that_are_refused_before_the_work():
    currents = np.random.default_rng(0).choice([-2.0, 2.0], 12_000)
    run = Measurement(np.arange(12_000.0), currents, np.full(12_000, 3.8))
    with pytest.raises(InputError, match=r"time steps, over the limit of 5000; use --engine reduced"):
        fit(run, CELL, engine="pyomo")


def test_a_cold_start_with_effects_ends_where_the_search_does():
    run = imperfect(pulses(60.0, C_RATES[:5]), scales={"k_n": 1.5, "R_series": 2.5})
    options = {"effects": "resistance,heat", "estimate": ["k_n", "D_s_p"], "engine": "pyomo"}
    warm, cold = (fit(run, CELL, "spme", start=start, **options) for start in ("warm", "cold"))
    assert (cold.solver.name, cold.solver.status) == ("bundled", "optimal")
    for name, estimate in warm.parameters.items():
        assert cold.parameters[name].scale == pytest.approx(estimate.scale, abs=0.3 * estimate.std)


def test_by_default_parmest_finishes_what_it_can_in_the_searchs_own_time(fitted):
    assert fitted.engine == "reduced" and "times as long" in fitted.notes[0]
    short = fit(imperfect(pulses(120.0, C_RATES[:2])), CELL, effects="resistance,heat", estimate=["k_n"])
    assert (short.engine, short.model) == ("pyomo", "p2d")


def test_models_are_compared_however_large_the_discrepancy():
    """An SPMe's data, with 3 mV that no model explains, at a rate at which the P2D differs by far more."""
    run = simulate(pulses(c_rates=[2, 0, 2, -1.5, 2, 0, 1, 0]), CELL, "spme", soc=0.9, effects="heat")
    rough = replace(run, voltage=run.voltage + 0.002 * np.random.default_rng(0).normal(size=17).repeat(6)[:97])
    result = fit(rough, CELL, effects="heat", estimate=["k_n"], engine="reduced")
    assert result.model == "spme" and result.prior.model_error["voltage"] > 0.001


def test_a_relative_that_misleads_the_search_does_not_end_it(monkeypatch):
    """Its steps go uphill, and shrink with the proximal weight as true ones do."""

    def misleading(problem, point, responses, tolerance, tick, proximal_weight):
        gain = problem.cost(point, responses) / (2 + proximal_weight**3)
        return Optimum(1.02 * point, problem.cost(point, responses) - gain, 1, True, False, [])

    monkeypatch.setattr("celldoe.estimation.optimise.multifidelity.corrected_optimum", misleading)
    pulses = Protocol.from_steps(np.repeat([10.0, 0, -5, 10, 0], 12), 5)
    mesh = Mesh(electrode=4, particle=8)
    run = simulate(pulses, "chen2020", "p2d", soc=0.7, scales={"k_n": 0.7}, mesh=mesh, noise=3e-4)
    result = fit(run, "chen2020", "p2d", effects="resistance", estimate=["k_n", "D_e"], mesh=mesh, engine="reduced")
    assert result.rmse < 4e-4 and result.scales["k_n"] == pytest.approx(0.7, rel=0.02)
