import csv
import importlib
import json
import os
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from celldoe.data import InputError
from celldoe.driver.bench import Problem, benchmark, named_problems
from celldoe.driver.bench.cases import Row
from celldoe.driver.bench.report import performance_ratios
from celldoe.driver.workers.executors import WorkerLostError
from celldoe.driver.workers.isolation import run_isolated

BIN = Path(sys.executable).parent
SMALLEST = "spme-pozzi-simulate-50s-r2"
TASKS = """
import os, subprocess, sys, time

def hungry(megabytes):
    held = b"x" * (megabytes * 10**6)
    del held
    yield {}

def crashing():
    yield {"built": True}
    os.kill(os.getpid(), 9)

def hanging(note):
    solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open(note + ".partial", "w") as stream:
        stream.write(f"{os.getpid()} {solver.pid} {os.getcwd()}")
    os.rename(note + ".partial", note)
    yield {"built": True}
    time.sleep(600)
"""


def bench(*arguments, cwd):
    return subprocess.run([BIN / "celldoe", "bench", *arguments], cwd=cwd, capture_output=True, text=True, timeout=600)


def rows_of(*arguments, cwd):
    done = bench(*arguments, "--out=out", cwd=cwd)
    assert done.returncode == 0, done.stderr
    with (cwd / "out/results.csv").open(newline="") as stream:
        return list(csv.DictReader(stream))


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def all_gone(note):
    *pids, folder = note.read_text().split(maxsplit=2)
    states = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(pids)], capture_output=True, text=True).stdout
    return all(state.startswith("Z") for state in states.split()) and not os.path.exists(folder)


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    (tmp_path / "isolated_tasks.py").write_text(TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "isolated_tasks", raising=False)
    return importlib.import_module("isolated_tasks")


@pytest.mark.slow
def test_the_default_solvers_agree_and_workers_change_only_the_times(tmp_path):
    rows = rows_of("--model=spme-pozzi", "--problem=fit", "--start=cold", "--jobs=2", cwd=tmp_path)
    assert [(row["solver"], row["status"]) for row in rows] == [
        (solver, "optimal") for solver in ("bundled", "bundled-condensed", "pounce")
    ]
    for row in rows:
        assert float(row["objective"]) == pytest.approx(float(rows[0]["objective"]), rel=1e-4)
        assert float(row["violation"]) < 1e-4
        assert int(row["variables"]) - int(row["constraints"]) == 7
        assert all(float(row[name]) > 0 for name in ("iterations", "build_s", "translation_s", "solve_s"))
        assert float(row["peak_memory_mb"]) > 50
    (machine,) = json.loads((tmp_path / "out/result.json").read_text())["machines"]
    assert {"processor", "cores", "pyomo", "casadi", "pounce-solver"} <= set(machine)
    assert "data:image/png" in (tmp_path / "out/report.html").read_text()

    (alone,) = benchmark(named_problems([rows[0]["problem"]]), ["bundled"], starts=["cold"]).rows
    assert (alone.iterations, alone.objective) == (int(rows[0]["iterations"]), float(rows[0]["objective"]))


@pytest.mark.slow
def test_failures_are_rows_and_names_are_harmless(tmp_path):
    sets = "--options==1+<b>:max_iter=1", "--options=typo:no_such_option=1"
    stopped, refused = rows_of(SMALLEST, "--start=cold", "--solver=bundled", *sets, "--jobs=1", cwd=tmp_path)
    assert (stopped["options"], stopped["status"], stopped["iterations"]) == ("'=1+<b>", "maxIterations", "1")
    assert float(stopped["violation"]) > 1e-4
    assert (refused["status"], refused["iterations"]) == ("error", "")
    assert "no_such_option" in refused["message"]
    assert "=1+&lt;b&gt;" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_a_users_solver_that_hangs_is_stopped(tmp_path):
    solver = tmp_path / "ipopt"  # it answers questions and solves tiny problems, which is how a solver is checked
    solver.write_text(f'#!/bin/sh\n[ -f "$1" ] && [ $(wc -l < "$1") -gt 99 ] && sleep 600\nexec "{BIN}/pounce" "$@"\n')
    solver.chmod(0o755)
    (row,) = rows_of(SMALLEST, "--start=warm", "--solver=./ipopt", "--time-limit=0.5", "--jobs=1", cwd=tmp_path)
    assert (row["status"], row["solve_s"]) == ("timeout", "")
    assert float(row["build_s"]) > 0


def test_a_timeout_leaves_no_process_and_no_file(tasks, tmp_path):
    outcome = run_isolated(partial(tasks.hanging, str(tmp_path / "note")), [60, 0.05])
    assert (outcome.ending, outcome.facts) == ("timeout", {"built": True})
    eventually(lambda: all_gone(tmp_path / "note"))


def test_a_solve_ends_when_its_caller_is_killed(tasks, tmp_path):
    script = (
        "import functools, isolated_tasks; from celldoe.driver.workers.isolation import run_isolated; "
        f"run_isolated(functools.partial(isolated_tasks.hanging, {str(tmp_path / 'note')!r}), [600, 600])"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as caller:
        try:
            eventually((tmp_path / "note").exists)
            assert not all_gone(tmp_path / "note")
        finally:
            caller.kill()
    eventually(lambda: all_gone(tmp_path / "note"))


def test_a_crash_keeps_what_was_known(tasks):
    outcome = run_isolated(tasks.crashing, [60, 60])
    assert (outcome.ending, outcome.facts) == ("crash", {"built": True})


def test_peak_memory_is_the_tasks_own(tasks):
    large, small = (run_isolated(partial(tasks.hungry, megabytes), [60]).peak_memory for megabytes in (100, 0))
    assert large - small == pytest.approx(100, abs=10)


def test_a_lost_worker_is_a_row():
    class Dying(Executor):
        def submit(self, fn):
            future = Future()
            future.set_exception(WorkerLostError())
            return future

    assert [row.status for row in benchmark([Problem()], ["bundled"], executor=Dying()).rows] == ["crash", "crash"]


def test_performance_ratios_ignore_the_times_of_failures():
    runs = [
        ("a", "x", "optimal", 1),
        ("a", "y", "optimal", 3),
        ("b", "x", "maxIterations", 1),
        ("b", "y", "optimal", 8),
    ]
    runs += [("c", "x", "timeout", None), ("c", "y", "error", None)]
    rows = [Row(problem, "cold", solver, "tuned", status, solve_s=seconds) for problem, solver, status, seconds in runs]
    ratios = performance_ratios(rows, lambda row: row.total_s)
    assert {name: listed.tolist() for name, listed in ratios.items()} == {
        "x, tuned": [1, np.inf, np.inf],
        "y, tuned": [1, 3, np.inf],
    }


def test_the_collection_is_listed_and_filtered(tmp_path):
    listed = bench("--list", "*-fit-*-r3", "--model=p2d", cwd=tmp_path).stdout.split()
    assert listed == ["p2d-fit-20s-r3", "p2d-fit-100s-r3", "p2d-fit-500s-r3"]
    assert len({problem.name for problem in named_problems(["*"])}) == 81
    assert len({(problem.model, problem.kind) for problem in named_problems()}) == len(named_problems()) == 9
    with pytest.raises(InputError, match="No problem is called 'spm-"):
        named_problems(["spme-*", "spm-*"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "words"), [("--solver=nonesuch", "'nonesuch' was not found"), ("--options=tol=1", "cannot be read")]
)
def test_bad_input_is_one_sentence_and_leaves_nothing(tmp_path, flag, words):
    done = bench(flag, "--out=out", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert words in done.stderr
