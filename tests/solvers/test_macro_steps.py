"""Long steps against closed forms, and against the same run taken element by element."""

import numpy as np
import pyomo.environ as pyo
import pytest
from small_daes import heated, stepper_of

from celldoe.solvers.macro_steps import MacroSteps, reaches

pytestmark = pytest.mark.usefixtures("each_backend")


def macro_steps_of(steps, inputs, outputs, tolerance, most=np.inf):
    return MacroSteps(reaches(steps, inputs, 1e-3, 1e-2, most), np.full(outputs, tolerance))


@pytest.mark.parametrize("seed", range(5))
def test_a_macro_step_has_one_input_and_begins_well_after_a_jump(seed):
    rng = np.random.default_rng(seed)
    steps = np.r_[0, rng.choice([0, 0.1, 1, 1, 1, 7], 3000)]
    inputs = np.r_[0, np.repeat(rng.choice([0, 0, 1, -2, 1.005], 10), 300)] + rng.uniform(0, 1.1e-3, 3001)
    ends, firsts = np.unique(reaches(steps, inputs, 1e-3, 1e-2, 40), return_index=True)
    assert list(firsts) == [0, *ends[:-1]] and ends[-1] == len(steps) and len(ends) < 1000
    for first, end in zip(firsts[ends > firsts + 1], ends[ends > firsts + 1], strict=True):
        since = np.flatnonzero(np.abs(np.diff(inputs[: first + 1], prepend=9)) > 1e-2)[-1]
        assert np.ptp(inputs[first - 1 : end]) <= 1e-3 and steps[first:end] @ np.abs(inputs[first:end]) < 40.001
        assert 0 < steps[first:end].sum() < 0.5001 * steps[since:first].sum()


def test_a_decay_and_its_sensitivity_are_exact_between_the_ends_of_macro_steps():
    steps, inputs, k = np.r_[0, np.full(4000, 0.01)], np.zeros(4001), 0.7
    stepper, time = stepper_of([1], lambda x, y, u, p: [-p[0] * x[0]]), np.cumsum(steps)
    macro_steps = macro_steps_of(steps, inputs, 1, 1e-5)
    run = stepper.run(steps, inputs, np.array([k]), [0], macro_steps=macro_steps)
    assert len(set(macro_steps.reaches)) < 30
    assert 1e-8 < np.abs(run.outputs[:, 0] - np.exp(-k * time)).max() < 3e-5  # single elements are within 1e-12
    assert run.sensitivities[:, 0, 0] == pytest.approx(-time * np.exp(-k * time), abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("stages", [2, 3, 4, 5])
def test_pulses_and_rests_give_the_numbers_of_single_elements(stages):
    steps, inputs = np.r_[0, np.full(2400, 0.01)], np.r_[0, np.repeat([1.0, 0, 0.5, 0], 600)]
    stepper, p = heated(stages), np.linspace(0.6, 1.4, 13)
    singly = stepper.run(steps, inputs, p, range(13))
    run = stepper.run(steps, inputs, p, range(13), macro_steps=macro_steps_of(steps, inputs, 7, 1e-5))
    assert np.array_equal(run.outputs, singly.outputs) == (stages == 2)
    assert run.outputs == pytest.approx(singly.outputs, abs=5e-5)
    assert run.sensitivities == pytest.approx(singly.sensitivities, abs=1e-3)
    assert run.state_sensitivities == pytest.approx(singly.state_sensitivities, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("event", ["ringing", "switch"])
def test_macro_steps_shorten_where_the_model_moves_by_itself(event):
    def rates(x, y, u, p):
        return [x[1], -25 * x[0]] if event == "ringing" else [pyo.tanh(8 * (x[1] - 30)), 1]

    steps, inputs, stepper = np.r_[0, np.full(4000, 0.01)], np.zeros(4001), stepper_of([1, 0], rates)
    singly, run, unchecked = (
        stepper.run(steps, inputs, np.ones(1), macro_steps=macro_steps).outputs
        for macro_steps in (None, macro_steps_of(steps, inputs, 2, 1e-5), macro_steps_of(steps, inputs, 2, np.inf))
    )
    assert np.abs(run - singly).max() < 1e-3 < 0.1 < np.abs(unchecked - singly).max()


def test_a_run_stops_at_the_same_element_and_conserves_what_a_noisy_input_brings():
    stepper = stepper_of([1], lambda x, y, u, p: [-u], lambda x, y, u, p: [pyo.exp(y[0]) - x[0]])
    steps, inputs = np.r_[0, np.full(2000, 1e-3)], 0.8 + np.random.default_rng(0).uniform(0, 9e-4, 2001)
    run = stepper.run(steps, inputs, np.ones(1), macro_steps=macro_steps_of(steps, inputs, 2, 1e-4))
    left = 1 - np.cumsum(steps * inputs)
    assert run.stop.element == len(run.outputs) == np.count_nonzero(left > 0)
    assert run.outputs[-1, 0] == pytest.approx(left[left > 0][-1], abs=1e-12)
