import math
import stat

import numpy as np
import pyomo.environ as pyo
import pytest

from celldoe.solvers import BundledIpopt, SolverUnavailableError, lent_as_ipopt
from celldoe.solvers.callbacks import Callbacks
from celldoe.solvers.nlp import Translator
from celldoe.solvers.selection import open_solver


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    x = m.x
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("load_later", [False, True])
@pytest.mark.parametrize("condensed", [False, True])
def test_published_optimum_and_multipliers(load_later, condensed):
    m = hock_schittkowski_71()
    solver = BundledIpopt(decisions=(lambda m: [m.x[0], m.x[2], m.x[3]]) if condensed else None)
    results = solver.solve(m, load_solutions=not load_later)
    assert pyo.check_optimal_termination(results)
    if load_later:
        assert m.x[1].value == 5
        m.solutions.load_from(results)
    assert [v.value for v in m.x.values()] == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], abs=1e-5)
    assert (m.dual[m.product], m.dual[m.sphere]) == pytest.approx((0.5522937, -0.1614686), abs=1e-5)
    assert m.ipopt_zL_out[m.x[0]] == pytest.approx(1.0878712, abs=1e-5)


def test_condensing_honours_a_bound_that_starts_far_away():
    m = pyo.ConcreteModel()
    m.u = pyo.Var(initialize=0)
    m.near = pyo.Var(range(40), bounds=(-1, None), initialize=0)
    m.far = pyo.Var(bounds=(None, 8), initialize=0)
    m.copies = pyo.Constraint(range(40), rule=lambda m, i: m.near[i] == m.u)
    m.cube = pyo.Constraint(expr=m.far == m.u**3)
    m.cost = pyo.Objective(expr=(m.u - 5) ** 2)
    assert pyo.check_optimal_termination(BundledIpopt(decisions=lambda m: [m.u]).solve(m))
    assert m.u.value == pytest.approx(2, abs=1e-6)


def test_maximising_with_parameters_named_expressions_and_changes_between_solves():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(initialize=2.0)
    m.y.fix()
    m.p = pyo.Param(initialize=1.0, mutable=True)
    m.e = pyo.Expression(expr=m.x + m.y)
    m.gain = pyo.Objective(expr=-((m.x - 10) ** 2), sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=(0, m.p * m.e + 0 * m.e, 6 * m.p**2))
    solver = pyo.SolverFactory("celldoe_ipopt")
    changes = [lambda: None, lambda: m.p.set_value(1.5), lambda: m.y.fix(3), lambda: m.e.set_value(2 * m.x)]
    for change, expected in zip([*changes, lambda: m.cap.set_value(m.x <= 1)], [4, 7, 6, 4.5, 1], strict=True):
        change()
        solver.solve(m)
        assert m.x.value == pytest.approx(expected, abs=1e-6)


def random_expression(rng, variables, depth):
    if not depth:
        return variables[rng.integers(len(variables))]
    a, b = (random_expression(rng, variables, depth - 1) for _ in range(2))
    bounded = pyo.tanh(a) / 2
    smooth = [
        pyo.exp,
        pyo.sin,
        pyo.cos,
        pyo.tan,
        pyo.sinh,
        pyo.cosh,
        pyo.asin,
        pyo.acos,
        pyo.atan,
        pyo.asinh,
        pyo.atanh,
    ]
    positive = [pyo.log, pyo.log10, pyo.sqrt, pyo.acosh, abs]
    forms = [
        a + rng.normal() * b - 1,
        -a * b,
        a / (2 + bounded * pyo.sin(b)),
        (2 + bounded) ** pyo.cos(b),
        1.5**bounded + b**2,
        smooth[rng.integers(len(smooth))](bounded) + b,
        positive[rng.integers(len(positive))](2 + bounded) * b,
        pyo.Expr_if(a <= 0.123, b, 2 * b),
    ]
    return forms[rng.integers(len(forms))]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_translation_has_pyomos_values_and_consistent_derivatives(seed):
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), initialize=lambda m, i: rng.normal())
    m.x[4].fix()
    variables = list(m.x.values())
    m.rows = pyo.Constraint(range(6), rule=lambda m, i: random_expression(rng, variables, 3) + m.x[i % 4] <= 0)
    m.cost = pyo.Objective(expr=random_expression(rng, variables, 3))
    nlp = Translator().translate(m)
    callbacks, weights = Callbacks(nlp, 4, 6, nlp.start), rng.normal(size=6)
    derivatives = callbacks.functions

    def lagrangian_gradient(x):
        return (derivatives["grad_f"](x, [])[1] + derivatives["jac_g"](x, [])[1].T @ weights).full().ravel()

    def pyomo_values(x):
        for variable, number in zip(nlp.variables, x, strict=True):
            variable.set_value(number)
        return np.array([pyo.value(row.body) for row in nlp.constraints])

    def differences(function):
        return np.array([function(nlp.start + d) - function(nlp.start - d) for d in 1e-6 * np.eye(4)]).T / 2e-6

    assert derivatives["jac_g"](nlp.start, [])[0].full().ravel() == pytest.approx(pyomo_values(nlp.start))
    assert nlp.jacobian().toarray() == pytest.approx(differences(pyomo_values), abs=1e-6, rel=1e-6)
    hessian = derivatives["hess_lag"](nlp.start, [], 1, weights).full()
    assert hessian == pytest.approx(np.triu(differences(lagrangian_gradient)), abs=1e-5, rel=1e-5)


@pytest.mark.slow
def test_an_expression_nested_in_a_long_loop():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.0)
    nested = m.x
    for _ in range(3000):
        nested = pyo.cos(nested)
    m.row = pyo.Constraint(expr=m.x == nested)
    BundledIpopt().solve(m)
    assert m.x.value == pytest.approx(math.cos(m.x.value))


def test_failures_are_reported_as_they_are():
    def ending(change, **options):
        m = hock_schittkowski_71()
        change(m)
        return str(BundledIpopt(options).solve(m).solver.termination_condition)

    assert ending(lambda m: m.sphere.set_value(m.x[0] ** 2 == 40)) == "infeasible"
    assert ending(lambda m: m.x.fix(1)) == "infeasible"
    assert ending(lambda m: None, max_iter=1) == "maxIterations"
    assert ending(lambda m: m.cost.set_value(pyo.log(-m.x[0]))) == "solverFailure"
    assert ending(lambda m: (m.add_component("z", pyo.Var()), m.cost.set_value(-(m.z**2) - m.z))) == "unbounded"


def test_what_ipopt_cannot_take_is_refused():
    m = hock_schittkowski_71()
    with pytest.raises(ValueError, match="no_such_option"):
        BundledIpopt({"no_such_option": 1}).solve(m)
    m.x[0].domain = pyo.Integers
    with pytest.raises(ValueError, match=r"x\[0\]"):
        BundledIpopt().solve(m)


def test_the_users_ipopt_is_back_after_lending_even_on_an_error():
    own, lent = pyo.SolverFactory.get_class("ipopt"), BundledIpopt()
    with pytest.raises(ZeroDivisionError), lent_as_ipopt(lent):
        assert pyo.SolverFactory("ipopt") is lent
        raise ZeroDivisionError
    assert pyo.SolverFactory.get_class("ipopt") is own is not BundledIpopt


def test_a_missing_or_broken_solver_is_named_with_the_remedy(tmp_path):
    broken = tmp_path / "ipopt"
    broken.write_text("#!/bin/sh\nexit 127\n")
    broken.chmod(broken.stat().st_mode | stat.S_IEXEC)
    for name in ("no_such_solver", str(broken)):
        with pytest.raises(SolverUnavailableError, match="leave out --solver"):
            open_solver(name)
