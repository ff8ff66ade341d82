"""The design for an ideal cell, as in Pozzi et al.: the model is right, and only what is named is unknown."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.series import Array, Mask
from ..models.progress import Progress
from ..models.quantity import PLATING
from .baselines import scored, simple_tests
from .blocks import Plan, plan_blocks
from .description import described, largest_deviation, model_check, with_preparation
from .engines import choose_engine
from .objective import Objective
from .options import DesignOptions
from .problem import Problem
from .result import Design, Robustness
from .robust import uncertainty_of
from .shortest import Bracket, trying

_PLATING_WARNING = 0.02  # V; the P2D's least margin is about this far below an SPMe's mean
_REMEDY = "raise --target-std, --duration or --max-c-rate, or estimate fewer parameters"


def design_ideal(problem: Problem, options: DesignOptions, progress: Progress) -> Design:
    if options.target_std is None:
        engine, reason = choose_engine(problem, options, real=False)
        plan = plan_blocks(problem, options, engine, progress)
    else:
        bracket = Bracket(partial(_attempt, problem, options, progress), lambda _: _REMEDY)
        problem, plan = bracket.shortest(options, options.target_std)
        engine, reason = choose_engine(problem, options, real=False)
        if engine == "pyomo":
            finished = plan_blocks(problem, options, engine, progress)
            if largest_deviation(problem, _information(problem, finished.held)) <= options.target_std:
                plan = finished
            else:
                plan.fallback = "Pyomo.DoE's design just misses the target"

    objective = Objective(problem, np.empty(0), len(problem.holds))
    usual = {name: _governed(objective, held) for name, held in simple_tests(problem).items()}
    gains = {name: _information(problem, held) - problem.prior for name, held in usual.items()}
    best = min(gains, key=lambda name: problem.criterion(problem.prior + gains[name]))
    achieved = problem.criterion(_information(problem, plan.held))
    if problem.criterion(problem.prior + gains[best]) < achieved:  # the search has missed that test's basin
        for refine in (True, False):
            again = plan_blocks(problem, options, "reduced", progress, start=usual[best], refine=refine)
            if (size := problem.criterion(_information(problem, again.held))) < achieved:
                plan, achieved = again, size
                plan.fallback = f"the usual test '{best}' was a better start" if engine == "pyomo" else None

    response = problem.model.respond(problem.protocol(plan.held), problem.values, problem.names).whole()
    total = problem.information(response)
    baselines = [scored(name, problem, usual[name], gains[name], problem.criterion(total)) for name in usual]
    made = described(
        problem,
        plan.held,
        response,
        total,
        len(problem.names),
        plan.blocks,
        baselines,
        (engine, reason or plan.fallback),
    )
    notes, check = list(made.notes), None
    margin = response.least[PLATING.name][1:].min() if PLATING.name in response.least else np.inf
    if options.check_model:
        before = plan.voltage_excess, plan.plating_margin
        check = model_check(problem, plan.held, options.min_plating_margin, before, plan.backed_off)
        notes += ["The design failed its check on the P2D, and was backed off until it passed."] * plan.backed_off
    elif margin < _PLATING_WARNING:
        notes.append(f"The anode comes to {1e3 * margin:.0f} mV against lithium and may plate; add --check-model.")
    robustness = Robustness(uncertainty_of(problem, options.uncertainty), plan.expected) if options.robust else None
    made = replace(made, model_check=check, robustness=robustness, notes=tuple(notes))
    if options.check_model:
        limits = {**problem.limits, PLATING.name: replace(PLATING, low=options.min_plating_margin)}
        return with_preparation(made, problem, problem.finest_model, limits)
    return with_preparation(made, problem, problem.model, problem.limits)


def _information(problem: Problem, held: Array) -> Array:
    return problem.information(problem.model.respond(problem.protocol(held), problem.values, problem.names))


def _attempt(
    longest: Problem, options: DesignOptions, progress: Progress, count: int
) -> tuple[tuple[Problem, Plan], float]:
    problem = replace(longest, holds=options.holds(count))
    plan = plan_blocks(problem, options, "reduced", trying(progress, count * options.step))
    return (problem, plan), largest_deviation(problem, _information(problem, plan.held))


def _governed(objective: Objective, held: Array) -> Array:
    """Ease the current wherever it would break a limit, as a cycler's constant-voltage phase does."""
    problem, held = objective.problem, held.copy()
    lower, upper = np.array([*((limit.low, limit.high) for limit in problem.limits.values()), problem.soc_limits]).T
    hold_of_step = np.repeat(np.arange(len(held)), problem.holds)

    def by_predictor(c_rates: Array) -> Mask:
        limited = np.column_stack([objective.scenarios[0].predictor(c_rates)[0], problem.soc(c_rates)])
        return ~((limited >= lower) & (limited <= upper)).all(axis=1)

    def by_model(c_rates: Array) -> Mask:
        least, greatest = problem.extremes(problem.model.respond(problem.protocol(held), problem.values))
        reached = ((least < lower[:-1]) | (greatest > upper[:-1])).any(axis=1)
        return np.r_[reached, np.ones(len(c_rates) - len(least), dtype=bool)]

    for breaks, rounds in ((by_predictor, 400), (by_model, 40)):
        for _ in range(rounds):
            c_rates = problem.per_step(held)
            if not (outside := breaks(c_rates) & (c_rates != 0)).any():
                break
            # Only the earliest stretch, since easing it may well bring the later ones inside.
            holds = np.unique(hold_of_step[outside])[: max(len(held) // 4, 1)]
            small = np.abs(held[holds]) <= 0.02 * np.ptp(problem.c_rate_limits)
            held[holds] = np.where(small, 0.0, 0.9 * held[holds])
    return held
