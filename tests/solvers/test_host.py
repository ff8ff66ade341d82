"""A call leaves its process's settings alone, even while it runs, and takes only the cores that it may."""

import gc
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData

from celldoe.data import Protocol
from celldoe.doe import design
from celldoe.estimation import fit
from celldoe.models import simulate
from celldoe.models.spm import SPM
from celldoe.solvers import nlp
from celldoe.solvers.cores import thread_count
from celldoe.solvers.selection import open_solver


def settings():
    return gc.isenabled(), gc.get_threshold(), sys.getrecursionlimit()


def test_building_and_solving_leave_the_collector_and_the_recursion_limit(monkeypatch):
    before = settings()
    seen = {"write": set(), "read": set()}
    flatten = nlp.flatten

    def write(m, p):
        seen["write"].add(settings())
        SPM.write(m, p)

    monkeypatch.setattr(nlp, "flatten", lambda *given: seen["read"].add(settings()) or flatten(*given))
    model = replace(SPM, name="watched", write=write)
    run = simulate(Protocol.from_steps([9.0, 0.0, -9.0], 5), model=model, soc=0.5, noise=3e-4)
    assert fit(run, model=model, soc=0.5, estimate=["k_n"], starts=1, engine="pyomo").engine == "pyomo"
    assert seen == {"write": {before}, "read": {before}}


def test_an_expression_deeper_than_the_recursion_limit_is_solved():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.0)
    m.chain = pyo.Expression(range(3 * sys.getrecursionlimit()))
    last = m.x
    for link in m.chain.values():
        link.expr = pyo.log(pyo.exp(last))
        last = link
    m.cost = pyo.Objective(expr=(last - 2) ** 2)
    open_solver("bundled").solve(m)
    assert m.x.value == pytest.approx(2)


def test_a_pool_of_threads_heeds_the_affinity_and_an_outer_pool(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 4, 5}, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    assert thread_count() == 3
    with ThreadPoolExecutor(1) as outer:
        assert outer.submit(thread_count).result() == 1


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["bundled", "pounce"])
def test_pyomo_doe_survives_a_collection_just_after_it_deletes_its_base_model(monkeypatch, solver):
    delete = BlockData.del_component

    def delete_and_collect(block, component):
        delete(block, component)
        del component
        gc.collect()

    monkeypatch.setattr(BlockData, "del_component", delete_and_collect)
    made = design(model="spme-pozzi", duration=15, estimate=["k_n"], engine="pyomo", solver=solver)
    assert made.solver.status == "optimal"
