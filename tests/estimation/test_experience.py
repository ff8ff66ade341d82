"""What a fit hands on to its predictions."""

import numpy as np
import pytest

from celldoe.data import Protocol, load_cell
from celldoe.driver import load_fit, save
from celldoe.estimation import fit, predict
from celldoe.estimation.uncertainty.experience import Experience, states_of
from celldoe.estimation.uncertainty.precedents import Precedent, scatter, typical_current
from celldoe.estimation.validation.coverage import coverage
from celldoe.models import Conditions, simulate

CELL = load_cell("chen2020")


def test_the_typical_current_is_the_mean_over_the_charge():
    assert typical_current(Protocol.from_steps([1.0, 0.0, -3.0], [10, 500, 10])) == pytest.approx((10 + 90) / 40)


def test_the_scatter_is_of_the_runs_that_have_the_unknown():
    precedents = [Precedent(1.0, {"a": 3.0}), Precedent(2.0, {"a": -4.0}), Precedent(2.0, {})]
    assert scatter(precedents, "a") == pytest.approx(12.5**0.5) and scatter(precedents, "b") == 0


def test_a_slow_run_is_not_lost_among_the_rests_of_another():
    slow = Protocol.from_steps(np.full(100, 0.25), 720)
    rests = Protocol.from_steps(np.tile(np.r_[np.zeros(200), 5.0], 20), np.tile(np.r_[np.full(200, 10), 180], 20))
    states = [states_of(run, CELL, 1.0, 298.15) for run in (slow, rests)]
    experience = Experience.of(states, [np.zeros(len(own)) for own in states], ())
    assert "slow discharge" not in " ".join(coverage(experience))
    assert "slow discharge" in " ".join(coverage(Experience.of(states[1:], [np.zeros(len(states[1]))], ())))


@pytest.mark.slow
def test_a_run_takes_the_calibration_of_the_fitted_runs_at_its_current(tmp_path):
    def measured(step, gain):
        steps = ["Rest for 10 s", f"Discharge at {step}", "Rest for 20 minutes (1 minute period)"]
        exact = simulate(steps=steps, cell=CELL, soc=1.0)
        logged = Protocol(exact.time, exact.current / (1 + gain))
        return simulate(logged, CELL, conditions=Conditions(soc=1.0, current_gain=gain), noise=3e-4)

    runs = [measured("C/20 until 3 V (5 minute period)", -0.01), measured("1C until 3 V (20 s period)", 0.01)]
    result = fit(runs, CELL, "spme", effects="balance,sensors", engine="reduced", leave_one_out=False)
    save(result, tmp_path)
    predicted = predict(load_fit(tmp_path), [runs[0], measured("0.9C until 3 V (20 s period)", 0.01)]).runs
    slow, fast = (run.conditions.current_gain for run in result.runs)
    assert fast - slow > 0.005  # the diffusivities take up the rest
    assert [run.conditions.current_gain for run in predicted] == pytest.approx([slow, fast], abs=2e-4)
    assert predicted[0].rmse < 1.5 * result.runs[0].rmse
