"""Executors, and fitting each file as its own cell."""

import csv
import multiprocessing
import os
import socket
import sys
from pathlib import Path

import pytest
from commands import QUICK, Report, celldoe, contents, measurement, strict_json, write_run
from sabotage import Sabotaged

from celldoe.data import InputError
from celldoe.driver import fit_each, open_executor
from celldoe.driver.batch import folder_names
from celldoe.driver.workers import executors as parallel
from celldoe.estimation import fit

OPTIONS = {"engine": "reduced", "estimate": ["D_s_p", "k_n"]}
RATES = (0.8, 1.4, 2.0)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    return [write_run(folder / f"cell{seed}.bdf.csv", seed=seed, k_n=k_n) for seed, k_n in enumerate(RATES)]


@pytest.fixture(scope="module")
def alone(files):
    return [result.parameters for result in fit_each(files, **OPTIONS).fits]


@pytest.fixture(scope="module")
def pool():
    with open_executor(2) as executor:
        yield executor


def test_nothing_starts_before_the_first_task_and_nothing_outlives_the_block(monkeypatch):
    before = set(multiprocessing.active_children())
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    with open_executor(1) as executor:
        assert executor is None
    with open_executor(8) as executor:
        assert set(multiprocessing.active_children()) == before
        assert executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        assert len(set(multiprocessing.active_children()) - before) == 1
    assert set(multiprocessing.active_children()) == before and os.environ["OPENBLAS_NUM_THREADS"] == "4"


@pytest.mark.slow
def test_a_tasks_error_reaches_the_caller(pool):
    with pytest.raises(InputError, match="--starts"):
        pool.submit(fit, measurement(), starts=0).result()


@pytest.mark.slow
def test_one_fit_is_the_same_with_workers(pool):
    one, two = (fit(measurement(), profile=True, bootstrap=20, executor=e, **OPTIONS) for e in (None, pool))
    assert one.parameters == two.parameters and one.bootstrap.intervals == two.bootstrap.intervals


@pytest.mark.slow
def test_a_killed_workers_file_is_fitted_again(files, alone, pool, tmp_path):
    batch = fit_each(files, executor=Sabotaged(pool, tmp_path / "died"), **OPTIONS)
    assert (tmp_path / "died").exists() and [result.parameters for result in batch.fits] == alone


@pytest.mark.slow
def test_a_file_that_always_kills_its_worker_costs_only_its_row(files, alone, pool):
    batch = fit_each(files, executor=Sabotaged(pool, None), **OPTIONS)
    assert [result.parameters for result in batch.fits] == [alone[0], alone[2]]
    assert "cell1.bdf.csv: its worker died" in batch.entries[1].error


@pytest.mark.slow
def test_each_writes_the_same_files_for_any_number_of_workers(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hostile = write_run(Path("=SUM(1) & $x^$.csv"), seed=5)
    Path("bad.csv").write_text("nothing to see\n")
    Path("empties.csv").write_text("time/s,current/A,voltage/V\n0,0,4.2\n5,-18,4.1\n90000,-18,3.0\n")
    for jobs in (1, 2):
        said = celldoe(
            "fit",
            files[0],
            "bad.csv",
            "empties.csv",
            hostile,
            "--each",
            *QUICK,
            "--jobs",
            jobs,
            "--out",
            jobs,
            status=1,
        )
        assert "Fitted 2 of 4 files" in said.out and "Not fitted: bad.csv" in said.err
    assert contents("1") == contents("2")

    with open("1/cells.csv", encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["status"] for row in rows] == ["fitted", "failed", "failed", "fitted"]
    assert [float(rows[n]["k_n_scale"]) for n in (0, 3)] == pytest.approx([0.8, 1.4], rel=0.02)
    assert rows[1]["error"].startswith("bad.csv: ") and rows[2]["error"].startswith("empties.csv: ")
    assert (
        rows[3]["file"] == f"'{hostile}"
        and hostile.name in Report(Path("1/SUM_1_x/report.html").read_text("utf-8")).text
    )
    assert {path.name for path in Path("1").iterdir() if path.is_dir()} == {"cell0", "SUM_1_x"}
    summary = strict_json("1/result.json")["files"]
    assert summary[0]["rmse_V"] == strict_json("1/cell0/result.json")["rmse_V"] and summary[1]["parameters"] is None
    assert "folder of one" in celldoe("design", "--after", "1", "--out", "o", status=2).error


def test_each_file_can_have_its_own_state_of_charge(files):
    batch = fit_each(files[:2], soc=[1.0, 0.999], **OPTIONS)
    assert [result.runs[0].soc for result in batch.fits] == [1.0, 0.999]
    with pytest.raises(InputError, match="3 files but 2"):
        fit_each(files, soc=[1.0, 0.999], **OPTIONS)


def test_folder_names_never_collide_or_escape():
    given = ["a/run.csv", "b/RUN.bdf.csv", "run-2.txt", "...csv", "result.json.csv", "nul.csv", "-x y.csv"]
    assert folder_names(given) == ["run", "RUN-2", "run-2-2", "cell", "result_json", "nul-2", "x_y"]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results_with_one_worker_killed(files, alone, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=2, local_directory=tmp_path, **local) as cluster:
        with open_executor(scheduler=cluster.scheduler_address) as executor:
            batch = fit_each(files, executor=Sabotaged(executor, tmp_path / "died"), **OPTIONS)
        assert (tmp_path / "died").exists() and [result.parameters for result in batch.fits] == alone
        celldoe("fit", files[0], "--each", *QUICK, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "o")
    assert strict_json(tmp_path / "o/cell0/result.json")["parameters"]["k_n"]["scale"] == alone[0]["k_n"].scale


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"), open_executor(scheduler=address):
            pass


def test_without_dask_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"), open_executor(scheduler="unused"):
        pass
