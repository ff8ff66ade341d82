"""PyBaMM's parameter sets. `samples/pybamm_chen2020.json` is its `to_json` of Chen2020, less the empty domains."""

import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import celldoe
from pybamm_cases import hysteresis
from traces import trace

from celldoe.data import InputError, load_cell
from celldoe.data.cells import bpx_notes
from celldoe.models import simulate

SAMPLES = Path(__file__).parent / "samples"
CHEN = SAMPLES / "pybamm_chen2020.json"


def changed(folder, entries):
    path = folder / "set.json"
    path.write_text(json.dumps(json.loads(CHEN.read_text()) | entries))
    return path


def node(kind, *children, **fields):
    return {"$type": f"pybamm.expression_tree.{kind}", "children": children, **fields}


def function(body, *arguments):
    return node("ExpressionFunctionParameter", body, func_args=arguments)


def test_the_json_gives_pybamms_voltage():
    cell, reference = load_cell(CHEN), trace("chen2020_soc60.p2d")
    assert cell.rest_voltage([0, 1]) == pytest.approx([2.5, 4.2])
    assert cell.negative.fill(cell.initial_soc) == pytest.approx(29866 / 33133)
    assert cell.negative.rate_constant_activation_energy == pytest.approx(35000)
    np.testing.assert_allclose(simulate(reference, cell, "p2d", soc=0.6).voltage, reference.voltage, atol=1e-3)


def test_a_table_becomes_a_table(tmp_path):
    x = np.linspace(0, 1, 50)
    table = node(
        "Interpolant", node("Parameter", name="sto"), x=[x.tolist()], y=(4.4 - x).tolist(), interpolator="cubic"
    )
    cell = load_cell(changed(tmp_path, {"Positive electrode OCP [V]": function(table, "sto")}))
    np.testing.assert_allclose(cell.positive.ocp(x), 4.4 - x, atol=2e-4)


def test_a_part_of_a_set_is_named_for_what_it_is():
    with pytest.raises(InputError, match=r"missing from these PyBaMM parameters.*merge them .*to_json"):
        load_cell(SAMPLES / "pybamm_flat.json")


def test_nothing_in_the_file_is_imported_or_run(tmp_path):
    path = changed(tmp_path, {"Separator porosity": {"$type": "antigravity.Fly", "children": []}})
    with pytest.raises(InputError, match="'Separator porosity' is a PyBaMM expression that celldoe cannot read"):
        load_cell(path)
    assert "antigravity" not in sys.modules


def test_entries_that_multiply_each_other_meet_a_limit(tmp_path):
    chain = {f"p{k} [m]": node("Addition", *[node("Parameter", name=f"p{k + 1} [m]")] * 2) for k in range(60)}
    with pytest.raises(InputError, match="over 200,000 terms"):
        load_cell(changed(tmp_path, {**chain, "p60 [m]": 1.0, "Electrode height [m]": chain["p0 [m]"]}))


def test_a_name_goes_through_the_installed_pybamm(monkeypatch):
    values = SimpleNamespace(to_json=lambda: json.loads(CHEN.read_text()))
    monkeypatch.setitem(
        sys.modules, "pybamm", SimpleNamespace(parameter_sets=["Chen2020"], ParameterValues=lambda _: values)
    )
    monkeypatch.delenv("PYBAMM_DISABLE_TELEMETRY", raising=False)
    assert load_cell("pybamm:chen2020:2Ah").name == "Chen2020 at 2 A h"
    assert "PYBAMM_DISABLE_TELEMETRY" not in os.environ
    assert "choose from Chen2020" in celldoe("cells", "pybamm:Chen2021", status=2).error
    monkeypatch.setitem(sys.modules, "pybamm", None)
    assert "pip install pybamm; or in PyBaMM, run" in celldoe("cells", "pybamm:Chen2020", status=2).error
    assert "give pybamm:Ecker2015" in celldoe("cells", "Ecker2015", status=2).error


def test_an_export_with_hysteresis_warns_of_pybamms_initial_soc():
    assert any("initial_soc" in note and "9 mV" in note for note in bpx_notes(hysteresis()))
    assert not any("initial_soc" in note for note in bpx_notes(load_cell("chen2020")))
