"""Speed and memory beside the peers: python benchmarks/run.py [GROUP ...] [--nmc-cell FILE --nmc-data FILE]

Needs the `peers` extra and a quiet Unix machine. Each figure comes from a new process with one BLAS thread.
The drive-cycle rows need About:Energy's NMC pouch cell and its drive cycle; docs/performance.md says where they are.
"""

import argparse
import compileall
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

import numpy as np

from celldoe.data import DEFAULT_PARAMETERS, PAPER_GUESS, default_bounds, load_cell, write_bpx

HERE = Path(__file__).parent
REFERENCE = HERE.parent / "tests" / "reference"
CELLDOE = str(Path(sys.executable).with_name("celldoe"))
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def process(*command):
    """What a command prints, with its wall time and peak memory."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors, env=os.environ | ONE_THREAD)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0), errors.seek(0)
        if status:
            raise RuntimeError(f"{command} failed:\n{errors.read()[-3000:]}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return output.read(), {"process_seconds": seconds, "peak_MB": megabytes}


def row(label, figures):
    shown = (
        f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in figures.items()
        if value
    )
    print(f"  {label:<62}{', '.join(shown)}", flush=True)
    return figures


def measure(function, **arguments):
    printed, usage = process(sys.executable, HERE / "cases.py", function, json.dumps(arguments))
    return json.loads(printed.splitlines()[-1]) | usage


def case(label, function, **arguments):
    return row(label, measure(function, **arguments))


def command(label, *arguments, repeats=1):
    runs = [process(CELLDOE, *arguments)[1] for _ in range(repeats)]
    return row(label, min(runs, key=lambda usage: usage["process_seconds"]))


def ratio(label, theirs, ours, key="seconds"):
    print(f"  => {label}: {theirs[key] / ours[key]:.3g}", flush=True)


def for_peers(source, soc, folder):
    cell, bpx_file = load_cell(source), Path(source)
    if not bpx_file.is_file():
        write_bpx(cell, bpx_file := folder / "cell.bpx.json")
    return {"bpx_file": str(bpx_file), "start": [cell.negative.stoichiometry(soc), cell.positive.stoichiometry(soc)]}


def bounds_of(source):
    return np.array([default_bounds(load_cell(source), name) for name in DEFAULT_PARAMETERS]).T.tolist()


def p2d(folder, _):
    """These runs are short, and a shared machine's speed drifts. So they take turns, and the best of each counts."""
    cell, rounds = for_peers("doyle1996", 1.0, folder), defaultdict(list)
    simulate = [
        "simulate",
        "--model",
        "p2d",
        "--current",
        REFERENCE / "bangbang.p2d.bdf.csv",
        "--out",
        folder / "v.csv",
    ]
    for _ in range(5):
        rounds["celldoe"].append(measure("p2d_celldoe") | process(CELLDOE, *simulate)[1])
        for particles, points in [("Chebyshev", 34), ("polynomial", 8)]:
            for stepped in (True, False):
                settings = {"chebyshev": particles == "Chebyshev", "stepped": stepped, "points": [20, 10, points]}
                once = measure("p2d_pybamm", **cell, settings=settings, repeats=1)
                again = measure("p2d_pybamm", **cell, settings=settings, repeats=4)
                label = f"PyBaMM 20/10/{points}, {particles} particles, {'stepped' if stepped else 'one call'}"
                rounds[label].append(once | {"seconds": again["seconds"]})
    best = {label: {key: min(run[key] for run in runs) for key in runs[0]} for label, runs in rounds.items()}
    ours = row("celldoe", best.pop("celldoe"))
    for label, theirs in best.items():
        if row(label, theirs)["error_mV"] <= 0.3:  # only a peer of equal accuracy is compared
            ratio("times faster in the solve", theirs, ours)
            ratio("and as a whole process", theirs, ours, "process_seconds")


def fit(folder, _):
    data = {"data": str(REFERENCE / "designed.p2d.bdf.csv"), "noise": 3e-4}
    ours = [
        case(
            f"celldoe, {n} start(s)",
            "fit_celldoe",
            **data,
            cell="doyle1996",
            options={"scales": dict(PAPER_GUESS), "starts": n},
            repeats=3,
        )
        for n in (1, 3)
    ]
    problem = {**data, **for_peers("doyle1996", 1.0, folder), "bounds": bounds_of("doyle1996")}
    problem["guess"] = [PAPER_GUESS[name] for name in DEFAULT_PARAMETERS]
    peers = [
        case("SciPy on PyBaMM's SPMe", "fit_peer", tool="least_squares_fit", held=True, **problem),
        case("PyBOP", "fit_peer", tool="pybop_fit", **problem),
    ]
    ratio("times faster, one start each", min(peers, key=lambda peer: peer["seconds"]), ours[0])


def drive_cycle(folder, given):
    if not (given.nmc_cell and given.nmc_data):
        return print("  not measured: it needs --nmc-cell and --nmc-data")
    data, soc = {"data": given.nmc_data, "noise": 0.0}, load_cell(given.nmc_cell).soc_at_rest_voltage(4.2)
    command("celldoe fit", "fit", given.nmc_data, "--cell", given.nmc_cell, "--out", folder / "drive")
    data |= {"cell": given.nmc_cell, "repeats": 2}
    ours = {n: case(f"celldoe, {n} start(s)", "fit_celldoe", **data, options={"starts": n, "soc": soc}) for n in (1, 3)}
    problem = {**for_peers(given.nmc_cell, soc, folder), "guess": [1.0] * 7, "bounds": bounds_of(given.nmc_cell)}
    theirs = case(
        "SciPy on PyBaMM's SPMe",
        "fit_peer",
        tool="least_squares_fit",
        data=given.nmc_data,
        noise=0.0,
        held=False,
        **problem,
    )
    for starts, figures in ours.items():
        ratio(f"times faster with {starts} start(s)", theirs, figures)


def design(*_):
    reduced, finished = (case(f"celldoe, {engine}", "design_celldoe", engine=engine) for engine in ("reduced", "pyomo"))
    ratio("times slower with Pyomo.DoE", finished, reduced)
    inside = 1 - (finished["build"] + finished["translation"]) / finished["pyomo"]
    print(f"  => share of the time beyond the search that is not our building and translating: {inside:.2f}")
    ratio("times faster than the paper's method", case("the paper's method in CasADi", "design_paper"), reduced)


def commands(folder, _):
    command("celldoe --help", "--help", repeats=5)
    for model, engine in [("spme-pozzi", "reduced"), ("spme-pozzi", "pyomo"), ("spme", "reduced"), ("spme", "pyomo")]:
        command(
            f"design, {model}, {engine}",
            "design",
            "--model",
            model,
            "--engine",
            engine,
            "--out",
            folder / (model + engine),
        )
    guess = [f"--scale={name}={scale}" for name, scale in PAPER_GUESS.items()]
    for model, engine in [("spme-pozzi", "pyomo"), ("spme", "pyomo"), ("spme", "reduced"), ("p2d", "reduced")]:
        data = folder / f"{model}.csv"
        process(
            CELLDOE,
            "simulate",
            "--current",
            REFERENCE / "designed.p2d.bdf.csv",
            "--model",
            model,
            "--noise",
            3e-4,
            "--out",
            data,
        )
        options = ["--model", model, "--engine", engine, *guess, "--out", folder / f"fit-{model}-{engine}"]
        command(f"fit, {model}, {engine}", "fit", data, *options)


def growth(*_):
    for work in ("simulate", "simulate p2d", "fit", "design"):
        usual, tenfold = (case(f"{work}, {rows} samples", "growth", work=work, rows=rows) for rows in (200, 2000))
        for key in ("seconds", "allocated_MB", "peak_MB"):
            ratio(f"growth in {key}", tenfold, usual, key)


GROUPS = {group.__name__: group for group in (p2d, fit, drive_cycle, design, commands, growth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; all by default")
    parser.add_argument("--nmc-cell")
    parser.add_argument("--nmc-data")
    given = parser.parse_args()
    # As pip does when it installs a package, and has done for the peers.
    for layer in ("data", "solvers", "models", "doe", "estimation", "driver"):
        compileall.compile_dir(HERE.parent / layer, quiet=1)
    packages = ", ".join(f"{name} {version(name)}" for name in ("celldoe", "pyomo", "casadi", "pybamm", "pybop"))
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in given.groups or GROUPS:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            GROUPS[name](Path(scratch), given)
