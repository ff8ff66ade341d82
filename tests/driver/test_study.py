import csv
import json

import pytest
import released

from celldoe.data import DEFAULT_PARAMETERS, InputError, constant_current, load_cell, multistep
from celldoe.driver.study import cases, reproduce
from celldoe.driver.study.tables import indices_table, variances_table

ONE_C = load_cell("doyle1996").one_c
STANDARD = {"constant current": [constant_current(ONE_C)] * 10, "multistep": [multistep(ONE_C)]}


@pytest.mark.parametrize("method", STANDARD)
def test_table_4_is_reproduced(method):
    table = indices_table(STANDARD)
    assert table.column(method) == pytest.approx(table.column(f"{method}, paper"), rel=0.05)


@pytest.mark.parametrize(("method", "count"), [("constant current", 2), ("constant current", 10), ("multistep", 2)])
def test_table_5_is_reproduced(method, count):
    table = variances_table(STANDARD, 1000, 10)
    ours, paper = table.column(method), table.column(f"{method}, paper")
    for row in (f"{name} after {count}" for name in DEFAULT_PARAMETERS):
        rounding = 0.005 if paper[row] == 0.01 else 0  # the one value that is printed with a single digit
        assert ours[row] == pytest.approx(paper[row], rel=0.06, abs=rounding), row


def test_the_final_multistep_variances_round_to_the_papers_but_for_two():
    table = variances_table(STANDARD, 1000, 10)
    ours, paper = table.column("multistep"), table.column("multistep, paper")
    ratios = {name: ours[f"{name} after 10"] / paper[f"{name} after 10"] for name in DEFAULT_PARAMETERS}
    assert {name for name, ratio in ratios.items() if not 0.5 < ratio < 1.5} == {"t_plus", "k_p"}


@pytest.mark.slow
def test_a_small_study_writes_every_table_and_figure(tmp_path, monkeypatch):
    designed, design_next = [], cases.design_next

    def recording(cell, options, *rest):
        designed.append((options.model, options.blocks, options.duration))
        return design_next(cell, options, *rest)

    monkeypatch.setattr(cases, "design_next", recording)
    study = reproduce(tmp_path, engine="reduced", experiments=1, duration=60)
    assert len(designed) == len(set(designed)) == 5
    assert released.lost("study", released.fields(study, tmp_path)) == []

    for number in range(2, 7):
        header, *rows = csv.reader((tmp_path / f"table{number}.csv").read_text().splitlines())
        assert any("paper" in name for name in header) and (number == 2 or header[-1] == "celldoe")
        assert float(rows[0][1]) == study.tables[number].rows[0][1]
    variances = study.tables[5]
    assert variances.column("celldoe")["sum after 1"] < variances.column("constant current")["sum after 1"] / 10
    assert study.tables[6].column("designed, paper")["distance"] == pytest.approx(0.70, abs=0.005)
    assert study.cases["p2d", "designed"].validation[0] < study.unfitted_error
    assert len(json.loads((tmp_path / "result.json").read_text())["cases"]) == 8
    report = (tmp_path / "report.html").read_text()
    assert report.count("<img") == len(list(tmp_path.glob("*.png"))) == 7
    assert report.count("<table") == 5 and "1 x 60 s" in report


def test_the_multistep_test_limits_the_number_of_experiments():
    with pytest.raises(InputError, match="at most 10"):
        reproduce(experiments=11)
