"""The constraint evaluator: how far inside its limits a cell stays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...data.series import Array
from ...models.numerics.cell_model import CellModel
from ...models.numerics.response import Response
from ...solvers.stepper import Start, Stepper, Trajectory
from ..problem import LimitSet


class Side(NamedTuple):
    limit: str
    upper: bool


@dataclass(frozen=True, eq=False)
class CellState:
    start: Start
    slack: Array


@lru_cache(maxsize=8)
def _stepper(model: CellModel) -> Stepper:
    rows = [row for own in model.compiled.watched.values() for row in own]
    return Stepper(model.stepper.dae, rows, len(rows))


class ConstraintEvaluator:
    """A *slack* has a column for each finite bound of each member of a limited quantity.

    It counts in units of the limit's softness, and is negative outside. All currents are too large by the cycler's
    `current_tolerance`.
    """

    def __init__(self, model: CellModel, limits: LimitSet, current_tolerance: float) -> None:
        self.model = model
        self._stepper = _stepper(model)
        self._gain = 1 + current_tolerance
        members = [limits.quantities.get(name) for name, rows in model.compiled.watched.items() for _ in rows]
        bounded = [
            (column, sign / limit.softness, bound, Side(limit.name, sign < 0))
            for column, limit in enumerate(members)
            if limit is not None
            for sign, bound in ((1.0, limit.low), (-1.0, limit.high))
            if np.isfinite(bound)
        ]
        columns, factors, bounds, sides = zip(*bounded, strict=True)
        self._columns = np.array(columns)
        self._factors = np.array(factors)
        self._bounds = np.array(bounds)
        self.sides: tuple[Side, ...] = sides
        self.softness = 1 / np.abs(self._factors)

    def slack(self, run: Trajectory) -> Array:
        return (run.outputs[:, self._columns] - self._bounds) * self._factors

    def gradient(self, run: Trajectory, row: int, column: int) -> Array:
        return run.sensitivities[row, self._columns[column]] * self._factors[column]

    def run(self, values: Mapping[str, float], lengths: Array, c_rates: Array, by: Sequence[str] = ()) -> Trajectory:
        """From rest, which is row 0."""
        inputs = np.r_[0.0, c_rates * self._gain]
        return self._stepper.run(np.r_[0.0, lengths], inputs, self.model.vector(values), self.model.places(by))

    def at_rest(self, values: Mapping[str, float]) -> CellState | None:
        """None for a cell that cannot be."""
        run = self.run(values, np.empty(0), np.empty(0))
        if run.stop:
            return None
        state = run.stages[-1, -1]
        parameters = self.model.vector(values)
        return CellState(Start(state, np.zeros((len(state), len(parameters))), parameters), self.slack(run)[-1])

    def advance(
        self, state: CellState, grids: Sequence[Array], c_rates: Sequence[float], strict: bool
    ) -> list[CellState]:
        """The state after each step, up to the first that breaks a limit. A `strict` cell has no excuse for that."""
        start = state.start
        counts = list(map(len, grids))
        inputs = np.repeat(c_rates, counts) * self._gain
        run = self._stepper.run(np.concatenate(grids), inputs, start.parameters, start=start, keep_states=True)
        slack = np.vstack([state.slack, self.slack(run)])
        broken = ((slack[1:] if strict else active_slack(slack, counts, inputs)) < 0).any(axis=1)
        reached = int(broken.argmax()) if broken.any() else broken.size
        ends = [end for end in np.cumsum(counts).tolist() if end <= reached]
        return [
            CellState(Start(run.stages[end - 1, -1], start.sensitivities, start.parameters), slack[end]) for end in ends
        ]


def active_slack(slack: Array, counts: Sequence[int], c_rates: Array) -> Array:
    """The slack after row 0, in steps of `counts` rows; infinite where a cycler would not mind it.

    A cell may rest beyond a limit, and may be brought back from there.
    """
    reached = max(len(slack) - 1, 0)
    before = slack[np.repeat(np.cumsum(counts) - counts, counts)[:reached]]
    excused = (c_rates[:reached, None] == 0) | ((slack[1:] < 0) & (slack[1:] >= before))
    return np.where(excused, np.inf, slack[1:])


def extremes(limits: LimitSet, response: Response) -> Array:
    """Side (least, greatest), row after row 0, limited quantity. NaN for one that the response's model lacks."""
    absent = np.full(len(response.voltage), np.nan)
    sides = [[side.get(name, absent)[1:] for name in limits.quantities] for side in (response.least, response.greatest)]
    return np.array(sides).transpose(0, 2, 1)
