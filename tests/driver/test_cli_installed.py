"""The installed command, as a process of its own."""

import os
import signal
import subprocess
import sys
from importlib import metadata

import pytest
from commands import INSTALLED, TRUTH, installed, strict_json, write_run

posix = pytest.mark.skipif(os.name != "posix", reason="needs a shell, signals or a pseudo-terminal")


def test_help_and_version_import_nothing_heavy():
    assert installed("--version").out == f"celldoe {metadata.version('celldoe')}\n"
    said = installed("fit", "--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip().split(".")[0] for line in said.err.splitlines()}
    assert "typer" in imported and "--each" in said.out
    assert not imported & {"numpy", "scipy", "pandas", "pyomo", "casadi", "matplotlib", "jinja2", "rich"}


def test_the_bundled_solver_runs_with_an_empty_path(tmp_path):
    run = write_run(tmp_path / "run.csv")
    flags = ("--engine", "pyomo", "--estimate", "D_s_p,k_n", "--out", "fit")
    installed("fit", run, *flags, env={**os.environ, "PATH": ""}, cwd=tmp_path)
    result = strict_json(tmp_path / "fit" / "result.json")
    assert (result["engine"], result["solver"]["status"]) == ("pyomo", "optimal")
    assert all(abs(p["scale"] - TRUTH[name]) < 3.5 * p["std"] < 0.15 for name, p in result["parameters"].items())


@pytest.mark.slow
@posix
def test_a_broken_ipopt_that_was_chosen_is_named_with_the_remedy(tmp_path):
    (tmp_path / "ipopt").write_text("#!/bin/sh\nexit 127\n")
    (tmp_path / "ipopt").chmod(0o755)
    environment = {**os.environ, "PATH": str(tmp_path)}
    error = installed("design", "--solver", "ipopt", "--out", tmp_path / "o", env=environment, status=2).error
    assert "'ipopt'" in error and "leave out --solver" in error and not (tmp_path / "o").exists()


@pytest.mark.slow
@posix
def test_ctrl_c_stops_the_command_and_its_workers_without_a_traceback(tmp_path):
    command = [INSTALLED, "fit", write_run(tmp_path / "run.csv"), "--engine", "reduced", "--bootstrap", "3000"]
    with subprocess.Popen(
        [*command, "--jobs", "2", "--out", tmp_path / "o"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it as ignored
    ) as process:
        assert "Least squares" in process.stderr.readline()
        assert "Bootstrap" in process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        rest = process.stderr.read()  # ends only when the workers have closed it too
    assert (process.returncode, rest.strip()) == (130, "Interrupted.") and not (tmp_path / "o").exists()


def test_ctrl_c_that_a_library_swallows_still_stops_the_command():
    script = """if True:
        import contextlib, signal, sys, time
        from celldoe.driver import cli

        @cli.app.command()
        def stubborn():
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            for _ in range(3000):
                time.sleep(0.01)
            print("went on")

        signal.signal(signal.SIGINT, signal.default_int_handler)
        cli.main()
    """
    done = subprocess.run([sys.executable, "-c", script, "stubborn"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "Interrupted.")


@posix
def test_a_terminal_gets_a_bar_with_the_stage_as_text():
    ours, theirs = os.openpty()
    script = """if True:
        from celldoe.driver.cli.terminal import progress_bar
        with progress_bar() as progress:
            progress("First", None)
            progress("[/second]", 0.5)
    """
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True, env={**os.environ, "TERM": "xterm"})
    shown = os.read(ours, 100_000).decode()
    os.close(ours), os.close(theirs)
    assert "[/second]" in shown and "50%" in shown
