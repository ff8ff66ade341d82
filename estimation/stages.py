"""The search for a real cell's optimum: the balance first, then each effect in turn, with weights that follow."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from ..data.cells.scales.naming import SOC
from ..data.series import Array
from ..models.numerics.response import Response
from ..models.progress import Progress
from ..models.quantity import TEMPERATURE, VOLTAGE
from ..solvers import SolveError
from .covariance import Linearisation, posterior
from .evidence import Evidence
from .initial_state import RealRun
from .least_squares import LeastSquares
from .starts import eased, followed_part
from .surrogate import descend
from .unknowns import Hypothesis, carried
from .weights import Errors, weighed

NAMED, ALL = "estimated parameters", "whole cell"
ORDER = ("balance", "resistance", "heat", NAMED, "potential", "diffusivity", "hysteresis", ALL)
# While the fit has further to go, the model's error counts as no more than this, or the priors would hold it back.
_HOPED = {VOLTAGE.name: 0.01, TEMPERATURE.name: 0.5}
# Beyond this, a larger error would loosen the fit, and the looser fit raise it. The intervals allow for the rest.
_WORST = {VOLTAGE.name: 0.025}
_EASES = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0)


@dataclass(frozen=True, eq=False)
class Search:
    """Where a search stands. `runs` are whole; the problem's may be cut short where the model cannot follow."""

    hypothesis: Hypothesis
    runs: tuple[RealRun, ...]
    problem: LeastSquares
    point: Array
    responses: list[Response] = field(default_factory=list)  # at `point`
    complete: bool = False  # whether those have all sensitivities
    errors: Mapping[str, Errors] = field(default_factory=dict)
    evaluations: int = 0
    converged: bool = False
    blocked: bool = False
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(hypothesis: Hypothesis, runs: Sequence[RealRun], values: Mapping[str, float]) -> "Search":
        problem = hypothesis.problem(runs)
        return Search(hypothesis, tuple(runs), problem, carried(values, problem))

    @property
    def values(self) -> dict[str, float]:
        return self.problem.parameters.named(self.point)

    @property
    def understated(self) -> float:
        return self.errors[VOLTAGE.name].understated if self.errors else 1.0

    @cached_property
    def fit(self) -> Linearisation:
        return posterior(self.problem, self.point, self.understated, self.responses if self.complete else None)

    def under(self, hypothesis: Hypothesis) -> "Search":
        """The same point and weights in another account of the cell."""
        problem = hypothesis.problem(self.problem.runs)  # type: ignore[arg-type]
        if (problem.model, problem.names) == (self.problem.model, self.problem.names):
            return replace(self, hypothesis=hypothesis, problem=replace(problem, starts=self.problem.starts))
        point = carried(self.values, problem)
        return replace(self, hypothesis=hypothesis, problem=problem, point=point, responses=[], complete=False)

    def following(self) -> "Search":
        """At the nearest point from which the model follows every run to its end; failing that, with runs cut short."""
        if self.responses and not self.notes:
            return self
        lengths = [len(run.measurement.time) for run in self.runs]
        runs = [
            now if len(now.measurement.time) == rows else whole
            for now, whole, rows in zip(self.problem.runs, self.runs, lengths, strict=True)
        ]
        problem = replace(self.problem, runs=tuple(runs)).on(self.problem.model, self.point)
        for ease in _EASES:
            point = eased(problem, self.point, ease)
            responses = problem.respond(point, _by_soc)
            if not any(response.failure for response in responses):
                return replace(self, problem=problem, point=point, responses=responses, complete=False, notes=())
        point = eased(problem, self.point, 0.5)
        problem, notes = followed_part(problem, point, least_share=0.0)
        responses = [response.whole() for response in problem.respond(point, _by_soc)]
        return replace(self, problem=problem, point=point, responses=responses, complete=False, notes=tuple(notes))

    def weighed(self, hopeful: bool = False) -> "Search":
        here, noise = self.following(), self.hypothesis.request.options.noise
        fixed = Evidence(here.fit).assess({})[2] if here.complete and not hopeful else 0.0
        problem, errors = weighed(here.problem, here.responses, noise, _HOPED if hopeful else _WORST, fixed)
        return replace(here, problem=problem, errors=errors)

    def descended(self, stage: str, progress: Progress, gain: float, most: int, held: Collection[str] = ()) -> "Search":
        """Until less than `gain` of chi-square is left to be had, or for `most` simulations."""
        here, tick = self if self.responses else self.following(), partial(progress, stage, None)
        problem = here.problem.on(here.problem.model, here.point)
        known = here.responses if here.complete and not held and not any(problem.starts) else None
        tolerance = min(gain / max(problem.cost(here.point, here.responses), 1.0), 0.02)
        if held:
            latest = list[Response]()
            found = problem.solve(here.point, tolerance, held, latest=latest, most=most, tick=tick)
        else:
            found, latest = descend(problem, here.point, tolerance, known, most, tick)
        if not latest:
            raise SolveError("The model's sensitivities cannot be computed at the fit's start; check --cell and --soc.")
        return replace(
            here,
            problem=problem,
            point=found.point,
            responses=latest,
            complete=not held,
            evaluations=here.evaluations + found.evaluations,
            converged=found.converged,
            blocked=found.blocked,
        )


def _by_soc(_: int) -> tuple[str, ...]:
    return (SOC,)


def in_stages(search: Search, progress: Progress) -> dict[str, Search]:
    """Free one group of unknowns after the other. The result is where each stage ended."""
    hypothesis, problem = search.hypothesis, search.problem
    groups = {effect: hypothesis.members(problem, effect) for effect in hypothesis.effects}
    groups[NAMED] = [p.name for p in hypothesis.request.named if not p.per_run]
    held, reached = {name for names in groups.values() for name in names}, {}
    if not held.isdisjoint(set(hypothesis.request.start) - set(groups[NAMED])):  # from an earlier fit with effects
        groups, held = {"initial states": [], ALL: list(problem.scale_names)}, set(problem.scale_names)
    for stage in sorted(groups, key=lambda stage: ORDER.index(stage) if stage in ORDER else -1):
        held -= set(groups[stage])
        if len(held) < len(problem.names):
            search = search.weighed(hopeful=True)
            cost = search.problem.cost(search.point, search.responses)
            search = search.descended(f"Fitting the {stage}", progress, 0.01 * cost, 8, held)
            reached[stage] = search
    return reached
