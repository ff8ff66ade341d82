"""The command `cells`, and `convert` on cells."""

import json
import re

import pytest
from commands import celldoe
from paths import ROOT

from celldoe.data import load_cell
from celldoe.data.cells import BUILTIN_CELLS

SAMPLES = ROOT / "tests" / "data" / "cells" / "samples"


def row(text, start):
    return next(line.split() for line in text.splitlines() if line.strip().startswith(start))


def test_the_list_has_every_built_in_cell_with_its_chemistry():
    out = celldoe("cells").out
    assert all(name in out for name in BUILTIN_CELLS)
    assert row(out, "prada2013")[1:3] == ["lfp", "2.3"]


def test_the_balance_matches_a_hand_calculation(tmp_path):
    out = celldoe("cells", SAMPLES / "small.toml", "--out", tmp_path / "cell.png").out
    # F x 0.1 m2 x 60 um x 0.6 x 30,000 mol/m3 is 2.895 A h, of which 0.8 is used; the positive has 40,000 and 0.6.
    assert row(out, "negative")[1:] == ["2.895", "2.316", "0.0200", "0.8200"]
    assert row(out, "positive")[1:3] == ["3.859", "2.316"]
    assert "Lithium 3.531 Ah; N/P ratio 1.25" in out
    assert row(out, "1.0")[3] == "0.118"
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")


def test_a_blend_shows_its_materials_and_a_wrong_unit_its_note():
    assert row(celldoe("cells", SAMPLES / "blended.bpx.json").out, "silicon")[1] == "0.804"
    assert re.search("^Note: .*cm2/s", celldoe("cells", SAMPLES / "electrolyte_in_cm2.toml").out, re.MULTILINE)


@pytest.mark.parametrize("chemistry", ["lfp", "nca", "lco", "nmc"])
def test_a_chemistry_and_a_capacity_make_a_cell(tmp_path, chemistry):
    celldoe("convert", f"{chemistry}:50Ah", "--out", tmp_path / "cell.toml")
    small, large = load_cell(chemistry), load_cell(tmp_path / "cell.toml")
    assert large.capacity == 50
    assert large.window_charge / 50 == pytest.approx(small.window_charge / small.capacity)


def test_convert_writes_the_old_version_on_request_and_names_pybamms_options(tmp_path):
    out = celldoe("convert", SAMPLES / "blended.bpx.json", "--out", tmp_path / "old.json", "--bpx-version", "0.5").out
    assert json.loads((tmp_path / "old.json").read_text())["Header"]["BPX"] == 0.5
    assert '"particle phases": ("2", "1")' in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("cells", "lfp:50Wh"), "lfp:50Ah"),
        (("cells", "lto"), "prada2013"),
        (("cells", "--temperature", "5C"), "name it"),
        (("cells", "lfp", "--out", "cell.toml"), "celldoe convert"),
        (("convert", "lfp", "--out", "cell.toml", "--bpx-version", "0.5"), "does not apply"),
        (("convert", "lfp:3Ah", "--out", "cell.csv"), "is a cell"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in celldoe(*arguments, status=2).error
    assert not list(tmp_path.iterdir())
