import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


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


def test_the_readmes_python(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "readme.py"
    script.write_text(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1])
    result = runpy.run_path(str(script))["result"]
    for name, truth in [("D_s_n", 1.5), ("k_p", 0.7), ("k_n", 1.0)]:
        assert abs(result.parameters[name].scale - truth) < 3.5 * result.parameters[name].std < 0.5
    assert "D_s_n" in capfd.readouterr().out and (tmp_path / "fit" / "report.html").exists()


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
