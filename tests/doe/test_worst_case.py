"""The design point of a limit against closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

from celldoe.doe.constraints.worst_case import LimitState, design_point


def worst_of(slack, gradient, size, radius):
    return design_point(
        lambda u: LimitState(u, slack(u), lambda: gradient(u)), gradient(np.zeros(size)), radius, np.inf
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_limit_that_holds_there_is_broken_as_often_as_the_margin_says(seed):
    rng = np.random.default_rng(seed)
    slope = rng.normal(size=30)
    worst = worst_of(lambda u: 1 + slope @ u, lambda _: slope, 30, 2.0)
    assert worst.coordinates == pytest.approx(-2 * slope / np.linalg.norm(slope))
    assert worst.slack == pytest.approx(1 - 2 * np.linalg.norm(slope))
    broken = 1 + rng.normal(size=(40_000, 30)) @ slope < worst.slack
    assert broken.mean() == pytest.approx(stats.norm.sf(2), rel=0.15)


def test_a_product_of_log_normal_factors_and_a_sum():
    def slack(u):
        return 5 - np.exp(0.7 * u[0]) - np.exp(0.3 * u[1] - 0.2 * u[2])

    worst = worst_of(slack, lambda u: optimize.approx_fprime(u, slack), 3, 2.0)
    exact = optimize.minimize(slack, [2.0, 0, 0], constraints={"type": "eq", "fun": lambda u: u @ u - 4})
    assert worst.slack == pytest.approx(exact.fun, abs=1e-3)


def test_a_limit_that_no_parameter_moves_has_none():
    assert worst_of(lambda _: 1.0, lambda _: np.zeros(3), 3, 2.0) is None
