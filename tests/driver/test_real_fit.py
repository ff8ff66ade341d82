"""The command `fit` on a cell with effects: its files, and what is built on them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from commands import Report, celldoe, strict_json

from celldoe.data import Protocol, load_cell, read_measurement, write_bdf
from celldoe.driver import load_prior
from celldoe.models import Conditions, simulate

pytestmark = pytest.mark.slow

TRUTH = {"k_n": 1.4, "R_series": 1.8, "lithium": 0.96, "thermal.cooling": 1.3}
LINE = ("--model", "spm", "--effects", "balance,resistance,heat", "--estimate", "k_n,positive.particle_radius")


def write_log(path, soc, seed, skip=0, **conditions):
    protocol = Protocol.from_steps(np.repeat([10, 0, -5, 7.5, 0, 2.5], 15), 10)
    given = Conditions(soc=soc, **conditions)
    run = simulate(protocol, "chen2020", "spm", scales=TRUTH, conditions=given, noise=0.0003, seed=seed)
    return write_bdf(run.take(slice(skip, None)), path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A fit to a run that begins warm, and to a cold one that begins under load."""
    here = tmp_path_factory.mktemp("real")
    logs = (
        write_log(here / "warm.csv", 0.8, 1, initial_rise=1.5),
        write_log(here / "cold.csv", 0.5, 2, 5, temperature=288.15),
    )
    shown = celldoe("fit", *logs, "--cell", "chen2020", *LINE, "--engine", "reduced", "--out", here / "fit").out
    (here / "shown.txt").write_text(shown, "utf-8")
    return here


def test_the_named_parameters_and_the_effects_are_kept_apart(folder):
    result = strict_json(folder / "fit" / "result.json")
    assert list(result["parameters"]) == ["k_n", "positive.particle_radius"]
    assert result["parameters"]["positive.particle_radius"]["unit"] == "m"
    assert set(result["effects"]) == {"balance", "resistance", "heat"}
    resistance = result["effects"]["resistance"]["R_series"]
    assert resistance["low"] < TRUTH["R_series"] < resistance["high"] and resistance["from_data"] > 0.5
    assert [run["conditions"]["temperature"] for run in result["runs"]] == pytest.approx([298.15, 288.15], abs=0.5)
    assert [run["name"] for run in result["left_out"]] == ["warm.csv", "cold.csv"]


def test_the_terminal_and_the_report_open_with_the_summary(folder):
    summary = strict_json(folder / "fit" / "result.json")["summary"]
    report, shown = (
        Report((folder / "fit" / "report.html").read_text("utf-8")),
        (folder / "shown.txt").read_text("utf-8"),
    )
    assert report.text.index(summary[0]) < report.text.index("RMS residual")
    assert shown.index(summary[0]) < shown.index("Residual:")
    assert report.sections[:8] == [
        "Measurement and model",
        "Each run, predicted from the others",
        "What explained the misfit",
        "Potentials and balance",
        "Parameters",
        "What the voltage tells",
        "Prior and posterior",
        "The effects' unknowns",
    ]
    assert '"thermal": "lumped"' in report.text


def error_of(folder, log, cell, *flags):
    celldoe("simulate", "--current", folder / log, "--cell", cell, *flags, "--out", folder / "again.csv")
    errors = read_measurement(folder / "again.csv").voltage - read_measurement(folder / log).voltage
    return np.sqrt(np.mean(errors[1:] ** 2))


def test_simulate_repeats_the_voltage_of_each_run(folder):
    for run in strict_json(folder / "fit" / "result.json")["runs"]:
        assert error_of(folder, run["name"], folder / "fit" / "cell.toml") == pytest.approx(run["rmse_V"], abs=1e-6)


def test_another_start_or_another_cell_owes_nothing_to_the_fit(folder):
    assert error_of(folder, "cold.csv", folder / "fit" / "cell.toml", "--soc", 0.7) > 0.05
    edited = shutil.copytree(folder / "fit", folder / "edited") / "cell.toml"
    edited.write_text(edited.read_text("utf-8").replace('"chen2020"', '"mine"'), "utf-8")
    assert error_of(folder, "cold.csv", edited) > 0.05


def test_the_bpx_file_is_the_same_cell(folder):
    log = read_measurement(folder / "warm.csv")
    ours, theirs = (simulate(log, folder / "fit" / name, "spm") for name in ("cell.toml", "cell.bpx.json"))
    assert theirs.voltage == pytest.approx(ours.voltage, abs=1e-6)
    assert theirs.channels["temperature"] == pytest.approx(ours.channels["temperature"], abs=1e-4)


@pytest.mark.parametrize("given", [None, "chen2020", "cell.toml", "cell.bpx.json"])
def test_the_stored_prior_is_whole_and_starts_where_the_fitted_cell_does(folder, given):
    cell, prior = load_prior(folder / "fit", given and (folder / "fit" / given if "." in given else given))
    assert prior.wanted == ("k_n", "positive.particle_radius") and "k_n" in prior.logarithmic
    assert "lithium" in prior.names and set(prior.model_error) == {"voltage", "temperature"}
    rest = Protocol.from_steps([0.0], 1)
    scaled = simulate(rest, replace(cell, model=""), "spm", scales=prior.scales).voltage[0]
    assert scaled == pytest.approx(simulate(rest, load_cell(folder / "fit" / "cell.toml")).voltage[0], abs=1e-6)


def test_a_later_fit_builds_on_it(folder):
    log = write_log(folder / "later.csv", 0.65, 3)
    celldoe("fit", log, "--after", folder / "fit", *LINE[:4], "--engine", "reduced", "--out", folder / "later")
    first, second = (strict_json(folder / name / "result.json")["parameters"] for name in ("fit", "later"))
    assert list(second) == list(first)
    assert second["k_n"]["std"] < first["k_n"]["std"]
    assert second["k_n"]["low"] < TRUTH["k_n"] < second["k_n"]["high"]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--effects warmth", "--effects does not take 'warmth'"),
        ("--model spme-pozzi --effects heat", "no room for the effect"),
        ("--temperature 10C --temperature 20C", "2 of --temperature"),
        ("--each --temperature 10C --temperature 20C", "2 of --temperature"),
        ("--estimate positive.particle_radious", "perhaps positive.particle_radius"),
        ("--after fit --prior k_n=1:0.1", "leave out --prior"),
        ("--after fit --out fit", "fit"),
    ],
)
def test_bad_input_is_refused_before_the_work(folder, monkeypatch, flags, complaint):
    monkeypatch.chdir(folder)
    assert complaint in celldoe("fit", "warm.csv", "--cell", "chen2020", "--out", "no", *flags.split(), status=2).error
    assert not (folder / "no").exists()
