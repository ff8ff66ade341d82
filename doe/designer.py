"""Designing a test."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np

from ..data import Cell, InputError, Measurement, load_cell
from ..models import Mesh, Prior
from ..models.catalogue import ModelChoice
from ..models.estimates import interval, variances
from ..models.progress import Progress, silent
from ..models.quantity import PLATING
from .baselines import compare
from .blocks import Plan, plan_blocks
from .fisher import Information
from .options import DesignOptions
from .problem import Problem
from .result import CriterionValue, Design, Limits, ModelCheck, Robustness
from .robust import uncertainty_of

# Sizes of one block. Pyomo.DoE holds eight copies of the model.
_AUTO_STEPS = 200
_AUTO_ELEMENTS = 600
_PLATING_WARNING = 0.02  # V; the P2D's least margin is about this far below an SPMe's mean
_TRIALS = 8


def design(
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    duration: float | None = None,
    step: float = 5.0,
    blocks: int = 1,
    max_c_rate: float = 1.0,
    max_charge_c_rate: float | None = None,
    max_discharge_c_rate: float | None = None,
    min_hold: float | None = None,
    return_to_start: bool = False,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    min_soc: float = 0.0,
    max_soc: float = 1.0,
    min_stoichiometry: float = 0.001,
    max_stoichiometry: float = 0.999,
    noise: float = 0.0003,
    soc: float | None = None,
    scales: Mapping[str, float] | None = None,
    estimate: Sequence[str] | None = None,
    nuisance: Sequence[str] = (),
    prior: Prior | None = None,
    criterion: str | None = None,
    target_std: float | None = None,
    robust: bool = False,
    uncertainty: float | None = None,
    check_model: bool = False,
    min_plating_margin: float = 0.0,
    engine: str = "auto",
    solver: str = "bundled",
    seed: int = 0,
    mesh: Mesh | None = None,
    progress: Progress = silent,
) -> Design:
    """The current profile that pins the parameters down best.

    Parameters
    ----------
    cell
        A Cell, a built-in one's name, or a TOML or BPX file.
    model
        "spm", "spme" (the default), "spme-pozzi", "p2d", a Model, or "FILE.py:NAME".
    duration
        Of the test, in s: 1000 by default. With `target_std` it is the longest allowed, 7200 by default.
    step
        The time between readings, in s.
    blocks
        Design the test in this many parts, one after another.
    max_c_rate, max_charge_c_rate, max_discharge_c_rate
        The current limit in both directions, and in each.
    min_hold
        The shortest time for which a current is held, in s.
    return_to_start
        Whether the test must pass no net charge.
    min_voltage, max_voltage
        In V; by default the cell's.
    min_soc, max_soc
        Limits on the state of charge, by counting charge.
    min_stoichiometry, max_stoichiometry
        Limits at the surface of the particles.
    noise
        The deviation of one reading of the voltage, in V.
    soc
        The state of charge at the start; by default the cell's.
    scales
        The guess to design at, as multiples of the cell's own values.
    estimate
        The wanted parameters, by short name or TOML path. By default the prior's, or else the model's usual ones.
    nuisance
        Parameters that are unknown, but of no interest.
    prior
        What earlier tests have found, such as a fit's `prior`.
    criterion
        "A" (the default), "D", "E" or "worst".
    target_std
        Find the shortest test after which every deviation is at most this.
    robust
        Design for cells that differ from the guess.
    uncertainty
        With `robust`: the deviation of every parameter's logarithm.
    check_model
        Check the voltage and plating on the P2D, and back off if need be.
    min_plating_margin
        The least potential of the anode against lithium, in V.
    engine
        "pyomo" finishes with Pyomo.DoE, "reduced" stops before, and "auto" is "pyomo" where that is affordable.
    solver
        For Pyomo.DoE: "bundled", a name that Pyomo knows, or the path of an IPOPT executable.
    seed
        Of the search.
    mesh
        Numbers of collocation points, in place of the model's defaults.
    progress
        Called with a stage's name, and the fraction of it that is done.

    Examples
    --------
    >>> print(design("chen2020", soc=0.6, duration=600))
    """
    given = locals()
    chosen, cell = DesignOptions(**{field.name: given[field.name] for field in fields(DesignOptions)}), load_cell(cell)
    problem = chosen.problem(cell, model, chosen.step_count())
    if chosen.check_model and PLATING.name not in problem.limits:
        raise InputError(f"The model {problem.model.name!r} has no anode potential to check", "leave out --check-model")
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
        "Pyomo.DoE cannot perturb a value of zero": not problem.point.all(),
        f"{steps} steps in a block are too many for Pyomo.DoE": steps > problem.model.model.pyomo_steps,
    }
    reason = next((reason for reason, holds in lacks.items() if holds), None)
    if options.engine == "pyomo":
        if reason:
            raise InputError(reason, "use --engine reduced")
        return "pyomo", None
    elements = len(problem.model.timeline(problem.protocol(np.resize([1.0, -1.0], len(problem.holds)))).ends) - 1
    if problem.model.model.is_large:
        reason = reason or f"the {problem.model.name.upper()} is too large for Pyomo.DoE to be the default"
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
        problem = options.problem(longest.model.cell, longest.model.model, count)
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
        parameter.name: interval(parameter, scale, variance, bounded=False)
        for parameter, scale, variance in zip(problem.parameters, problem.point.tolist(), variances(total), strict=True)
    }
    notes = [f"The reduced engine was used: {reason}."] if reason else []
    if unknown := [name for name in problem.names[:wanted] if not parameters[name].identifiable]:
        notes.append(f"Not identifiable from this test: {', '.join(unknown)}. Lengthen it, or estimate fewer.")
    check = _model_check(problem, options, plan) if options.check_model else None
    if check and check.backed_off:
        notes.append("The design failed its check on the P2D, and was backed off until it passed.")
    margin = response.least[PLATING.name][1:].min() if PLATING.name in response.least else np.inf
    if not check and margin < _PLATING_WARNING:
        notes.append(f"The anode comes to {1e3 * margin:.0f} mV against lithium and may plate; add --check-model.")
    robustness = Robustness(uncertainty_of(problem, options.uncertainty), plan.expected) if options.robust else None
    achieved = problem.criterion(total)
    return Design(
        protocol=Measurement(protocol.time, protocol.current, response.voltage, name="design"),
        state_of_charge=problem.soc(np.r_[0.0, problem.per_step(plan.held)]),
        criterion=CriterionValue(problem.criterion.name, achieved),
        parameters=parameters,
        nuisance=problem.names[wanted:],
        information=Information(problem.names, problem.sensitivities(response), problem.noise),
        engine=engine,
        solver=plan.blocks[-1].solver,
        blocks=tuple(plan.blocks),
        limits=Limits(
            current=(cell.one_c * problem.c_rate_limits[0], cell.one_c * problem.c_rate_limits[1]),
            voltage=problem.voltage_limits,
            soc=problem.soc_limits,
        ),
        baselines=compare(problem, achieved),
        model_check=check,
        robustness=robustness,
        cell=cell,
        model=problem.model.name,
        scales=problem.scales,
        notes=tuple(notes),
    )


def _model_check(problem: Problem, options: DesignOptions, plan: Plan) -> ModelCheck:
    response = problem.finest_model.respond(problem.protocol(plan.held), problem.values).whole()
    return ModelCheck(
        voltage=response.voltage,
        plating_margin=response.least[PLATING.name],
        min_plating_margin=options.min_plating_margin,
        backed_off=plan.backed_off,
        voltage_excess_before=plan.voltage_excess,
        plating_margin_before=plan.plating_margin,
    )
