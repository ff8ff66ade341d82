import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from paths import ROOT

from celldoe.data import InputError
from celldoe.driver.campaign import run, steps
from celldoe.driver.campaign.folder import locked
from celldoe.solvers import SolveError

STORED = ROOT / "tests" / "stored" / "campaign"
SMALL = {"model": "spme-pozzi", "duration": 40, "estimate": ["D_s_n", "k_p"], "engine": "reduced", "experiments": 3}
FLAGS = "--model spme-pozzi --duration 40 --estimate D_s_n,k_p --engine reduced --experiments 3"
COMMAND = [sys.executable, "-c", "from celldoe.driver.cli import main; main()", "run", *FLAGS.split(), "--out"]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return contents(run(out=tmp_path_factory.mktemp("whole"), **SMALL).folder)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "campaign")


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_same_files(tmp_path, uninterrupted):
    for sign_of_life in ("campaign.json", "experiment-01/measurement", "experiment-02/design.json"):
        with subprocess.Popen([*COMMAND, tmp_path], stderr=subprocess.DEVNULL) as process:
            while not (tmp_path / sign_of_life).exists() and process.poll() is None:
                time.sleep(0.002)
            process.kill()
        assert process.returncode != 0
        assert (tmp_path / sign_of_life).exists()
    finished = subprocess.run([*COMMAND[:4], "--out", tmp_path], capture_output=True, text=True, check=True)
    assert "Stopped after 3 experiments" in finished.stdout
    assert contents(tmp_path) == uninterrupted


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_kill_before_every_rename_changes_nothing(tmp_path, monkeypatch, uninterrupted):
    """Each attempt dies before the first file or folder that no attempt has died at, and cleans nothing up."""
    folder, frozen, died_at = tmp_path / "campaign", tmp_path / "frozen", []

    def deadly(rename):
        def renamed(source, target):
            if target not in died_at:
                died_at.append(target)
                shutil.copytree(folder, frozen)
                raise Killed
            return rename(source, target)

        return renamed

    monkeypatch.setattr(os, "rename", deadly(os.rename))
    monkeypatch.setattr(Path, "replace", deadly(Path.replace))
    while True:
        try:
            run(out=folder, **SMALL)
            break
        except Killed:
            shutil.rmtree(folder)
            os.replace(frozen, folder)
    assert len(died_at) > len(uninterrupted)
    assert contents(folder) == uninterrupted


@pytest.mark.slow
def test_raising_the_number_gives_the_longer_campaign(tmp_path, uninterrupted):
    run(out=tmp_path, **SMALL | {"experiments": 1})
    run(out=tmp_path, experiments=3)
    assert contents(tmp_path) == uninterrupted


@pytest.mark.slow
def test_a_stored_campaign_of_version_1_goes_on(stored):
    before = contents(stored / "experiment-01")
    campaign = run(out=stored, experiments=2)
    assert contents(stored / "experiment-01") == before
    first, second = campaign.experiments
    assert second.variance < first.variance
    assert campaign.parameters["k_p"].scale == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"seed": 5}, "--seed 0"),
        ({"cell": "chen2020"}, "another --cell"),
        ({"plant": "manual"}, "real cell"),
        ({"engine": "pyomo"}, "--engine reduced"),
        ({"plant_scales": {"k_p": 2}}, "--plant-scale k_p=0.7"),
        ({"measured": __file__}, "--plant manual"),
    ],
)
def test_conflicting_settings_are_refused(stored, options, complaint):
    with pytest.raises(InputError, match=complaint):
        run(out=stored, **options)
    assert contents(stored) == contents(STORED)


@pytest.mark.slow
def test_the_engine_may_change_after_a_failed_solve(stored, monkeypatch):
    def failing(*_):
        raise SolveError("No luck.")

    monkeypatch.setattr(steps, "design_next", failing)
    with pytest.raises(SolveError):
        run(out=stored, experiments=2)
    assert run(out=stored, engine="auto", experiments=1).options.engine == "auto"


@pytest.mark.parametrize(
    ("name", "change", "complaint"),
    [
        ("campaign.json", lambda text: text.replace('"format_version": 1', '"format_version": 2', 1), "upgrade"),
        ("campaign.json", lambda text: text[:50], "damaged"),
        ("campaign.json", lambda text: text.replace('"bundled"', '"./solve"'), "confirm that with --solver"),
        ("experiment-01/measurement/data.bdf.csv", lambda text: text + "45,0,4.2\n", "has been changed"),
        ("experiment-01/fit.json", lambda text: json.dumps([]), "damaged"),
    ],
)
def test_an_altered_folder_is_refused(stored, name, change, complaint):
    (stored / name).write_text(change((stored / name).read_text()))
    with pytest.raises(InputError, match=complaint):
        run(out=stored)


@pytest.mark.slow
def test_a_second_writer_is_refused(stored):
    with locked(stored):
        second = subprocess.run([*COMMAND[:4], "--out", stored], capture_output=True, text=True)
    assert second.returncode == 2
    assert "Another process" in second.stderr


def test_a_foreign_folder_is_left_alone(tmp_path):
    (tmp_path / "result.json").write_text("mine")
    with pytest.raises(InputError, match="no campaign"):
        run(out=tmp_path, **SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]
