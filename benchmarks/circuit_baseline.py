"""An equivalent circuit, fitted with SciPy, as a baseline for celldoe.

    python benchmarks/circuit_baseline.py SLOW.csv FIT.csv... [--unseen RUN.csv...] [--pairs 2] [--hysteresis]
                                          [--slowest 300] [--knee 3.2] [--save DIR]

V = OCV(z) + R0(z) I + sum Rk(z) Ik [+ M(z) h]. z is the state of charge, Ik the current through a first-order lag, and
h Plett's one-state hysteresis. There is no temperature. The fit is by variable projection: the tables are smooth,
piecewise linear and not negative, and come from linear least squares; the time constants, the capacity and the runs'
initial states come from a search around that. Each run weighs the same.

The first file is the slow run, which spans z = 0 to 1. Runs under C/10 shape only the OCV and the hysteresis, and keep
that run's capacity. An unseen run's initial state is fitted to its beginning alone, by celldoe's rule. Files hold time
(s), current (A, positive charges, flowing since the row before) and voltage, under a header.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, nnls

Array = NDArray[np.float64]

OCV_KNOTS = np.r_[-0.03, 0:0.03:0.005, 0.03:0.1:0.01, 0.1:0.96:0.02, 0.96, 0.97, 0.98, 0.99, 0.995, 0.998, 1, 1.03]
TABLE_KNOTS = np.r_[0, 0.05, 0.1, 0.15, 0.2:1.01:0.1]
TABLE_SMOOTHING = 0.03  # a step of 1 mV at 1C between two knots costs as much as this RMS error of one run, in mV
OCV_SMOOTHING = 1e-3  # likewise for a second difference of 1 mV
CAPACITY_STIFFNESS = 30  # likewise for the faster runs' capacity: 1 % off the slow run's costs 0.3 mV


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    time: Array  # s
    current: Array  # A, positive charges
    voltage: Array  # V
    interval: Array  # s, for which each row's current has flowed
    charged: Array  # A h since the first row


def read_run(path: str | Path) -> Run:
    time, current, voltage = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2), unpack=True)
    interval = np.diff(time, prepend=time[0])
    charged = np.cumsum(current * interval) / 3600
    interval[0] = interval[1]  # the first row's current, too, has loaded the lags for one interval
    return Run(Path(path).stem, time, current, voltage, interval, charged)


def lag(target: Array, decay: Array, state: float = 0.0) -> Array:
    """The exact response of a first-order lag to steps. `decay` is each interval over the time constant."""
    states = []
    for level, remaining in zip(target.tolist(), np.exp(-decay).tolist(), strict=True):
        state = level + remaining * (state - level)
        states.append(state)
    return np.array(states)


def hat_basis(soc: Array, knots: Array) -> Array:
    """The matrix that interpolates a table at `knots` linearly to `soc`."""
    soc = np.clip(soc, knots[0], knots[-1])
    left = np.clip(np.searchsorted(knots, soc) - 1, 0, len(knots) - 2)
    share = (soc - knots[left]) / np.diff(knots)[left]
    rows = np.arange(len(soc))
    basis = np.zeros((len(soc), len(knots)))
    basis[rows, left] = 1 - share
    basis[rows, left + 1] = share
    return basis


class Circuit:
    """The circuit that is fitted to `runs`, of which the first is the slow one.

    Attributes
    ----------
    capacity
        Of the slow run, in A h.
    capacity_ratio
        The capacity in the faster runs, as a multiple of that.
    constants
        Each lag's time in s, then the share of the capacity over which the hysteresis changes sides.
    starts
        Each run's initial state of charge.
    ocv
        In V, at `OCV_KNOTS`.
    tables
        In V at `TABLE_KNOTS`: the drop at 1C over R0 and over each Rk, then the hysteresis M.
    """

    capacity_ratio: float
    constants: Array
    starts: list[float]
    ocv: Array
    tables: Array

    def __init__(self, runs: Sequence[Run], pairs: int = 2, hysteresis: bool = False, slowest: float = 300) -> None:
        self.pairs = pairs
        self.hysteresis = hysteresis
        self.capacity = np.ptp(runs[0].charged)
        slow_start, *starts = self._guess_starts(runs)

        lag_times = np.geomspace(30 / pairs**2, min(30 * pairs, 0.9 * slowest), pairs)
        ranges = [(0.3, guess, slowest) for guess in lag_times]
        if hysteresis:
            ranges.append((0.002, 0.03, 0.5))
        lowest, guess, highest = np.log(ranges).T
        count = len(ranges)

        def residuals(unknowns: Array) -> Array:
            self.constants = np.exp(unknowns[:count])
            self.capacity_ratio = unknowns[count]
            self.starts = [slow_start, *unknowns[count + 1 :]]
            return np.r_[self._fit_tables(runs), CAPACITY_STIFFNESS * (self.capacity_ratio - 1)]

        best = least_squares(
            residuals,
            np.r_[guess, 1, starts],
            bounds=(np.r_[lowest, 0.9, [-0.05] * len(starts)], np.r_[highest, 1.1, [1.05] * len(starts)]),
            x_scale=[1] * count + [0.02] * (1 + len(starts)),
            ftol=5e-3,  # the tables take up most of what further steps would gain
            max_nfev=10,
        )
        residuals(best.x)  # the search's last call need not have been at its best point

    def _guess_starts(self, runs: Sequence[Run]) -> list[float]:
        """The slow run's by its charge, and the others' from the slow run's voltage."""
        slow = runs[0]
        soc = (slow.charged - slow.charged.min()) / self.capacity
        first_load = slow.current[np.argmax(np.abs(slow.current) > 0.5 * np.abs(slow.current).max())]
        loaded = slow.current * first_load > 0
        order = np.argsort(slow.voltage[loaded])
        return [
            soc[0],
            *(np.interp(run.voltage[0], slow.voltage[loaded][order], soc[loaded][order]) for run in runs[1:]),
        ]

    def _is_slow(self, run: Run) -> bool:
        return np.abs(run.current).max() < self.capacity / 10

    def _starts_at_rest(self, run: Run) -> bool:
        return abs(run.current[0]) < self.capacity / 50

    def _soc(self, run: Run, start: float) -> Array:
        return start + run.charged / self.capacity / (1 if self._is_slow(run) else self.capacity_ratio)

    def _inputs(self, run: Run, start: float) -> list[Array]:
        """What each of `tables` multiplies."""
        c_rate = run.current / self.capacity
        load = np.zeros_like(c_rate) if self._is_slow(run) else c_rate
        inputs = [load, *(lag(load, run.interval / seconds) for seconds in self.constants[: self.pairs])]
        if self.hysteresis:
            # A full cell was charged last, and an empty one discharged.
            branch = 1.0 if start > 0.8 else -1.0 if start < 0.2 else 0.0
            inputs.append(lag(np.sign(c_rate), np.abs(c_rate) * run.interval / 3600 / self.constants[-1], branch))
        return inputs

    def _fit_tables(self, runs: Sequence[Run]) -> Array:
        """Sets `ocv` and `tables` by non-negative least squares, and returns the weighted residuals in mV."""
        blocks = []
        targets = []
        for run, start in zip(runs, self.starts, strict=True):
            soc = self._soc(run, start)
            weight = np.full(len(run.time), len(run.time) ** -0.5)
            if self._starts_at_rest(run):
                weight[0] = 0.5  # that row tells the initial state
            basis = hat_basis(soc, TABLE_KNOTS)
            columns = [hat_basis(soc, OCV_KNOTS), *(basis * each[:, None] for each in self._inputs(run, start))]
            blocks.append(weight[:, None] * np.hstack(columns))
            targets.append(weight * run.voltage)

        ocv_size = len(OCV_KNOTS)
        table_count = 1 + self.pairs + int(self.hysteresis)
        steps = np.kron(np.eye(table_count), TABLE_SMOOTHING * np.diff(np.eye(len(TABLE_KNOTS)), axis=0))
        bends = OCV_SMOOTHING * np.diff(np.eye(ocv_size), 2, axis=0)
        penalties = [np.pad(steps, ((0, 0), (ocv_size, 0))), np.pad(bends, ((0, 0), (0, steps.shape[1])))]
        matrix = np.vstack([*blocks, *penalties])
        target = np.concatenate([*targets, np.zeros(len(steps) + len(bends))])

        # The OCV is a sum of rises, none negative.
        summing = np.eye(matrix.shape[1])
        summing[:ocv_size, :ocv_size] = np.tril(np.ones((ocv_size, ocv_size)))
        # The normal equations' Cholesky factor gives the same minimum, with a row for each unknown only.
        factor = np.linalg.cholesky(matrix.T @ matrix + 1e-14 * np.eye(matrix.shape[1]))
        values = summing @ nnls(factor.T @ summing, np.linalg.solve(factor, matrix.T @ target), maxiter=10000)[0]
        self.ocv = values[:ocv_size]
        self.tables = values[ocv_size:].reshape(table_count, -1)
        return 1e3 * (matrix @ values - target)

    def _voltage(self, soc: Array, inputs: Sequence[Array]) -> Array:
        drops = (np.interp(soc, TABLE_KNOTS, table) * each for table, each in zip(self.tables, inputs, strict=True))
        return np.interp(soc, OCV_KNOTS, self.ocv) + sum(drops)

    def voltage(self, run: Run, start: float) -> Array:
        """The circuit's voltage under the run's current, from the state of charge `start`."""
        return self._voltage(self._soc(run, start), self._inputs(run, start))

    def start_of(self, run: Run) -> float:
        """The initial state of charge of an unseen run, by weighted least squares on its beginning.

        That is a tenth of the run, or ten minutes if that is more and at most a quarter. It ends once a tenth of the
        capacity has passed.
        """
        elapsed = run.time - run.time[0]
        early = elapsed <= max(elapsed[-1] / 10, min(600, elapsed[-1] / 4))
        early &= np.maximum.accumulate(np.abs(run.charged)) <= self.capacity / 10
        inputs = [each[early] for each in self._inputs(run, np.interp(run.voltage[0], self.ocv, OCV_KNOTS))]
        measured = run.voltage[early]
        # The rows count as four readings, each good to 5 mV and 15 % of the voltage's largest move so far.
        variance = 0.005**2 + (0.15 * np.maximum.accumulate(np.abs(measured - measured[0]))) ** 2
        weight = 4 / len(measured) / variance
        if self._starts_at_rest(run):
            weight[0] = 0.002**-2  # a rested voltage is good to 2 mV
        candidates = np.arange(-0.03, 1.03, 0.0002)
        costs = [weight @ (self._voltage(self._soc(run, soc)[early], inputs) - measured) ** 2 for soc in candidates]
        return candidates[np.argmin(costs)]


def rms(values: Array) -> float:
    return np.sqrt(np.mean(values**2))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("fit", nargs="+", help="the runs to fit, the slow one first")
    parser.add_argument("--unseen", nargs="*", default=[], help="the runs to predict")
    parser.add_argument("--pairs", type=int, default=2, help="the number of RC pairs")
    parser.add_argument("--hysteresis", action="store_true")
    parser.add_argument("--slowest", type=float, default=300, help="the longest time constant, in s")
    parser.add_argument("--knee", type=float, default=3.2, help="also score the rows above this measured voltage")
    parser.add_argument("--save", type=Path, help="a folder for the predicted voltages")
    args = parser.parse_args(arguments)
    if args.pairs < 1:
        parser.error("--pairs must be 1 or more")

    fitted = [read_run(path) for path in args.fit]
    unseen = [read_run(path) for path in args.unseen]
    circuit = Circuit(fitted, args.pairs, args.hysteresis, args.slowest)
    print(f"{circuit.capacity:.3f} Ah, times {circuit.capacity_ratio:.3f}; constants {circuit.constants.round(3)}")
    starts = [*circuit.starts, *map(circuit.start_of, unseen)]
    for run, start in zip(fitted + unseen, starts, strict=True):
        predicted = circuit.voltage(run, start)
        error = 1e3 * (predicted - run.voltage)
        print(
            f"{'fit' if run in fitted else 'unseen':7}{run.name:18} from {start:6.3f}: {rms(error):6.1f} mV; "
            f"above {args.knee} V {rms(error[run.voltage > args.knee]):6.1f} mV"
        )
        if args.save:
            args.save.mkdir(parents=True, exist_ok=True)
            np.savetxt(args.save / f"{run.name}.csv", np.c_[run.time, predicted], delimiter=",", fmt="%.5f")


if __name__ == "__main__":
    main()
