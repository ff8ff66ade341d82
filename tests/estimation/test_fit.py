from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from traces import noisy, trace

from celldoe.data import DEFAULT_PARAMETERS, PAPER_GUESS, InputError, Measurement, Protocol, load_cell, read_measurement
from celldoe.doe import information
from celldoe.estimation import FitOptions, fit
from celldoe.estimation.optimise import least_squares
from celldoe.models import Mesh, simulate
from celldoe.models.inference.errors import Noise
from celldoe.models.inference.posterior import Posterior
from celldoe.solvers import SolveError

DESIGNED = trace("designed.spme-pozzi")
SHORT = Protocol(DESIGNED.time[:41], DESIGNED.current[60:101] * (np.arange(41) > 0))


def quick(runs, **options):
    return fit(runs, **{"model": "spme-pozzi", "engine": "reduced", "starts": 1, **options})


def scales_of(parameters):
    return np.array([p.scale for p in parameters.values()])


def measured(protocol=DESIGNED, seed=0, model="spme-pozzi", **options):
    return simulate(protocol, model=model, noise=0.0003, seed=seed, **options)


@pytest.mark.slow
def test_parmest_recovers_the_truth_from_the_papers_guess_and_the_engines_agree():
    run = noisy(DESIGNED, 0.0003, 1)
    result, reduced = (quick(run, scales=PAPER_GUESS, noise=0.0003, engine=engine) for engine in ("auto", "reduced"))
    assert (result.engine, result.solver.status, reduced.engine) == ("pyomo", "optimal", "reduced")
    for name, p in result.parameters.items():
        assert abs(p.scale - 1) < 3.5 * p.std
        assert p.scale == pytest.approx(reduced.parameters[name].scale, abs=0.02 * p.std)
    expected = information(run, model="spme-pozzi", scales=result.scales).fisher
    assert result.covariance == pytest.approx(np.linalg.inv(expected), rel=1e-4)
    assert result.prior.information == pytest.approx(expected, rel=1e-4)
    assert result.residual_test.passed


@pytest.mark.slow
def test_parmest_on_ten_runs_with_their_own_states_of_charge_and_priors():
    socs = np.linspace(0.5, 0.95, 10)
    runs = [measured(SHORT, seed, soc=soc, scales={"k_p": 1.4}) for seed, soc in enumerate(socs)]
    options = {"estimate": ["k_p", "D_e", "soc"], "priors": {"D_e": (1.05, 0.002), "soc": (0.7, 0.5)}}
    result, reduced = (quick(runs, engine=engine, **options) for engine in ("pyomo", "reduced"))
    assert result.solver.status == "optimal"
    assert [run.soc for run in result.runs] == pytest.approx(socs, abs=0.002)
    assert scales_of(result.parameters) == pytest.approx(scales_of(reduced.parameters), abs=1e-5)
    assert result.parameters["k_p"].scale == pytest.approx(1.4, abs=0.03)
    assert 1.02 < result.parameters["D_e"].scale < 1.05


@pytest.mark.slow
def test_parmest_solves_a_short_p2d_problem():
    mesh = Mesh(electrode=4, particle=5, radau=2)
    run = measured(Protocol.from_steps([18, 18, 0, -9, 18, 0] * 2, 5), model="p2d", scales={"k_n": 0.6}, mesh=mesh)
    result = quick(run, model="p2d", estimate=["k_n", "D_s_n"], engine="pyomo", mesh=mesh)
    assert (result.engine, result.solver.status) == ("pyomo", "optimal")
    assert result.parameters["k_n"].scale == pytest.approx(0.6, abs=0.03)


@pytest.mark.slow
def test_a_failed_parmest_solve_is_never_a_result(monkeypatch):
    from celldoe.estimation import pyomo_parmest

    monkeypatch.setattr(pyomo_parmest, "WARM_IPOPT_OPTIONS", {"max_iter": 0})
    with pytest.raises(SolveError, match="maxIterations"):
        quick(measured(SHORT), estimate=["k_p"], engine="pyomo")
    fallen_back = quick(measured(SHORT), estimate=["k_p"], engine="auto")
    assert fallen_back.engine == "reduced"
    assert "maxIterations" in fallen_back.notes[0]


def test_the_p2d_recovers_the_truth_from_pybamms_data():
    result = quick(trace("designed.p2d", 0.0003), model="p2d", scales=PAPER_GUESS)
    assert np.linalg.norm(scales_of(result.parameters) - 1) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("model", ["spme", "spme-pozzi"])
@pytest.mark.parametrize("truth", [None, (1.1, 0.8, 1.4, 0.6, 1.5, 0.7, 1.3)])
def test_the_model_bias_corrects_an_spme(model, truth):
    if truth is None:
        run, truth = trace("designed.p2d", 0.0003, 2), np.ones(7)
    else:
        run = measured(model="p2d", scales=dict(zip(DEFAULT_PARAMETERS, truth, strict=True)))
    result = quick(run, model=model, scales=PAPER_GUESS, check_model=True)
    estimate, bias = scales_of(result.parameters), np.array(list(result.model_bias.bias.values()))
    assert np.linalg.norm(estimate - bias - truth) < 0.3 < np.linalg.norm(estimate - truth)
    assert "biases" in result.notes[-1]


def test_only_an_unchecked_spme_fit_points_to_the_check():
    assert "--check-model" in quick(measured(SHORT), estimate=["k_p"]).notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.0, 0.8, 0.9])
def test_intervals_cover_the_truth(correlation):
    def coverage(fits):
        return np.mean([(p.low or 0) <= 1 <= (p.high or np.inf) for one in fits for p in one.parameters.values()])

    runs = [noisy(DESIGNED, 0.0003, seed, correlation) for seed in range(40)]
    fits = [quick(run) for run in runs]
    assert 0.88 <= coverage(fits) <= 0.995
    assert np.median([one.noise.lag_one for one in fits]) == pytest.approx(correlation, abs=0.05)
    if correlation:
        assert coverage([quick(run, correlated=False) for run in runs]) < 0.8
        assert not any(one.residual_test.passed for one in fits)


def test_the_noise_models_covariance_and_draws_match_the_definition():
    noise, linked = Noise(2.0, persistence=0.8, correlated_share=0.6), np.array([0, 1, 1, 1, 0, 1], dtype=bool)
    rows, run = np.arange(6), np.cumsum(~linked)
    expected = 4 * (0.4 * np.eye(6) + 0.6 * 0.8 ** np.abs(rows[:, None] - rows) * (run[:, None] == run))
    assert noise.covariance_of(np.eye(6), linked) == pytest.approx(expected)
    rng = np.random.default_rng(0)
    assert np.cov(np.array([noise.draw(rng, linked) for _ in range(8000)]).T) == pytest.approx(expected, abs=0.2)


def test_residuals_larger_than_the_given_noise_widen_the_intervals():
    result = quick(noisy(DESIGNED, 0.001, 0), noise=0.0003)
    assert result.residual_test.size_p_value < 1e-6
    assert result.noise.std == pytest.approx(0.001, rel=0.15)


@pytest.mark.slow
def test_profile_and_bootstrap_agree_with_the_linear_intervals_where_the_model_is_nearly_linear():
    run, options = noisy(DESIGNED, 0.0003, 3), {"estimate": ["k_p", "D_s_p", "D_s_n"]}
    linear, result = quick(run, **options), quick(run, profile=True, bootstrap=150, **options)
    for name, p in linear.parameters.items():
        profile = result.profiles[name]
        assert (profile.low, profile.high) == pytest.approx((p.low, p.high), abs=0.1 * p.std)
        assert result.parameters[name].low == profile.low
        assert result.bootstrap.intervals[name] == pytest.approx((p.low, p.high), abs=0.6 * p.std)


def test_an_executor_changes_nothing():
    class OneAtATimeBackwards(ThreadPoolExecutor):
        def map(self, task, items):
            return [task(item) for item in list(items)[::-1]][::-1]

    options = {"estimate": ["k_p", "D_e"], "bootstrap": 20, "starts": 4}
    alone, shared = (quick(measured(SHORT), executor=executor, **options) for executor in (None, OneAtATimeBackwards()))
    assert alone.parameters == shared.parameters
    assert alone.bootstrap.intervals == shared.bootstrap.intervals


def test_constant_current_leaves_parameters_unidentified_by_name():
    result = quick(trace("cc_1c.spme-pozzi", 0.0003))
    unknown = {name for name, p in result.parameters.items() if not p.identifiable}
    assert {"D_e", "k_n"} <= unknown
    assert any(note.startswith("Not identifiable:") and "k_n" in note for note in result.notes)
    assert result.identifiability.confounded
    subset = result.identifiability.largest_subset
    assert 2 < len(subset) < 7
    assert all(p.identifiable for p in quick(result.runs[0].measurement, estimate=subset).parameters.values())


@pytest.mark.parametrize("engine", ["reduced", "auto"])
def test_rest_only_data_identify_nothing(engine):
    result = quick(measured(Protocol.from_steps(np.zeros(50), 5)), engine=engine, starts=3)
    assert all((p.scale, p.std, p.identifiable) == (1, None, False) for p in result.parameters.values())
    assert any(f"Not identifiable: {', '.join(DEFAULT_PARAMETERS)}" in note for note in result.notes)


def test_two_collinear_parameters_are_named():
    # A small, brief current meets each electrode's kinetics as a plain resistance.
    run = measured(Protocol.from_steps(np.resize([0.5, -0.5], 100), 0.01), soc=0.6)
    result = quick(run, estimate=["k_p", "k_n"], soc=0.6)
    assert result.identifiability.confounded == (("k_p", "k_n"),)
    assert not any(p.identifiable for p in result.parameters.values())
    assert len(result.identifiability.largest_subset) == 1


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["reduced", "pyomo"])
def test_an_estimate_on_a_bound_is_flagged(engine):
    run = measured(SHORT, scales={"k_p": 3})
    result = quick(run, estimate=["k_p", "D_e"], bounds={"k_p": (0.5, 2)}, engine=engine, profile=True)
    k_p = result.parameters["k_p"]
    assert k_p.at_bound and k_p.scale == pytest.approx(2, abs=1e-4) and k_p.scale <= 2
    assert (k_p.std, k_p.high) == (None, None)
    assert 1.5 < k_p.low < 2
    assert (result.covariance.diagonal() > 0).all()


@pytest.mark.slow
def test_the_bent_valley_of_a_constant_current_is_followed_to_its_end():
    clean = trace("cc_1c.spme-pozzi")
    for seed in (5, 10, 13):  # straight steps alone need hundreds of simulations for each
        run = noisy(clean, 0.0003, seed)
        result = quick(run, scales=PAPER_GUESS, starts=3)
        assert result.rmse < np.sqrt(np.mean((run.voltage - clean.voltage)[1:] ** 2))
        assert result.solver.iterations < 250


def test_parameters_that_cancel_to_rounding_error_never_get_a_small_variance():
    problem, guess = FitOptions(estimate=["k_p", "k_n", "D_e"]).problem(
        [measured(SHORT)], load_cell("doyle1996"), "spme"
    )
    template, rng = (
        Posterior.at(replace(problem, errors=replace(problem.errors, scale=1.0)), guess),
        np.random.default_rng(0),
    )
    noise, linked = Noise(1.0, 0.999, 1.0), np.arange(3000) > 0
    for _ in range(50):
        smooth = np.cumsum(rng.standard_normal((3000, 2)), axis=0) + 100
        slopes = np.column_stack([smooth, smooth.sum(axis=1) + 2e-4 * rng.standard_normal(3000)])
        score = template.score._replace(covariance=noise.covariance_of(slopes, linked))
        nearly = replace(template, jacobian=slopes, score=score)
        exact = noise.covariance_of(np.linalg.pinv(slopes).T, linked).diagonal()
        assert (nearly.covariance().diagonal() > 0.5 * exact).all()


def test_an_interval_that_passes_both_bounds_determines_nothing():
    run = simulate(SHORT, model="spme-pozzi")
    wide, narrow = (quick(run, estimate=["k_p"], noise=0.01, bounds=given) for given in ({}, {"k_p": (0.99, 1.01)}))
    assert wide.parameters["k_p"].identifiable and wide.parameters["k_p"].std > 0.01
    assert not narrow.parameters["k_p"].identifiable and narrow.identifiability.largest_subset == ()


def test_a_cell_of_another_capacity_is_pointed_to_the_active_fractions():
    run = measured(trace("cc_1c.p2d"), scales={"active_p": 0.7, "active_n": 0.7})
    assert any("active_p,active_n" in note for note in quick(run).notes)
    assert not any("capacity" in note for note in quick(run, estimate=["active_p", "active_n"]).notes)


def test_wide_bounds_on_a_diffusivity_hold():
    run = measured(scales={"D_s_n": 0.1}, model="spme")  # 1e-14 m2/s, sought from 1e-16 to 1e-12
    result = quick(run, model="spme", estimate=["D_s_n"], bounds={"D_s_n": (0.001, 10)}, starts=3)
    assert result.parameters["D_s_n"].scale == pytest.approx(0.1, rel=0.005)


def test_what_real_cells_need():
    truth = {"R_series": 2.5, "active_p": 0.95, "active_n": 1.08, "k_n": 0.7}
    run, unseen = (measured(trace(name), soc=0.8, scales=truth) for name in ("designed.p2d", "multisine.p2d"))
    result = quick(run, estimate=[*truth, "soc"], validate=[unseen])
    for name, value in {**truth, "soc": 0.8}.items():
        assert abs(result.parameters[name].scale - value) < 3.5 * result.parameters[name].std
    assert result.validation[0].rmse < 0.001 < 0.005 < result.validation[0].rmse_before
    assert simulate(run, result.fitted_cell, "spme-pozzi").voltage == pytest.approx(result.runs[0].voltage, abs=1e-7)


@pytest.mark.slow
def test_the_state_of_charge_comes_from_the_first_resting_voltage_and_its_error_is_allowed_for():
    fits = [quick(measured(seed=seed, soc=0.6)) for seed in range(25)]
    assert fits[0].runs[0].soc == pytest.approx(0.6, abs=0.002)
    assert "from the first resting voltage" in fits[0].notes[0]
    assert np.mean([abs(p.scale - 1) < 2 * p.std for one in fits for p in one.parameters.values() if p.std]) > 0.88


def test_a_log_that_starts_under_load_has_its_state_estimated():
    run = measured(soc=0.6)
    loaded = Measurement(run.time, np.r_[18, run.current[1:]], np.r_[run.voltage[1], run.voltage[1:]])
    assert quick(loaded).parameters["soc"].scale == pytest.approx(0.6, abs=0.002)


@pytest.mark.slow
def test_a_history_gives_a_run_its_starting_state():
    history = Protocol.from_steps([18, 0], [300, 10])
    both = Protocol(np.r_[history.time, 310 + SHORT.time[1:]], np.r_[history.current, SHORT.current[1:]])
    whole = simulate(both, model="spme-pozzi", scales={"D_e": 0.6})
    run = Measurement(whole.time[2:], whole.current[2:], whole.voltage[2:])
    for engine in ("reduced", "pyomo"):
        result = quick(run, estimate=["D_e"], histories=[history], engine=engine)
        assert result.parameters["D_e"].scale == pytest.approx(0.6, abs=1e-4)


def test_a_guess_that_empties_the_cell_too_early_is_overcome():
    run = measured(Protocol.from_steps([36] * 150, 10), model="spme", scales={"D_s_n": 2})
    result = quick(run, model="spme", estimate=["D_s_n"], scales={"D_s_n": 0.15})
    assert result.runs[0].followed and result.runs[0].voltage_before[-10:] == pytest.approx(np.full(10, 2.5))
    assert result.parameters["D_s_n"].scale == pytest.approx(2, rel=0.01)


def test_data_that_the_cell_cannot_follow_are_refused_with_the_cause():
    run = measured(trace("cc_1c.p2d"))
    with pytest.raises(InputError, match=r"cannot follow.*check --cell"):
        quick(Measurement(10 * run.time, run.current, run.voltage))


def test_a_long_log_is_thinned_and_repeated_times_do_no_harm():
    time = np.sort(np.r_[np.arange(0, 600.1, 0.1), 50.0, 50.0])
    run = measured(Protocol(time, np.where(time % 200 > 100, 18.0, 0.0)), scales={"k_n": 0.5})
    result = quick(run, estimate=["k_n"], max_rows=300)
    assert len(result.runs[0].voltage) < 320
    assert result.parameters["k_n"].scale == pytest.approx(0.5, rel=0.01)


@pytest.mark.slow
def test_the_real_drive_cycle(outside, nmc):
    run = read_measurement(outside / "measured" / "ae_nmc_pouch" / "NMC_25degC_DriveCycle.csv")
    result = fit(run, nmc)
    assert len(result.runs[0].voltage) == 8394
    assert result.rmse <= 0.012
    assert result.engine == "reduced" and "times as long" in result.notes[0]
    assert not result.residual_test.passed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimate": []}, "names no parameter"),
        ({"bounds": {"k_p": (2, 1)}}, "--bound k_p"),
        ({"bounds": {"t_plus": (0.5, 5)}}, "unphysical"),
        ({"priors": {"R_series": (1, 1)}}, "not estimated"),
        ({"soc": [0.5, 0.6]}, "one for each"),
        ({"engine": "fast"}, "choose from"),
    ],
    ids=str,
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        quick(DESIGNED, **options)


@pytest.mark.slow
def test_parmest_alone_reaches_the_searchs_optimum_from_the_papers_guess(monkeypatch):
    run = measured(DESIGNED.take(slice(101)))
    warm = quick(run, scales=PAPER_GUESS)
    monkeypatch.setattr(least_squares, "levenberg_marquardt", None)
    cold = quick(run, scales=PAPER_GUESS, engine="pyomo", start="cold")
    assert (cold.engine, cold.solver.status) == ("pyomo", "optimal") and cold.solver.iterations > 5
    for name, estimate in warm.parameters.items():
        assert cold.parameters[name].scale == pytest.approx(estimate.scale, abs=0.02 * estimate.std)
