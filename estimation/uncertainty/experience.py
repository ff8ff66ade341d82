"""Where a fit has been, and how well it did there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data import Cell, Protocol
from ...data.series import Array
from ...models.assumptions import Extrapolation
from ...models.conditions import RESTING
from ...models.runs.lags import lagged
from .precedents import Precedent

_SUSTAINED = 300.0  # s, after which salt and particles have felt a current
_SMALL_CURRENT = 0.5  # C-rate, below which a cell answers linearly
_UNITS = np.array([0.1, 1.0, 1.0, 10.0])  # of a distance: state of charge, the two currents' asinh, and K
_CELLS_PER_UNIT = 2


@dataclass(frozen=True, eq=False)
class Experience:
    """The fitted rows, gathered on a grid.

    Attributes
    ----------
    states
        One in each row: the state of charge, the C-rate, the same after a lag of 300 s, and the temperature in K.
    errors
        The RMS residual in each, in V.
    precedents
        For each run, what it hands on to runs at a similar current.
    """

    states: Array
    errors: Array
    precedents: tuple[Precedent, ...] = ()

    @staticmethod
    def of(states: Sequence[Array], errors: Sequence[Array], precedents: tuple[Precedent, ...]) -> "Experience":
        """From each run's `states_of` and residuals, which are NaN where there is none."""
        known = np.isfinite(np.concatenate(errors))
        rows = np.vstack(states)[known]
        direction = np.sign(rows[:, 1]) * (np.abs(rows[:, 1]) > RESTING)  # so that a slow run is not lost among rests
        places = np.column_stack([(_CELLS_PER_UNIT * _coordinates(rows)).round(), direction])
        cell = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(cell)
        means = np.column_stack([np.bincount(cell, column) / counts for column in rows.T])
        return Experience(means, np.sqrt(np.bincount(cell, np.concatenate(errors)[known] ** 2) / counts), precedents)

    def nearest(self, states: Array) -> tuple[Array, Array]:
        """Each state's distance from the fitted ones, and the RMS residual of the few that are most like it."""
        from scipy.spatial import KDTree  # slow to import

        neighbours = list(range(1, min(4, len(self.errors)) + 1))
        distances, places = KDTree(_coordinates(self.states)).query(_coordinates(states), neighbours)
        return distances[:, 0], np.sqrt(np.mean(self.errors[places] ** 2, axis=1))

    def discrepancy(self, states: Array, overpotential: Array, slope: Array, assumed: Extrapolation) -> Array:
        """Its standard deviation in each row (V). `slope` is the voltage's, by the state of charge."""
        distance, residual = self.nearest(states)
        per_unit = [assumed.load_error * overpotential, assumed.charge_std * slope]
        growth = np.sqrt(assumed.potential_std**2 + sum(own**2 for own in per_unit))
        return np.hypot(residual, np.clip(distance, assumed.least_distance, assumed.farthest) * growth)


def states_of(rows: Protocol, cell: Cell, soc: float, kelvin: Array | float) -> Array:
    """Row, state. `cell` is the fitted one, and `soc` its state of charge in row 0."""
    c_rate = rows.current / cell.one_c
    sustained = lagged(c_rate, np.diff(rows.time, prepend=rows.time[0]) / _SUSTAINED)
    return np.column_stack(np.broadcast_arrays(soc - rows.discharged / cell.window_charge, c_rate, sustained, kelvin))


def _coordinates(states: Array) -> Array:
    return np.column_stack([states[:, 0], np.arcsinh(states[:, 1:3] / _SMALL_CURRENT), states[:, 3]]) / _UNITS
