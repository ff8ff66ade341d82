"""One measurement in a process of its own: python benchmarks/cases.py FUNCTION JSON_ARGUMENTS. It prints JSON.

Imports stand inside the functions, so that each process loads only the tool that it measures.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def timed(call, repeats=1):
    """The least time of several calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def series(path, noise=0.0):
    """Time, discharge current and voltage, from three columns with charge positive."""
    t, charging, voltage = np.loadtxt(path, delimiter=",", skiprows=1).T
    return t, -charging, voltage + noise * np.random.default_rng(0).standard_normal(len(t))


def p2d_celldoe():
    from celldoe.data import Protocol
    from celldoe.models import simulate

    t, current, expected = series(REFERENCE / "bangbang.p2d.bdf.csv")
    seconds, run = timed(lambda: simulate(Protocol(t, current), model="p2d"), 5)
    return {"seconds": seconds, "error_mV": 1e3 * np.abs(run.voltage - expected).max()}


def p2d_pybamm(bpx_file, start, settings, repeats):
    from pybamm_peer import dfn

    t, current, expected = series(REFERENCE / "bangbang.p2d.bdf.csv")
    seconds, voltage = timed(dfn(bpx_file, start, t, current, **settings), repeats)
    return {"seconds": seconds, "error_mV": 1e3 * np.abs(voltage - expected[1:]).max()}


def fit_celldoe(data, cell, noise, options, repeats):
    from celldoe.data import Measurement, Protocol, load_cell
    from celldoe.doe import information
    from celldoe.estimation import fit

    run, cell = Measurement(*series(data, noise)), load_cell(cell)
    information(Protocol.from_steps([cell.one_c], 1), cell)  # built beforehand, as the peers' models are
    seconds, result = timed(lambda: fit(run, cell, engine="reduced", **options), repeats)
    return {"seconds": seconds, "error_mV": 1e3 * result.rmse}


def fit_peer(tool, data, noise, bpx_file, start, guess, bounds, **more):
    import pybamm_peer

    seconds, rmse = timed(getattr(pybamm_peer, tool)(bpx_file, start, *series(data, noise), guess, bounds, **more))
    return {"seconds": seconds, "error_mV": 1e3 * rmse}


def design_celldoe(engine, duration=1000, seed=0):
    from celldoe.doe import design, pyomo_doe

    spent = {"pyomo": 0.0, "build": 0.0, "translation": 0.0}

    def clock(name, stage):
        inner = getattr(pyomo_doe, name)

        def clocked(*arguments, **options):
            seconds, result = timed(lambda: inner(*arguments, **options))
            spent[stage] += seconds
            spent["translation"] += sum(solve.translation_time for solve in getattr(result, "solves", []))
            return result

        setattr(pyomo_doe, name, clocked)

    for name, stage in [("run_block", "pyomo"), ("whole_horizon", "build"), ("without_derivatives", "build")]:
        clock(name, stage)
    seconds, result = timed(lambda: design(model="spme-pozzi", engine=engine, duration=duration, seed=seed))
    own = result.blocks[0].pyomo_doe_criterion
    return {
        "seconds": seconds,
        "trace": result.criterion.value,
        "pyomo_trace": own,
        "status": result.solver.status,
        **spent,
    }


def design_paper():
    import paper_method

    from celldoe.data import Protocol, load_cell
    from celldoe.doe import information

    cell = load_cell("doyle1996")
    seconds, (c_rates, endings) = timed(lambda: paper_method.design(cell))
    trace = information(Protocol.from_steps(cell.one_c * c_rates, 5), model="spme-pozzi").trace
    return {"seconds": seconds, "trace": trace, "status": ", ".join(sorted(set(endings)))}


def growth(work, rows):
    """Time, and the memory that the work itself allocates, at this many samples."""
    import tracemalloc

    from celldoe.data import PAPER_GUESS, Protocol
    from celldoe.doe import design
    from celldoe.estimation import fit
    from celldoe.models import simulate

    protocol = Protocol.from_steps(np.resize(series(REFERENCE / "designed.p2d.bdf.csv")[1][1:], rows), 5)
    run = simulate(protocol, noise=3e-4)
    call = {
        "simulate": lambda: simulate(protocol),
        "simulate p2d": lambda: simulate(protocol, model="p2d"),
        "fit": lambda: fit(run, engine="reduced", scales=PAPER_GUESS),
        "design": lambda: design(engine="reduced", duration=5 * rows),
    }[work]
    seconds, _ = timed(call, 1 if work == "design" else 4)
    tracemalloc.start()
    call()
    return {"seconds": seconds, "allocated_MB": tracemalloc.get_traced_memory()[1] / 1e6}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
