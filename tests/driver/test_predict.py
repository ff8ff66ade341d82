"""From logs alone to predictions with a band, by the commands."""

import numpy as np
import pytest
from commands import Report, celldoe, contents, strict_json
from paths import STORED

from celldoe.data import Protocol, load_cell, read_measurement, write_bdf
from celldoe.driver import load_fit
from celldoe.estimation import predict
from celldoe.models import simulate

pytestmark = pytest.mark.slow

CELL = load_cell("chen2020")
TRUTH = {"k_n": 1.4, "R_series": 1.5, "lithium": 0.98}
PULSE = ["Discharge at 1C for 5 minutes (20 s period)", "Rest for 10 minutes (30 s period)", "Charge at C/2 for 20 s"]


def measured(path, steps, soc, **options):
    run = simulate(steps=["Rest for 10 s", *steps], cell=CELL, soc=soc, scales=TRUTH, noise=3e-4, **options)
    return write_bdf(run, path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a fit of a slow discharge, and of pulses from 90 to 60 %."""
    folder = tmp_path_factory.mktemp("predict")
    slow = measured(folder / "slow.csv", ["Discharge at C/15 until 2.5 V (2 minute period)"], 1.0)
    pulses = measured(folder / "pulses.csv", 4 * PULSE, 0.9)
    flags = ("--cell", "auto:nmc811:silicon", "--model", "spme", "--engine", "reduced")
    (folder / "said.txt").write_text(celldoe("fit", slow, pulses, *flags, "--out", folder / "fit").out, "utf-8")
    return folder


def test_a_fit_from_the_logs_leads_with_its_groups_and_says_what_it_covered(folder):
    document = strict_json(folder / "fit" / "result.json")
    assert document["start"]["cathode"] == "NMC811" and document["cell"]["generic"]
    assert document["groups"]["ohmic_resistance"].keys() >= document["parameters"]["k_n"].keys() - {"model_bias"}
    assert all({"coverage", "band_V", "charge_short_Ah"} <= run.keys() for run in document["left_out"])
    assert all(run["rows_followed"] == run["rows"] for run in document["left_out"])
    said = (folder / "said.txt").read_text("utf-8")
    assert said.index("Anode diffusion time") < said.index("D_s_n ")
    assert "missing most is a discharge at 1C down to the lower voltage limit" in said
    report = Report((folder / "fit" / "report.html").read_text("utf-8"))
    assert report.sections[0] == "What the voltage tells" and "Differential voltage" in report.sections
    assert "The intervals hold only if" in report.text


@pytest.mark.parametrize(("soc", "most"), [(1.0, 0.008), (0.8, 0.012)])
def test_a_log_is_predicted_within_the_band(folder, tmp_path, soc, most):
    """Below full, nothing tells on which branch of silicon's hysteresis a run begins."""
    log = measured(tmp_path / "run.csv", ["Discharge at 0.7C for 10 minutes", "Rest for 5 minutes"], soc)
    said = celldoe("predict", folder / "fit", log, "--out", tmp_path / "out").out
    (run,) = strict_json(tmp_path / "out" / "result.json")["runs"]
    assert run["rmse_V"] < most and run["coverage"] > 0.95 and run["band_V"] < 0.03 and "mV RMS" in said
    assert run["soc"] == pytest.approx(soc, abs=0.03)
    assert run.keys() >= strict_json(folder / "fit" / "result.json")["left_out"][0].keys()
    written = read_measurement(tmp_path / "out" / run["file"])
    assert written.voltage == pytest.approx(read_measurement(log).voltage, abs=0.02)


def test_the_band_widens_where_the_fit_has_not_been(folder):
    protocol = Protocol.from_steps(np.full(30, 5.0), 10)
    found = predict(
        load_fit(folder / "fit"), 3 * [protocol], soc=[0.8, 0.25, 0.8], temperature=[298.15, 298.15, 273.15]
    )
    known, low, cold = (run.band_width for run in found.runs)
    assert low > 1.3 * known and cold > 2 * known and found.runs[0].coverage is None
    assert any("run 3 is far from all that was fitted" in note for note in found.notes)


def test_a_protocol_that_asks_too_much_is_held_at_the_limit(folder, tmp_path):
    protocol = write_bdf(Protocol.from_steps(np.repeat([5.0, 0.0], [100, 10]), 30), tmp_path / "long.csv")
    said = celldoe("predict", folder / "fit", protocol, "--soc", "0.5", "--out", tmp_path / "out").out
    (run,) = strict_json(tmp_path / "out" / "result.json")["runs"]
    written = read_measurement(tmp_path / "out" / run["file"])
    assert run["rows_followed"] == 111 and 2.3 < written.discharged[-1] / 3600 < 2.6
    assert run["charge_short_Ah"] == pytest.approx((5 * 3000 - written.discharged[-1]) / 3600, abs=1e-3)
    assert written.voltage.min() == pytest.approx(2.5, abs=1e-4)
    assert (
        "is held within" in said and "nan" not in said + Report((tmp_path / "out/report.html").read_text("utf-8")).text
    )


def test_a_module_is_predicted_as_its_cells_are(folder, tmp_path):
    log = measured(tmp_path / "run.csv", ["Discharge at 0.7C for 5 minutes"], 0.8, series=4, parallel=2)
    assert "--series 4" in celldoe("predict", folder / "fit", log, "--out", tmp_path / "out", status=2).error
    celldoe("predict", folder / "fit", log, "--series", "4", "--parallel", "2", "--out", tmp_path / "out")
    written = read_measurement(tmp_path / "out" / "predicted_1.bdf.csv")
    assert written.voltage == pytest.approx(read_measurement(log).voltage, abs=4 * 0.02)


def test_the_fitted_cell_is_full_where_the_runs_were(folder):
    cell = load_cell(folder / "fit" / "cell.toml")
    slow = read_measurement(folder / "slow.csv").take(slice(300))
    assert simulate(slow, cell, soc=1.0).voltage == pytest.approx(slow.voltage, abs=0.008)


def test_a_design_for_a_module_has_the_modules_currents_and_voltages(tmp_path):
    flags = ("design", "--duration", "100", "--engine", "reduced", "--estimate", "k_n")
    celldoe(*flags, "--max-voltage", "4.3", "--out", tmp_path / "one")
    celldoe(*flags, "--max-voltage", "8.6", "--series", "2", "--parallel", "3", "--out", tmp_path / "six")
    one, six = (np.loadtxt(tmp_path / name / "protocol.bdf.csv", delimiter=",", skiprows=1) for name in ("one", "six"))
    assert six[:, 1] == pytest.approx(3 * one[:, 1], abs=1e-4)
    assert strict_json(tmp_path / "six" / "result.json")["limits"]["voltage_V"] == pytest.approx([5.0, 8.6])


def test_the_command_simulates_steps(tmp_path):
    steps = ("--steps", "Charge at 1C until 4.1 V", "--steps", "Hold at 4.1 V until C/5")
    celldoe("simulate", "--cell", "chen2020", "--soc", "0.6", *steps, "--out", tmp_path / "run.csv")
    run = read_measurement(tmp_path / "run.csv")
    assert run.voltage.max() == pytest.approx(4.1, abs=1e-5) and run.current[-1] == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("stored", ["0987b43/real-fit", "0987b43/doyle1996-fit", "v1/fit", "v1/campaign"])
def test_the_results_of_each_release_predict(stored):
    fitted = load_fit(STORED / stored)
    found = predict(fitted, Protocol.from_steps([fitted.cell.one_c / 2, 0.0], 60), soc=0.6)
    (run,) = found.runs
    assert run.voltage[1] < run.voltage[2] < run.voltage[0] and np.all(np.diff(run.band, axis=0) > 0)
    assert "Fit again" in found.notes[-1]


def test_a_damaged_fit_is_refused_and_nothing_is_written(folder, tmp_path):
    text = (folder / "fit" / "result.json").read_text("utf-8")
    (tmp_path / "result.json").write_text(text.replace('"errors_V"', '"other"'), "utf-8")
    before = contents(tmp_path)
    assert "damaged" in celldoe("predict", tmp_path, folder / "slow.csv", "--out", tmp_path / "out", status=2).error
    assert contents(tmp_path) == before
