"""The charge counter as evidence: a clean log, spoiled in each way, reads back to the same charge."""

import re
from pathlib import Path

import numpy as np
import pytest
from logs_samples import save
from logs_spoiled import COUNTERS, assert_same_charge, assert_unchanged, random_run, read_run, run_of

from celldoe.data import InputError, read_log, read_measurement, write_bdf

SEEDS = range(8)
RUNNING = [kind for kind in COUNTERS if "by" not in kind]


def read_rows(folder, run, kind, rows, **keywords):
    """Some rows of a run, with the counter that saw them all."""
    columns = {label: values[rows] for label, values in (COUNTERS[kind](run) | {"Step": run.step}).items()}
    return read_run(folder, run.take(rows), columns, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("kind", COUNTERS)
def test_a_sound_log_does_not_change(kind, tmp_path):
    for seed in SEEDS:
        run = random_run(seed)
        for steps in ({}, {"Step": run.step}):
            log = read_run(tmp_path, run, COUNTERS[kind](run) | steps)
            assert_unchanged(log, run)
            assert log.notes == ()


@pytest.mark.slow
@pytest.mark.parametrize("kind", COUNTERS)
def test_a_coarse_slow_or_patchy_counter_changes_nothing(kind, tmp_path):
    for seed in SEEDS:
        run = random_run(seed)
        rows = np.arange(len(run.time))
        for spoil in (
            lambda values: values.round(2 - int(np.log10(np.abs(values).max() or 1))),
            lambda values: values[np.maximum(rows - rows % 3, np.searchsorted(run.step, run.step))],  # noqa: B023
            lambda values: np.where(rows % 7 == 3, np.nan, values),  # noqa: B023
            lambda values: np.where(rows == 50, 9999, values),  # noqa: B023
            lambda values: 0 * values,
            lambda values: 0 * values + 5,
        ):
            columns = {label: spoil(values) for label, values in COUNTERS[kind](run).items()}
            assert_unchanged(read_run(tmp_path, run, columns | {"Step": run.step}), run)


@pytest.mark.slow
@pytest.mark.parametrize("kind", COUNTERS)
def test_a_rounded_current(kind, tmp_path):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        levels = np.array([0, -1.76, 0, 1.38, -2.4, 0, 0.7, -1.2]) + 0.05 * random.random()
        run = run_of(levels * (np.abs(levels) > 0.1), random.integers(10, 60, 8), 60.0, random, 1e-4)
        log = read_rows(tmp_path, run, kind, slice(None), digits=".4f")
        assert_same_charge(log, run)
        np.testing.assert_allclose(-log.series.current, run.current, rtol=1e-3, atol=1e-12)
        assert "where the current is rounded" in log.summary()


def test_a_current_that_is_rounded_to_nothing(tmp_path):
    run = run_of([0, -0.3], [5, 50], 600.0, np.random.default_rng(0), 1e-4)
    assert_same_charge(read_rows(tmp_path, run, "net discharge", slice(None), digits=".4f"), run)


def pulse_sets(seed, way=-1):
    """Pulses, with a long current and a rest between the sets; and which rows belong to the sets."""
    random = np.random.default_rng(seed)
    levels, rows = [0, -5, 0, 3.75, 0, way * random.uniform(1, 4), 0], [3, 5, 20, 5, 20, random.integers(50, 150), 300]
    run = run_of(levels * 3 + levels[:5], rows * 3 + rows[:5], 4.0, random)
    return run, (run.step - 1) % 7 < 5


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUNNING)
@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("resumes_under_load", [False, True])
def test_currents_that_were_not_logged(kind, way, resumes_under_load, tmp_path):
    for seed in SEEDS[:3]:
        run, logged = pulse_sets(seed, way)
        logged &= ~(resumes_under_load & (run.step % 7 == 1) & (run.step > 1))
        log = read_rows(tmp_path, run, kind, logged)
        assert_same_charge(log, run)
        assert "where the log has a gap" in log.summary()
        series = log.series
        np.testing.assert_allclose(-series.current[~series.set_aside], run.current[logged], rtol=1e-6)
        # The cell has rested before each set, as it did in truth.
        resumed = run.time[logged][1:][np.diff(run.time[logged]) > 100]
        assert not series.current[np.searchsorted(series.time, resumed - 500)].any()
        back = read_measurement(write_bdf(series, tmp_path / "out.csv"))
        np.testing.assert_array_equal([back.current, back.set_aside], [series.current, series.set_aside])


@pytest.mark.parametrize("kind", COUNTERS)
def test_a_pause_under_load(kind, tmp_path):
    run = run_of([0, -2.5, 0], [5, 60, 20], 10.0, np.random.default_rng(0))
    paused = run._replace(time=run.time + 5000 * (run.time > 300))
    log = read_run(tmp_path, paused, COUNTERS[kind](run))
    assert log.series.discharged[-1] == pytest.approx(2.5 * 600)
    assert "before row 33, where the log has a gap" in log.summary()


@pytest.mark.parametrize("kind", COUNTERS)
def test_sparse_rows_of_a_falling_current(kind, tmp_path):
    levels = np.r_[0, 4, 4 * np.exp(-np.arange(1, 300) / 80), 0]
    run = run_of(levels, np.r_[30, 120, np.ones(299, dtype=int), 61], 10.0, np.random.default_rng(0))
    run = run._replace(step=np.minimum(run.step, 2) + (run.step == run.step[-1]))
    log = read_rows(tmp_path, run, kind, (np.arange(len(run.time)) % 30 == 0) | (np.diff(run.step, append=9) > 0))
    assert_same_charge(log, run)
    assert "where the current was not steady" in log.summary()


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUNNING)
@pytest.mark.parametrize("profile", ["steps", "pulses", "drive cycle"])
def test_sparse_rows_of_a_changing_current(kind, profile, tmp_path):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        run = {
            "steps": random_run(seed),
            "pulses": run_of(random.choice([-5, 0, 2.5], 150), random.integers(1, 9, 150), 5.0, random),
            "drive cycle": run_of(np.convolve(random.normal(-0.2, 1, 600), np.ones(6) / 2, "same"), 1, 5.0, random),
        }[profile]
        log = read_rows(tmp_path, run, kind, slice(None, None, 7))
        assert_same_charge(log, run, 1e-3 if "counter" in log.summary() else 0.03)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda time, charge: 0.8 * charge, "the current is steady"),
        (lambda time, charge: np.maximum(charge, charge[40]), "the current is steady"),
        (lambda time, charge: charge - (time > 300), "the voltage does not bear out"),
        (lambda time, charge: charge + 0.5 * (time > 800), "the voltage does not bear out"),
    ],
    ids=["another scale", "stuck", "a jump under load", "a jump at rest"],
)
def test_an_unsound_counter_is_refused_and_the_option_settles_it(spoil, reason, tmp_path):
    run = run_of([0, -2.5, 0], [5, 60, 20], 10.0, np.random.default_rng(0))
    columns = {"Net Capacity / Ah": spoil(run.time, run.charge)}
    with pytest.raises(InputError, match=rf"for rows? \d+.*counts .* Ah.*{reason}.*--counter-column none"):
        read_run(tmp_path, run, columns, digits=".4f")
    assert_unchanged(read_run(tmp_path, run, columns, counter_column="none"), run)
    believed = read_run(tmp_path, run, columns, counter_column="Net Capacity / Ah")
    assert -believed.series.discharged[-1] / 3600 == pytest.approx(columns["Net Capacity / Ah"][-1])


def test_a_count_that_needs_more_time_than_the_clock_gives(tmp_path):
    run, logged = pulse_sets(0)
    columns = {"Net Capacity / Ah": run.charge[logged]}
    with pytest.raises(InputError, match=r"for rows 56, .*the clock may have stood still"):
        read_run(tmp_path, run.take(logged)._replace(time=4.0 * np.arange(logged.sum())), columns)


def test_a_gap_that_no_counter_covers_is_named_by_the_resting_voltage(tmp_path):
    rows = Path(__file__).with_name("faults").joinpath("hppc_unlogged_discharges.csv").read_text().splitlines()
    log = read_log(save(tmp_path, "\n".join(row.rpartition(",")[0] for row in rows)))
    assert "over the gap before rows 65 and 127, and no counter" in log.summary()
    run, _ = pulse_sets(0)
    resting = (run.step % 7 == 0) & (np.roll(run.step, 6) == run.step)
    assert read_run(tmp_path, run.take(~resting)).notes == ()


@pytest.mark.parametrize("negative", ["\N{MINUS SIGN}{}", "({})", "{}-"])
def test_a_counter_with_another_spelling_of_minus(negative, tmp_path):
    text = Path(__file__).with_name("faults").joinpath("hppc_unlogged_discharges.csv").read_text()
    path = save(tmp_path, re.sub(r"-([\d.]+)", lambda number: negative.format(number[1]), text))
    assert "counts 1 Ah where the current gives 0 Ah" in read_log(path).summary()


@pytest.mark.parametrize("kind", ["pair by step", "size by step", "signed by step"])
def test_a_step_that_is_lost_with_its_counter_is_named(kind, tmp_path):
    run = run_of([0, 2.5, -2.5, 0], [5, 30, 60, 20], 10.0, np.random.default_rng(0))
    assert (
        "gap before row 38, which the counter does not cover" in read_rows(tmp_path, run, kind, run.step != 3).notes[0]
    )
