"""How far inside its limits a cell stays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...data.series import Array
from ...models.numerics.cell_model import CellModel
from ...models.quantity import Quantity
from ...solvers.stepper import Start, Stepper, Trajectory

CURRENT_TOLERANCE = 0.01  # by which a cycler's current may be too large


@lru_cache(maxsize=8)
def _stepper(model: CellModel) -> Stepper:
    rows = [row for own in model.compiled.watched.values() for row in own]
    return Stepper(model.stepper.dae, rows, len(rows))


@dataclass(frozen=True, eq=False)
class Place:
    """Where a cell stands: its state, and its slack there."""

    start: Start
    slack: Array


class Watch:
    """A model and its limits. A *slack* has a column for each finite bound of each member of a limited quantity.

    It counts in units of the limit's softness, and is negative outside.
    """

    def __init__(self, model: CellModel, limits: Mapping[str, Quantity]) -> None:
        self.model, self._stepper = model, _stepper(model)
        members = [limits.get(name) for name, rows in model.compiled.watched.items() for _ in rows]
        bounded = [
            (column, sign / limit.softness, bound, (limit.name, sign < 0))
            for column, limit in enumerate(members)
            if limit is not None
            for sign, bound in ((1.0, limit.low), (-1.0, limit.high))
            if np.isfinite(bound)
        ]
        self._columns, self._factors, self._bounds = (np.array([one[k] for one in bounded]) for k in range(3))
        self.softness = 1 / np.abs(self._factors)
        self.sides = [one[3] for one in bounded]  # of each column: the limit's name, and whether it is the upper one

    def slack(self, run: Trajectory) -> Array:
        return (run.outputs[:, self._columns] - self._bounds) * self._factors

    def slopes(self, run: Trajectory, row: int, column: int) -> Array:
        return run.sensitivities[row, self._columns[column]] * self._factors[column]

    def run(self, values: Mapping[str, float], lengths: Array, c_rates: Array, by: Sequence[str] = ()) -> Trajectory:
        """From rest, which is row 0."""
        inputs = np.r_[0.0, c_rates * (1 + CURRENT_TOLERANCE)]
        return self._stepper.run(np.r_[0.0, lengths], inputs, self.model.vector(values), self.model.places(by))

    def at_rest(self, values: Mapping[str, float]) -> Place | None:
        """None for a cell that cannot be."""
        run, parameters = self.run(values, np.empty(0), np.empty(0)), self.model.vector(values)
        if run.stop:
            return None
        state = run.stages[-1, -1]
        return Place(Start(state, np.zeros((len(state), len(parameters))), parameters), self.slack(run)[-1])

    def through(self, place: Place, lengths: Sequence[Array], c_rates: Sequence[float], strict: bool) -> list[Place]:
        """Where each step leaves a cell, up to the first that breaks a limit. A step has elements of these lengths."""
        start, counts = place.start, list(map(len, lengths))
        inputs = np.repeat(c_rates, counts) * (1 + CURRENT_TOLERANCE)
        run = self._stepper.run(np.concatenate(lengths), inputs, start.parameters, start=start, keep_states=True)
        slack = np.vstack([place.slack, self.slack(run)])
        broken = ((slack[1:] if strict else binding(slack, counts, inputs)) < 0).any(axis=1)
        reached = int(broken.argmax()) if broken.any() else broken.size
        ends = [end for end in np.cumsum(counts).tolist() if end <= reached]
        return [
            Place(Start(run.stages[end - 1, -1], start.sensitivities, start.parameters), slack[end]) for end in ends
        ]


def binding(slack: Array, counts: Sequence[int], c_rates: Array) -> Array:
    """The slack after row 0, in steps of `counts` rows; infinite where a cycler would not mind it.

    A cell may rest beyond a limit, and may be brought back from there.
    """
    reached = max(len(slack) - 1, 0)
    before = slack[np.repeat(np.cumsum(counts) - counts, counts)[:reached]]
    excused = (c_rates[:reached, None] == 0) | ((slack[1:] < 0) & (slack[1:] >= before))
    return np.where(excused, np.inf, slack[1:])
