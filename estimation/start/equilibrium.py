"""Electrode balancing: two half-cell potentials, fitted to all runs in a fraction of a second.

This is differential voltage analysis (Dahn et al., J. Electrochem. Soc. 159, A1405, 2012) on the voltage itself. A
resistance and two lags stand for the load, and rows count less as that grows. So a slow run decides if there is one,
and otherwise the rests and the charge between them do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...data import InputError, Measurement, thin
from ...data.cells.generic.build import Balance
from ...data.series import Array
from ...models.assumptions import Assumptions
from ...models.numerics.horizon import without_instants
from ...models.runs.lags import lagged
from ...models.runs.sampling import sample_weights

_ROWS_READ = 4000
_ROWS_FITTED = 200  # of each run
_LAGS = (30.0, 400.0)  # s
_SWITCHING = 0.04  # of the capacity, over which hysteresis changes sides
_HIGHEST_C_RATE = 20.0  # that a log is taken to have, where its charge says little of the capacity
_FILLS = (1 - np.cos(np.linspace(0, np.pi, 801))) / 2
_BEYOND = 30.0  # V for each unit of stoichiometry outside 0 to 1
# Medians and standard deviations of the logarithm: of the three resistances (V at 1C), and of the particles' lag (s).
_LOAD_PRIOR = np.array([[np.log(0.04), 1.2], [np.log(0.02), 1.2], [np.log(0.02), 1.2], [np.log(100.0), 1.0]])
_USUAL_RESISTANCE = 0.08  # V at 1C
_DIFFERENCE = 1e-5
_OVERCHARGE = 0.25  # V


@dataclass(frozen=True, eq=False)
class Survey:
    """Some rows of all runs, spread evenly over their effective samples."""

    run: np.ndarray
    discharged: Array  # A h since the run began
    loads: Array  # the current and its two lags; row
    branch: Array  # of the hysteresis: 1 after a charge
    voltage: Array
    stds: Array
    weights: Array
    charge: float  # A h: the most that any run spans, and so a lower bound on the capacity
    step_resistance: float | None  # ohm

    def lies_above(self, limit: float) -> bool:
        """Whether a tenth of the rows are further above this voltage than a charge pulse takes a cell."""
        return bool(np.percentile(self.voltage, 90) > limit + _OVERCHARGE)

    @staticmethod
    def of(runs: Sequence[Measurement], assumptions: Assumptions) -> "Survey":
        runs = [thin(without_instants(run), _ROWS_READ) for run in runs]
        charge = max(max(np.ptp(run.discharged) / 3600, np.abs(run.current).max() / _HIGHEST_C_RATE) for run in runs)
        if not charge > 0:
            raise InputError("No current flows in these runs", "give one with a charge or a discharge")
        columns = np.hstack([_sampled(index, run, charge, assumptions) for index, run in enumerate(runs)])
        run, discharged, current, fast, slow, branch, voltage, weights = columns
        resistance = _step_resistance(runs)
        load = (resistance or _USUAL_RESISTANCE / charge) * (np.abs(current) + np.abs(slow))
        stds = np.hypot(assumptions.balancing.potential_std, assumptions.balancing.load_error * load)
        loads = np.array([current, fast, slow])
        return Survey(run.astype(int), discharged, loads, branch, voltage, stds, weights, charge, resistance)


def _sampled(index: int, run: Measurement, charge: float, assumptions: Assumptions) -> Array:
    lengths = np.diff(run.time, prepend=run.time[0])
    discharged = run.discharged / 3600
    # A run that discharges most of the cell began after a charge, and the other way round.
    initial = np.sign(discharged[np.abs(discharged).argmax()]) * (np.abs(discharged).max() > charge / 2)
    branch = lagged(-np.sign(run.current), np.abs(np.diff(discharged, prepend=0.0)) / (_SWITCHING * charge), initial)
    lags = [lagged(run.current, lengths / seconds) for seconds in _LAGS]
    samples = np.cumsum(np.r_[1.0, sample_weights(run, charge, assumptions.sampling)] * ~run.set_aside)
    drawn = np.searchsorted(samples, (np.arange(_ROWS_FITTED) + 0.5) / _ROWS_FITTED * samples[-1])
    rows, counts = np.unique(drawn, return_counts=True)
    columns = np.array([np.full(len(lengths), index), discharged, run.current, *lags, branch, run.voltage])
    return np.vstack([columns[:, rows], counts * samples[-1] / _ROWS_FITTED])


def _step_resistance(runs: Sequence[Measurement]) -> float | None:
    """The median at the larger steps of the current."""
    steps = np.concatenate([np.diff(run.current) * ~(run.set_aside[1:] | run.set_aside[:-1]) for run in runs])
    changes = np.concatenate([np.diff(run.voltage) for run in runs])
    large = np.abs(steps) > 0.3 * max(np.abs(run.current).max() for run in runs)
    return max(float(np.median(-changes[large] / steps[large])), 0.0) or None if large.sum() > 2 else None


class Electrodes(NamedTuple):
    """A pair's potentials, and the prior of its balance."""

    potentials: Sequence[Callable[[Array], Array]]  # anode, cathode
    half_widths: Sequence[Callable[[Array], Array]]
    centre: Balance
    stds: tuple[float, float, float]  # of the logarithms of the cathode's charge, and of the two others over that


class Equilibrium(NamedTuple):
    balance: Balance
    cost: float
    rmse: float  # V, of the rows as they are weighted
    size_std: float  # of the logarithm of the cell's size
    resistance: float  # ohm, after some 30 s
    cathode_fills: Array  # in the survey's rows


def fit_equilibrium(survey: Survey, pair: Electrodes, sizes: Sequence[float], assumptions: Assumptions) -> Equilibrium:
    """The best optimum from the prior's balance at each of these multiples of its size."""
    fills = np.r_[-1.0, _FILLS, 2.0]
    inside = np.clip(fills, 1e-5, 1 - 1e-5)
    potentials = [np.nan_to_num(own(inside)) - _BEYOND * (fills - np.clip(fills, 0, 1)) for own in pair.potentials]
    widths = [np.nan_to_num(own(inside)) for own in pair.half_widths]
    anode, cathode, lithium = pair.centre
    prior = np.array(
        [
            *zip(np.log([cathode, anode / cathode, lithium / cathode]), pair.stds, strict=True),
            *_LOAD_PRIOR,
            (0.0, assumptions.balancing.potential_std),  # of further hysteresis
        ]
    )
    shared = len(prior)
    runs = survey.run.max() + 1

    def voltages(points: Array) -> Array:
        """Point, row. A point has the unknowns of `prior`, and then each run's first cathode stoichiometry."""
        size, anode, lithium, *resistances, lag = np.exp(points[:, : shared - 1].T)[:, :, None]
        y = points[:, shared + survey.run] + (survey.discharged + lag * survey.loads[2] / 3600) / size
        x = (lithium - y) / anode
        gap = np.interp(x, fills, widths[0]) + np.interp(y, fills, widths[1]) + points[:, shared - 1, None]
        drop = sum(own * load for own, load in zip(resistances, survey.loads, strict=True)) / size
        return np.interp(y, fills, potentials[1]) - np.interp(x, fills, potentials[0]) + survey.branch * gap - drop

    def residuals(points: Array) -> Array:
        """Those of the data have the pseudo-Huber loss, since a knee is far off until the balance is right."""
        errors = (voltages(points) - survey.voltage) / survey.stds
        robust = errors * np.sqrt(2 * survey.weights / (1 + np.hypot(1, errors)))
        return np.hstack([robust, (points[:, :shared] - prior[:, 0]) / prior[:, 1]])

    def jacobian(point: Array) -> Array:
        found = residuals(np.vstack([point, point + _DIFFERENCE * np.eye(len(point))]))
        return (found[1:] - found[0]).T / _DIFFERENCE

    def start(size: float) -> Array:
        """With each run at the best of a grid of initial states."""
        points = np.tile(np.r_[prior[:, 0], np.zeros(runs)], (101, 1))
        points[:, 0] += np.log(size)
        points[:, shared:] = np.linspace(0, 1, len(points))[:, None]
        costs = residuals(points)[:, :-shared] ** 2
        best = [costs[:, survey.run == run].sum(axis=1).argmin() for run in range(runs)]
        return np.r_[points[0, :shared], points[best, shared]]

    scale = np.r_[np.minimum(prior[:, 1], 0.5), np.full(runs, 0.1)]
    optima = [
        least_squares(lambda at: residuals(at[None])[0], start(size), jacobian, x_scale=scale, ftol=1e-3, max_nfev=40)
        for size in sizes
    ]
    best = min(optima, key=lambda optimum: optimum.cost)
    size, anode, lithium, instant, fast, *_ = np.exp(best.x[: shared - 1]).tolist()
    errors = voltages(best.x[None])[0] - survey.voltage
    return Equilibrium(
        balance=Balance(anode * size, size, lithium * size),
        cost=2 * best.cost,
        rmse=float(np.sqrt(np.average(errors**2, weights=survey.weights / survey.stds**2))),
        size_std=float(np.sqrt(np.linalg.pinv(best.jac.T @ best.jac, hermitian=True)[0, 0])),
        resistance=(instant + (1 - np.exp(-1)) * fast) / size,
        cathode_fills=best.x[shared + survey.run] + survey.discharged / size,
    )
