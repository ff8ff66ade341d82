"""Designing a test."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..data import Cell, InputError, load_cell
from ..data.cells.loading import is_auto_cell
from ..data.modules import Module
from ..data.series import Array
from ..models import Mesh, Prior
from ..models.assumptions import DEFAULT_ASSUMPTIONS, Assumptions
from ..models.catalogue import EffectsChoice, ModelChoice, choose_effects
from ..models.progress import Progress, silent
from ..models.quantity import PLATING
from ..models.spectra import USUAL_FREQUENCIES
from .aims.choice import AimChoice
from .aims.duty import DutyAim
from .arguments import DesignArguments
from .baselines import cold_start, usual_tests
from .description import describe
from .first_test import first_test, first_test_options, typical_cell
from .modules import of_the_module, per_cell
from .planning.blocks import Plan, optimiser_for, plan_blocks
from .planning.engines import choose_engine
from .planning.series import best_ambients, best_soc, soc_within_limits
from .planning.shortest import first_count, largest_std, shortest_plan
from .problem.controls import steps_of
from .problem.definition import DesignProblem
from .problem.posing import pose_design
from .result import Design

_ONLY_THE_FILES_CELL = (
    "Alone, --check-model keeps the limits on the cell exactly as its file has it, without heating. Leave it out for "
    "a design that allows for a real cell."
)
_MOVED_START = (
    "Where the fit's first run began, the cell rests beyond a voltage limit, so the test starts from a state of charge "
    "of {:g}; --soc names another."
)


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
    max_steps: int | None = None,
    first_stage: float | None = None,
    end_on: str | Sequence[str] = (),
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
    aim: AimChoice = "auto",
    spectra: Sequence[float | tuple[float, float]] = (),
    frequencies: Sequence[float] = USUAL_FREQUENCIES,
    criterion: str | None = None,
    target_std: float | None = None,
    robust: bool = False,
    uncertainty: float | None = None,
    check_model: bool = False,
    min_plating_margin: float = 0.0,
    effects: EffectsChoice = "auto",
    temperature: float | None = None,
    max_temperature: float | None = None,
    safety_margin: float = 2.0,
    temperature_sensor: bool = True,
    model_error: float | None = None,
    choose_soc: bool = False,
    tests: int = 1,
    min_ambient: float | None = None,
    max_ambient: float | None = None,
    engine: str = "auto",
    start: str = "warm",
    solver: str = "bundled",
    seed: int = 0,
    mesh: Mesh | None = None,
    series: int = 1,
    parallel: int = 1,
    progress: Progress = silent,
) -> Design:
    """The current profile that leaves the smallest posterior covariance, within the limits.

    Parameters
    ----------
    cell
        A Cell, a built-in one's name, or a TOML or BPX file. A chemistry and a capacity, as in "auto:lfp:2.9Ah", ask
        for the first test of a cell that nobody has tested, with a slow run before the designed steps.
    model
        "spm", "spme", "spme-pozzi", "p2d", a Model, or "FILE.py:NAME". By default it is the SPMe or, with effects,
        the P2D on which a fit ends.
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
    max_steps
        The most steps of constant current that the test may have.
    first_stage
        With effects: design only so many seconds of `duration`. The rest goes further once these have been fitted.
    end_on
        With effects: "voltage", "temperature" or both. The cycler then keeps these limits, by ending a step that
        reaches one, and the test comes closer to them. It must be run as the result's `steps`.
    return_to_start
        Whether the test must pass no net charge.
    min_voltage, max_voltage
        In V; by default the cell's.
    min_soc, max_soc
        Limits on the state of charge, by counting charge.
    min_stoichiometry, max_stoichiometry
        Limits at the surface of the particles.
    noise
        The standard deviation of one reading of the voltage, in V.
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
    aim
        What the test is for: "parameters", "groups", or one or more duties that the model is to predict, each a Duty
        or a Protocol. By default it is the parameters or, for a generic cell without `estimate`, the groups.
    spectra, frequencies
        Impedance spectra that will be fitted with the test: each a state of charge, or that and a temperature in K.
        The test is designed on top of them. All have these frequencies in Hz; by default 40, from 1 kHz to 5 mHz.
    criterion
        "A" (the default), "D", "E" or "worst". A duty has "I", the mean variance of its voltage in V^2.
    target_std
        Find the shortest test after which every standard deviation is at most this. For a duty, it is the root
        mean square one of its voltage, in V.
    robust
        Design for cells that differ from the guess.
    uncertainty
        With `robust`: the standard deviation of every parameter's logarithm.
    check_model
        Check the voltage and plating on the P2D, and back off if need be.
    min_plating_margin
        The least potential of the anode against lithium, in V.
    effects
        What real cells do and an ideal one does not: "auto", "none", "all", or some of their names, as for `fit`.
    temperature
        The ambient temperature in K; by default the cell's.
    max_temperature
        With effects, as is all down to `max_ambient`: the hottest that the cell may get, in K. By default 45 C.
    safety_margin
        The limits hold for all cells within so many standard deviations of the prior; at 0, for the guessed cell alone.
    temperature_sensor
        Whether the cell's temperature will be logged.
    model_error
        The model discrepancy in one effective sample of the voltage, in V. By default the prior's, or else the least
        that a fit assumes; for a generic cell, 15 mV.
    choose_soc
        Choose the state of charge at the start too.
    tests
        Design a series of this many. The later ones are the result's `following`.
    min_ambient, max_ambient
        Choose each test's ambient temperature between these, in K.
    engine
        "pyomo" finishes with Pyomo.DoE, "reduced" stops before, and "auto" is "pyomo" where that is affordable.
    start
        "warm" is from the compiled search's optimum. "cold" has Pyomo.DoE start from plain pulses, as in Pozzi et al.
    solver
        For Pyomo.DoE: "bundled", a name that Pyomo knows, or the path of an IPOPT executable.
    seed
        Of the search.
    mesh
        Numbers of collocation points, in place of the model's defaults.
    series, parallel
        The numbers of equal cells in a module. Voltage limits, and the result's currents and voltages, are then its.
    progress
        Called with a stage's name, and the fraction of it that is done.

    Examples
    --------
    >>> print(design("chen2020", soc=0.6, duration=600))
    """
    given = locals()
    options = DesignArguments(**{field.name: given[field.name] for field in fields(DesignArguments)})
    source = cell
    if is_auto_cell(source):
        cell = typical_cell(str(source), options)
        options = first_test_options(per_cell(options, cell))
        made = first_test(
            str(source),
            options,
            cell,
            model,
            partial(design_series, options, cell, model, progress, DEFAULT_ASSUMPTIONS),
        )
    else:
        cell = load_cell(source)
        made = design_series(per_cell(options, cell), cell, model, progress)
    return of_the_module(made, Module(series, parallel))


def design_series(
    options: DesignArguments,
    cell: Cell,
    model: ModelChoice,
    progress: Progress = silent,
    assumptions: Assumptions = DEFAULT_ASSUMPTIONS,
    expected: Prior | None = None,
) -> Design:
    """The first test, with any others as its `following`. Each goes on top of `expected` and of those before."""
    problem = pose_design(options, cell, model, options.step_count(), assumptions)
    _check(problem, options)
    notes: tuple[str, ...] = ()
    # A fitted cell starts where its first run happened to, which is no choice of the user's.
    is_inherited = options.soc is None and not options.choose_soc and options.prior and options.prior.wanted
    if is_inherited and (soc := soc_within_limits(problem)) is not None:
        notes += (_MOVED_START.format(soc),)
        options = replace(options, soc=soc)
        problem = pose_design(options, cell, model, options.step_count(), assumptions)
    count = first_count(problem, options) if options.target_std else options.step_count()
    made: list[Design] = []
    if isinstance(problem.criterion.aim, DutyAim):  # its conditions stay, whatever those of the tests become
        options = replace(options, aim=problem.criterion.aim.duties)

    def pose(own: DesignArguments) -> DesignProblem:
        return pose_design(own, cell, model, count, assumptions, made[-1].expected if made else expected)

    ambients: Sequence[float | None] = [options.temperature] * options.tests
    if options.min_ambient or options.max_ambient:
        ambients = best_ambients(pose, options, problem.ambient, progress)
    for ambient in ambients:
        own = replace(options, temperature=ambient)
        if options.choose_soc:
            own = replace(own, soc=best_soc(pose, own, progress), choose_soc=False)
        made.append(_one_test(pose(own), own, progress))
    notes += made[0].notes
    if not problem.by_effect and choose_effects(options.effects, cell, problem.model.model):
        notes += (_ONLY_THE_FILES_CELL,)
    return replace(made[0], notes=notes, second_stage=options.second_stage, following=tuple(made[1:]))


def _check(problem: DesignProblem, options: DesignArguments) -> None:
    """All that can be refused is refused before the search."""
    if options.check_model and PLATING.name not in problem.limits.quantities:
        raise InputError(f"The model {problem.model.name!r} has no anode potential to check", "leave out --check-model")
    if (options.min_ambient or options.max_ambient) and "heat" not in problem.by_effect:
        raise InputError("The ambient temperature is chosen for the effect 'heat'", "add it to --effects")
    choose_engine(problem, options)
    if options.solver != "bundled":
        from ..solvers.selection import open_solver

        open_solver(options.solver)


def _one_test(problem: DesignProblem, options: DesignArguments, progress: Progress) -> Design:
    if options.target_std is None:
        engine, reason = choose_engine(problem, options)
        start = cold_start(problem) if options.is_cold else None
        plan = plan_blocks(optimiser_for(problem, options), options, engine, progress, start, refine=start is None)
    else:
        plan = shortest_plan(problem, options, options.target_std, progress)
        engine, reason = choose_engine(plan.problem, options)
        if engine == "pyomo":
            finished = plan_blocks(plan.optimiser, options, engine, progress, plan.final.controls, refine=False)
            missed = replace(plan, fallback="Pyomo.DoE's design just misses the target")
            plan = finished if largest_std(finished) <= options.target_std else missed
    progress("Scoring the usual tests", None)
    derated = {name: plan.optimiser.derate(controls) for name, controls in usual_tests(plan.problem).items()}
    usual = {name: (own, plan.problem.fisher_of(own)) for name, own in derated.items() if own is not None}
    if not options.is_cold:
        plan = _no_worse_than_usual(plan, usual, options, engine, progress)
    return describe(plan, options, usual, engine, reason)


def _no_worse_than_usual(
    plan: Plan, usual: dict[str, tuple[Array, Array]], options: DesignArguments, engine: str, progress: Progress
) -> Plan:
    """Where the search has missed the basin of a usual test, it starts again from that test.

    A test that is still better has yet to meet its own worst cells, and is replaced in `usual` by the one that has.
    """
    problem = plan.problem
    criteria = {name: problem.criterion(problem.prior + fisher) for name, (_, fisher) in usual.items()}
    allowed = options.max_steps or np.inf
    criteria = {name: own for name, own in criteria.items() if len(steps_of(problem, usual[name][0])) <= allowed}
    for name in sorted(criteria, key=criteria.__getitem__):
        if not criteria[name] < plan.criterion:
            break
        for refine in (True, False):
            again = plan_blocks(optimiser_for(problem, options), options, "reduced", progress, usual[name][0], refine)
            if again.criterion < plan.criterion:
                fallback = f"the usual test '{name}' was a better start" if engine == "pyomo" else None
                plan = replace(again, fallback=fallback)
        if problem.chance and criteria[name] < plan.criterion:
            usual[name] = (again.final.controls, again.information - problem.prior)
    return plan
