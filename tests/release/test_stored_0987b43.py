"""What release 0987b43 wrote opens whole, and goes on as it would have. pin.py says how each file was made.

What is read or simulated must be as it was. An estimate with effects that is computed anew may move within its
standard deviation, since priors and the choice of the model may improve.
"""

import shutil

import numpy as np
import pytest
import released
from commands import QUICK, celldoe, contents, measurement, strict_json
from paths import STORED

from celldoe.data import load_cell, read_measurement, write_bdf, write_bpx, write_cell
from celldoe.doe import design
from celldoe.driver import load_prior, run
from celldoe.estimation import fit

FOLDER = STORED / "0987b43"
REAL_FIT, IDEAL_FIT = FOLDER / "real-fit", FOLDER / "doyle1996-fit"
EXPECTED = strict_json(FOLDER / "expected.json")
FEW = {"engine": "reduced", "estimate": ["D_s_p", "k_n"]}


def assert_whole(cell, name):
    now = released.values(cell)
    for path, value in EXPECTED["cells"][name]["values"].items():
        assert now[path] == (pytest.approx(value, rel=1e-9, abs=0) if isinstance(value, float | list) else value), path


@pytest.mark.parametrize("name", EXPECTED["cells"])
def test_a_cell_file_opens_whole_and_stays_so_when_saved_again(name, tmp_path):
    cell = load_cell(FOLDER / name)
    assert_whole(cell, name)
    write_cell(cell, tmp_path / "cell.toml")
    assert_whole(load_cell(tmp_path / "cell.toml"), name)


@pytest.mark.slow
@pytest.mark.parametrize("name", released.slow_among(EXPECTED["cells"], "every-key.toml"))
def test_a_cell_file_gives_the_voltage_that_it_gave(name):
    voltage = released.pulses(load_cell(FOLDER / name)).voltage
    assert voltage == pytest.approx(EXPECTED["cells"][name]["voltage"], abs=1e-5)


def test_a_cell_file_keeps_what_its_bpx_file_held_beside_the_cell(tmp_path):
    exported = strict_json(write_bpx(load_cell(FOLDER / "every-key.toml"), tmp_path / "cell.json"))
    assert "An invented cell of graphite and silicon." in exported["Header"]["Description"]
    assert exported["Parameterisation"]["User-defined"]["Tab width [m]"] == 0.01
    assert exported["Parameterisation"]["Cell"]["Volume [m3]"] == 2e-5
    assert exported["Validation"]["Rest"]["Voltage [V]"] == [3.86, 3.86]


@pytest.mark.parametrize("name", ["cell.toml", "cell.bpx.json"])
def test_a_cell_that_was_fitted_from_doyle1996_is_still_fitted_as_an_ideal_one(name):
    result = fit(measurement(seed=1), IDEAL_FIT / name, **FEW)
    assert not result.effects
    for parameter, then in EXPECTED["fit of doyle1996-fit"].items():
        assert result.parameters[parameter].scale == pytest.approx(then["scale"], abs=0.05 * then["std"])
        assert result.parameters[parameter].std == pytest.approx(then["std"], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("after", [False, True], ids=["its cell file", "its result"])
def test_a_cell_that_was_fitted_from_doyle1996_still_gets_the_design_for_an_ideal_one(after):
    cell, prior = load_prior(IDEAL_FIT) if after else (IDEAL_FIT / "cell.toml", None)
    result = design(cell, prior=prior, duration=60, **FEW)
    assert not result.effects and result.safety is None
    if not after:  # elsewhere, rounding can lead the search to another design of about equal merit
        then = sum(estimate["std"] ** 2 for estimate in EXPECTED["design of doyle1996-fit"].values())
        assert result.criterion.value == pytest.approx(then, rel=0.1)


@pytest.mark.parametrize(
    ("folder", "built_in"), [(REAL_FIT, "chen2020"), (IDEAL_FIT, "doyle1996")], ids=["real", "ideal"]
)
def test_a_fit_gives_all_that_it_learned_with_any_of_its_cells(folder, built_in):
    then = strict_json(folder / "result.json")["prior"]
    for given in (None, built_in, folder / "cell.toml", folder / "cell.bpx.json"):
        cell, prior = load_prior(folder, given)
        assert cell.name == built_in
        assert prior.information == pytest.approx(np.array(then["information"]), rel=1e-12)
        assert (prior.scales, prior.model_error) == (then["scales"], then["model_error"])
        for field in ("names", "logarithmic", "wanted"):
            assert list(getattr(prior, field)) == then[field]


@pytest.mark.parametrize("number", [1, 2])
def test_a_fitted_cell_repeats_the_fit_of_each_of_its_runs(number, tmp_path):
    """That takes the run's own initial state, ambient and contact resistance from result.json."""
    log, out = FOLDER / f"run-{number}.bdf.csv", tmp_path / "again.csv"
    celldoe("simulate", "--cell", REAL_FIT / "cell.toml", "--current", log, "--out", out)
    errors = (read_measurement(out).voltage - read_measurement(log).voltage)[1:]
    then = strict_json(REAL_FIT / "result.json")["runs"][number - 1]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(then["rmse_V"], abs=2e-6)


@pytest.mark.slow
def test_a_safe_design_builds_on_a_real_fit(tmp_path):
    celldoe("design", "--after", REAL_FIT, "--model", "spme", "--duration", 30, "--step", 10, *QUICK, "--out", tmp_path)
    now, then = strict_json(tmp_path / "result.json"), strict_json(REAL_FIT / "result.json")
    assert now["safety"] and now["effects"].keys() >= then["effects"].keys()
    for name, estimate in then["parameters"].items():
        assert now["parameters"][name]["scale"] == pytest.approx(estimate["scale"])
        assert now["parameters"][name]["std"] < 1.01 * estimate["std"]


@pytest.mark.slow
def test_a_further_fit_builds_on_a_real_fit(tmp_path):
    log = write_bdf(released.real_run(2), tmp_path / "run.csv")
    celldoe("fit", log, "--after", REAL_FIT, "--model", "spme", *QUICK, "--out", tmp_path / "fit")
    now, then = strict_json(tmp_path / "fit" / "result.json"), strict_json(REAL_FIT / "result.json")
    assert set(now["prior"]["names"]) >= set(then["prior"]["names"])
    for name, estimate in then["parameters"].items():
        assert now["parameters"][name]["scale"] == pytest.approx(estimate["scale"], abs=2 * estimate["std"])
        assert now["parameters"][name]["std"] < 1.1 * estimate["std"]


def test_a_safe_design_is_exported_with_its_own_limits(tmp_path):
    celldoe("export", FOLDER / "safe-design", "--format", "steps", "--out", tmp_path / "steps.csv")
    now, then = (path.read_text("utf-8") for path in (tmp_path / "steps.csv", FOLDER / "safe-design.steps.csv"))
    assert now.splitlines() == then.splitlines()


@pytest.fixture
def half_finished(tmp_path):
    """With three effects, and stopped between the second measurement and its fit."""
    return shutil.copytree(FOLDER / "half-finished", tmp_path / "campaign")


def test_a_campaigns_experiment_is_exported(tmp_path):
    experiment = FOLDER / "half-finished" / "experiment-02"
    celldoe("export", experiment, "--format", "steps", "--out", tmp_path / "steps.csv")
    steps = np.loadtxt(tmp_path / "steps.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4, 5), ndmin=2)
    assert -steps[:, 0] @ steps[:, 1] == pytest.approx(read_measurement(experiment / "protocol.bdf.csv").discharged[-1])
    assert (steps[:, 2:] == strict_json(experiment / "design.json")["limits"]["voltage_V"]).all()


@pytest.mark.slow
def test_the_command_that_began_a_campaign_ends_it_as_the_release_did(half_finished):
    begun_with = "--cell chen2020 --model spme --soc 0.6 --duration 60 --step 10 --effects balance,resistance,heat"
    celldoe("run", *begun_with.split(), *QUICK, "--plant-scale", "k_n=1.3", "--experiments", 2, "--out", half_finished)
    now, then = strict_json(half_finished / "result.json"), EXPECTED["half-finished"]
    assert now["parameters"].keys() == then["parameters"].keys() and now["effects"].keys() == then["effects"].keys()
    for name, estimate in then["parameters"].items():
        assert now["parameters"][name]["scale"] == pytest.approx(estimate["scale"], abs=estimate["std"])
        assert estimate["std"] / 1.5 < now["parameters"][name]["std"] < 1.5 * estimate["std"]
    for effect, unknowns in then["effects"].items():
        for name, estimate in unknowns.items():
            margin = estimate["std"] or np.inf  # an estimate on a bound has none
            assert now["effects"][effect][name]["scale"] == pytest.approx(estimate["scale"], abs=margin), name
    assert now["rmse_V"] < 1.5 * then["rmse_V"]


@pytest.mark.slow
def test_a_campaign_keeps_its_finished_steps_and_takes_a_further_experiment(half_finished):
    before = contents(half_finished)
    campaign = run(out=half_finished, experiments=3)
    changed = {path.name for path, content in contents(half_finished).items() if before.get(path, content) != content}
    assert changed <= {"campaign.json"}  # it holds the number of experiments

    first, then = campaign.experiments[0], strict_json(half_finished / "experiment-01" / "fit.json")
    for now, stored in [
        (first.parameters, then["parameters"]),
        *((first.effects[e], u) for e, u in then["effects"].items()),
    ]:
        assert {name: (p.scale, p.std) for name, p in now.items()} == {
            n: (p["scale"], p["std"]) for n, p in stored.items()
        }
    assert first.fitted_cell.series_resistance == then["fitted_cell"]["series_resistance"]

    assert len(campaign.experiments) == 3 and campaign.variance < first.variance
    assert campaign.parameters["k_n"].scale == pytest.approx(1.3, abs=3.5 * campaign.parameters["k_n"].std)
    assert load_prior(half_finished, "chen2020")[1].names == campaign.prior.names
