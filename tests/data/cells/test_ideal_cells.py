"""A field chooses the paper's method. The name does so only in files from before that field."""

import json
from dataclasses import replace

import pytest

from celldoe.data import cell_notes, load_cell, write_bpx, write_cell
from celldoe.models import EFFECTS
from celldoe.models.catalogue import choose_effects

PAPER = load_cell("doyle1996")


@pytest.mark.parametrize("write", [write_cell, write_bpx])
@pytest.mark.parametrize("name", ["doyle1996", "mine"])
@pytest.mark.parametrize("ideal", [True, False])
def test_the_field_decides_whatever_the_name_and_survives_a_file(tmp_path, write, name, ideal):
    cell = load_cell(write(replace(PAPER, name=name, ideal=ideal), tmp_path / "cell.txt"))
    assert choose_effects("auto", cell) == (() if ideal else EFFECTS)
    assert not cell.migrated


def test_an_edited_copy_says_that_it_is_ideal_until_that_line_is_removed(tmp_path):
    path = write_cell(PAPER, tmp_path / "cell.toml")
    assert cell_notes(load_cell(path)) == cell_notes(PAPER.at_temperature(310)) == ()
    edited = path.read_text().replace("capacity = 18.0", "capacity = 17.0")
    path.write_text(edited)
    assert "ideal = true" in cell_notes(load_cell(path))[0]
    path.write_text(edited.replace("ideal = true", "# "))
    assert cell_notes(load_cell(path)) == () and choose_effects("auto", load_cell(path)) == EFFECTS


def test_a_resized_copy_is_a_real_cell():
    assert not load_cell("doyle1996:5Ah").ideal


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("name", "ideal"), [("doyle1996", True), ("mine", False)])
def test_an_older_file_keeps_its_method_and_says_so(tmp_path, version, name, ideal):
    path = write_cell(replace(PAPER, name=name, ideal=False), tmp_path / "cell.toml")
    text = path.read_text().replace("format_version = 3", f"format_version = {version}")
    path.write_text(text)
    assert load_cell(path).ideal == ideal == ("keeps those results" in " ".join(cell_notes(load_cell(path))))
    path.write_text(text.replace("\narea", "\nideal = false\narea"))
    assert not load_cell(path).ideal


def test_so_does_an_older_bpx_file(tmp_path):
    path = write_bpx(PAPER, tmp_path / "cell.json")
    document = json.loads(path.read_text())
    del document["Parameterisation"]["User-defined"]["celldoe: ideal"]
    path.write_text(json.dumps(document))
    assert load_cell(path).ideal and "keeps those results" in cell_notes(load_cell(path))[0]
