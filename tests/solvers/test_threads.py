"""Public calls from several threads at once give the serial results, and leave the process as it was."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event, Thread

import numpy as np
import pyomo.environ as pyo
import pytest

from celldoe.data import Protocol, load_cell
from celldoe.doe import design, information
from celldoe.estimation import fit
from celldoe.models import Mesh, simulate
from celldoe.models.catalogue import open_model
from celldoe.solvers.lock import symbolic_work

PROTOCOL = Protocol.from_steps(np.random.default_rng(0).uniform(-15, 25, 12), 5)
SMALL = {"model": "spme-pozzi", "mesh": Mesh(electrode=3, separator=2)}


def fresh_cell(name):
    """One that no thread has compiled yet."""
    return replace(load_cell("doyle1996"), area=load_cell("doyle1996").area * (1 + 1e-14 * name))


def work(job, cell):
    options = {"cell": cell, "estimate": ["k_n", "D_s_p"], **SMALL}
    if job % 4 == 0:
        return simulate(PROTOCOL, cell, internals=True, **SMALL).voltage
    if job % 4 == 1:
        return information(PROTOCOL, **options).trace
    if job % 4 == 2:
        return design(duration=20, engine="pyomo", **options).criterion.value
    found = fit(simulate(PROTOCOL, cell, noise=3e-4, seed=job, **SMALL), engine="pyomo", starts=1, **options)
    assert found.solver.status == "optimal"
    return found.rmse


@pytest.mark.slow
def test_threads_compile_simulate_design_and_fit_together():
    def process_state():
        return pyo.SolverFactory.get_class("ipopt"), gc.isenabled(), sys.getrecursionlimit(), sys.stdout

    before, interval, jobs = (
        process_state(),
        sys.getswitchinterval(),
        [(job, fresh_cell(1 + job % 3)) for job in range(8)],
    )
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(lambda job: work(*job), jobs))
    finally:
        sys.setswitchinterval(interval)
    assert process_state() == before
    for found, job in zip(together, jobs, strict=True):
        assert found == pytest.approx(work(*job), rel=1e-9)


def test_a_thread_that_waits_to_compile_does_not_block_the_one_that_has_the_lock():
    ready, waiting, wanted = (open_model(fresh_cell(name), **SMALL) for name in (4, 5, 6))
    ready.respond(PROTOCOL, {}, ["k_n"])
    done, others = Event(), [Thread(target=lambda: waiting.compiled, daemon=True)]
    others.append(Thread(target=lambda: replace(ready).respond(PROTOCOL, {}, ["k_n"]), daemon=True))

    def hold():
        with symbolic_work():
            for other in others:
                other.start()
            others[1].join()  # a model that is ready runs meanwhile
            wanted.respond(PROTOCOL, {})
        done.set()

    Thread(target=hold, daemon=True).start()
    assert done.wait(120)
