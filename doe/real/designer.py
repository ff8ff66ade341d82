"""The design for a real cell."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...data import InputError, Protocol
from ...data.cells.scales.naming import AMBIENT
from ...data.priors import Prior
from ...data.series import Array
from ...models import SolverReport
from ...models.numerics.response import Response
from ...models.progress import Progress
from ...models.quantity import PLATING, TEMPERATURE
from ...solvers import SolveError
from ..baselines import laboratory_tests, scored, simple_tests
from ..description import (
    described,
    expected_estimates,
    largest_deviation,
    model_check,
    on_finest_model,
    with_preparation,
)
from ..engines import choose_engine
from ..options import DesignOptions
from ..problem import Problem
from ..result import Design, Robustness
from ..robust import Uncertainty
from ..shortest import Bracket, trying
from .ambients import choose_ambients
from .obstacles import obstacles
from .planning import Plan, plan_test
from .posterior import gained, respond
from .safety import require
from .search import Objective
from .setting import HEAT, Setting, real_setting

_EFFORT = 0.2  # of a whole search, for each duration that is tried on the way to a target
_ROBUST_PAIRS = 2
_GENTLE = 0.15  # RMS C-rate, over its limit or 1C


@dataclass(frozen=True, eq=False)
class _Judged:
    """A profile as the problem's own model sees it, at every row."""

    held: Array
    protocol: Protocol
    response: Response
    gained: Array
    size: float

    @staticmethod
    def of(setting: Setting, held: Array) -> "_Judged":
        protocol, response = respond(setting, held)
        information = gained(setting, protocol, response)
        return _Judged(
            held, protocol, response, information, setting.problem.criterion(setting.problem.prior + information)
        )


def design_series(
    problem: Problem, options: DesignOptions, effects: tuple[str, ...], finer: bool, progress: Progress
) -> Design:
    """The first test, with any others as its `following`."""
    problems = [problem] * options.tests
    if options.min_ambient or options.max_ambient:
        if HEAT not in effects:
            raise InputError("The ambient temperature is chosen for the effect 'heat'", "add it to --effects")
        problem = replace(problem, model=problem.model.covering([AMBIENT]))
        ambients = choose_ambients(problem, options, effects, progress)
        problems = [replace(problem, values={**problem.values, AMBIENT: ambient}) for ambient in ambients]
    made: list[Design] = []
    for own in problems:
        made.append(_one_test(own, options, effects, finer, progress, made[-1].expected if made else None))
    return replace(made[0], following=tuple(made[1:]))


def _one_test(
    problem: Problem,
    options: DesignOptions,
    effects: tuple[str, ...],
    finer: bool,
    progress: Progress,
    planned: Prior | None = None,
) -> Design:
    """If it may end on the `finer` model, it does so as the fit will.

    What is `planned` includes the prior and tests that have not been run yet, so it counts for all but safety.
    """
    engine, reason = choose_engine(problem, options, real=True)
    if finer:
        problem = replace(problem, model=problem.finest_model)
    setting = real_setting(problem, options, effects, planned)
    if options.target_std is None:
        plan = plan_test(setting, options, _sample(setting, options), progress)
        best = _checked(plan, plan.held, progress)
    else:
        attempt = partial(_attempt, setting, options, progress)
        bracket = Bracket(attempt, _in_the_way, round(1200 / options.step), power=2.0, tolerance=0.15, trials=5)
        plan, best = bracket.shortest(options, options.target_std)
    setting, problem = plan.setting, plan.setting.problem

    progress("Scoring the usual tests", None)
    governor, usual = plan.guards.governor(), {}
    for name, held in (simple_tests(problem) | laboratory_tests(problem)).items():
        if safe := governor(held + 0.0):
            usual[name] = _Judged.of(setting, safe.held)
    for name in sorted(usual, key=lambda name: usual[name].size):
        if usual[name].size < best.size:  # it has yet to meet its own worst cells
            usual[name] = _checked(plan, plan.guards.certain(usual[name].held), progress)
            best = min(best, usual[name], key=lambda one: one.size)

    last = replace(plan.blocks[-1], criterion=best.size)
    if engine == "pyomo":
        from .finish import finish  # Pyomo.DoE takes a second to import

        progress("Pyomo.DoE", None)
        try:
            outcome = finish(setting, plan.guards.governor(), best.held, best.size, options.solver)
            after = _checked(
                plan, plan.guards.certain(np.clip(outcome.free.round(3), *problem.c_rate_limits) + 0.0), progress
            )
        except SolveError as error:
            if options.engine == "pyomo":
                raise
            reason = error.cause
        else:
            report = SolverReport(options.solver, outcome.solves[-1].status, outcome.solves[-1].iterations)
            last = replace(last, solver=report, pyomo_doe_criterion=outcome.size)
            last = replace(last, before_finish=best.size, after_finish=after.size)
            reaches = largest_deviation(problem, problem.prior + after.gained) <= (options.target_std or np.inf)
            best = after if after.size < best.size and reaches else best

    total, named = problem.prior + best.gained, setting.named
    baselines = [scored(name, problem, one.held, one.gained, best.size) for name, one in usual.items()]
    blocks = (*plan.blocks[:-1], replace(last, criterion=best.size))
    made = described(problem, best.held, best.response.whole(), total, named, blocks, baselines, (engine, reason))
    return with_preparation(_with_effects(made, plan, best, options), problem, setting.guarded, setting.limits)


def _checked(plan: Plan, held: Array, progress: Progress) -> _Judged:
    progress(f"Checking the limits on the {plan.setting.guarded.name.upper()}", None)
    return _Judged.of(plan.setting, require(plan.guards.governor(finely=True)(held), plan.setting).held)


def _attempt(
    longest: Setting, options: DesignOptions, progress: Progress, count: int
) -> tuple[tuple[Plan, _Judged], float]:
    setting = replace(longest, problem=replace(longest.problem, holds=options.holds(count)))
    progress = trying(progress, count * options.step)
    plan = plan_test(setting, options, _sample(setting, options), progress, _EFFORT)
    best = _checked(plan, plan.held, progress)
    return (plan, best), largest_deviation(plan.setting.problem, plan.setting.problem.prior + best.gained)


def _in_the_way(found: tuple[Plan, _Judged]) -> str:
    plan, best = found
    largest = obstacles(plan.setting, best.protocol, best.response)[0]
    binding = " and the ".join(plan.guards.binding(best.held))
    return (
        f"{largest.parameter} is held back most by {largest.cause}, without which it would reach "
        f"{largest.std_without:.3g}{f', and the current by the limit on the {binding}' if binding else ''}, so raise "
        "--target-std or --duration, or run a first test and design the next --after its fit"
    )


def _uncertainty(setting: Setting) -> Uncertainty:
    """Of the named scales, as the limits allow for it."""
    cells, problem = setting.cells, setting.problem
    effects = {name for names in setting.effects.values() for name in names}
    named = cells.only(n for n in problem.names if n not in effects and cells[n].logarithmic and not cells[n].per_run)
    covariance = np.linalg.inv(named.information * np.outer(named.centre, named.centre)).astype(float)
    return Uncertainty(named.names, problem.scales, covariance, named.bounds)


def _sample(setting: Setting, options: DesignOptions) -> list[dict[str, float]]:
    """Pairs of opposite cells, for a robust design's expected criterion."""
    if not options.robust or not (stated := _uncertainty(setting)).names:
        return []
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_ROBUST_PAIRS, len(stated.names)))
    return [stated.at(0.7 * row) for row in (*signs, *-signs)]


def _with_effects(made: Design, plan: Plan, best: _Judged, options: DesignOptions) -> Design:
    setting, problem = plan.setting, plan.setting.problem
    total = problem.prior + best.gained
    estimates, scales = expected_estimates(problem, total), [p.name for p in problem.parameters if not p.per_run]
    expected = Prior(
        tuple(scales),
        Prior(problem.names, total, {}).about(scales),
        problem.scales,
        tuple(name for name in scales if name in problem.parameters.prior.logarithmic),
        tuple(name for name in problem.names[: problem.criterion.wanted] if name in scales),
        {name: sensor.error for name, sensor in setting.sensors.items()},
    )
    check, robustness, notes = None, None, list(made.notes)
    if options.check_model:
        before = on_finest_model(problem, plan.held)
        eased = before[0] > 0 or before[1] < options.min_plating_margin
        check = model_check(problem, best.held, options.min_plating_margin, before, eased)
    if options.robust:
        expectation = Objective(setting, _sample(setting, options)).criterion(best.held)
        robustness = Robustness(_uncertainty(setting), expectation)
    if not setting.margin:
        notes.append(
            "With --safety-margin 0 the limits hold for the guessed cell alone, and a real one may break them."
        )
    safety = plan.guards.envelope(best.held)
    if np.sqrt(np.mean(best.held**2)) < _GENTLE * min(np.abs(problem.c_rate_limits).max(), 1.0):
        notes.append(
            f"The limits{' on the ' * bool(safety.binding)}{' and the '.join(safety.binding)} leave room for hardly "
            "any current; widen them, lower --safety-margin, or start at another --soc."
        )
    hottest, plating = setting.limits.get(TEMPERATURE.name), setting.limits.get(PLATING.name)
    return replace(
        made,
        limits=replace(
            made.limits, temperature=hottest.high if hottest else None, plating_margin=plating.low if plating else None
        ),
        model_check=check,
        robustness=robustness,
        notes=tuple(notes),
        effects={effect: {name: estimates[name] for name in names} for effect, names in setting.effects.items()},
        outputs=tuple(setting.sensors),
        safety=safety,
        obstacles=obstacles(setting, best.protocol, best.response),
        expected=expected,
    )
