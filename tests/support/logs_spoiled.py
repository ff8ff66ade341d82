"""Seeded logs that are sound, for tests to spoil. Positive current charges."""

from typing import NamedTuple

import numpy as np
from logs_samples import respond, save

from celldoe.data import ReadOptions, read_log


class Run(NamedTuple):
    time: np.ndarray
    current: np.ndarray
    voltage: np.ndarray
    step: np.ndarray

    @property
    def charge(self):
        """In A h."""
        return np.cumsum(self.current * np.diff(self.time, prepend=0)) / 3600

    def take(self, rows):
        return Run(*(column[rows] for column in self))


def run_of(levels, rows, interval, random, scale=1.0):
    current = scale * np.r_[0, np.repeat(levels, rows)]
    time = interval * np.arange(len(current))
    voltage = respond(time, current, 0.02 / scale, 6 * scale * time[-1], 3.7) + random.normal(0, 3e-4, len(time))
    return Run(time, current, voltage.round(5), np.r_[1, np.repeat(np.arange(len(levels)) + 1, rows)])


def random_run(seed):
    """Steps of a large cell or of a coin cell, each at least 1 A (or its like) from the one before."""
    random = np.random.default_rng(seed)
    levels = [0.0]
    while len(levels) < 10:
        levels.append(random.choice([level for level in (-5, -2.5, 0, 0, 1.25, 3.75) if level != levels[-1]]))
    rows = random.integers(12, 40, len(levels))
    return run_of(levels, rows, random.choice([2.0, 5.0, 10.0]), random, random.choice([1, 1, 1e-3]))


def _since(values, marks):
    """`values` less what they were before each change of `marks`."""
    first = np.searchsorted(marks, marks)
    return values - values[np.maximum(first - 1, 0)]


def _moved(run, way):
    return np.cumsum(np.maximum(way * np.diff(run.charge, prepend=0), 0))


COUNTERS = {
    "net": lambda run: {"Net Capacity / Ah": run.charge},
    "net discharge": lambda run: {"Discharge capacity [A.h]": -run.charge},
    "net, in mA h from a start": lambda run: {"(Q-Qo)/mA.h": 1e3 * (run.charge + np.ptp(run.charge) * 2)},
    "pair": lambda run: {"Charge_Capacity(Ah)": _moved(run, 1), "Discharge_Capacity(Ah)": _moved(run, -1)},
    "pair by cycle": lambda run: {
        "Charge_Capacity(Ah)": _since(_moved(run, 1), run.step // 4),
        "Discharge_Capacity(Ah)": _since(_moved(run, -1), run.step // 4),
    },
    "pair by step": lambda run: {
        "Chg. Cap.(mAh)": 1e3 * _since(_moved(run, 1), run.step),
        "DChg. Cap.(mAh)": 1e3 * _since(_moved(run, -1), run.step),
    },
    "size by step": lambda run: {"Amp-hr": np.abs(_since(run.charge, run.step))},
    "signed by step": lambda run: {"Ah-Step": _since(run.charge, run.step)},
}


def read_run(folder, run, columns=None, digits=".7g", **options):
    columns = {"Test Time / s": run.time, "Current / A": run.current, "Voltage / V": run.voltage, **(columns or {})}
    formats = [".10g", digits, *[".8g"] * len(columns)]
    rows = (",".join(map(format, row, formats)) for row in zip(*columns.values(), strict=True))
    return read_log(save(folder, "\n".join([",".join(columns), *rows, ""])), ReadOptions(**options))


def assert_unchanged(log, run):
    np.testing.assert_allclose(-log.series.current, run.current, rtol=1e-6)
    np.testing.assert_array_equal(log.series.voltage, run.voltage)
    assert not log.series.set_aside.any()


def assert_same_charge(log, run, within=1e-3):
    """At each of the log's own rows, to `within` of the range of the charge."""
    series = log.series.take(~log.series.set_aside)
    charge = -log.series.discharged[~log.series.set_aside] / 3600
    np.testing.assert_allclose(charge, np.interp(series.time, run.time, run.charge), atol=within * np.ptp(run.charge))
