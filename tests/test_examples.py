import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def output_of(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(name):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capfd.readouterr().out

    return run


def last_number(before, text):
    return float(re.findall(rf"{re.escape(before)}\s+([-\d.e]*\d)", text)[-1])


def test_campaign(output_of):
    text = output_of("campaign.py")
    assert "below the target" in text and "after experiment 2" in text
    assert last_number("D_s_n", text) == pytest.approx(1.5, abs=0.1)
    assert last_number("k_p", text) == pytest.approx(0.7, abs=0.02)


def test_own_cell(output_of):
    text = output_of("own_cell.py")
    assert "200 s on thin NMC811" in text
    assert last_number("D_s_p", text) == pytest.approx(0.6, abs=0.02)
    assert last_number("k_n", text) == pytest.approx(1.4, abs=0.05)


def test_direct_pyomo(output_of):
    text = output_of("direct_pyomo.py")
    assert "Pyomo.DoE: optimal" in text
    assert last_number(" to", text) < last_number("trace from", text) / 2
    assert last_number("scale[k_p] =", text) == pytest.approx(0.8, abs=0.02)


def test_added_constraint(output_of):
    text = output_of("added_constraint.py")
    assert text.startswith("optimal")
    assert last_number(" to", text) < last_number("trace from", text)
    assert last_number("RMS current", text) == pytest.approx(0.6, abs=0.002)
