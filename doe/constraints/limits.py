"""The constraint evaluator: how far inside its limits a cell stays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data.series import Array
from ...models.numerics.cell_model import CellModel
from ...models.numerics.response import TimeResponse
from ...models.quantity import PLATING, SURFACES, TEMPERATURE, VOLTAGE
from ...solvers.stepper import Start, Stepper, Trajectory
from ..problem.definition import LimitSet

_LOOKAHEAD = 16  # elements that are run at once, while a step may end early
_BISECTIONS = 7


Indices = NDArray[np.intp]


class Side(NamedTuple):
    limit: str
    upper: bool


# The sign of the currents that a limit ends, where that is not only a discharge's. Zero is for both.
_ENDS_ON = {Side(VOLTAGE.name, upper=True): -1.0, Side(TEMPERATURE.name, upper=True): 0.0}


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
    `current_tolerance`. The limits that are `ending` have no slack: the cycler ends a step that reaches one.
    """

    def __init__(
        self, model: CellModel, limits: LimitSet, current_tolerance: float, ending: Collection[str] = ()
    ) -> None:
        self.model = model
        self._ends = None
        if VOLTAGE.name in ending:
            # A discharge that empties or fills a particle's surface ends on the voltage at once, and a charge plates
            # before it does. The salt stays a limit: a cell goes on without it, and no fit could follow that run.
            ending = {*ending, *(limit.name for limit in SURFACES)}
        if ending:
            self._ends = ConstraintEvaluator(model, limits.only(ending), current_tolerance)
            limits = limits.only(limits.quantities.keys() - ending)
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
        columns, factors, bounds, sides = zip(*bounded, strict=True) if bounded else ((),) * 4
        self._columns = np.array(columns, dtype=int)
        self._factors = np.array(factors)
        self._bounds = np.array(bounds)
        self.sides: tuple[Side, ...] = sides
        self.softness = 1 / np.abs(self._factors)
        # The sign of the currents that drive away from a limit. A discharge lithiates a half cell's working electrode.
        relieving = {
            Side(VOLTAGE.name, upper=True): 1.0,
            Side(VOLTAGE.name, upper=False): -1.0,
            Side(PLATING.name, upper=False): -1.0 if model.cell.lithium_metal else 1.0,
        }
        self._relieving = np.array([relieving.get(side, 0.0) for side in self.sides])

    def slack(self, run: Trajectory) -> Array:
        return (run.outputs[:, self._columns] - self._bounds) * self._factors

    def gradient(self, run: Trajectory, row: int | Indices, column: int | Indices) -> Array:
        return run.sensitivities[row, self._columns[column]] * np.asarray(self._factors[column])[..., None]

    def run(
        self,
        values: Mapping[str, float],
        lengths: Array,
        c_rates: Array,
        by: Sequence[str] = (),
        seeds: Array | None = None,
    ) -> Trajectory:
        """From rest, which is row 0. `seeds` are as for the stepper."""
        inputs = np.r_[0.0, c_rates * self._gain]
        seeds = None if seeds is None else seeds * np.array([[self._gain], [1.0]])
        return self._stepper.run(
            np.r_[0.0, lengths], inputs, self.model.vector(values), self.model.places(by), seeds=seeds
        )

    def as_cycled(
        self, cell: Mapping[str, float] | Start, grids: Sequence[Array], c_rates: Sequence[float] | Array
    ) -> tuple[Array, Array]:
        """The length and the C-rate of each element, for a cell from rest or from a state.

        What is left of a step after its end condition has neither.
        """
        counts = list(map(len, grids))
        lengths = np.concatenate(grids)
        rates = np.repeat(c_rates, counts)
        if self._ends is None:
            return lengths, rates
        start = cell if isinstance(cell, Start) else None
        if not isinstance(cell, Start) and (rested := self.at_rest(cell)):
            start = rested.start
        stops = np.repeat(np.cumsum(counts), counts)
        done = 0
        while start is not None and done < len(lengths):
            ahead = slice(done, done + _LOOKAHEAD)
            passed, start = self._ends._until_an_end(start, lengths[ahead], rates[ahead])
            done += passed
            if passed < len(lengths[ahead]):
                lengths[done], start = self._ends._last_part(start, lengths[done], rates[done])
                lengths[done + 1 : stops[done]] = 0.0
                done = stops[done]
        return lengths, np.where(lengths > 0, rates, 0.0)

    def _until_an_end(self, start: Start, lengths: Array, c_rates: Array) -> tuple[int, Start]:
        """How many elements the cell passes within these limits, and its state after them."""
        run = self._stepper.run(lengths, c_rates * self._gain, start.parameters, start=start, keep_states=True)
        toward = np.array([_ENDS_ON.get(side, 1.0) for side in self.sides])
        rates = c_rates[: len(run.outputs), None]
        ended = ((self.slack(run) < 0) & (rates != 0) & (rates * toward >= 0)).any(axis=1)
        passed = int(ended.argmax()) if ended.any() else len(ended)
        return passed, replace(start, state=run.stages[passed - 1, -1]) if passed else start

    def _last_part(self, start: Start, length: float, c_rate: float) -> tuple[float, Start | None]:
        """Of an element that the cell does not pass, by bisection. No state follows if the model breaks down first."""
        inside = 0.0
        state = start
        for _ in range(_BISECTIONS):
            middle = (inside + length) / 2
            passed, after = self._until_an_end(start, np.array([middle]), np.array([c_rate]))
            if passed:
                inside = middle
                state = after
            else:
                length = middle
        beyond = self._stepper.run(np.array([length]), np.array([c_rate * self._gain]), start.parameters, start=start)
        return (length, None) if beyond.stop else (inside, state)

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
        lengths, rates = self.as_cycled(start, grids, c_rates)
        inputs = rates * self._gain
        run = self._stepper.run(lengths, inputs, start.parameters, start=start, keep_states=True)
        slack = np.vstack([state.slack, self.slack(run)])
        broken = ((slack[1:] if strict else self.active_slack(slack, counts, inputs)) < 0).any(axis=1)
        reached = int(broken.argmax()) if broken.any() else broken.size
        ends = [end for end in np.cumsum(counts).tolist() if end <= reached]
        return [
            CellState(Start(run.stages[end - 1, -1], start.sensitivities, start.parameters), slack[end]) for end in ends
        ]

    def active_slack(self, slack: Array, counts: Sequence[int], c_rates: Array) -> Array:
        """The slack after row 0, in steps of `counts` rows; infinite where a cycler would not mind it.

        A cell may rest beyond a limit, and may be brought back from there. It need not come back steadily under a
        current that drives away from the limit, since less of that would be no safer.
        """
        reached = max(len(slack) - 1, 0)
        before = slack[np.repeat(np.cumsum(counts) - counts, counts)[:reached]]
        rates = c_rates[:reached, None]
        is_returning = (slack[1:] >= before) | (rates * self._relieving > 0)
        return np.where((rates == 0) | ((slack[1:] < 0) & is_returning), np.inf, slack[1:])


def extremes(limits: LimitSet, response: TimeResponse) -> Array:
    """Side (least, greatest), row after row 0, limited quantity. NaN for one that the response's model lacks."""
    absent = np.full(len(response.voltage), np.nan)
    sides = [[side.get(name, absent)[1:] for name in limits.quantities] for side in (response.least, response.greatest)]
    return np.array(sides).transpose(0, 2, 1)
