import pickle
from dataclasses import replace

import numpy as np
import pytest

from celldoe.data import InputError, Measurement, Protocol
from celldoe.data.logs import thin


def measurement(rows=6, **extra):
    time = np.arange(float(rows))
    return Measurement(time, np.where(time < rows / 2, 1.0, -2.0), 4 - time / rows, name="run", **extra)


@pytest.mark.parametrize("rows", [slice(1, 4), np.array([1, 2, 3]), np.array([0, 1, 1, 1, 0, 0], dtype=bool)])
def test_take_slices_every_column(rows):
    whole = measurement(channels={"temperature": [1, 2, np.nan, 4, 5, 6]}, set_aside=np.arange(6) == 3)
    part = pickle.loads(pickle.dumps(whole)).take(rows)
    assert (part.name, part.time.tolist(), part.set_aside.tolist()) == ("run", [1, 2, 3], [False, False, True])
    np.testing.assert_array_equal(part.channels["temperature"], [2, np.nan, 4])
    assert not part.channels["temperature"].flags.writeable
    assert Protocol(whole.time, whole.current, channels=whole.channels).take(rows).channels["temperature"][0] == 2


def test_a_plain_measurement_can_still_be_shortened_by_replace():
    whole = measurement()
    part = replace(whole, time=whole.time[:3], current=whole.current[:3], voltage=whole.voltage[:3])
    assert part.set_aside.tolist() == [False] * 3


@pytest.mark.parametrize("extra", [{"channels": {"step": [1, 2]}}, {"set_aside": [True]}, {"set_aside": range(6)}])
def test_columns_that_do_not_match_the_rows_are_refused(extra):
    with pytest.raises(InputError, match="rows"):
        measurement(**extra)


def test_thinning_keeps_channels_and_passes_over_rows_set_aside():
    marked = np.arange(1000) % 2 == 1
    whole = measurement(1000, channels={"step": np.arange(1000)}, set_aside=marked)
    few = thin(whole, 50)
    np.testing.assert_array_equal(few.channels["step"], few.time)
    assert few.time[few.set_aside].tolist() == [499, 999]  # They end a step, and so carry its charge.
    assert {498, 500, 998} <= set(few.time)
    np.testing.assert_allclose(few.discharged, whole.discharged[few.time.astype(int)])


def log_with_a_temperature():
    time = np.arange(6.0)
    return Measurement(time, np.ones(6), 4 - time / 10, channels={"temperature": 300 + time}, set_aside=time == 3)


@pytest.mark.parametrize("rows", [slice(2, 5), slice(None, None, 3), slice(None)])
def test_replacing_the_columns_with_some_of_their_rows_keeps_those_rows_channels(rows):
    log = log_with_a_temperature()
    part = replace(log, time=log.time[rows], current=log.current[rows], voltage=log.voltage[rows])
    assert part.channels["temperature"].tolist() == (300 + part.time).tolist()
    assert part.time[part.set_aside].tolist() == [3]


def test_rows_that_cannot_be_told_again_get_no_other_rows_temperature(caplog):
    log = log_with_a_temperature()
    shifted = replace(log, time=log.time[2:] - 2, current=log.current[2:], voltage=log.voltage[2:])
    assert shifted.channels == {} and not shifted.set_aside.any() and "no temperature" in caplog.text
    with pytest.raises(InputError, match="has 2 rows but the time has 6"):
        replace(log, channels={"temperature": [300, 301]})
