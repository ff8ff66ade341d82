"""The stepper on small models with known solutions, and against the whole-horizon Pyomo model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from celldoe.solvers.dae import compile_dae
from celldoe.solvers.stepper import Stepper


def stepper_of(rate, algebraic=lambda m, t: m.y[t] == m.x[t], bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.w, m.y = pyo.Var(m.t, bounds=bounds), pyo.Var(m.t), pyo.Var(m.t, initialize=1.0)
    m.dx, m.dw = DerivativeVar(m.x, wrt=m.t), DerivativeVar(m.w, wrt=m.t)
    m.u, m.k = pyo.Var(), pyo.Var()
    m.balance = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == rate(m, t))
    m.integral = pyo.Constraint(m.t, rule=lambda m, t: m.dw[t] == m.x[t])
    m.output = pyo.Constraint(m.t, rule=algebraic)
    m.start_x, m.start_w = pyo.Constraint(expr=m.x[0] == 1), pyo.Constraint(expr=m.w[0] == 0)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=1, ncp=3)
    dae = compile_dae(m, [m.t], m.u, [m.k])
    return Stepper(dae, dae.rows("y"))


CASES = {
    "linear": (lambda m, t: m.u - m.k * m.x[t], None, lambda t, k: np.exp(-k * t)),
    "oscillating": (lambda m, t: -(m.k**2) * m.w[t], None, lambda t, k: np.cos(k * t)),
    "nonlinear": (lambda m, t: -m.k * m.x[t] ** 2, None, lambda t, k: 1 / (1 + k * t)),
    "implicit": (
        lambda m, t: -m.k * m.y[t] ** 3,
        lambda m, t: m.y[t] ** 3 == m.x[t],
        lambda t, k: np.exp(-k * t / 3),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_known_solutions_and_their_sensitivities(case):
    rate, algebraic, exact = CASES[case]
    stepper = stepper_of(rate, algebraic) if algebraic else stepper_of(rate)
    steps = np.random.default_rng(0).uniform(0, 0.004, 1500)  # uneven
    time = np.cumsum(steps)
    run = stepper.run(steps, np.zeros(len(steps)), np.array([0.7]), [0])
    assert run.stop is None
    assert run.outputs[:, 0] == pytest.approx(exact(time, 0.7), abs=1e-6)
    slope = (exact(time, 0.7 + 1e-6) - exact(time, 0.7 - 1e-6)) / 2e-6
    assert run.sensitivities[:, 0, 0] == pytest.approx(slope, abs=1e-4)


def test_a_bound_stops_the_run_and_is_named():
    run = stepper_of(lambda m, t: m.u, bounds=(0, None)).run(np.full(20, 0.3), -np.ones(20), np.ones(1))
    assert (run.stop.element, run.stop.variable.name, run.stop.upper) == (3, "x", False)
    assert run.outputs[:, 0] == pytest.approx([0.7, 0.4, 0.1])


def test_a_solution_that_blows_up_stops_the_run():
    run = stepper_of(lambda m, t: m.x[t] ** 2).run(np.full(200, 0.01), np.zeros(200), np.ones(1))
    assert 95 <= run.stop.element <= 100
    assert np.isfinite(run.outputs).all()


def test_a_model_that_is_not_square_is_refused():
    with pytest.raises(ValueError, match="not square"):
        stepper_of(lambda m, t: m.u, algebraic=lambda m, t: pyo.Constraint.Skip)


def test_the_walls_are_the_least_margins_of_the_whole_run_with_their_slopes():
    # x = cos(k t) swings between its bounds; the run ends before its lowest point.
    stepper = stepper_of(lambda m, t: -(m.k**2) * m.w[t], bounds=(-1.25, 3))
    steps, k = np.r_[0, np.full(100, 0.03)], 0.7
    margins, slopes = stepper.run(steps, steps, np.array([k]), [0]).bound_margins
    assert margins == pytest.approx([np.cos(3 * k) + 1.25, 2])
    assert slopes[:, 0] == pytest.approx([-3 * np.sin(3 * k), 0])
    assert stepper.run(steps, steps, np.array([k])).bound_margins.margins == pytest.approx(margins)
    assert stepper_of(lambda m, t: m.u).run(steps, steps, np.array([k]), [0]).bound_margins.sensitivities.shape == (
        0,
        1,
    )
