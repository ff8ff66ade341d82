"""A DataFrame gets the checks that a file gets."""

import io

import numpy as np
import pandas as pd
import pytest
from logs_binary import frame, parquet
from logs_samples import EXPORTS, START, TIME, assert_is_the_test, save

from celldoe.data import InputError, ReadOptions, read_log, read_measurement, read_protocol

STAMPS = pd.Timestamp(START) + pd.to_timedelta(TIME, unit="s")
UNTIMED = frame().drop(columns="Time (s)")
FRAMES = {
    "plain": frame(),
    "single precision": frame().astype("float32"),
    "nullable": frame().convert_dtypes(),
    "arrow": frame().convert_dtypes(dtype_backend="pyarrow"),
    "arrow, single precision": frame().astype("float32[pyarrow]"),
    "text": frame().astype(str),
    "time as the index": frame().set_index("Time (s)"),
    "a shuffled index": frame().set_axis(np.random.default_rng(0).permutation(len(TIME))),
    "dates as the index": UNTIMED.set_axis(STAMPS),
    "a named index of dates": UNTIMED.set_axis(STAMPS.rename("when")),
    "dates in a zone": UNTIMED.assign(Timestamp=STAMPS.tz_localize("Europe/Berlin")),
    "dates across a change of the clocks": UNTIMED.assign(
        time=(pd.Timestamp("2024-10-27 00:55Z") + pd.to_timedelta(TIME, unit="s")).tz_convert("Europe/Berlin")
    ),
    "durations": UNTIMED.assign(time=pd.to_timedelta(TIME, unit="s")),
    "units in a second level": frame().set_axis(
        pd.MultiIndex.from_tuples([("Time", "s"), ("Current", "A"), ("Voltage", "V")]), axis=1
    ),
    "unsigned, with a category": frame().assign(
        **{"Current (A)": frame()["Current (A)"].abs()},
        State=pd.Categorical(np.sign(frame()["Current (A)"]).map({1: "C", -1: "D", 0: "R"})),
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_and_their_parquet_files(kind, tmp_path):
    given = FRAMES[kind].copy()
    assert_is_the_test(read_measurement(given))
    pd.testing.assert_frame_equal(given, FRAMES[kind])
    assert_is_the_test(read_measurement(save(tmp_path, parquet(given))))


@pytest.mark.parametrize("kind", ["Arbin", "Arbin, no units", "plain table, from pandas", "Digatron"])
def test_what_read_csv_makes_of_an_export(kind):
    names = range(7) if kind == "Digatron" else None
    assert_is_the_test(read_measurement(pd.read_csv(io.StringIO(EXPORTS[kind]), names=names)))


def test_options_and_protocols():
    numbered = pd.DataFrame(frame().to_numpy())
    assert_is_the_test(read_measurement(numbered, ReadOptions(time_column=1, current_column=2, voltage_column=3)))
    assert read_protocol(frame().iloc[:, :2]).discharged[-1] == 450


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (frame()[::-1], "DataFrame: time runs backwards in row 2"),
        (frame().replace(-2.5, np.nan), "row 8 has nothing in column 'Current"),
        (frame().replace(-2.5, np.inf), "row 8 has 'inf'"),
        (frame().replace(-2.5, 2.5), "unsigned"),
        (frame().iloc[:, :2], "no voltage column"),
        (frame()[:0], "fewer than two rows"),
        (pd.DataFrame(), "no columns"),
        (frame().to_numpy(), "a path or a pandas DataFrame, not ndarray"),
    ],
)
def test_defects_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        read_log(given)
