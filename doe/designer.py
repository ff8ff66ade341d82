"""Designing a test."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..data import Cell, InputError, Measurement, load_cell
from ..models.cell_model import SOC
from ..models.knowledge import Progress, interval, silent, variances
from .baselines import compare
from .blocks import PLATING, Plan, plan_blocks
from .fisher import Information
from .options import DesignOptions
from .problem import Problem
from .result import CriterionValue, Design, Limits, ModelCheck, Robustness
from .robust import uncertainty_of

# Sizes of one block. Pyomo.DoE holds eight copies of the model.
_AUTO_STEPS = 200
_AUTO_ELEMENTS = 600
_PYOMO_STEPS = {"spme": 600, "spme-pozzi": 600, "p2d": 40}  # a step of `spme` takes 4 to 7 MB
_PLATING_WARNING = 0.02  # V; the P2D's least margin is about this far below an SPMe's mean
_TRIALS = 8


def design(
    cell: Cell | str | Path = "doyle1996", model: str = "spme", *, progress: Progress = silent, **options: Any
) -> Design:
    """The current profile that pins the parameters down best. `options` are the fields of `DesignOptions`."""
    chosen, cell = DesignOptions(**options), load_cell(cell)
    problem = chosen.problem(cell, model, chosen.step_count())
    if chosen.solver != "bundled":
        from ..solvers.selection import open_solver

        open_solver(chosen.solver)  # a broken one is reported before the search, not after it
    if chosen.target_std is None:
        engine, reason = _engine(problem, chosen)
        plan = plan_blocks(problem, chosen, engine, progress)
    else:
        problem, plan = _shortest(problem, chosen, chosen.target_std, progress)
        engine, reason = _engine(problem, chosen)
        if engine == "pyomo":
            finished = plan_blocks(problem, chosen, engine, progress)
            if _worst_std(problem, finished) <= chosen.target_std:
                plan = finished
            else:
                plan.fallback = "Pyomo.DoE's design just misses the target"
    if reason := reason or plan.fallback:
        engine = "reduced"
    return _describe(problem, chosen, plan, engine, reason)


def _engine(problem: Problem, options: DesignOptions) -> tuple[str, str | None]:
    """The engine and, where `auto` falls back, the reason."""
    if options.engine == "reduced":
        return "reduced", None
    steps = int(np.ceil(problem.holds.sum() / options.blocks))
    lacks = {
        f"Pyomo.DoE lacks the criterion '{problem.criterion.name}'": problem.criterion.name not in ("A", "D"),
        "Pyomo.DoE lacks nuisance parameters": problem.criterion.wanted < len(problem.names),
        "Pyomo.DoE lacks robust designs": options.robust,
        "Pyomo.DoE cannot perturb a state of charge of zero": SOC in problem.names and not problem.values[SOC],
        f"{steps} steps in a block are too many for Pyomo.DoE": steps > _PYOMO_STEPS[problem.model.name],
    }
    reason = next((reason for reason, holds in lacks.items() if holds), None)
    if options.engine == "pyomo":
        if reason:
            raise InputError(f"{reason}; use --engine reduced.")
        return "pyomo", None
    elements = len(problem.model.timeline(problem.protocol(np.resize([1.0, -1.0], len(problem.holds)))).ends) - 1
    if problem.model.name == "p2d":
        reason = reason or "the P2D is too large for Pyomo.DoE to be the default"
    elif steps > _AUTO_STEPS or elements / options.blocks > _AUTO_ELEMENTS:
        reason = (
            reason or f"a block is over the default's limit of {_AUTO_STEPS} steps or {_AUTO_ELEMENTS} time elements"
        )
    return ("reduced" if reason else "pyomo"), reason


def _worst_std(problem: Problem, plan: Plan) -> float:
    response = problem.model.respond(problem.protocol(plan.held), problem.values, problem.names)
    return float(np.sqrt(variances(problem.information(response))[: problem.criterion.wanted].max()))


def _trying(progress: Progress, duration: float, stage: str, done: float | None) -> None:
    progress(f"{duration:g} s: {stage}", done)


def _shortest(longest: Problem, options: DesignOptions, target: float, progress: Progress) -> tuple[Problem, Plan]:
    """Bracket the shortest duration, on the rule of thumb that the deviation falls in proportion to it."""
    fewest, most = options.blocks * options.steps_per_hold, int(longest.holds.sum())
    too_short, enough, count = fewest - 1, None, int(np.clip(100, fewest, most))
    for trial in range(1, 4 * _TRIALS):
        problem = options.problem(longest.model.cell, longest.model.name, count)
        plan = plan_blocks(problem, options, "reduced", partial(_trying, progress, count * options.step))
        reached = _worst_std(problem, plan)
        if reached <= target:
            enough, most = (problem, plan), count
        elif count == most:
            break
        else:
            too_short = count
        if enough and (most - too_short <= max(1, 0.03 * most) or trial >= _TRIALS):
            break
        guess = count * float(np.clip(reached / target, 0.3, 4.0)) * (1.0 if enough else 1.05)
        room = (most - too_short) // 5 if enough else 0
        count = int(np.clip(round(guess), too_short + max(room, 1), most - max(room, 1) if enough else most))
    if enough is None:
        raise InputError(
            f"Even {most * options.step:g} s reaches a deviation of only {reached:.3g}, not {target:g}; raise "
            "--target-std, --duration or --max-c-rate, or estimate fewer parameters."
        )
    return enough


def _describe(problem: Problem, options: DesignOptions, plan: Plan, engine: str, reason: str | None) -> Design:
    cell, protocol, wanted = problem.model.cell, problem.protocol(plan.held), problem.criterion.wanted
    response = problem.model.respond(protocol, problem.values, problem.names).whole()
    total = problem.information(response)
    parameters = {
        name: interval(name, float(problem.values.get(name, 1.0)), variance, (-np.inf, np.inf))
        for name, variance in zip(problem.names, variances(total), strict=True)
    }
    notes = [f"The reduced engine was used: {reason}."] if reason else []
    if unknown := [name for name in problem.names[:wanted] if not parameters[name].identifiable]:
        notes.append(f"Not identifiable from this test: {', '.join(unknown)}. Lengthen it, or estimate fewer.")
    check = _model_check(problem, options, plan) if options.check_model else None
    if check and check.backed_off:
        notes.append("The design failed its check on the P2D, and was backed off until it passed.")
    if not check and (margin := response.least[1:, PLATING].min()) < _PLATING_WARNING:
        notes.append(f"The anode comes to {1e3 * margin:.0f} mV against lithium and may plate; add --check-model.")
    robustness = Robustness(uncertainty_of(problem, options.uncertainty), plan.expected) if options.robust else None
    achieved = problem.criterion(total)
    return Design(
        protocol=Measurement(protocol.time, protocol.current, response.voltage, name="design"),
        state_of_charge=problem.soc(np.r_[0.0, problem.per_step(plan.held)]),
        criterion=CriterionValue(problem.criterion.name, achieved),
        parameters=parameters,
        nuisance=problem.names[wanted:],
        information=Information(problem.names, response.sensitivities[1:], problem.noise),
        engine=engine,
        solver=plan.blocks[-1].solver,
        blocks=tuple(plan.blocks),
        limits=Limits(
            current=(cell.one_c * problem.c_rate_limits[0], cell.one_c * problem.c_rate_limits[1]),
            voltage=(float(problem.lower[0]), float(problem.upper[0])),
            soc=problem.soc_limits,
        ),
        baselines=compare(problem, achieved),
        model_check=check,
        robustness=robustness,
        cell=cell,
        model=problem.model.name,
        scales={name: scale for name, scale in problem.values.items() if name != SOC},
        notes=tuple(notes),
    )


def _model_check(problem: Problem, options: DesignOptions, plan: Plan) -> ModelCheck:
    response = problem.p2d.respond(problem.protocol(plan.held), problem.values).whole()
    return ModelCheck(
        voltage=response.voltage,
        plating_margin=response.least[:, PLATING],
        min_plating_margin=options.min_plating_margin,
        backed_off=plan.backed_off,
        voltage_excess_before=plan.voltage_excess,
        plating_margin_before=plan.plating_margin,
    )
