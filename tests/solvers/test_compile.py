"""What the compiler takes, and what it refuses by name."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from celldoe.solvers import ModelError
from celldoe.solvers.dae import compile_dae
from celldoe.solvers.stepper import Stepper

END = 1e6


def compiled(rate=lambda m, t: m.u - m.h[t], before=lambda m: None, after=lambda m: None):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, END))
    m.h, m.u = pyo.Var(m.t, bounds=(0, None)), pyo.Var()
    m.dh = DerivativeVar(m.h, wrt=m.t)
    before(m)
    m.balance = pyo.Constraint(m.t, rule=lambda m, t: m.dh[t] == rate(m, t))
    m.start = pyo.Constraint(expr=m.h[0] == 0)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=1, ncp=3)
    after(m)
    return compile_dae(m, [m.t], m.u, [])


def adding(**makers):
    return lambda m: [m.add_component(name, make(m)) for name, make in makers.items()]


def fix_to_time(m):
    for t in m.t:
        m.heat[t].fix(t)


def with_block(m):
    m.part = pyo.Block()
    m.part.y = pyo.Var(m.t)


def heat(m, t):
    return m.heat[t]


REFUSED = {
    "time": ("balance changes", {"rate": lambda m, t: t}),
    "switch": ("balance changes", {"rate": lambda m, t: m.u if t > 100 else -m.u}),
    "square wave": ("balance changes", {"rate": lambda m, t: m.u * (1 + (t % 200 < 100))}),
    "named": (
        "balance changes",
        {"rate": heat, "before": adding(heat=lambda m: pyo.Expression(m.t, rule=lambda m, t: t * m.u))},
    ),
    "parameter": (
        "balance changes",
        {"rate": heat, "before": adding(heat=lambda m: pyo.Param(m.t, mutable=True, default=lambda m, t: t))},
    ),
    "fixed": ("balance changes", {"rate": heat, "before": adding(heat=lambda m: pyo.Var(m.t)), "after": fix_to_time}),
    "other time": (r"balance.* uses h\[0", {"rate": lambda m, t: m.h[0]}),
    "free": ("balance.* uses k", {"rate": lambda m, t: m.k, "before": adding(k=lambda m: pyo.Var())}),
    "inequality": ("cap is an inequality", {"after": adding(cap=lambda m: pyo.Constraint(expr=m.h[END] <= 1))}),
    "range": (
        "cap.* is an inequality",
        {"before": adding(cap=lambda m: pyo.Constraint(m.t, rule=lambda m, t: (0, m.h[t], 1)))},
    ),
    "objective": ("goal is an objective", {"after": adding(goal=lambda m: pyo.Objective(expr=m.h[END]))}),
    "integer": ("n.* whole numbers", {"before": adding(n=lambda m: pyo.Var(m.t, within=pyo.Integers))}),
    "second derivative": ("d2h is not a first", {"before": adding(d2h=lambda m: DerivativeVar(m.h, wrt=(m.t, m.t)))}),
    "time second": ("y must have time", {"before": adding(y=lambda m: pyo.Var([1, 2], m.t))}),
    "block": ("part is a block", {"before": with_block}),
    "not square": ("not square", {"before": adding(y=lambda m: pyo.Var(m.t))}),
    "singular": (
        "singular.* y",
        {"before": adding(y=lambda m: pyo.Var(m.t), c=lambda m: pyo.Constraint(m.t, rule=lambda m, t: m.h[t] == 1))},
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(case):
    words, changes = REFUSED[case]
    with pytest.raises(ModelError, match=words):
        compiled(**changes)


def test_one_state_without_parameters_starts_on_its_bound_and_stays_or_leaves():
    stepper, steps = Stepper(compiled(), [0]), np.r_[0.0, np.full(20, 0.1)]
    run = stepper.run(steps, np.r_[np.zeros(11), np.ones(10)], np.empty(0))
    assert run.stop is None
    assert run.outputs[:, 0] == pytest.approx(1 - np.exp(-np.maximum(np.cumsum(steps) - 1, 0)), abs=1e-7)


def test_a_state_that_is_fixed_at_time_zero_starts_there():
    dae = compiled(after=lambda m: (m.start.deactivate(), m.h[0].fix(2.0)))
    assert Stepper(dae, [0]).initial(np.empty(0)).state == pytest.approx([2.0])
