"""The fit of a real cell, which warms up, has aged, and never quite matches its file."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..data import InputError, Parameter
from ..data.cells.scales.naming import SOC
from ..data.cells.scales.window import own_window
from ..data.series import Array
from ..models import Estimate
from ..models.catalogue import is_auto, relative
from ..models.model_error import LEAST_ERROR
from ..models.numerics.cell_model import CellModel
from ..models.progress import Progress
from ..models.quantity import TEMPERATURE, VOLTAGE
from ..solvers import SolveError
from .covariance import Linearisation, posterior
from .evidence import STRONG, refined
from .exact import STILL, as_ideal
from .initial_state import RealRun, fitted_rows, real_run
from .least_squares import LeastSquares
from .noise import Noise, examine
from .prediction import Scorer
from .request import Request, check_size
from .result import Fit
from .runs import span
from .solution import AT_THE_EDGE, Solution
from .stages import Search, in_stages
from .starts import LEAST_SHARE, followed_part
from .summary import summary
from .unknowns import Hypothesis, believed

TOGETHER = "all together"
_FINER_WORK = 250_000  # time elements times a model's cost, up to which a fit goes on to the finer relative
_SETTLED = 0.5  # of chi-square that may be left to gain
_ROUNDS, _MOST = 4, 12  # of weighing anew, and the simulations in each
_ALIKE = 0.15  # a relative change of the errors that is not worth another round
_NOISE_LEVEL = 2.5  # times the least error; a fit that good may have met the very model that made its data
_WARMING = 3.0  # K


@dataclass(frozen=True, eq=False, kw_only=True)
class RealSolution(Solution):
    search: Search
    stages: dict[str, Search] = field(default_factory=dict)

    @property
    def reported(self) -> tuple[str, ...]:
        asked = {p.name for p in self.request.named}
        return tuple(p.name for p in self.best.problem.parameters if not asked.isdisjoint((p.name, p.argument)))

    def at(self, problem: LeastSquares, point: Array) -> Linearisation:
        return posterior(problem, point, self.search.understated)

    def on(self, model: CellModel, progress: Progress) -> Solution:
        hypothesis = replace(self.search.hypothesis, model=replace(model, effects=self.search.hypothesis.model.effects))
        return _solution(_settled(self.search.under(hypothesis), progress), {}, [])

    def described(self, result: Fit, progress: Progress) -> Fit:
        best, request, hypothesis = self.best, self.request, self.search.hypothesis
        search = replace(self.search, point=best.point, responses=best.responses)
        problem, estimates = search.problem, best.estimates()
        socs = [problem.values(best.point, index)[SOC] for index in range(len(problem.runs))]
        scorer = Scorer(search, window := own_window(result.cell, result.scales, socs))
        progress("Comparing the runs", None)
        runs = tuple(map(scorer.fitted, range(len(socs))))
        several = len(runs) > 1 and request.options.leave_one_out
        members = {effect: hypothesis.members(problem, effect) for effect in hypothesis.open_effects}
        errors = {name: own.model for name, own in search.errors.items()}
        residuals = np.concatenate(problem.voltage_errors(best.responses))
        white = examine(residuals, len(residuals), request.options.noise)
        result = replace(
            result,
            parameters={name: _in_window(problem.parameters[name], p, window) for name, p in result.parameters.items()},
            prior=result.prior and replace(result.prior, wanted=_wanted(request), model_error=errors),
            runs=runs,
            validation=tuple(scorer.unseen(*pair, result.scales) for pair in request.unseen),
            left_out=tuple(scorer.left_out(index, progress) for index in range(len(runs)) if several),
            noise=Noise(float(np.sqrt(np.mean(residuals**2))), max(white.lag_one, 0.0), float(not white.passed)),
            residual_test=white,
            effects={
                effect: {name: _in_window(problem.parameters[name], estimates[name], window) for name in names}
                for effect, names in members.items()
            },
            starting_prior=believed(problem),
            window=window,
        )
        *earlier, last = self.stages
        explained = {name: Scorer(self.stages[name], window).rmse() for name in earlier} | {last: result.rmse}
        result = replace(result, explained={"the cell file": result.rmse_before, **explained})
        return replace(result, summary=tuple(summary(result)))


def _wanted(request: Request) -> tuple[str, ...]:
    return tuple(p.name for p in request.named if not p.per_run)


def _in_window(parameter: Parameter, estimate: Estimate, window: tuple[float, float]) -> Estimate:
    """A state of charge as the fitted cell counts it."""
    if parameter.argument != SOC:
        return estimate
    empty, width = window[0], window[1] - window[0]
    low, high = (None if end is None else (end - empty) / width for end in (estimate.low, estimate.high))
    std = estimate.std and estimate.std / width
    return replace(estimate, scale=(estimate.scale - empty) / width, std=std, low=low, high=high)


def start_search(request: Request) -> tuple[Search, list[str]]:
    """At the prior's centre or the user's start, on the cheapest relative of the model."""
    options, model, notes = request.options, request.model, []
    model = relative(model, model.model.cheaper) or model
    heated = replace(model, effects=tuple(sorted({*model.effects, *({"heat"} & set(request.effects))})))
    runs: list[RealRun] = []
    for measurement, conditions in request.runs:
        run = real_run(fitted_rows(measurement, model.cell, options.max_rows), conditions, heated, request.known)
        runs.append(run.comparing(heated, options.noise))
    check_size(runs)
    hypothesis = Hypothesis(request, model, request.effects)
    search = Search.of(hypothesis, runs, request.start)
    still = [TEMPERATURE.name in run.deviations and span(run.measured(TEMPERATURE.name)) < STILL for run in runs]
    for index, response in enumerate(search.problem.respond(search.point) if any(still) else ()):
        if still[index] and len(response.voltage) and np.ptp(response.outputs[TEMPERATURE.name]) > _WARMING:
            run = runs[index]
            runs[index] = replace(run, deviations={VOLTAGE.name: run.deviations[VOLTAGE.name]})
            notes.append(
                f"The temperature of {run.measurement.name or f'run {index + 1}'} hardly moves under a load that "
                "would warm this cell, so it was taken as that of the surroundings."
            )
    return Search.of(hypothesis, runs, request.start) if notes else search, notes


def solve_real(search: Search, notes: list[str], progress: Progress) -> Solution:
    request = search.hypothesis.request
    stages = in_stages(search, progress)
    accounts = [search := _settled([*stages.values()][-1], progress)]
    last = _last_model(search, notes)
    if is_auto(request.options.effects) and (ideal := as_ideal(search, last, progress)):
        return ideal
    if last is not None:
        try:
            accounts.insert(0, _settled(search.under(replace(search.hypothesis, model=last)), progress, rounds=1))
        except (InputError, SolveError) as error:
            if request.model_given:
                raise
            notes.append(f"The fit stayed on the {search.problem.model.name}, since the {last.name} failed. {error}")
    search = _settled(_best_supported(accounts[: 1 if request.model_given else 2], progress), progress, 2, final=True)
    if search.problem.model.name != accounts[-1].problem.model.name:
        stages |= {TOGETHER: accounts[-1], search.problem.model.name: search}
    else:
        stages[TOGETHER] = search
    return _solution(search, stages, notes)


def _last_model(search: Search, notes: list[str]) -> CellModel | None:
    """The model to end on, if it is not the one that the search began on."""
    request, model = search.hypothesis.request, search.hypothesis.model
    if request.model_given or request.options.check_model:
        return request.model if request.model.model != model.model else None
    finer = relative(model, model.model.finer)
    if finer is None or not set(request.effects) <= set(finer.model.effects):
        return None
    if sum(search.problem.elements) * finer.model.cost > _FINER_WORK:
        notes.append(
            f"These runs are too long for the fit to go on to the {finer.name}; --model {finer.name} makes it."
        )
        return None
    return finer


def _settled(search: Search, progress: Progress, rounds: int = _ROUNDS, final: bool = False) -> Search:
    """Weights, widths and optimum in turn, until they agree. In the `final` rounds effects may be ruled out."""
    stage = f"Fitting everything on the {search.problem.model.name}"
    auto = is_auto(search.hypothesis.request.options.effects)
    for done in range(rounds):
        following = search.weighed() if search.complete else search
        if following.complete:
            following = following.under(refined(following.hypothesis, following.fit, final and auto)[0])
        if done and search.converged and _alike(search, following):
            break
        search = following.descended(stage, progress, _SETTLED if final else 3 * _SETTLED, _MOST)
    return search.descended(stage, progress, _SETTLED, 3 * _MOST) if final and not search.converged else search


def _alike(one: Search, other: Search) -> bool:
    ratios = [own.model / other.errors[name].model for name, own in one.errors.items()]
    ratios += [width / other.hypothesis.widths.get(path, width) for path, width in one.hypothesis.widths.items()]
    return one.problem.names == other.problem.names and np.abs(np.log(ratios)).max() < _ALIKE


def _best_supported(accounts: list[Search], progress: Progress) -> Search:
    """The first account, which is the most physical, unless the data speak strongly for a simpler one."""
    accounts = [account.weighed() for account in accounts]
    closest = min(accounts, key=lambda account: account.errors[VOLTAGE.name].model)
    if closest.errors[VOLTAGE.name].model > _NOISE_LEVEL * LEAST_ERROR[VOLTAGE.name] or any(a.notes for a in accounts):
        return accounts[0]
    # Evidence can be compared only under the same weights.
    accounts = [replace(account, problem=replace(account.problem, runs=closest.problem.runs)) for account in accounts]
    request = closest.hypothesis.request
    auto, sensed = is_auto(request.options.effects), any(TEMPERATURE.name in run.deviations for run in closest.runs)
    needed = sensed or "heat" in closest.hypothesis.model.effects or len({c.temperature for _, c in request.runs}) > 1
    if auto and "heat" in request.effects and not needed:
        accounts += [account.under(replace(account.hypothesis, ruled_out=("heat",))) for account in accounts]
    if len(accounts) == 1:
        return accounts[0]
    accounts = [account.descended("Comparing simpler models", progress, 2.0, _MOST) for account in accounts]
    deviances = [np.inf if a.notes else refined(a.hypothesis, a.fit, auto)[1] for a in accounts]
    return accounts[int(np.argmin(np.array(deviances) + STRONG * (np.arange(len(accounts)) > 0)))]


def _solution(search: Search, stages: dict[str, Search], notes: list[str]) -> RealSolution:
    status = "optimal"
    if search.notes:  # the model has not come to follow every run, which is an error if much is lost
        followed_part(replace(search.problem, runs=search.runs), search.point, LEAST_SHARE)
    if search.blocked:
        status, notes = "at the model's limit", [*notes, AT_THE_EDGE]
    elif not search.converged:
        status = "not converged"
        notes = [*notes, "The search was still making small gains when it stopped; the intervals are approximate."]
    request, notes = search.hypothesis.request, [*notes, *search.notes]
    return RealSolution(request, search.fit, search.evaluations, status, notes, search=search, stages=stages)
