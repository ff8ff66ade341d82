"""result.json, and files that an earlier version wrote."""

import json

import numpy as np
import pytest
from commands import celldoe, measurement, strict_json, write_run
from paths import ROOT

import celldoe.driver as driver
from celldoe.data import InputError, Measurement, load_cell
from celldoe.doe import design
from celldoe.driver import fit_each, load_prior, save
from celldoe.driver.results.batch import batch_to_json
from celldoe.driver.results.design import design_to_json
from celldoe.driver.results.documents import plain
from celldoe.driver.results.fit import fit_to_json
from celldoe.driver.results.reading import read_result
from celldoe.estimation import fit

STORED = ROOT / "tests" / "stored" / "v1"
OPTIONS = {"engine": "reduced", "estimate": ["D_s_p", "k_n"]}


@pytest.fixture(scope="module")
def fitted():
    return fit(measurement(), check_model=True, validate=[measurement(1)], starts=1, **OPTIONS)


@pytest.fixture(scope="module")
def designed():
    return design(duration=60, max_charge_c_rate=0.5, **OPTIONS)


def test_plain_leaves_only_what_json_has():
    value = {"a": np.array([[1.0, np.inf], [np.nan, -np.inf]]), "b": (np.bool_(True), np.int64(3), np.float32(0.5))}
    assert json.dumps(plain(value), allow_nan=False) == '{"a": [[1.0, null], [null, null]], "b": [true, 3, 0.5]}'


def test_a_fits_fields(fitted):
    document, k_n = fit_to_json(fitted), fitted.parameters["k_n"]
    assert (document["format_version"], document["engine"], document["rmse_V"]) == (1, "reduced", fitted.rmse)
    assert document["solver"]["status"] == "optimal" and document["solver"]["iterations"] > 0
    bias = k_n.scale - document["model_check"]["parameters"]["k_n"]["scale"]
    assert document["parameters"]["k_n"] == {
        **{"scale": k_n.scale, "std": k_n.std, "low": k_n.low, "high": k_n.high, "identifiable": True},
        **{"at_bound": False, "value": 2e-11 * k_n.scale, "unit": "m^2.5/(mol^0.5 s)", "model_bias": bias},
    }
    assert document["model_bias"]["k_n"] == bias != 0
    assert document["covariance"]["matrix"][1][1] == pytest.approx(k_n.std**2)
    assert document["validation"][0]["rmse_V"] == fitted.validation[0].rmse != fitted.rmse


def test_a_designs_fields(designed):
    document = design_to_json(designed)
    trace = np.trace(np.linalg.inv(document["information"]["fisher"]))
    assert document["criterion"] == {"name": "A", "value": pytest.approx(trace)}
    assert sum(p["std"] ** 2 for p in document["parameters"].values()) == pytest.approx(trace)
    assert (document["limits"]["charge_current_A"], document["limits"]["discharge_current_A"]) == (9, 18)
    assert len(document["baselines"]) == 3 and document["blocks"][0]["end_s"] == 60


def test_what_cannot_be_stated_is_null(tmp_path):
    rest = Measurement(np.arange(20.0), np.zeros(20), np.full(20, load_cell("doyle1996").rest_voltage(1.0)))
    save(fit(rest, profile=True, **OPTIONS), tmp_path)
    document = strict_json(tmp_path / "result.json")
    assert [document["parameters"]["k_n"][key] for key in ("std", "low", "high")] == [None] * 3
    assert document["parameters"]["k_n"]["identifiable"] is False and document["covariance"]["matrix"][0][0] is None


@pytest.mark.slow
def test_the_prior_comes_back_exactly(fitted, tmp_path):
    written = save(fitted, tmp_path)
    assert sorted(written) == sorted(tmp_path.iterdir())
    cell, prior = load_prior(tmp_path)
    assert cell == fitted.cell and prior.scales == fitted.scales
    assert np.array_equal(prior.information, fitted.prior.information)


def keys(value, path=()):
    """The path of every field, looking into the first entry of each list."""
    if isinstance(value, dict):
        return {found for key, entry in value.items() for found in {(*path, key)} | keys(entry, (*path, key))}
    return keys(value[0], path) if isinstance(value, list) and value else set()


def test_no_field_of_version_1_has_gone(fitted, designed, tmp_path):
    batch = fit_each([write_run(tmp_path / "run.csv")], **OPTIONS)
    now = {"fit": fit_to_json(fitted), "design": design_to_json(designed), "batch": batch_to_json(batch)}
    for kind, document in now.items():
        stored = read_result(STORED / kind)
        assert stored["kind"] == kind and keys(stored) - keys(document) == set()


@pytest.mark.parametrize("kind", ["fit", "campaign"])
def test_a_result_of_version_1_opens_with_its_cell(kind):
    cell, prior = load_prior(STORED / kind, STORED / kind / "cell.toml")
    stored = strict_json(STORED / kind / "result.json")["parameters"]["k_n"]
    assert prior.names == ("D_s_p", "k_n") and prior.scales["k_n"] == stored["scale"]
    assert load_cell(STORED / kind / "cell.toml").negative.rate_constant == stored["value"]
    assert cell.negative.rate_constant == 2e-11


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "format_version 2.*upgrade celldoe"),
        ({"format_version": "1"}, "no result of celldoe"),
        ({"cell": [1]}, "damaged"),
        ({"prior": {"names": ["k_n"], "information": [[None]], "scales": {}}}, "damaged"),
        ({"prior": {"names": ["k_n"], "information": [[1]], "scales": {"k_n": -1}}}, "damaged"),
    ],
)
def test_a_newer_or_damaged_result_is_refused(tmp_path, change, cause):
    (tmp_path / "result.json").write_text(json.dumps(read_result(STORED / "fit") | change))
    with pytest.raises(InputError, match=cause):
        load_prior(tmp_path)


def test_a_newer_cell_file_is_refused(tmp_path):
    text = (STORED / "fit" / "cell.toml").read_text().replace("format_version = 1", "format_version = 4")
    (tmp_path / "cell.toml").write_text(text)
    assert "upgrade celldoe" in celldoe("convert", tmp_path / "cell.toml", "--out", tmp_path / "o.json", status=2).error


def test_every_public_name_is_a_function_or_a_class():
    assert all(callable(getattr(driver, name)) for name in driver.__all__)
    assert not hasattr(driver, "nothing")
