"""Small models for the stepper's tests."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from celldoe.solvers.dae import compile_dae
from celldoe.solvers.stepper import Stepper


def stepper_of(starts, rates, algebraic=lambda x, y, u, p: [], parameters=1, stages=3):
    """Every state and every algebraic variable is a measured output."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.u, m.p = pyo.Var(), pyo.Var(range(parameters), initialize=1.0)
    count = len(algebraic([m.u] * 99, [m.u] * 99, m.u, m.p))
    m.x, m.y = pyo.Var(m.t, range(len(starts))), pyo.Var(m.t, range(count), initialize=0.0)
    m.dx = DerivativeVar(m.x, wrt=m.t)

    def at(t):
        return [m.x[t, i] for i in range(len(starts))], [m.y[t, i] for i in range(count)], m.u, m.p

    m.rates = pyo.Constraint(m.t, range(len(starts)), rule=lambda m, t, i: m.dx[t, i] == rates(*at(t))[i])
    m.algebraic = pyo.Constraint(m.t, range(count), rule=lambda m, t, i: algebraic(*at(t))[i] == 0)
    m.starts = pyo.Constraint(range(len(starts)), rule=lambda m, i: m.x[0, i] == starts[i])
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=1, ncp=stages)
    dae = compile_dae(m, [m.t], m.u, list(m.p.values()))
    return Stepper(dae, dae.rows("x") + dae.rows("y"), measured=len(starts) + count)


def heated_chain(x, y, u, p, maths=pyo):
    """Five tanks, and a temperature in K that speeds them all and that they all heat."""
    speed, feeds = maths.exp(3000 * p[10] * (1 / 300 - 1 / x[5])), [u, *x[:4]]
    rates = [speed * (p[i] * feeds[i] - p[5 + i] * x[i] ** 2) for i in range(5)]
    return [*rates, 3 * sum(x[i] * y[0] for i in range(5)) - p[11] * (x[5] - 300)]


def heated(stages=3):
    return stepper_of([0.5] * 5 + [300], heated_chain, lambda x, y, u, p: [pyo.sinh(y[0]) - x[0] * u], 13, stages)
