"""The cells within the safety margin that come nearest to each limit: the design points of reliability analysis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data.series import Array
from ...models.quantity import SURFACES
from ...solvers.stepper import Trajectory
from .setting import Setting
from .steps import looks, steps_of
from .watch import Watch, binding

Indices = NDArray[np.intp]

_PARTS = 2  # of a test; early and late steps suffer from different parameters
_TURNS = 3
_NEAR = 1.5  # units of softness, beyond which a limit is out of a linear estimate's doubt
_CLOSE = 0.4  # likewise, for a cell on the margin
# A cell that runs empty falls off a cliff, while stopping a little earlier costs next to nothing.
_RUNNING_EMPTY, _FURTHER = {(surface.name, surface.layer == "p") for surface in SURFACES}, 1.4
_SHRINKS = (1.0, 0.8, 0.6, 0.4, 0.2)


@dataclass(frozen=True, eq=False)
class WorstCell:
    deviations: Array
    values: dict[str, float]
    slack: float  # at its own limit, in units of softness
    limit: tuple[str, bool]


class _Trial:
    """One profile on any cell of the prior."""

    def __init__(self, setting: Setting, watch: Watch, held: Array) -> None:
        self.setting, self.watch, steps = setting, watch, steps_of(setting.problem, held)
        lengths = [looks(setting.problem, step) for step in steps]
        self._counts = list(map(len, lengths))
        self.lengths, self.c_rates = np.concatenate(lengths), np.repeat([step.c_rate for step in steps], self._counts)
        self._spans = np.linalg.inv(setting.cells.root)

    def values(self, deviations: Array) -> dict[str, float]:
        cells = self.setting.cells
        return {**self.setting.problem.values, **cells.named(cells.at_deviations(deviations))}

    def run(self, deviations: Array, slopes: bool = False) -> tuple[Trajectory, Array]:
        """Also the slack that binds in each row that it reached after row 0."""
        by = self.setting.cells.names if slopes else ()
        run = self.watch.run(self.values(deviations), self.lengths, self.c_rates, by)
        return run, binding(self.watch.slack(run), self._counts, self.c_rates)

    def slope(self, run: Trajectory, point: Array, row: int, column: int) -> Array:
        """Of a slack by the deviations. A parameter that stands on its bound cannot make matters worse."""
        cells, slope = self.setting.cells, self.watch.slopes(run, row + 1, column)
        stuck = ((point <= cells.bounds[0]) & (slope > 0)) | ((point >= cells.bounds[1]) & (slope < 0))
        stretch = np.where(cells.log_normal, point, 1.0) / np.where(cells.log_normal, cells.centre, 1.0)
        return np.where(stuck, 0.0, slope * stretch) @ self._spans


def worst_cells(setting: Setting, watch: Watch, held: Array) -> list[WorstCell]:
    """For each limit and part of the test that may be in reach, the worst cell that was found. The worst come first."""
    trial, centre = _Trial(setting, watch, held), np.zeros(len(setting.cells))
    run, slack = trial.run(centre, slopes=True)
    part_of = (_PARTS * (np.cumsum(trial.lengths) - trial.lengths) / trial.lengths.sum()).astype(int)
    found: list[WorstCell] = []
    for limit in dict.fromkeys(watch.sides):
        columns = np.flatnonzero([side == limit for side in watch.sides])
        for part in range(_PARTS):
            rows = np.flatnonzero((part_of[: len(slack)] == part) & np.isfinite(slack[:, columns]).any(axis=1))
            if not len(rows):
                continue
            nearest = columns[slack[np.ix_(rows, columns)].argmin(axis=1)]
            slopes = np.array(
                [trial.slope(run, setting.cells.centre, *place) for place in np.c_[rows, nearest].tolist()]
            )
            # Three times the margin, since a knee or a factor's tail makes a cell far worse than a straight line.
            guesses = slack[rows, nearest] - 3 * setting.margin * np.linalg.norm(slopes, axis=1)
            if guesses.min() < _NEAR:
                turns = _turned(trial, slopes[guesses.argmin()], rows, columns, limit)
                found += sorted(turns, key=lambda cell: cell.slack)[:1]
    return sorted(found, key=lambda cell: cell.slack)


def _turned(
    trial: _Trial, slope: Array, rows: Indices, columns: Indices, limit: tuple[str, bool]
) -> Iterator[WorstCell]:
    """Cells on the margin, each in the direction in which the one before would get worse fastest."""
    before, margin = np.zeros(len(slope)), trial.setting.margin * (_FURTHER if limit in _RUNNING_EMPTY else 1.0)
    for turn in range(1, _TURNS + 1):
        if not np.linalg.norm(slope) > 0:
            return
        direction = -slope / np.linalg.norm(slope)
        if direction @ before > 0.98:
            return
        for shrink in _SHRINKS:  # a cell that has no state at the start is no cell
            run, slack = trial.run(deviations := shrink * margin * direction)
            if len(run.outputs):
                break
        else:
            return
        if len(slack) <= rows[-1]:  # it broke down on the way
            yield WorstCell(deviations, trial.values(deviations), -np.inf, limit)
            return
        own = slack[np.ix_(rows, columns)]
        row, column = np.unravel_index(own.argmin(), own.shape)
        yield WorstCell(deviations, trial.values(deviations), float(own[row, column]), limit)
        if own[row, column] > _CLOSE or turn == _TURNS:
            return
        run, slack = trial.run(deviations, slopes=True)
        if len(slack) <= rows[row]:
            return
        before, slope = (
            direction,
            trial.slope(run, trial.setting.cells.at_deviations(deviations), rows[row], columns[column]),
        )
