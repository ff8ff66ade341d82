import json
import re

import pytest
from commands import celldoe

QUICK = ["--estimate", "k_n,D_e", "--engine", "reduced", "--step", 10, "--min-hold", 30]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_an_export_takes_the_designs_own_limits_and_warns_of_others(here):
    celldoe("design", *QUICK, "--duration", 120, "--max-voltage", 4.3, "--min-voltage", 3.1, "--out", "design")
    for source in ("design", "design/protocol.bdf.csv"):
        celldoe("export", source, "--format", "steps", "--cell", "doyle1996", "--out", "steps.csv")
        assert (here / "steps.csv").read_text().splitlines()[1].endswith(",3.1,4.3")
    said = celldoe("export", "design", "--format", "maccor", "--min-voltage", 4.2, "--out", "a.mwf").out
    assert "limit of 4.2 V will cut steps short" in " ".join(said.split())


@pytest.mark.slow
def test_a_real_cells_design_says_how_to_run_it_and_keeps_clear_of_the_cut_offs(here):
    flags = "--cell chen2020 --model spme --effects heat,resistance --soc 0.6 --duration 90 --temperature 10C"
    said = celldoe("design", *QUICK, *flags.split(), "--max-temperature", "30C", "--min-voltage", 3.6, "--out", "d").out
    assert "held back by the limits on" in said
    result = json.loads((here / "d" / "result.json").read_text())
    assert (result["ambient_K"], result["limits"]["temperature_K"]) == (283.15, 303.15)
    assert result["safety"]["extremes"]["voltage"][0] >= 3.605 and set(result["effects"]) == {"resistance", "heat"}
    exported = " ".join(celldoe("export", "d", "--format", "steps", "--out", "steps.csv").out.split())
    assert "cut steps short" not in exported
    for text in (exported, (here / "d" / "report.html").read_text("utf-8")):
        # The hold at 4.2 V ends within 1 % of full, so this is a little under 0.4 of 5.15 A h.
        assert 2.0 < float(re.search(r"take out (\S+) A h", text)[1]) < 2.06
        assert "surface temperature at least every 10 s" in text
