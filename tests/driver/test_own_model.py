"""A user's model, in a file of its own, goes through every command."""

import json
from pathlib import Path

import numpy as np
import pytest
from commands import celldoe, strict_json

from celldoe.data import Measurement, load_cell, read_measurement, write_bdf

pytestmark = pytest.mark.slow

SOURCE = """
from pathlib import Path

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar

from celldoe.models import Model, Parameter

Path(__file__).with_suffix(".ran").touch()


def write(m, p):
    m.v = pyo.Var(m.t, initialize=0.0)
    m.dv = DerivativeVar(m.v, wrt=m.t)
    m.voltage = pyo.Var(m.sample, initialize=3.7)
    m.at_rest = pyo.Constraint(expr=m.v[m.t.first()] == 0)

    @m.Constraint(m.t)
    def relaxation(m, t):
        if t == m.t.first():
            return pyo.Constraint.Skip
        return p.value("custom.tau") * m.dv[t] == p.value("custom.R_1") * m.I_app[t] - m.v[t]

    @m.Constraint(m.sample)
    def terminal_voltage(m, t):
        return m.voltage[t] == 3.7 - p.value("custom.R_0") * m.I_app[t] - m.v[t]


RC = Model(
    "rc", write, parameters=[Parameter("R_0", 0.02, "ohm"), Parameter("R_1", 0.01, "ohm"), Parameter("tau", 20.0, "s")]
)
"""
OWN = ("--cell", "chen2020", "--model", "circuit.py:RC")
TRUTH = {"R_0": 1.2, "R_1": 0.7, "tau": 1.5}


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The model's file, and the exact response of its circuit to 5 A for 60 s."""
    monkeypatch.chdir(tmp_path)
    Path("circuit.py").write_text(SOURCE)
    time = np.arange(0.0, 125, 5)
    current = np.where((time > 0) & (time <= 60), 5.0, 0.0)
    lag = 5 * 0.007 * (1 - np.exp(-np.minimum(time, 60) / 30)) * np.exp(-np.maximum(time - 60, 0) / 30)
    write_bdf(Measurement(time, current, 3.7 - 0.024 * current - lag), "run.csv")
    return tmp_path


def scales_in(folder):
    return {name: p["scale"] for name, p in strict_json(Path(folder, "result.json"))["parameters"].items()}


@pytest.mark.parametrize("engine", ["reduced", "pyomo"])
def test_a_fit_finds_the_circuit_and_its_cell_repeats_the_run(here, engine):
    shown = celldoe("fit", "run.csv", *OWN, "--engine", engine, "--out", "fit").out
    assert scales_in("fit") == pytest.approx(TRUTH, rel=1e-3)
    assert f"rc model, {engine} engine" in shown and "0.02400 ohm" in shown
    assert dict(load_cell("fit/cell.toml").custom)["tau"] == pytest.approx(30, rel=1e-3)
    celldoe("simulate", "--current", "run.csv", "--cell", "fit/cell.toml", *OWN[2:], "--out", "again.csv")
    assert read_measurement("again.csv").voltage == pytest.approx(read_measurement("run.csv").voltage, abs=1e-5)


@pytest.mark.parametrize("engine", ["reduced", "pyomo"])
def test_a_campaign_finds_the_circuit(here, engine):
    truth = [word for name, scale in TRUTH.items() for word in ("--plant-scale", f"{name}={scale}")]
    celldoe("run", *OWN, *truth, "--duration", 60, "--experiments", 1, "--engine", engine, "--out", "campaign")
    celldoe("run", *OWN[2:], "--experiments", 2, "--out", "campaign")
    assert scales_in("campaign") == pytest.approx(TRUTH, rel=0.05)
    rounds = strict_json("campaign/result.json")["experiments"]
    assert [(each["design"]["engine"], each["fit"]["engine"]) for each in rounds] == [(engine, engine)] * 2


def test_a_folder_never_has_code_run(here):
    celldoe("run", *OWN, "--duration", 20, "--experiments", 1, "--engine", "reduced", "--out", "campaign")
    assert "give it again with --model" in celldoe("run", "--out", "campaign", status=2).error
    Path("other.py").write_text(SOURCE)
    settings = strict_json("campaign/campaign.json")
    settings["options"] |= dict.fromkeys(["model", "plant"], f"{here / 'other.py'}:RC")
    Path("campaign/campaign.json").write_text(json.dumps(settings))
    assert "not built in" in celldoe("run", "--out", "campaign", status=2).error
    assert Path("circuit.ran").exists() and not Path("other.ran").exists()


def test_a_batch_fits_again_once_the_model_is_edited(here):
    line = ("fit", "run.csv", "--each", *OWN, "--engine", "reduced", "--jobs", 1, "--out", "fits")
    celldoe(*line)
    assert "1 in an earlier run" in celldoe(*line).out
    Path("circuit.py").write_text(SOURCE.replace('"R_0", 0.02', '"R_0", 0.012'))
    celldoe(*line)
    assert scales_in("fits/run")["R_0"] == pytest.approx(2.0, rel=1e-3)


@pytest.mark.parametrize(("problem", "freedom"), [("simulate", 0), ("design", 4), ("fit", 3)])
def test_each_problem_can_be_inspected(here, problem, freedom):
    assert "relaxation" in celldoe("inspect", *OWN, "--problem", problem, "--out", "seen").out
    result = strict_json("seen/result.json")
    assert (result["model"], result["structure"]["degrees_of_freedom"]) == ("rc", freedom)
