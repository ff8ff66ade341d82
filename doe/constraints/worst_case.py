"""The cells within the safety margin that come nearest to each limit.

These are the design points of the inverse first-order reliability method (FORM): in standard normal coordinates, the
least slack on a sphere. The advanced mean value iteration finds one (Wu, Millwater and Cruse, AIAA J. 28, 1663, 1990).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...data.series import Array
from ...models.quantity import SURFACES
from ...solvers.stepper import Trajectory
from ..problem.controls import steps_of, time_grid
from ..problem.definition import ChanceConstraint, DesignProblem
from .limits import ConstraintEvaluator, Indices, Side

_ITERATIONS = 3
_PARTS = 2  # of a test; early and late steps suffer from different parameters
# Slacks, in units of softness, beyond which a limit is out of reach: by a linear estimate, and by a cell on the margin.
_OUT_OF_LINEAR_REACH = 1.5
_OUT_OF_REACH = 0.4
_NONLINEARITY = 3  # a knee or a log-normal tail makes a cell up to so many times worse than a straight line
_SAME_DIRECTION = 0.98  # cosine
_SAME_BASIN = 0.8
_SHRINKS = (1.0, 0.8, 0.6, 0.4, 0.2)
RUNNING_EMPTY = {Side(surface.name, surface.layer == "p") for surface in SURFACES}


class LimitState(NamedTuple):
    """One limit on one cell."""

    coordinates: Array
    slack: float  # the least; minus infinity if the model broke down
    gradient: Callable[[], Array | None]  # of that, by the coordinates


def design_point(
    limit_state: Callable[[Array], LimitState | None],
    gradient: Array | None,
    radius: float,
    out_of_reach: float,
    same_direction: float = np.inf,
) -> LimitState | None:
    """The worst of the iterates u = -radius * g / |g|, where g is the gradient at the one before.

    It starts from the `gradient` at the origin, and stops at a slack that is `out_of_reach`, or once the cosine of the
    next turn is above `same_direction`.
    """
    worst = None
    previous = None
    for iteration in range(1, _ITERATIONS + 1):
        if gradient is None or not np.linalg.norm(gradient) > 0:
            break
        point = -radius * gradient / np.linalg.norm(gradient)
        if previous is not None and point @ previous > same_direction * radius**2:
            break
        if (here := limit_state(point)) is None:
            break
        if worst is None or here.slack < worst.slack:
            worst = here
        if not -np.inf < here.slack < out_of_reach or iteration == _ITERATIONS:
            break
        previous = point
        gradient = here.gradient()
    return worst


@dataclass(frozen=True, eq=False)
class WorstCell:
    coordinates: Array
    values: dict[str, float]
    slack: float  # at its own limit, in units of softness
    side: Side


def worst_cells(
    problem: DesignProblem,
    chance: ChanceConstraint,
    evaluator: ConstraintEvaluator,
    controls: Array,
    earlier: Sequence[WorstCell] = (),
) -> list[WorstCell]:
    """For each limit and part of the test that may be in reach, the design point. The worst come first.

    The iteration finds a local one, so it also goes on from those of an `earlier` profile.
    """
    trial = _Trial(problem, chance, evaluator, controls)
    origin = np.zeros(len(chance.cells))
    run, slack = trial.run(origin, with_gradients=True)
    part_of = (_PARTS * (np.cumsum(trial.lengths) - trial.lengths) / trial.lengths.sum()).astype(int)[: len(slack)]
    found = []
    for side in dict.fromkeys(evaluator.sides):
        columns = np.flatnonzero([own == side for own in evaluator.sides])
        radius = chance.radius * (problem.assumptions.safety.empty_factor if side in RUNNING_EMPTY else 1.0)
        for part in range(_PARTS):
            rows = np.flatnonzero((part_of == part) & np.isfinite(slack[:, columns]).any(axis=1))
            if not len(rows):
                continue
            nearest = columns[slack[np.ix_(rows, columns)].argmin(axis=1)]
            places = np.c_[rows, nearest].tolist()
            gradients = np.array([trial.gradient(run, chance.cells.centre, *place) for place in places])
            spreads = chance.radius * np.linalg.norm(gradients, axis=1)
            estimates = slack[rows, nearest] - np.outer([_NONLINEARITY, 1], spreads)
            if estimates.min() >= _OUT_OF_LINEAR_REACH:
                continue
            limit_state = partial(trial.limit_state, rows, columns)
            first, second = gradients[estimates.argmin(axis=1)]
            # A row that is far from the limit but steep can lead away from the one that is near it.
            starts: list[Any] = [first] if _are_alike(first, second, _SAME_BASIN) else [first, second]
            known = _least(limit_state(cell.coordinates) for cell in earlier if cell.side == side)
            if known and -np.inf < known.slack < _OUT_OF_REACH:
                starts = [
                    known.gradient(),
                    *(start for start in starts if not _are_alike(-start, known.coordinates, _SAME_BASIN)),
                ]
            tried = [design_point(limit_state, start, radius, _OUT_OF_REACH, _SAME_DIRECTION) for start in starts]
            if worst := _least([known, *tried]):
                found.append(WorstCell(worst.coordinates, trial.values(worst.coordinates), worst.slack, side))
    return sorted(found, key=lambda cell: cell.slack)


def distinct(cells: list[WorstCell]) -> list[WorstCell]:
    """Without those that lie in the direction of an earlier one."""
    kept: list[WorstCell] = []
    for cell in cells:
        if not any(_are_alike(cell.coordinates, other.coordinates) for other in kept):
            kept.append(cell)
    return kept


def _least(states: Iterable[LimitState | None]) -> LimitState | None:
    return min(filter(None, states), key=lambda state: state.slack, default=None)


def _are_alike(one: Array, other: Array, cosine: float = _SAME_DIRECTION) -> bool:
    return bool(one @ other >= cosine * np.linalg.norm(one) * np.linalg.norm(other))


class _Trial:
    """One profile on any cell of the prior."""

    def __init__(
        self, problem: DesignProblem, chance: ChanceConstraint, evaluator: ConstraintEvaluator, controls: Array
    ) -> None:
        self._guess = problem.values
        self._cells = chance.cells
        self._evaluator = evaluator
        self._covariance_root = np.linalg.inv(chance.cells.root)
        steps = steps_of(problem, controls)
        self._grids = [time_grid(problem, step) for step in steps]
        self._c_rates = [step.c_rate for step in steps]
        self.lengths = np.concatenate(self._grids)
        self._runs: dict[tuple[bytes, bool], tuple[Trajectory, Array]] = {}

    def values(self, coordinates: Array) -> dict[str, float]:
        return {**self._guess, **self._cells.named(self._cells.from_standard_normal(coordinates))}

    def run(self, coordinates: Array, with_gradients: bool = False) -> tuple[Trajectory, Array]:
        """Also the active slack in each row that it reached after row 0."""
        if (key := (coordinates.tobytes(), with_gradients)) not in self._runs:
            values = self.values(coordinates)
            lengths, c_rates = self._evaluator.as_cycled(values, self._grids, self._c_rates)
            run = self._evaluator.run(values, lengths, c_rates, self._cells.names if with_gradients else ())
            slack = self._evaluator.slack(run)
            self._runs[key] = run, self._evaluator.active_slack(slack, list(map(len, self._grids)), c_rates)
        return self._runs[key]

    def gradient(self, run: Trajectory, point: Array, row: int, column: int) -> Array:
        """Of a slack by the coordinates. A parameter that stands on its bound cannot make matters worse."""
        cells = self._cells
        by_point = self._evaluator.gradient(run, row + 1, column)
        stuck = ((point <= cells.bounds[0]) & (by_point > 0)) | ((point >= cells.bounds[1]) & (by_point < 0))
        stretch = np.where(cells.log_normal, point, 1.0) / np.where(cells.log_normal, cells.centre, 1.0)
        return np.where(stuck, 0.0, by_point * stretch) @ self._covariance_root

    def limit_state(self, rows: Indices, columns: Indices, wanted: Array) -> LimitState | None:
        """Of the nearest cell toward the origin that has a state at the start."""
        for shrink in _SHRINKS:
            coordinates = shrink * wanted
            run, slack = self.run(coordinates)
            if len(run.outputs):
                break
        else:
            return None
        if len(slack) <= rows[-1]:
            return LimitState(coordinates, -np.inf, lambda: None)
        own = slack[np.ix_(rows, columns)]
        row, column = np.unravel_index(own.argmin(), own.shape)

        def gradient() -> Array | None:
            run, slack = self.run(coordinates, with_gradients=True)
            point = self._cells.from_standard_normal(coordinates)
            return self.gradient(run, point, rows[row], columns[column]) if len(slack) > rows[row] else None

        return LimitState(coordinates, float(own[row, column]), gradient)
