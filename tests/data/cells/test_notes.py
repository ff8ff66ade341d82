"""Notes on values in the wrong unit."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from celldoe.data import cell_notes, load_cell
from celldoe.data.cells import BUILTIN_CELLS


def test_an_electrolyte_in_square_centimetres_gets_its_right_value():
    (note,) = cell_notes(load_cell(Path(__file__).parent / "samples" / "electrolyte_in_cm2.toml"))
    assert "electrolyte.diffusivity" in note and note.endswith("if it is in cm2/s, write 3.2e-10.")


@pytest.mark.parametrize(
    ("part", "field", "value", "remedy"),
    [
        ("negative", "diffusivity", 3.3e-10, "cm2/s, write 3.3e-14"),
        ("negative", "particle_radius", 5.86e-4, "cm, write 5.86e-06"),
        ("negative", "rate_constant", 6.48e-7, "(A/m2)(m3/mol)^1.5, write 6.716e-12"),
        ("positive", "rate_constant_activation_energy", 17.8, "kJ/mol, write 1.78e+04"),
        ("positive", "entropic_coefficient", -0.05, "mV/K, write -5e-05"),
        ("positive", "hysteresis_half_width", 4, "mV, write 0.004"),
        ("separator", "thickness", 1.2e-3, "cm, write 1.2e-05"),
        ("electrolyte", "conductivity", 9.5, "mS/cm, write 0.95"),
        ("", "capacity", 5000, "mA h, write 5"),
        ("", "area", 1027, "cm2, write 0.1027"),
        ("", "series_resistance", 12, "milliohm, write 0.012"),
    ],
)
def test_a_slip_of_the_unit_is_named_with_the_value_meant(part, field, value, remedy):
    cell = load_cell("chen2020")
    changed = {part: replace(getattr(cell, part), **{field: value})} if part else {field: value}
    (note,) = cell_notes(replace(cell, **changed))
    assert field in note and re.search(f"in {re.escape(remedy)}(;|.$)", note)


@pytest.mark.parametrize("name", BUILTIN_CELLS)
@pytest.mark.parametrize("kelvin", [253.15, 298.15, 333.15])
def test_a_published_cell_gets_no_note_at_any_size_or_temperature(name, kelvin):
    assert cell_notes(load_cell(f"{name}:280Ah").at_temperature(kelvin)) == ()
