"""Pyomo still has the private attributes that celldoe uses, and they still mean the same."""

import re
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

import celldoe.solvers
from celldoe.solvers import BundledIpopt
from celldoe.solvers.pyomo_private import delete_derivative, solver_output


def test_a_solution_can_be_loaded_later():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.0)
    m.cost = pyo.Objective(expr=(m.x - 2) ** 2)
    results = BundledIpopt().solve(m, load_solutions=False)
    assert m.x.value == 0
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(2)


def test_a_clone_holds_no_trace_of_deleted_derivatives():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.dx = DerivativeVar(m.x, wrt=m.t)
    delete_derivative(m, m.dx)
    copied = {}
    m.clone(copied)
    assert any(isinstance(each, pyo.Var) for each in copied.values())
    assert not any(isinstance(each, DerivativeVar) for each in copied.values())


def test_an_executables_output_is_kept():
    solver = pyo.SolverFactory("ipopt", executable=sys.executable)
    solver.create_command_line = lambda *_: None
    solver._command, solver._execute_command = None, lambda _: (0, "Number of Iterations....: 7")
    solver._apply_solver()
    assert solver_output(solver).endswith(": 7")


def test_no_other_solver_or_numerical_module_reaches_into_another_object():
    root = Path(celldoe.solvers.__file__).parents[1]
    files = [*root.glob("solvers/**/*.py"), *root.glob("models/numerics/*.py")]
    private = re.compile(r"(?<!self)\._(?!_|replace|asdict|fields)\w+|getattr\([^,]+, \"_(?!_)")
    assert {file.name for file in files if private.search(file.read_text())} == {"pyomo_private.py"}
