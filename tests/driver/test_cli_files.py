"""convert and export, from the command line."""

import pytest
from commands import celldoe, contents, measurement, write_run

from celldoe.data import load_cell, read_measurement, read_protocol, write_cell
from celldoe.driver.cli.terminal import say_written


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_run("design/protocol.bdf.csv")
    write_cell(load_cell("doyle1996"), "cell.toml")
    return tmp_path


def test_a_log_is_read_as_the_flags_say(here):
    (here / "raw.txt").write_text("0;0;3900\n1;1,5;3850\n2;1,5;3840\n3;0;3890\n")
    flags = "--time-column 1 --current-column 2 --voltage-column 3 --time-unit min --current-unit A --voltage-unit mV"
    said = celldoe("convert", "raw.txt", *flags.split(), "--sign", "discharge-positive", "--end", 120, "--out", "o.csv")
    assert (
        here / "o.csv"
    ).read_text() == "Test Time / s,Current / A,Voltage / V\n0,0,3.9\n60,-1.5,3.85\n120,-1.5,3.84\n"
    assert "0.05 Ah out" in said.out


def test_thinning_keeps_the_charge():
    celldoe("convert", "design/protocol.bdf.csv", "--max-rows", 20, "--out", "thin.csv")
    thinned = read_measurement("thin.csv")
    assert len(thinned.time) <= 20 and thinned.discharged[-1] == pytest.approx(measurement().discharged[-1])


def test_a_files_own_words_are_printed_as_they_are(here):
    (here / "[bold]a.csv").write_text("time,[red]I\x1b[2J,voltage\n0,0,3.9\n5,-1,3.8\n10,-1,3.79\n")
    said = celldoe("convert", "[bold]a.csv", "--current-column", 2, "--out", "o.csv").out
    assert "[bold]a.csv" in said and "[red]I" in said and "\x1b" not in said


def test_cells_go_to_toml_and_bpx_and_back():
    celldoe("convert", "chen2020", "--scale", "k_n=2", "--temperature", "283.15K", "--out", "a.toml")
    expected = load_cell("chen2020").at_temperature(283.15).scaled({"k_n": 2})
    assert load_cell("a.toml") == expected
    celldoe("convert", "a.toml", "--soc", 0.5, "--out", "b.json")
    celldoe("convert", "b.json", "--out", "c.toml")
    back = load_cell("c.toml")
    assert back.initial_soc == 0.5
    assert back.negative.rate_constant == pytest.approx(expected.negative.rate_constant, rel=1e-9)


def test_export_takes_a_designs_folder_and_the_cells_limits(here):
    celldoe("export", "design", "--format", "steps", "--cell", "doyle1996", "--max-voltage", 4.3, "--out", "steps.csv")
    assert (here / "steps.csv").read_text().splitlines()[1:3] == ["1,Discharge,50,-18,2.5,4.3", "2,Rest,25,0,2.5,4.3"]
    assert "no voltage limits" in celldoe("export", "design", "--format", "PyBaMM", "--out", "cycle.csv").out
    assert read_protocol("cycle.csv").discharged[-1] == pytest.approx(measurement().discharged[-1])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("convert cell.toml --out cell.toml", "overwrite an input"),
        ("convert design/protocol.bdf.csv --out design/protocol.bdf.csv", "overwrite an input"),
        ("convert chen2020 --out o.csv", ".toml"),
        ("convert design/protocol.bdf.csv --out o.json", ".csv"),
        ("convert design/protocol.bdf.csv --out o.csv --scale D_e=2", "--scale does not apply"),
        ("convert design/protocol.bdf.csv --out o.csv --max-rows 0", "--max-rows"),
        ("convert cell.toml --out o.json --start 5", "--start does not apply"),
        ("convert absent.toml --out o.json", "absent.toml"),
        ("export design --format digatron --out new/o.txt", "steps"),
        ("export design --out o.txt", "--format"),
        ("export design --format steps --min-voltage 3 --out o.txt", "--max-voltage"),
        ("export design --format steps --cell cell.toml --min-voltage 5 --out o.txt", "lower and a higher"),
        ("export design --format steps --out design/protocol.bdf.csv", "overwrite an input"),
        ("export design --format steps --cell cell.toml --out cell.toml", "overwrite an input"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(here, line, cause):
    before = contents(here)
    assert cause in celldoe(*line.split(), status=2).error
    assert contents(here) == before


@pytest.mark.parametrize(
    ("inner", "told"), [([], ""), (["test_2"], ", and the folder test_2"), (["a", "b"], ", and 2 folders")]
)
def test_the_last_line_names_the_folders_that_were_written(tmp_path, capsys, inner, told):
    say_written(tmp_path, [tmp_path / own / name for own in ("", *inner) for name in ("result.json", "report.html")])
    assert capsys.readouterr().out == f"Wrote result.json, report.html{told} in {tmp_path}\n"
