"""The optimiser for a cell with effects: a (1+1) evolution strategy on the nonlinear model, under a chance constraint.

It varies a few steps and not every hold. Pulse trains are the seeds, and a mutant stays if it gains once it is derated.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ...data.series import Array
from ...models.inference.information import weighted_jacobians
from ...models.numerics.cell_model import CellModel
from ...models.progress import Progress
from ...models.quantity import PLATING, TEMPERATURE, VOLTAGE
from ...models.runs.time_series import TimeSeries
from ..arguments import DesignArguments
from ..constraints.governor import Governed, Governor
from ..constraints.scenarios import ScenarioSet
from ..constraints.uncertainty import uncertainty_of
from ..controls import coarse_run, quantised, steps_of, time_grid
from ..problem import DesignProblem
from ..result import Robustness, Safety
from .finer_model import check_on_finest_model, model_check
from .optimiser import Candidate, Findings, Window, trust_region
from .profiles import mutate, pulse_trains

SEEDS = 36
_GOVERNED_SEEDS = 4
_SEED_LOAD = 1.15  # a seed's mean square current, over that of the first feasible profile
_TRIALS_PER_HOLD = 3
_FEWEST_TRIALS = 60
_MOST_TRIALS = 660
_EPOCHS = (0.3, 0.4, 0.3)  # shares of the trials; the scenarios are chosen anew before each
_KNOWN_EFFECTS_POWER = (
    0.4  # a fit drops the effects that a cell proves not to have, so a test should serve that case too
)
_STEP_COST = 0.004  # of the criterion: what one more step must gain
_ROBUST_PAIRS = 2
_WINDOW_ROWS = 80  # points of the time grid, at about 10 MB each in Pyomo.DoE
_ROOM_SHARE = 0.5  # of a scenario's slack that the guessed cell may take there, since it responds less
_REPORTED = (VOLTAGE.name, TEMPERATURE.name, PLATING.name)

logger = logging.getLogger(__name__)


class Individual(NamedTuple):
    objective: float
    governed: Governed


class MutationOptimiser:
    """An `Optimiser`. `effort` scales the number of trials."""

    def __init__(self, problem: DesignProblem, options: DesignArguments, effort: float = 1.0) -> None:
        assert problem.chance is not None
        self.problem = problem
        self.evaluations = 0
        self.scenarios = ScenarioSet(problem, problem.chance)
        self._chance = problem.chance
        self._options = options
        self._effort = effort
        self._rng = np.random.default_rng(options.seed)
        self._coarse = problem.model.coarse()
        self._prior = problem.regularised_prior(final=True)
        self._cells = _sampled_cells(problem, options)
        self._fixed = 0

    def coarse_fisher(self, controls: Array, values: Mapping[str, float]) -> Array:
        run = coarse_run(self.problem, steps_of(self.problem, controls))
        return self.problem.fisher(run, run.respond(self._coarse, values, self.problem.by))

    def _criteria(self, controls: Array) -> Array:
        """On the coarse mesh and averaged over the cells: with the effects unknown, and with them known."""
        self.evaluations += 1
        smooth = self.problem.criterion.smooth
        named = self.problem.named_count
        totals = [self._prior + self.coarse_fisher(controls, cell) for cell in self._cells]
        return np.mean([[smooth(total)[0], smooth(total[:named, :named])[0]] for total in totals], axis=0)

    def _objective(self, controls: Array) -> float:
        if not ((criteria := self._criteria(controls)) > 0).all():
            return np.inf
        steps = np.count_nonzero(np.diff(controls))
        return float(np.log(criteria) @ [1.0, _KNOWN_EFFECTS_POWER] + _STEP_COST * steps)

    def _individual(self, governed: Governed) -> Individual:
        return Individual(self._objective(governed.controls), governed)

    def optimise(
        self, before: Array, stop: int, progress: Progress, start: Array | None = None, refine: bool = True
    ) -> Candidate:
        self._fixed = len(before)
        self.evaluations = 0
        if start is None:
            progress("Searching", 0.0)
            controls = self.best_seed(before, stop, round(SEEDS * self._effort**0.5)).governed.controls
        else:
            controls = np.r_[before, start[len(before) : stop]]
        if refine:
            controls = self._evolved(controls, progress)
        progress(f"Checking the limits on the {self._chance.model.name.upper()}", None)
        return self.restore(controls)

    def best_seed(self, before: Array, stop: int, seeds: int) -> Individual:
        """A first feasible profile shows how hard the cells can be driven, and the other seeds are scaled to that."""
        problem = self.problem
        fixed = len(before)
        first, *others = islice(pulse_trains(problem, before, stop - fixed, self._rng), seeds)
        feasible, _ = self.scenarios.exchange(first if fixed else quantised(problem, 0.7 * first), fixed, rounds=2)
        governor = self.scenarios.governor(fixed)
        found = [self._individual(governed) for governed in (feasible, governor(first)) if governed]
        load = max(_SEED_LOAD * max(np.mean(one.governed.controls[fixed:] ** 2) for one in found), 1e-3)
        factors = [min(np.sqrt(load / (np.mean(train[fixed:] ** 2) + 1e-12)), 1.0) for train in others]
        scaled = [
            np.r_[before, quantised(problem, f * train[fixed:])] for f, train in zip(factors, others, strict=True)
        ]
        promising = map(governor, sorted(scaled, key=self._objective)[:_GOVERNED_SEEDS])
        found += [self._individual(governed) for governed in promising if governed]
        return min(found, key=lambda one: one.objective)

    def _evolved(self, controls: Array, progress: Progress) -> Array:
        holds = len(self.problem.holds)
        trials = self._effort * np.clip(_TRIALS_PER_HOLD * holds, _FEWEST_TRIALS, _MOST_TRIALS)
        trials *= (len(controls) - self._fixed) / holds / np.sqrt(len(self._cells))
        done = count(1)

        def tick() -> None:
            progress("Searching", min(next(done) / trials, 1.0))

        for share in _EPOCHS if self._effort >= 1 else (1.0,):
            controls = self.scenarios.exchange(controls, self._fixed, rounds=1)[0].controls
            parent = self._individual(self.scenarios.govern(controls, self._fixed))
            controls = self._epoch(parent, self.scenarios.governor(self._fixed), round(share * trials), tick)
        return controls

    def _epoch(self, parent: Individual, governor: Governor, trials: int, tick: Callable[[], None]) -> Array:
        problem = self.problem
        for trial in range(1, trials + 1):
            tick()
            controls = parent.governed.controls
            changed = mutate(controls[self._fixed :], problem.limits.c_rate, self._rng)
            mutant = np.r_[controls[: self._fixed], quantised(problem, changed)]
            # Derating seldom improves a profile, and the scenarios cost several times what the objective does.
            if np.array_equal(mutant, controls) or (objective := self._objective(mutant)) >= parent.objective:
                continue
            governed = governor(mutant, parent.governed)
            if governed is None or np.array_equal(governed.controls, controls):
                continue
            unchanged = np.array_equal(governed.controls, mutant)
            child = Individual(objective, governed) if unchanged else self._individual(governed)
            if child.objective < parent.objective:
                parent = child
                logger.info("Search, mutation %d of %d: objective %.6g", trial, trials, child.objective)
        return parent.governed.controls

    def restore(self, controls: Array) -> Candidate:
        problem = self.problem
        controls = self.scenarios.enforce(controls, self._fixed)
        return Candidate(controls, problem.criterion(problem.prior + problem.fisher_of(controls)))

    def assess(self, controls: Array) -> Candidate:
        """Finding out whether controls are feasible takes as long as making them so."""
        return self.restore(controls)

    def derate(self, controls: Array) -> Array | None:
        """For the present scenarios, which may not be this test's own worst cells."""
        governed = self.scenarios.governor()(controls + 0.0)
        return governed.controls if governed else None

    def windows(self, controls: Array) -> list[slice]:
        steps = steps_of(self.problem, controls[self._fixed :], self._fixed)
        rows = np.cumsum([len(time_grid(self.problem, step)) for step in steps])
        part_of = np.ceil(rows / rows[-1] * np.ceil(rows[-1] / _WINDOW_ROWS))
        ends = self._fixed + np.cumsum([step.holds for step in steps])
        stops = ends[np.diff(part_of, append=np.inf) > 0].tolist()
        return list(map(slice, [self._fixed, *stops], stops))

    def window(self, controls: Array, holds: slice, model: CellModel | None = None) -> Window:
        """Each step's current is a decision, within a trust region. The scenarios' slack bounds the guessed cell."""
        problem = self.problem
        model = model or problem.cheapest_model.coarse()
        earlier = steps_of(problem, controls[: holds.start])
        own = steps_of(problem, controls[holds], holds.start)
        later = steps_of(problem, controls[holds.stop :], holds.stop)
        whole = coarse_run(problem, [*earlier, *own, *later])
        run = coarse_run(problem, own)
        response = whole.respond(model, problem.values, problem.by).whole()
        first = 1 + sum(len(time_grid(problem, step)) for step in earlier)
        rows = slice(first, first + run.row_count - 1)
        stds = problem.errors.standard_deviations(whole, response)
        unknowns = slice(len(problem.names))
        beside = [np.delete(own[:, unknowns], rows, 0) for own in weighted_jacobians(whole, response, stds).values()]
        start = None
        if earlier:
            lead = coarse_run(problem, earlier)
            start = model.state_after(lead.protocol, problem.values, problem.names, elements=lead.elements)
        c_rates = np.array([step.c_rate for step in own])
        limits = problem.limits.c_rate
        room = self._room(list(model.compiled.watched), whole)[:, rows.start - 1 : rows.stop - 1]

        def with_decisions(free: Array) -> Array:
            levels = np.repeat(np.clip(free.round(3), *limits) + 0.0, [step.holds for step in own])
            return np.r_[controls[: holds.start], levels, controls[holds.stop :]]

        return Window(
            run=run,
            model=model,
            start=start,
            prior=self._prior + sum(jacobian.T @ jacobian for jacobian in beside),
            jacobians={output: response.sensitivities[output][rows, unknowns] for output in stds},
            stds={output: std[rows] for output, std in stds.items()},
            bounds=trust_region(c_rates, np.array([limits]), self._options.is_cold),
            lower=np.column_stack(list(response.least.values()))[rows] - room[0],
            upper=np.column_stack(list(response.greatest.values()))[rows] + room[1],
            charge_bounds=None,
            controls=with_decisions,
        )

    def _room(self, limits: Sequence[str], run: TimeSeries) -> Array:
        """Side, row after row 0, limit: how far the guessed cell may move before a scenario would break that limit."""
        lengths = np.diff(run.protocol.time)
        c_rates = run.protocol.current[1:] / run.cell.one_c
        room = np.full((2, len(lengths), len(limits)), np.inf)
        for scenario in self.scenarios.governor().scenarios:
            evaluator = scenario.evaluator
            slack = evaluator.slack(evaluator.run(scenario.values, lengths, c_rates))[1:] * evaluator.softness
            for side, column in zip(evaluator.sides, slack.T, strict=True):
                if side.limit in limits:
                    own = room[int(side.upper), : len(column), limits.index(side.limit)]
                    np.minimum(own, np.maximum(_ROOM_SHARE * column, 1e-5), out=own)
        return room

    def findings(self, final: Candidate) -> Findings:
        problem = self.problem
        options = self._options
        check = None
        if options.check_model:  # the limits have been kept on that model from the first
            check = model_check(problem, final.controls, options, check_on_finest_model(problem, final.controls), False)
        robustness = None
        if options.robust:
            robustness = Robustness(uncertainty_of(problem, None), float(self._criteria(final.controls)[0]))
        responses = self.scenarios.responses(final.controls, _REPORTED)
        names = [name for name in _REPORTED if name in responses[0].least]
        safety = Safety(
            margin=self._chance.radius,
            model=self._chance.model.name,
            guessed={name: responses[0].least[name] for name in names},
            least={name: np.min([response.least[name] for response in responses], axis=0) for name in names},
            greatest={name: np.max([response.least[name] for response in responses], axis=0) for name in names},
            binding=tuple(self.scenarios.binding(final.controls)),
        )
        return Findings(check, robustness, safety)


def _sampled_cells(problem: DesignProblem, options: DesignArguments) -> list[dict[str, float]]:
    """The guess or, for a robust design, antithetic pairs at 0.7 standard deviations in every named scale."""
    if not options.robust or not (uncertainty := uncertainty_of(problem, None)).names:
        return [dict(problem.values)]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_ROBUST_PAIRS, len(uncertainty.names)))
    return [{**problem.values, **uncertainty.at(0.7 * row)} for row in (*signs, *-signs)]
