"""Finding, reading and writing cell files."""

import random
import re
from dataclasses import replace
from pathlib import Path

import pytest
from paths import ROOT

from celldoe.data import PARAMETERS, InputError, default_bounds, load_cell, write_cell
from celldoe.data.cells import loading

CELLS = Path(__file__).parent / "samples"
TOML, BPX = CELLS / "small.toml", CELLS / "small.bpx.json"


def edited(tmp_path, old, new):
    text = TOML.read_text(encoding="utf-8")
    assert old in text
    path = tmp_path / "edited.toml"
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return path


def test_a_file_with_only_the_required_keys_takes_the_defaults():
    cell = load_cell(TOML)
    assert (cell.name, cell.temperature, cell.initial_soc, cell.series_resistance) == ("Prüfzelle", 298.15, 1, 0)
    assert cell.negative.effective_conductivity == 10
    assert cell.rest_voltage(2 / 3) == pytest.approx(4.0 - 0.2 + 0.1 * (0.02 + 0.8 * 2 / 3), abs=3e-4)


def test_the_example_in_the_docs_is_the_tested_file():
    docs = (ROOT / "docs" / "cells.md").read_text(encoding="utf-8")
    assert TOML.read_text(encoding="utf-8") in docs


@pytest.mark.parametrize("seed", range(24))
def test_write_then_read_gives_an_equal_cell(tmp_path, seed):
    rng = random.Random(seed)
    cell = load_cell(["doyle1996", "chen2020", TOML, BPX][seed % 4])
    entropy = rng.choice([0, "1e-4 * x", {"x": [1, 0.5, 0], "y": [rng.uniform(-1e-4, 1e-4) for _ in range(3)]}])
    cell = replace(
        cell,
        name="".join(rng.choices("aZ \"'\\\n\r\t#=[]{}é電🔋\x00\x7f\ufeff\ud800", k=12)),
        initial_soc=rng.random(),
        positive=replace(cell.positive, entropic_coefficient=entropy),
    )
    cell = cell.scaled({name: rng.uniform(*default_bounds(cell, name)) for name in rng.sample(PARAMETERS, 5)})
    cell = cell.at_temperature(rng.uniform(260, 330))
    assert load_cell(write_cell(cell, tmp_path / "cell.toml")) == cell


@pytest.mark.parametrize("sample", [TOML, BPX], ids=["toml", "bpx"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encoding_line_ends_and_extension_do_not_matter(tmp_path, sample, encoding, line_end):
    path = tmp_path / "my cell.txt"
    path.write_bytes(("\n" + sample.read_text(encoding="utf-8")).replace("\n", line_end).encode(encoding))
    assert load_cell(str(path)) == load_cell(sample)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "", "'format_version' is missing"),
        ("format_version = 1", "format_version = 4\nnovelty = 1", "is 4, but .* upgrade celldoe"),
        ("format_version = 1", "format_version = true", "'format_version' is True"),
        ("area =", "temperatur = 280\narea =", "'temperatur' is not a known key.*'temperature'"),
        ("area =", "temperature = 25\narea =", "'temperature' is 25.*Celsius"),
        ("area =", "initial_soc = 80\narea =", "'initial_soc' is 80.*percentage"),
        ("area =", "initial_soc = 1.5\narea =", "'initial_soc' of 1.5 puts the negative electrode at"),
        ("area = 0.1", "area = 0,1", "valid TOML.*line 3"),
        ("area = 0.1", 'area = "0.1 m2"', "'area' is '0.1 m2', which is not a number"),
        ("area = 0.1", "area =\xa00.1", r"correct 'area =\\xa00.1"),
        ("area = 0.1", "area = nan", "'area' is nan"),
        ("area = 0.1", "area = 1" + "0" * 400, "'area' is 1e\\+300"),
        ('"Prüfzelle"', "7", "'name' is 7; make it text"),
        ("voltage_min = 2.8", "voltage_min = 4.3", "'voltage_min' is not below"),
        ("thickness = 60e-6", "thickness = 60", "'thickness' in 'negative' is 60.*unit"),
        ("porosity = 0.5", "porosity = 50", "'porosity' in 'separator' is 50"),
        ("rate_constant = 2e-11", "", "'rate_constant' in 'positive' is missing"),
        ("stoichiometry_full = 0.3", "stoichiometry_full = 0.95", "'stoichiometry_full' in 'positive'.*swap"),
        ("diffusivity = 3e-14", 'diffusivity = "1e-14 * (0.5 - x)"', "'diffusivity' in 'negative' is .* at x = 0.5"),
        ("exp(-40 * x)", "sqrt(0.5 - x)", "'ocp' in 'negative' is not a finite number at x = 0.5"),
        ("exp(-40 * x)", "x^2", "'ocp' in 'negative' cannot be used: the formula contains '\\^'"),
        ("exp(-40 * x)", "5", "'ocp' in 'positive' gives a rest voltage of -"),
        ("[0.25, 0.5, 0.75, 1.0]", "[25, 50, 75, 100]", "'ocp' in 'positive'.*stoichiometry from 0 to 1"),
        ("[0.25, 0.5, 0.75, 1.0]", "[0.25, 0.3, 0.4, 0.5]", "'ocp' in 'positive'.*extend the table"),
        ("conductivity = 1.0", "conductivity = { x = [0, 1, 2], y = [0, 1, 0.7] }", "give x in mol/m3"),
        ("conductivity = 1.0", 'conductivity = "1 - x / 1200"', "'conductivity' in 'electrolyte' is .* x = 1200"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_is_named_in_one_sentence_with_file_field_and_remedy(tmp_path, old, new, cause):
    path = edited(tmp_path, old, new)
    with pytest.raises(InputError, match=cause) as caught:
        load_cell(path)
    assert re.fullmatch(f"In {re.escape(str(path))}, .*; .*\\.", str(caught.value))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,current\n0,1\n", "neither BPX nor valid TOML"),
        (bytes(range(256)), "neither BPX nor valid TOML"),
        (b'{"Header": {"BPX": ', "not valid JSON"),
        (b'{"a": 1}', "'Header' is missing"),
        (b'{"a": 1, "a": 2}', "given twice"),
        (b'{"a": ' + b"[" * 100_000, "too deeply"),
        (b"a = " + b"[" * 100_000, "too deeply"),
    ],
    ids=range(8),
)
def test_a_file_that_is_no_cell_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_cell(tmp_path / "file")


def test_a_missing_file_lists_the_built_in_cells_and_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="doyle1996, chen2020"):
        load_cell("chen2021")
    with pytest.raises(InputError, match="Cannot read"):
        load_cell(tmp_path)


def test_an_oversized_file_is_refused(monkeypatch):
    monkeypatch.setattr(loading, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="limit"):
        load_cell(TOML)
