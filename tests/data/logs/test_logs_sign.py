"""The check of the current's sign against the voltage: no false alarm, and no wrong sign let through."""

import numpy as np
import pytest
from logs_samples import respond, save
from paths import REFERENCE

from celldoe.data.errors import InputError
from celldoe.data.logs import ReadOptions, read_measurement, write_bdf
from celldoe.data.series import Measurement

REFERENCES = sorted(REFERENCE.glob("*.bdf.csv"))
FROM_VOLTAGE = ReadOptions(sign="from-voltage")


def written(folder, time, current, voltage):
    """A Battery Data Format file whose current column is `current`."""
    return write_bdf(Measurement(time, -current, voltage), folder / "log.csv")


@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.name)
def test_simulated_traces(path, tmp_path):
    time, current, voltage = np.loadtxt(path, delimiter=",", skiprows=1).T
    voltage = voltage + np.random.default_rng(0).normal(0, 3e-4, len(time))
    np.testing.assert_array_equal(read_measurement(written(tmp_path, time, current, voltage)).current, -current)
    with pytest.raises(InputError, match="--sign discharge-positive"):
        read_measurement(written(tmp_path, time, -current, voltage))
    if current.min() < 0 < current.max():
        with pytest.raises(InputError, match="--sign from-voltage"):
            read_measurement(written(tmp_path, time, np.abs(current), voltage))
    recovered = read_measurement(written(tmp_path, time, np.abs(current), voltage), FROM_VOLTAGE)
    assert np.abs(recovered.current + current).sum() <= 0.01 * np.abs(current).sum()


def random_test(seed, levels):
    random = np.random.default_rng(seed)
    current = np.r_[0, np.repeat(random.choice(levels, 30), random.integers(1, random.choice([2, 5, 30]), 30))]
    steps = random.choice([1.0, 5.0, 60.0]) * np.ones(len(current))
    time = np.cumsum(random.choice([0.01, 1, 5, 30], len(current)) if seed % 3 == 0 else steps)
    return time, current, respond(time, current, capacity=1e5) + random.normal(0, 3e-4, len(time))


@pytest.mark.slow
@pytest.mark.parametrize(
    "levels", [(-5, 0, 5), (-5, -2, -0.2, 0), (5, 0.05), (-5, -1, -0.1, 0.1, 2), (-5, 0.2)], ids=str
)
def test_random_steps_raise_no_false_alarm(levels, tmp_path):
    for seed in range(40):
        time, current, voltage = random_test(seed, levels)
        np.testing.assert_array_equal(read_measurement(written(tmp_path, time, current, voltage)).current, -current)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [(-5, 0, 5), (-5, 5), (-5, -2, 0, 3)], ids=str)
def test_random_steps_with_a_wrong_sign_are_refused(levels, tmp_path):
    caught = 0
    for seed in range(40):
        time, current, voltage = random_test(seed, levels)
        with pytest.raises(InputError, match="--sign discharge-positive"):
            read_measurement(written(tmp_path, time, -current, voltage))
        try:
            read_measurement(written(tmp_path, time, np.abs(current), voltage))
        except InputError as error:
            caught += "--sign from-voltage" in str(error)
    # With holds and rests of a row or two, a lost sign can look like relaxation.
    assert caught >= 39


def test_a_reversal_without_a_jump_is_noticed_and_not_guessed_at(tmp_path):
    time = 600.0 * np.arange(101)
    path = written(tmp_path, time, np.r_[0, np.full(100, 0.01)], 3.0 + 0.015 * np.minimum(time, 8e4 - time) / 600)
    with pytest.raises(InputError, match="unsigned"):
        read_measurement(path)
    with pytest.raises(InputError, match="does not show which way"):
        read_measurement(path, FROM_VOLTAGE)


def test_a_voltage_read_one_row_late(tmp_path):
    time, current, voltage = random_test(1, (-5, 0))
    series = read_measurement(written(tmp_path, time[1:], current[1:], voltage[:-1]))
    np.testing.assert_array_equal(series.current, -current[1:])


def test_a_slow_discharge_during_which_the_cell_still_recovers(tmp_path):
    current = np.r_[0, np.full(30, -10.0), 0, 0, np.full(60, -0.2)]
    time = 5.0 * np.arange(len(current))
    voltage = respond(time, current)
    assert voltage[-1] > voltage[33] + 0.1
    np.testing.assert_array_equal(read_measurement(written(tmp_path, time, current, voltage)).current, -current)


def test_a_window_takes_its_sign_from_the_whole_log(tmp_path):
    rows = "time,current,voltage\n0,0,3.9\n1,2,3.8\n2,2,3.8\n3,2,3.8\n4,2,3.8\n"
    np.testing.assert_array_equal(read_measurement(save(tmp_path, rows), ReadOptions(start=2)).current, [2, 2, 2])


def test_no_sign_is_invented_where_the_voltage_is_silent(tmp_path):
    path = written(tmp_path, np.arange(9.0), np.r_[0, np.ones(8)], np.full(9, 3.3))
    with pytest.raises(InputError, match=r"does not show which way.*row 3"):
        read_measurement(path, FROM_VOLTAGE)
