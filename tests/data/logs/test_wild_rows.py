"""Rows at a step's edge, zero times and wild readings: found, named, and of no effect on the charge or the sign."""

import numpy as np
import pytest
from logs_spoiled import Run, assert_same_charge, assert_unchanged, random_run, read_run, run_of
from paths import REFERENCE

from celldoe.data import InputError, read_log, read_measurement

SEEDS = range(20)


def with_markers(run, kind, width=1):
    """A run with more rows at each edge, and which they are."""
    before = np.repeat(np.flatnonzero(np.diff(run.current)), width)
    after = before + 1
    time = 0 * before if kind == "zero time" else run.time[before] + 1e-3
    current = run.current[before if kind == "early voltage" else after]
    voltage = run.voltage[before if kind == "late voltage" else after]
    added = (time, current, voltage, run.step[after])
    spoiled = Run(*(np.insert(column, after, new) for column, new in zip(run, added, strict=True)))
    return spoiled, np.insert(np.zeros(len(run.time), dtype=bool), after, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["early voltage", "late voltage", "zero time"])
@pytest.mark.parametrize("width", [1, 2])
def test_markers_at_every_edge(kind, width, tmp_path):
    for seed in SEEDS:
        run = random_run(seed)
        spoiled, markers = with_markers(run, kind, width)
        log = read_run(tmp_path, spoiled)
        np.testing.assert_array_equal(log.series.set_aside, markers)
        assert_same_charge(log, run)
        assert log.notes[0].startswith(f"Set aside rows {np.argmax(markers) + 2}")
        with pytest.raises(InputError, match="--sign discharge-positive"):
            read_run(tmp_path, spoiled._replace(current=-spoiled.current))


@pytest.mark.parametrize("kind", ["early voltage", "late voltage"])
@pytest.mark.parametrize("name", ["bangbang", "designed", "chen2020_soc60", "lfp_soc60"])
def test_markers_among_crowded_steps_of_a_real_model(name, kind, tmp_path):
    series = read_measurement(REFERENCE / f"{name}.p2d.bdf.csv")
    assert not series.set_aside.any()
    for seed in SEEDS[:3]:
        noise = np.random.default_rng(seed).normal(0, 3e-4, len(series.time))
        run = Run(series.time, -series.current, series.voltage + noise, 0 * noise)
        spoiled, markers = with_markers(run, kind)
        found = read_run(tmp_path, spoiled).series.set_aside
        rows = np.flatnonzero(markers)
        clear = np.abs(spoiled.voltage[rows + 1] - spoiled.voltage[rows - 1]) > 0.02
        assert clear.any() and found[rows[clear]].all() and not found[~markers].any()


@pytest.mark.parametrize("row", [0, 1], ids=["last of a step", "first of a step"])
def test_a_steps_own_rows_with_a_time_of_zero(row, tmp_path):
    for seed in SEEDS:
        run = random_run(seed)
        time = run.time.copy()
        time[np.flatnonzero(np.diff(run.current)) + row] = time[-1] = 0
        log = read_run(tmp_path, run._replace(time=time))
        np.testing.assert_array_equal(log.series.time[:-1], run.time[:-1])


def test_a_voltage_read_a_row_late_throughout(tmp_path):
    for seed in SEEDS:
        run = random_run(seed)
        log = read_run(tmp_path, run._replace(voltage=np.r_[run.voltage[0], run.voltage[:-1]]))
        np.testing.assert_array_equal(log.series.set_aside[1:], np.diff(run.current) != 0)


@pytest.mark.parametrize("wild", [lambda v: 0 * v, lambda v: v + 0.15, lambda v: v - 0.4, lambda v: v + 9999])
def test_a_few_wild_voltages(wild, tmp_path):
    for seed in SEEDS:
        run, random = random_run(seed), np.random.default_rng(seed)
        middles = [int(np.mean(np.flatnonzero(run.step == step))) for step in random.choice(10, 3, replace=False) + 1]
        marked = np.isin(np.arange(len(run.time)), [*middles, middles[0] + 1])
        spoiled = run._replace(voltage=np.where(marked, wild(run.voltage), run.voltage).round(4))
        log = read_run(tmp_path, spoiled)
        np.testing.assert_array_equal(log.series.set_aside, marked)
        assert f"{spoiled.voltage[~marked].min():.4f} V to {spoiled.voltage[~marked].max():.4f} V" in log.summary()


def test_no_voltage_in_the_first_rows(tmp_path):
    run = random_run(0)
    log = read_run(tmp_path, run._replace(voltage=np.r_[np.zeros(5), run.voltage[5:]]))
    assert log.notes[0].startswith("Set aside rows 2 to 6,")


@pytest.mark.parametrize("wild", [0, 2.5, -900])
def test_a_current_that_the_voltage_denies(wild, tmp_path):
    run = run_of([0, -5, 0], [10, 60, 20], 2.0, np.random.default_rng(0))
    log = read_run(tmp_path, run._replace(current=np.where(run.time == 100, wild, run.current)))
    assert_same_charge(log, run, 1e-9)
    assert log.notes[0].startswith("Set aside row 52, where the current jumps")


@pytest.mark.slow
@pytest.mark.parametrize("interval", [0.1, 5.0, 600.0])
def test_sound_logs_have_nothing_set_aside(interval, tmp_path):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        for levels, rows in (
            (random.choice([-5.0, 5.0], 80), random.integers(1, 4, 80)),
            (random.choice([-5, -0.1, 0, 0, 0.3, 2], 60), random.integers(1, 12, 60)),
            (np.convolve(random.normal(size=200), np.ones(3), "same") * (random.random(200) > 0.2), 1),
        ):
            run = run_of(levels, rows, interval, random)
            assert_unchanged(read_run(tmp_path, run), run)


def test_the_option_keeps_every_row(tmp_path):
    spoiled, _ = with_markers(random_run(0), "late voltage")
    assert_unchanged(read_run(tmp_path, spoiled, wild_rows="keep"), spoiled)


@pytest.mark.parametrize("lag", [1, -1])
def test_a_voltage_a_row_off_among_short_pulses_does_not_decide_the_sign(lag, tmp_path):
    for seed in SEEDS[:10]:
        random = np.random.default_rng(seed)
        run = run_of(random.choice([-5, 0, 2.5], 60), random.integers(1, 4, 60), 5.0, random)
        run = run._replace(voltage=np.roll(run.voltage, lag)).take(slice(1, -1))
        np.testing.assert_array_equal(read_run(tmp_path, run).series.current, -run.current)
        with pytest.raises(InputError, match="--sign discharge-positive"):
            read_run(tmp_path, run._replace(current=-run.current))


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("lg_m50/Cell785_0p5C_25degC.csv", "rows 91, 492, 910 and 1309,"),
        ("lg_m50_rates/0p1C_45degC.bdf.csv", "rows 712, 773 and 1470,"),
        ("lg_m50_rates/2C_25degC.bdf.csv", "rows 262 and 2145,"),
    ],
)
def test_real_markers(outside, name, rows):
    assert f"Set aside {rows}" in read_log(outside / "measured" / name).summary()


def test_real_logs_that_are_sound(outside):
    for path in [*outside.glob("measured/ae_*/*"), *outside.glob("measured/lg_m50t/*")]:
        assert not read_measurement(path).set_aside.any(), path
