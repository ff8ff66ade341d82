import json
from dataclasses import replace

import numpy as np
import pytest

from celldoe.data import PAPER_GUESS, InputError, Protocol, constant_current, load_cell
from celldoe.driver import load_prior
from celldoe.driver.campaign import CampaignOptions, run
from celldoe.driver.campaign.plants import Trial
from celldoe.driver.campaign.steps import distance, fit_all, simulated_plant
from celldoe.models import simulate

pytestmark = pytest.mark.slow

SMALL = {"model": "spme-pozzi", "duration": 40, "estimate": ["D_s_n", "k_p"], "engine": "reduced"}
TRUTH = {"D_s_n": 1.5, "k_p": 0.7}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return run(out=tmp_path_factory.mktemp("campaign"), plant_scales=TRUTH, experiments=3, **SMALL)


def test_finds_the_plants_truth_relative_to_the_file(campaign):
    assert (campaign.stop, len(campaign.experiments)) == ("experiments", 3)
    for name, scale in TRUTH.items():
        found = campaign.parameters[name]
        assert abs(found.scale - scale) < 4 * found.std < 0.4
    first, second, third = (each.variance for each in campaign.experiments)
    assert first > second > third
    assert load_cell(campaign.folder / "cell.toml") == campaign.fitted_cell


def test_each_design_builds_on_the_fit_before_it(campaign):
    first, second = (json.loads((campaign.folder / f"experiment-0{n}/design.json").read_text()) for n in (1, 2))
    assert first["scales"] == {name: PAPER_GUESS[name] for name in TRUTH}
    known = campaign.experiments[0].prior
    assert second["scales"] == known.scales
    together = known.information + np.array(second["information"]["fisher"])
    assert second["criterion"]["value"] == pytest.approx(np.trace(np.linalg.inv(together)))


def test_the_result_serves_as_a_prior_and_lists_every_solve(campaign):
    result = json.loads((campaign.folder / "result.json").read_text())
    assert result["stop"]["reason"] == "experiments"
    final, first, *_, last = (part["parameters"]["k_p"]["scale"] for part in (result, *result["experiments"]))
    assert final == last != first
    solves = [(each["design"]["engine"], each["fit"]["solver"]["status"]) for each in result["experiments"]]
    assert solves == [("reduced", "optimal")] * 3
    _, prior = load_prior(campaign.folder / "result.json")
    np.testing.assert_array_equal(prior.information, campaign.prior.information)
    assert campaign.reason in (campaign.folder / "report.html").read_text()


def test_stops_on_the_variance_or_for_no_gain(campaign):
    first, second, _ = (each.variance for each in campaign.experiments)
    reached = run(plant_scales=TRUTH, target_variance=(first + second) / 2, **SMALL)
    assert (reached.stop, len(reached.experiments), reached.folder) == ("variance", 2, None)
    stalled = run(plant_scales=TRUTH, min_gain=1 - second / first + 0.01, **SMALL)
    assert (stalled.stop, len(stalled.experiments)) == ("no gain", 2)


def test_the_first_guess_is_the_papers_only_on_its_cell():
    options = CampaignOptions(scales={"D_e": 2.0})
    assert options.settled(load_cell("doyle1996")).scales == {**PAPER_GUESS, "D_e": 2.0}
    assert options.settled(load_cell("chen2020")).scales == {"D_e": 2.0}


def test_a_broken_voltage_limit_is_reported(campaign):
    assert not any("beyond its limit" in note for note in campaign.experiments[-1].notes)
    sluggish = run(plant_scales={"k_p": 0.2}, experiments=1, max_voltage=4.28, **SMALL)
    assert sluggish.experiments[0].measurement.voltage.max() > 4.29
    assert any(note.startswith("Experiment 1:") and "beyond its limit" in note for note in sluggish.notes)


def test_a_function_as_the_plant(tmp_path):
    def plant(protocol):
        return simulate(protocol, model="spme-pozzi", scales=TRUTH, noise=1e-5).voltage

    campaign = run(plant=plant, out=tmp_path, experiments=1, **SMALL)
    assert dict(campaign.scales) == pytest.approx(TRUTH, rel=0.01)
    assert campaign.distances is None
    with pytest.raises(InputError, match="go on in Python"):
        run(out=tmp_path, experiments=2)
    with pytest.raises(InputError, match="each of the protocol's 9 rows"):
        run(out=tmp_path, plant=lambda protocol: [4.0, 4.0])
    assert len(run(out=tmp_path, plant=plant).experiments) == 2


def test_pyomo_doe_and_parmest_run_a_campaign():
    campaign = run(experiments=2, **{**SMALL, "engine": "pyomo", "duration": 20})
    for each in campaign.experiments:
        assert (each.design_engine, each.fit_engine) == ("pyomo", "pyomo")
        assert (each.design_solvers[0].status, each.fit_solver.status) == ("optimal", "optimal")


@pytest.mark.parametrize(("model", "soc", "c_rate"), [("spme-pozzi", 1.0, 1.0), ("p2d", 0.6, -1.0)])
def test_the_reset_returns_the_charge_within_the_limits(model, soc, c_rate):
    cell = load_cell("doyle1996")
    plant = simulated_plant(cell, CampaignOptions(model=model, soc=soc).settled(cell))
    test = constant_current(cell.one_c, 300, c_rate)
    reset = plant.measure(test, 0).reset
    assert reset.discharged[-1] == pytest.approx(-test.discharged[-1])
    assert reset.current[1] == -c_rate * cell.one_c
    assert (reset.current[-1], np.diff(reset.time)[-1]) == (0, pytest.approx(400))
    both = Protocol(np.r_[test.time, 300 + reset.time[1:]], np.r_[test.current, reset.current[1:]])
    assert simulate(both, cell, model, soc=soc).voltage.max() < cell.voltage_max + 1e-4
    assert (len(reset.time) > 3) == (soc == 1.0)  # only there does 1C reach the limit


def test_the_plant_keeps_its_state_and_the_fit_allows_for_it():
    # This cell relaxes slowly, and rests at its voltage limit, so that its recharge ends at the cut-off.
    cell = load_cell("chen2020")
    options = CampaignOptions(**SMALL | {"estimate": ["D_s_p", "k_p"]}, noise=1e-9).settled(cell)
    plant, trials = simulated_plant(cell, options), []
    for seed in range(3):
        trials.append(plant.measure(constant_current(cell.one_c, 300), seed))
        plant.undergo(trials[-1])
    assert trials[0].measurement.voltage[0] - trials[1].measurement.voltage[0] > 0.002
    options = replace(options, noise=3e-4)
    assert distance(fit_all(cell, options, trials, None).scales, {}, options.wanted) < 1e-4
    forgetful = [Trial(trial.measurement) for trial in trials]
    assert distance(fit_all(cell, options, forgetful, None).scales, {}, options.wanted) > 2e-3


def test_an_exhausted_plant_stops_as_a_cycler_would():
    cell = load_cell("doyle1996")
    plant = simulated_plant(cell, CampaignOptions(model="spme-pozzi", soc=0.1).settled(cell))
    measured = plant.measure(constant_current(cell.one_c, 2000), 0).measurement
    assert measured.duration < 1000
    assert measured.voltage[:-1].min() > cell.voltage_min - 0.002


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"plant": "dfn"}, "--plant does not take"),
        ({"plant": "callable"}, "only in Python"),
        ({"experiments": 0}, "--experiments"),
        ({"min_gain": 5}, "--min-gain"),
        ({"plant": "manual", "plant_scales": TRUTH}, "real cell"),
        ({"plant_scales": {"D": 2}}, "no parameter"),
        ({"estimate": ["soc"]}, "no parameter of the cell"),
        ({"duration": 12}, "whole number of steps"),
        ({"measured": "log.csv"}, "No campaign"),
    ],
)
def test_bad_options_leave_no_folder(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        run(out=tmp_path / "new", **options)
    assert not list(tmp_path.iterdir())
