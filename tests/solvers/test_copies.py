"""Lean and shared forms of a model against what pyomo.dae and Pyomo's own clone give."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.parmest import parmest
from pyomo.core.expr import identify_variables
from pyomo.dae import ContinuousSet, DerivativeVar

from celldoe.models.numerics.horizon import Built
from celldoe.solvers import BundledIpopt, lent_as_ipopt
from celldoe.solvers.copies import QuicklyCloned, by_reference
from celldoe.solvers.slopes import write_slopes

FORMS = {
    "explicit": lambda m, t, i: m.dx[t, i] == m.rate[t, i],
    "implicit": lambda m, t, i: 2 * m.dx[t, i] == m.rate[t, i],
    "coupled": lambda m, t, i: m.dx[t, i] == m.rate[t, i] + (m.dx[t, 0] if i else 0),
}


def tanks(lean, form="explicit", k=0.7):
    m = QuicklyCloned() if lean else pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=[0, 0.5, 2, 2.25])

    def collocate():
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=3, ncp=3)

    if lean:
        collocate()
    m.k, m.feed = pyo.Var(initialize=k), pyo.Param(initialize=0.3, mutable=True)
    m.k.fix()
    m.x = pyo.Var(m.t, [0, 1], initialize=1.0)
    m.dx = DerivativeVar(m.x, wrt=m.t)
    m.inflow = pyo.Expression(m.t, [0, 1], rule=lambda m, t, i: m.x[t, 0] if i else m.feed * m.k + 0.5 * m.x[t, 1])
    m.rate = pyo.Expression(m.t, [0, 1], rule=lambda m, t, i: m.inflow[t, i] - m.k * pyo.sinh(m.x[t, i]) / m.feed**0.5)
    m.balance = pyo.Constraint(m.t, [0, 1], rule=FORMS[form])
    m.start = pyo.Constraint([0, 1], rule=lambda m, i: m.x[0, i] == 1)
    write_slopes(m, m.t) if lean else collocate()
    return m


def solved(m):
    assert pyo.check_optimal_termination(BundledIpopt({"tol": 1e-12}).solve(m))
    return [m.x[t, i].value for t in m.t for i in (0, 1)]


@pytest.mark.parametrize("form", FORMS)
def test_a_lean_model_has_the_solution_of_pyomo_daes(form):
    lean = tanks(True, form)
    assert solved(lean) == pytest.approx(solved(tanks(False, form)), rel=1e-9)
    assert hasattr(lean, "dx") == (form != "explicit")


def test_a_quick_clone_is_pyomos_own_and_shares_nothing_with_the_original():
    m = tanks(True)
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.k <= 1, m.x[2, 0] ** 2, 0))
    m.cap = pyo.Constraint(expr=(-9, m.rate[2, 1], m.feed * 30))
    m.off = pyo.Constraint(expr=m.x[2, 1] >= 9)
    m.off.deactivate()
    quick, usual = m.clone().clone(), pyo.ConcreteModel.clone(m)
    kinds = (pyo.Constraint, pyo.Expression, pyo.Objective)
    for ours, theirs in zip(quick.component_data_objects(kinds), usual.component_data_objects(kinds), strict=True):
        assert (str(ours.expr), ours.active) == (str(theirs.expr), theirs.active)
        assert all(variable.model() is quick for variable in identify_variables(ours.expr))
    quick.feed = usual.feed = 0.6
    assert solved(quick) == pytest.approx(solved(usual), rel=1e-9)
    assert solved(m) == pytest.approx(solved(tanks(False)), rel=1e-9) != solved(quick)


def test_parmest_finds_the_same_estimate_through_references():
    def labelled(seed):
        m = tanks(True, k=1.0)
        measured = solved(tanks(True)) + np.random.default_rng(seed).normal(0, 0.01, len(m.x))
        outputs = [m.x[t, i] for t in m.t for i in (0, 1)]
        for name, pairs in {
            "experiment_outputs": zip(outputs, measured.tolist(), strict=True),
            "measurement_error": [(output, 0.01) for output in outputs],
            "unknown_parameters": [(m.k, 1.0)],
        }.items():
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
            m.component(name).update(pairs)
        m.k.unfix()
        return m

    models = [labelled(0), labelled(1)]
    with lent_as_ipopt(BundledIpopt()):
        (cost, theta), (shared_cost, _) = (
            parmest.Estimator([Built(form(m)) for m in models], obj_function="SSE_weighted").theta_est()
            for form in (lambda m: m, by_reference)
        )
    assert shared_cost == pytest.approx(cost)
    assert [m.k.value for m in models] == pytest.approx([theta["k"]] * 2)
    assert theta["k"] == pytest.approx(0.7, abs=0.02)
