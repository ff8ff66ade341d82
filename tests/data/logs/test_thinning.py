import numpy as np
import pytest
from logs_samples import respond

from celldoe.data.errors import InputError
from celldoe.data.logs import thin
from celldoe.data.series import Measurement


def measured(time, current):
    return Measurement(time, current, respond(time, -current, capacity=1e5), name="run")


def kept_rows(full, thinned):
    """The voltages are all different, so they tell which rows were kept."""
    return np.flatnonzero(np.isin(full.voltage, thinned.voltage))


@pytest.mark.parametrize("seed", range(25))
def test_charge_and_steps_are_kept(seed):
    random = np.random.default_rng(seed)
    clean = np.repeat(random.choice([-5, -1, 0, 0.25, 2, 10], 30), random.choice([1, 2, 40, 600], 30))
    time = np.cumsum(random.choice([0, 0.001, 1, 10], len(clean)))
    current = clean + random.normal(0, random.choice([0, 1e-4, 0.01]), len(clean))
    full = Measurement(time, current, measured(time, clean).voltage + random.normal(0, 3e-4, len(clean)), name="run")
    thinned = thin(full, 150)
    rows = kept_rows(full, thinned)
    assert 120 <= len(rows) == len(thinned.time) <= 150
    assert thinned.name == "run"
    np.testing.assert_array_equal(thinned.time, time[rows])
    np.testing.assert_allclose(thinned.discharged, full.discharged[rows], atol=1e-7)
    steps = np.flatnonzero(np.diff(clean))
    assert {0, len(time) - 1, *steps, *(steps + 1)} <= set(rows)


def test_short_input_is_returned_and_steps_override_the_limit():
    full = measured(np.arange(1000.0), np.resize([1.0, 1, 1, 1, 1, 0, 0, 0, 0, 0], 1000))
    assert thin(full, 1000) is full
    assert len(thin(full, 10).time) == 400
    restless = measured(np.arange(500.0), np.resize([1.0, -1.0], 500))
    assert len(thin(restless, 10).time) == 500


@pytest.mark.parametrize("rows", [1, 2.5])
def test_bad_limit(rows):
    with pytest.raises(InputError, match="two or more"):
        thin(measured(np.arange(5.0), np.zeros(5)), rows)


def test_a_slow_step_beside_a_large_pulse_and_a_flickering_last_digit():
    clean = np.repeat([0, 100, 0, 0.05, 0, 5], [2000, 10, 2000, 2000, 2000, 2000])
    flicker = 0.001 * (np.random.default_rng(0).random(len(clean)) < 0.2)
    thinned = thin(measured(np.arange(len(clean), dtype=float), clean + flicker), 40)
    assert len(thinned.time) <= 40
    assert {4009, 4010, 6009, 6010} <= set(thinned.time)


def test_ramps_and_tails_are_followed():
    time = np.arange(20_000.0)
    current = np.r_[np.linspace(0, -5, 2000), -5 * np.exp(-time[:18_000] / 1500)]
    thinned = thin(measured(time, current), 200)
    held = thinned.current[np.searchsorted(thinned.time, time)]
    assert len(thinned.time) <= 200
    assert np.abs(held - current).max() < 0.1


def test_rows_go_where_the_voltage_moves():
    time = np.arange(20_000.0)
    full = measured(time, np.where((time > 0) & (time <= 100), 10.0, 0.0))
    noisy = Measurement(time, full.current, full.voltage + np.random.default_rng(0).normal(0, 3e-4, len(time)))
    thinned = thin(noisy, 100)
    assert set(thinned.current) == {0.0, 10.0}
    assert np.abs(np.interp(time, thinned.time, thinned.voltage) - full.voltage).max() < 0.003
