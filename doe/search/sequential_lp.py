"""Sequential linear programming of some steps' levels and durations (Griffith and Stewart, Manage. Sci. 7, 379, 1961).

The time elements of a step stretch with it, which makes its duration a smooth control. Optima lie mostly on limits,
where curvature matters little. Each control has a move limit, which grows until the control turns back.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...data.cells.scales.naming import SOC
from ...data.series import Array
from ...models.numerics.cell_model import CellModel
from ...solvers.stepper import Trajectory
from ..constraints.governor import Scenario
from ..problem.controls import Profile, Step, run_on_grids, time_grid
from ..problem.definition import DesignProblem
from .criterion_gradient import RunCriterion

_LEVEL_MOVE = 0.15  # of the current limit, at most
_DURATION_MOVE = 0.35  # of the step's own
_GROWTH = 1.3
_SHRINKAGE = 0.55
_SOC_SOFTNESS = 0.05
_SPARE = 0.02  # of slack, for what the full mesh will add
_SPARE_PER_MOVE = 0.1  # likewise, for what a linearisation misses at the largest move
_PENALTY = 3.0  # of the criterion's logarithm for a slack of -1, which is more than keeping the limit costs
_BACK_OFF = 0.15  # of a current that a cell cannot follow
_EARLIER_BACK_OFF = 0.02  # of those before it
_MOST_BACK_OFFS = 100
_TOLERATED = 0.003  # a rise of the criterion's logarithm that a new time grid may explain
_HALVINGS = 2  # of a move that raises it further


class _BreakdownError(Exception):
    """A cell cannot follow a step."""

    def __init__(self, step: int) -> None:
        self.step = step


class Slacks(NamedTuple):
    values: Array
    jacobian: Array  # by the C-rates, and then by the durations


class Linearisation:
    """A profile on its time grid. The controls are those of the steps after the first `fixed`."""

    def __init__(self, problem: DesignProblem, profile: Profile, fixed: int) -> None:
        self._problem = problem
        self._profile = profile
        self._fixed = fixed
        rows = np.maximum(np.rint(profile.durations / problem.step), 1).astype(int).tolist()
        grids = [
            time_grid(problem, Step(round(rate, 2), 0, own)) for rate, own in zip(profile.c_rates, rows, strict=True)
        ]
        self._grids = [grid * duration / grid.sum() for grid, duration in zip(grids, profile.durations, strict=True)]
        self._counts = list(map(len, grids))
        free = len(grids) - fixed
        # Step, (C-rate, duration), control.
        self._by_controls = np.pad(np.eye(2 * free).reshape(2, free, -1).swapaxes(0, 1), ((fixed, 0), (0, 0), (0, 0)))
        seeds = np.repeat(self._by_controls, self._counts, axis=0)
        seeds[:, 1] *= np.concatenate([grid / grid.sum() for grid in grids])[:, None]
        self.seeds = np.pad(seeds, ((1, 0), (0, 0), (0, 0)))

    def criterion(self, model: CellModel, values: Mapping[str, float]) -> RunCriterion:
        run = run_on_grids(self._problem, self._grids, self._profile.c_rates)
        criterion = RunCriterion(self._problem, model, values, run)
        self._require_whole(criterion.response.trajectory)
        return criterion

    def _require_whole(self, run: Trajectory) -> None:
        if run.stop is not None:
            raise _BreakdownError(int(np.searchsorted(np.cumsum(self._counts), run.stop.element)))

    def charge_slacks(self) -> Slacks:
        """Of the state of charge after each step, and at the end of a test that returns to its start."""
        problem = self._problem
        c_rates, durations = self._profile
        unit = problem.soc_per_step / problem.step / _SOC_SOFTNESS
        slopes = durations[:, None] * self._by_controls[:, 0] + c_rates[:, None] * self._by_controls[:, 1]
        drawn = unit * np.cumsum(c_rates * durations)[self._fixed :]
        jacobian = unit * np.cumsum(slopes, axis=0)[self._fixed :]
        ends = np.tile((problem.values[SOC] - np.array(problem.limits.soc)) / _SOC_SOFTNESS, (len(drawn), 1))
        if problem.limits.return_to_start and np.isclose(durations.sum(), problem.step * problem.holds.sum()):
            ends[-1] = 0.0
        return Slacks(np.r_[ends[:, 0] - drawn, drawn - ends[:, 1]], np.vstack([-jacobian, jacobian]))

    def slacks(self, scenario: Scenario) -> Slacks:
        """The least in each step, for each limit."""
        evaluator = scenario.evaluator
        lengths, c_rates = evaluator.as_cycled(scenario.values, self._grids, self._profile.c_rates)
        responds = np.column_stack([lengths > 0, lengths == np.concatenate(self._grids)])
        run = evaluator.run(
            scenario.values, lengths, c_rates, seeds=self.seeds * np.pad(responds, ((1, 0), (0, 0)))[..., None]
        )
        self._require_whole(run)
        slack = evaluator.slack(run)
        slack = slack[1:] if scenario.strict else evaluator.active_slack(slack, self._counts, c_rates)
        firsts = (np.cumsum(self._counts) - self._counts)[self._fixed :]
        places = [np.empty((2, 0), dtype=np.intp)]
        for side in dict.fromkeys(evaluator.sides):
            table = np.where([own == side for own in evaluator.sides], slack, np.inf)
            rows = firsts + [own.argmin() for own in np.split(table.min(axis=1), firsts)[1:]]
            places.append(np.array([rows, table[rows].argmin(axis=1)])[:, np.isfinite(table[rows]).any(axis=1)])
        rows, columns = np.hstack(places)
        return Slacks(slack[rows, columns], evaluator.gradient(run, 1 + rows, columns))


class SequentialLp:
    """The search from one profile, whose first `fixed` steps stay. The criterion is the mean over `cells`."""

    def __init__(
        self, problem: DesignProblem, start: Profile, fixed: int, cells: Sequence[Mapping[str, float]]
    ) -> None:
        self.profile = start
        self._problem = problem
        self._fixed = fixed
        self._cells = cells
        self._free = len(start.c_rates) - fixed
        self._moves = np.ones(2 * self._free)  # over the largest that are allowed
        self._last = np.zeros(2 * self._free)
        self._known: tuple[object, list[RunCriterion]] = (None, [])

    def advance(self, model: CellModel, scenarios: Sequence[Scenario], reach: float, stretch: bool = True) -> float:
        """One move of at most `reach` times the largest. It gives the criterion before; infinite if there is none."""
        for _ in range(_MOST_BACK_OFFS):
            here = Linearisation(self._problem, self.profile, self._fixed)
            try:
                slacks = list(map(here.slacks, scenarios))
                criteria = self._criteria(self.profile, model)
                break
            except _BreakdownError as error:
                if error.step < self._fixed:
                    return np.inf
                self._back_off(error.step)
        else:
            return np.inf
        total = sum(criterion.value for criterion in criteria)
        gradient = np.sum([criterion.gradient(here.seeds) for criterion in criteria], axis=0) / total
        self._moves = np.minimum(self._moves, reach)
        spare = _SPARE + _SPARE_PER_MOVE * reach**2
        spared = [Slacks(own.values - spare, own.jacobian) for own in slacks]
        move = self._best_move(gradient, [here.charge_slacks(), *spared], stretch)
        self._moves *= np.where(move * self._last < 0, _SHRINKAGE, np.where(move * self._last > 0, _GROWTH, 1.0))
        self._last = move
        for _ in range(_HALVINGS):
            with suppress(_BreakdownError):
                after = sum(criterion.value for criterion in self._criteria(self._moved(move), model))
                if np.log(after / total) < 2 * max(gradient @ move, 0.0) + _TOLERATED:
                    break
            move = move / 2
        self.profile = self._moved(move)
        return total / len(criteria)

    def _criteria(self, profile: Profile, model: CellModel) -> list[RunCriterion]:
        """The last ones are kept, since a move that is accepted asks for them again."""
        key = (model, np.array(profile).tobytes())
        if self._known[0] != key:
            at = Linearisation(self._problem, profile, self._fixed)
            self._known = (key, [at.criterion(model, cell) for cell in self._cells])
        return self._known[1]

    def _moved(self, move: Array) -> Profile:
        c_rates, durations = np.pad(move.reshape(2, -1), ((0, 0), (self._fixed, 0)))
        return Profile(self.profile.c_rates + c_rates, self.profile.durations + durations)

    def _back_off(self, step: int) -> None:
        """A cell broke down in this step: of its current, or of all the charge before."""
        cuts = np.where(np.arange(len(self.profile.c_rates)) < step, _EARLIER_BACK_OFF, 0.0)
        cuts[step] = _BACK_OFF
        self.profile = self._moved(np.r_[(-cuts * self.profile.c_rates)[self._fixed :], np.zeros(self._free)])

    def _best_move(self, gradient: Array, slacks: Sequence[Slacks], stretch: bool) -> Array:
        """Each limit has an elastic variable with an exact penalty, so that there always is a move."""
        problem = self._problem
        c_rates, durations = self.profile.after(self._fixed)
        charge, discharge = problem.limits.c_rate
        units = (
            self._moves * np.r_[np.full(self._free, _LEVEL_MOVE * max(-charge, discharge)), _DURATION_MOVE * durations]
        )
        shortest = np.minimum(problem.step * problem.holds[0], durations) if stretch else durations
        low = np.maximum(np.r_[charge - c_rates, shortest - durations] / units, -1.0)
        high = np.minimum(np.r_[discharge - c_rates, stretch * durations] / units, 1.0)
        values = np.concatenate([own.values for own in slacks])
        jacobian = np.vstack([own.jacobian for own in slacks]) * units
        in_reach = values + np.minimum(jacobian * low, jacobian * high).sum(axis=1) < 0
        elastic = np.eye(int(in_reach.sum()))
        same_duration = np.r_[np.zeros(self._free), units[self._free :], np.zeros(len(elastic))]
        found = linprog(
            np.r_[gradient * units, np.full(len(elastic), _PENALTY)],
            A_ub=-np.hstack([jacobian[in_reach], elastic]),
            b_ub=values[in_reach],
            A_eq=same_duration[None],
            b_eq=[0.0],
            bounds=[*zip(low, high, strict=True), *[(0, None)] * len(elastic)],
        )
        return found.x[: len(units)] * units if found.success else np.zeros(len(units))
