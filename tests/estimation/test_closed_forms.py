"""The numerical parts of a fit against SciPy and against closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import DerivativeVar
from scipy import optimize, signal, stats

from celldoe.data import Measurement, Protocol
from celldoe.estimation import fit
from celldoe.estimation.optimise.levenberg_marquardt import Evaluation, levenberg_marquardt
from celldoe.estimation.selection.marginal_likelihood import MarginalLikelihood
from celldoe.models import Effect, Model, Parameter
from celldoe.models.assumptions import Sampling
from celldoe.models.inference.discrepancy import discrepancy_std, integrated_autocorrelation_time, white_noise_std
from celldoe.models.runs.sampling import sample_weights


def minimised(residuals, jacobian, start, low, high, matrix=None, limits=None):
    """With `matrix @ x <= limits`."""
    matrix = np.zeros((0, len(start))) if matrix is None else matrix
    limits = np.zeros(0) if limits is None else limits

    def evaluate(x):
        slacks = np.maximum(limits - matrix @ x, 0)
        return Evaluation(residuals(x), jacobian(x), np.zeros(0), np.zeros((0, len(x))), slacks, -matrix)

    return levenberg_marquardt(evaluate, start, low, high, 1e-13, 300)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("noise", [0.01, 0.5])
def test_least_squares_ends_where_scipys_does_within_bounds(seed, noise):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 4, 40)
    data = 2 * np.exp(-1.3 * t) + 0.5 + noise * rng.normal(size=40)

    def residuals(x):
        return x[0] * np.exp(-x[1] * t) + x[2] - data

    def jacobian(x):
        return np.column_stack([np.exp(-x[1] * t), -x[0] * t * np.exp(-x[1] * t), np.ones(40)])

    start, low, high = np.array([1, 0.5, 0.0]), np.array([0, 0, -1.0]), np.array([5, 5 if seed % 2 else 1, 2.0])
    theirs = optimize.least_squares(residuals, start, jacobian, (low, high), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    ours = minimised(residuals, jacobian, start, low, high)
    assert ours.converged and ours.cost == pytest.approx(2 * theirs.cost, rel=1e-9)
    assert ours.point == pytest.approx(theirs.x, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_least_squares_under_inequalities_ends_where_slsqp_does(seed):
    rng = np.random.default_rng(seed)
    design, data = rng.normal(size=(20, 5)), 5 * rng.normal(size=20)
    matrix, limits = rng.normal(size=(8, 5)), rng.uniform(0.1, 0.5, 8)
    theirs = optimize.minimize(
        lambda x: np.sum((design @ x - data) ** 2) / 100,
        np.zeros(5),
        method="SLSQP",
        constraints=optimize.LinearConstraint(matrix, ub=limits),
        options={"ftol": 1e-14},
    )
    ours = minimised(
        lambda x: design @ x - data, lambda _: design, np.zeros(5), -np.full(5, 9), np.full(5, 9), matrix, limits
    )
    assert (matrix @ theirs.x > limits - 1e-8).any()
    assert ours.point == pytest.approx(theirs.x, abs=1e-5)


@pytest.mark.parametrize("widths", [{}, {"a": 3.0, "c": 0.25}, {"b": 0.0}, dict.fromkeys("abcd", 0.0)], ids=str)
@pytest.mark.parametrize("rows", [3, 30])
def test_the_marginal_likelihood_of_a_linear_gaussian_problem(widths, rows):
    rng = np.random.default_rng(rows)
    jacobian, data, mean, anywhere = rng.normal(size=(rows, 4)), rng.normal(size=rows), *rng.normal(size=(2, 4))
    root = np.eye(4) + np.tril(rng.normal(size=(4, 4)), -1) / 2
    likelihood = MarginalLikelihood("abcd", jacobian @ anywhere - data, jacobian, root @ (anywhere - mean), root)
    factors = np.diag([widths.get(name, 1.0) for name in "abcd"])
    signal_covariance = jacobian @ factors @ np.linalg.inv(root.T @ root) @ factors @ jacobian.T
    predictive = stats.multivariate_normal(jacobian @ mean, np.eye(rows) + signal_covariance)
    smoother = signal_covariance @ np.linalg.inv(np.eye(rows) + signal_covariance)
    found = likelihood(widths)
    assert found.deviance == pytest.approx(-2 * predictive.logpdf(data) - rows * np.log(2 * np.pi), rel=1e-4)
    assert found.effective_parameters == pytest.approx(smoother.trace(), abs=1e-4)
    assert found.chi_square == pytest.approx(
        np.sum(((np.eye(rows) - smoother) @ (data - jacobian @ mean)) ** 2), rel=1e-4
    )


def write_capacitor(m, p):
    """V = 4 - R I - S q, which is linear in R and S."""
    m.q = pyo.Var(m.t, initialize=0.0)
    m.dq_dt = DerivativeVar(m.q, wrt=m.t)
    m.voltage = pyo.Var(m.sample, initialize=4.0)
    m.initial_charge = pyo.Constraint(expr=m.q[m.t.first()] == 0)
    m.charge = pyo.Constraint(m.t, rule=lambda m, t: m.dq_dt[t] == m.I_app[t])
    m.ohm = pyo.Constraint(
        m.sample, rule=lambda m, t: m.voltage[t] == 4 - p.value("R") * m.I_app[t] - p.value("S") * m.q[t]
    )


CAPACITOR = Model("capacitor", write_capacitor, parameters=[Parameter("R", 1e-3, "ohm"), Parameter("S", 1e-5, "1/F")])
PROTOCOL = Protocol.from_steps(np.random.default_rng(0).uniform(0, 5, 30), 5)
JACOBIAN = -np.column_stack([1e-3 * PROTOCOL.current, 1e-5 * PROTOCOL.discharged])


@pytest.mark.parametrize("engine", ["reduced", "pyomo"])
def test_the_posterior_of_a_linear_model_with_a_gaussian_prior(engine):
    noise, means, stds = 0.003, np.array([1.0, 1.2]), np.array([0.2, 0.1])
    voltage = 4 + JACOBIAN @ [1.3, 0.9] + noise * np.random.default_rng(1).normal(size=31)
    run = Measurement(PROTOCOL.time, PROTOCOL.current, voltage)
    priors = dict(zip("RS", zip(means, stds, strict=True), strict=True))
    result = fit(run, "chen2020", CAPACITOR, soc=0.5, priors=priors, noise=noise, correlated=False, engine=engine)
    covariance = np.linalg.inv(JACOBIAN.T @ JACOBIAN / noise**2 + np.diag(stds**-2))
    mean = covariance @ (JACOBIAN.T @ (voltage - 4) / noise**2 + means / stds**2)
    assert [p.scale for p in result.parameters.values()] == pytest.approx(mean, abs=2e-4)
    assert result.covariance == pytest.approx(covariance, rel=1e-6)
    assert result.prior.information == pytest.approx(np.linalg.inv(covariance), rel=1e-6)


def test_the_posterior_with_an_effect_is_marginal_over_its_unknown_and_weighs_rows_by_their_samples():
    model = Model(
        "capacitor",
        write_capacitor,
        parameters=CAPACITOR.parameters,
        estimate=["R"],
        own_effects=[Effect("storage", ["S"])],
    )
    run = Measurement(PROTOCOL.time, PROTOCOL.current, 4 + JACOBIAN @ [1.0, 1.0])
    result = fit(run, "chen2020", model, soc=0.5, effects="all", noise=0.001, engine="reduced")
    variances = 0.001**2 + 0.0003**2 / sample_weights(PROTOCOL, 5.0, Sampling())
    information = JACOBIAN[1:].T @ (JACOBIAN[1:] / variances[:, None]) + np.eye(2)  # each prior is a factor of e
    stds = [result.parameters["R"].std, result.effects["storage"]["S"].std]
    assert stds == pytest.approx(np.sqrt(np.linalg.inv(information).diagonal()), rel=1e-4)


@pytest.mark.parametrize("rows", [7, 7000])
def test_the_effective_sample_size_of_a_step_is_its_integral_at_any_rate(rows):
    weights = sample_weights(Protocol.from_steps(np.full(rows, 10.0), 700 / rows), 5.0, Sampling())
    assert weights.sum() == pytest.approx(np.log(720 / 20) + 100 * 2 * 700 / 3600 + 700 / 600)


@pytest.mark.parametrize("persistence", [0.0, 0.5, 0.8])
def test_the_autocorrelation_time_of_an_autoregression(persistence):
    series = signal.lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=80_000))
    assert integrated_autocorrelation_time(series) == pytest.approx((1 + persistence) / (1 - persistence), rel=0.15)


def test_noise_and_discrepancy_are_told_apart():
    rng = np.random.default_rng(0)
    residuals = np.repeat(2 * rng.normal(size=800), 50) + 3 * rng.normal(size=40_000)
    assert white_noise_std(residuals) == pytest.approx(3, rel=0.03)
    assert discrepancy_std(residuals, np.full(40_000, 1 / 50), 3.0, 15) == pytest.approx(2, rel=0.08)
