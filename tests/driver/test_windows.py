"""What differs on Windows and on network shares, provoked on any system."""

import errno
import os
import stat
from pathlib import Path

import pytest
import typer
from commands import QUICK, celldoe, strict_json, write_run

from celldoe.data import InputError
from celldoe.driver.campaign.folder import locked
from celldoe.driver.cli import app
from celldoe.driver.cli.wildcards import expand
from celldoe.driver.results.output import check_folder, staged


@pytest.fixture
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["b.csv", "a.csv", "[x] 1.txt", "[x] 2.txt"]):
        write_run(Path(name), seed=seed)


@pytest.mark.slow
def test_wildcards_name_runs_and_validation_runs(logs):
    celldoe("fit", "*.csv", "--validate", "[x] ?.txt", *QUICK, "--starts", 1, "--out", "o")
    result = strict_json("o/result.json")
    assert [run["name"] for run in result["runs"]] == ["a.csv", "b.csv"]
    assert [run["name"] for run in result["validation"]] == ["[x] 1.txt", "[x] 2.txt"]


def test_only_the_names_of_inputs_are_expanded(logs):
    commands = typer.main.get_command(app).commands
    assert expand(commands["bench"], ["*", "--list"]) == ["*", "--list"]
    given = ["--current=a*", "--out", "b*", "--sheet", "*"]
    assert expand(commands["simulate"], given) == ["--current=a.csv", "--out=b*", "--sheet=*"]
    assert "matches 2" in celldoe("simulate", "--current", "*.csv", "--out", "o.csv", status=2).error
    assert "*.dat" in celldoe("fit", "*.dat", "--out", "o", status=2).error


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Access is denied"):
        patch.setattr(os, "open", refuse)
        check_folder(tmp_path / "out")
    assert len(tries) == 1


def test_results_are_staged_with_the_rights_of_an_ordinary_folder(tmp_path):
    """Windows gives a file the rights of the folder in which it was made, wherever it moves."""
    before = os.umask(0o022)
    try:
        with staged(tmp_path / "out") as scratch:
            assert scratch.stat().st_mode & stat.S_IROTH
    finally:
        os.umask(before)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_share_without_locks_still_takes_one_campaign_at_a_time(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    for _ in range(2):
        with locked(tmp_path), pytest.raises(InputError, match=r"without locks.*delete"), locked(tmp_path):
            pass
