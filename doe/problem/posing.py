"""From a design's arguments to its problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data import Cell, InputError, Parameter, Protocol
from ...data.cells.scales.naming import AMBIENT, SOC
from ...data.modules import Module
from ...data.parameters import NO_PRIOR, ParameterSet
from ...models import Conditions, Prior, checks
from ...models.assumptions import DEFAULT_ASSUMPTIONS, Assumptions
from ...models.catalogue import ModelChoice, find_model, open_model, relative
from ...models.inference.autoregressive import AutoregressiveErrors
from ...models.inference.discrepancy import DiscrepancyErrors, OutputError
from ...models.inference.errors import ErrorModel
from ...models.inference.groups import LinearisedGroups
from ...models.inference.unknowns import Beliefs, collect_unknowns, reference_cell
from ...models.numerics.cell_model import CellModel
from ...models.quantity import PLATING, SURFACES, TEMPERATURE, VOLTAGE
from ...models.runs.time_series import GIVEN, TimeSeries
from ...models.spectra import spectral_model
from ..aims.choice import GROUPS, GroupAim, with_conditions
from ..aims.duty import DutyAim
from ..arguments import DesignArguments
from ..criteria import CRITERIA, MEAN_VARIANCE, Aim, Criterion
from .definition import ChanceConstraint, DesignProblem, LimitSet
from .spectra import plan_spectra

AT_REST = Protocol.from_steps([0.0], 1.0)
# Without a limit of the user's: what data sheets usually allow on charge, or a rise that keeps a hot test possible.
_HOTTEST = 318.15
_LEAST_RISE = 10.0


def pose_design(
    options: DesignArguments,
    cell: Cell,
    model: ModelChoice,
    count: int,
    assumptions: Assumptions = DEFAULT_ASSUMPTIONS,
    expected: Prior | None = None,
) -> DesignProblem:
    """`expected` is the prior with tests that have not been run yet. It counts for all but safety."""
    found = find_model(model, cell)
    effects = options.chosen_effects(cell, model)
    cell = found.complete(cell)
    after_a_fit = bool(options.prior and options.prior.wanted)
    several_ambients = options.min_ambient or options.max_ambient
    if not (effects and (after_a_fit or several_ambients)):  # as a fit does
        cell = reference_cell(cell, [options.temperature], stated=True)
    soc = (options.min_soc + options.max_soc) / 2 if options.soc is None and options.choose_soc else options.soc
    earlier = dict(options.prior.scales) if options.prior else {}
    values = checks.starting_values(cell, earlier | dict(options.scales or {}), soc)
    if options.temperature is not None and (options.temperature != cell.temperature or several_ambients):
        values[AMBIENT] = options.temperature
    names, wanted = _names(options, cell, found.estimate)
    opened = open_model(cell, found, options.mesh, names=(*values, *names))
    if effects and model is None:  # on which a fit ends
        opened = relative(opened, found.finer) or opened
    named = [opened.parameter(name) for name in names]
    scales = {name: value for name, value in values.items() if not opened.parameter(name).per_run}

    template = TimeSeries(
        cell=cell,
        protocol=AT_REST,
        conditions=Conditions().updated(values),
        noise=_sensors(opened, options, effects),
        assumptions=assumptions,
        observes_start=bool(effects),
    )
    unknowns = collect_unknowns(
        opened, named, effects, [template], Beliefs(scales, expected or options.prior or NO_PRIOR)
    )
    of_effects = [name for own in unknowns.by_effect.values() for name in own]
    parameters = unknowns.parameters.only([*names, *of_effects])
    values |= {p.name: p.value for p in parameters if p.per_run and p.name not in values}
    errors = _errors(options, template, effects)
    chance = None
    if effects:
        cells = _possible_cells(opened, named, effects, template, Beliefs(scales, options.prior or NO_PRIOR), options)
        # Both take the same arguments, so that a design on the finest model compiles it once.
        opened = opened.switching_on(effects).covering([*parameters.names, *cells.names])
        finest = (relative(opened, opened.model.finer) or opened).switching_on({"heat"} & set(found.effects))
    limits = _limits(options, opened, values)
    if effects:
        limits = _with_safety_limits(limits, options, finest, values.get(AMBIENT, cell.temperature), assumptions)
        ending = tuple(name for name in options.end_on if name in limits.quantities)
        clearances = _clearances(limits, errors, assumptions, ending)
        chance = ChanceConstraint(cells, options.safety_margin, finest, clearances, ending)
    aim = _aim(options, opened, parameters, values, template, effects)
    spectra = None
    if options.spectra and expected is None:  # otherwise an earlier test of the series has had them
        spectra = plan_spectra(
            spectral_model(opened, model is not None or bool(effects), options.mesh),
            options.spectra_states(values.get(AMBIENT, cell.temperature)),
            np.array(options.frequencies),
            parameters,
            scales,
            _known_errors(options, template) if effects else {},
            assumptions,
        )
    default = "worst" if options.target_std and options.engine != "pyomo" else "A"
    name = MEAN_VARIANCE if options.duties else checks.choice("criterion", options.criterion or default, CRITERIA)
    return DesignProblem(
        model=opened,
        values=values,
        parameters=parameters,
        by_effect=unknowns.by_effect,
        prior=parameters.information + (spectra.information if spectra else 0.0),
        errors=errors,
        noise=options.noise,
        template=template,
        criterion=Criterion(name, wanted, aim, opened.coarse() if effects else opened),
        step=options.step,
        holds=options.holds(count, ideal=not effects),
        limits=limits,
        chance=chance,
        spectra=spectra,
    )


def _names(options: DesignArguments, cell: Cell, usual: Sequence[str]) -> tuple[tuple[str, ...], int]:
    """The wanted parameters and then the nuisances, and the number of the first."""
    nuisance = checks.names("nuisance", options.nuisance, cell)
    default = (options.prior.wanted or options.prior.names) if options.prior else usual
    estimate = checks.names("estimate", default if options.estimate is None else options.estimate, cell, usual)
    wanted = tuple(name for name in estimate if name not in nuisance)
    if not wanted:
        raise InputError("No parameter is left to design for", "name at least one in --estimate that is no nuisance")
    return wanted + nuisance, len(wanted)


def _aim(
    options: DesignArguments,
    model: CellModel,
    unknowns: ParameterSet,
    values: Mapping[str, float],
    template: TimeSeries,
    effects: Sequence[str],
) -> Aim | None:
    """None for the parameters themselves."""
    scales = {name: value for name, value in values.items() if not model.parameter(name).per_run}
    if options.duties:
        module = Module(options.series, options.parallel)
        usual = Conditions(soc=options.soc, temperature=options.temperature)
        duties = tuple(
            with_conditions(duty, usual, module, model, scales, template.assumptions) for duty in options.duties
        )
        return DutyAim(duties, module, unknowns, scales, template, effects, options.step)
    has_groups = bool(effects) and "balance" in model.model.effects
    if options.aim == GROUPS and not has_groups:
        raise InputError(f"The model {model.name!r} has no groups", "leave out --for groups")
    # The parameters of a cell that is only typical of its chemistry hold only together with its assumed geometry.
    if options.aim == GROUPS or (options.aim == "auto" and has_groups and model.cell.generic and not options.estimate):
        scales |= {p.name: p.neutral for p in unknowns if not p.per_run and p.name not in scales}
        return GroupAim(LinearisedGroups.at(model, unknowns, unknowns.point(values), scales))
    return None


def _sensors(model: CellModel, options: DesignArguments, effects: Sequence[str]) -> dict[str, float]:
    """The outputs that will be logged, with their usual noise."""
    if effects:
        # The cheapest relative has the same ones, and compiles at once.
        outputs = (relative(model, model.model.cheaper) or model).switching_on(effects).compiled.outputs
        sensed = options.temperature_sensor
    else:
        outputs = model.compiled.outputs
        sensed = options.temperature_sensor and not model.model.effects  # otherwise it belongs to the effect
    return {output.name: output.noise for output in outputs if sensed or output.name != TEMPERATURE.name}


def _errors(options: DesignArguments, run: TimeSeries, effects: Sequence[str]) -> ErrorModel:
    if not effects:
        return AutoregressiveErrors(
            run.assumptions.autoregression, options.noise, correlated=False, scale=options.noise
        )
    errors = DiscrepancyErrors(run.assumptions.discrepancy, options.noise)
    known = _known_errors(options, run)
    noises = {**run.noise, VOLTAGE.name: options.noise}
    pooled = {name: OutputError(noise, known.get(name, errors.least(name, noise))) for name, noise in noises.items()}
    return replace(errors, pooled=pooled)


def _known_errors(options: DesignArguments, run: TimeSeries) -> dict[str, float]:
    """Each output's discrepancy is the user's, or else an earlier fit's, or else what the kind of cell suggests."""
    known = {VOLTAGE.name: run.assumptions.discrepancy.generic_voltage} if run.cell.generic else {}
    known |= options.prior.model_error if options.prior else {}
    return known if options.model_error is None else known | {VOLTAGE.name: options.model_error}


def _possible_cells(
    model: CellModel,
    named: Sequence[Parameter],
    effects: Sequence[str],
    run: TimeSeries,
    beliefs: Beliefs,
    options: DesignArguments,
) -> ParameterSet:
    """Those on which the limits must hold, as a prior about the guess.

    A cell warms up whether or not that is to be fitted, is unlike its file in more than what is asked for, and has
    been prepared as the design says. The sensors' errors are in the clearances.
    """
    taken = {path for p in named if p.shape is None for path in p.paths}
    varied = [*named, *(p for p in map(model.parameter, model.model.estimate) if taken.isdisjoint(p.paths))]
    if options.uncertainty:
        varied = [replace(p, spread=options.uncertainty) if p.logarithmic else p for p in varied]
    soc = replace(model.parameter(SOC), spread=run.assumptions.initial_state.prepared_soc_std)
    varied = [*(p for p in varied if p.name != SOC), soc]
    warming = [effect for effect in model.model.effects if effect in (*effects, "heat") and effect != "sensors"]
    prepared = replace(run, soc_source=GIVEN, noise={**run.noise, TEMPERATURE.name: TEMPERATURE.noise})
    beliefs = replace(beliefs, bounds={SOC: (min(run.soc, 0.0), max(run.soc, 1.0))})
    informed = collect_unknowns(model, varied, warming, [prepared], beliefs).parameters
    unprejudiced = replace(beliefs, prior=replace(NO_PRIOR, wanted=beliefs.prior.wanted))
    physical = collect_unknowns(model, varied, warming, [prepared], unprejudiced).parameters
    # Where earlier tests say nothing, physics still does: along each generalised eigenvector the larger counts.
    root = np.linalg.cholesky(physical.information)
    ratios, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, informed.information).T))
    factor = root @ directions * np.sqrt(np.maximum(ratios, 1.0))
    return replace(physical, prior=replace(physical.prior, information=factor @ factor.T))


def _limits(options: DesignArguments, model: CellModel, values: Mapping[str, float]) -> LimitSet:
    cell = model.cell
    low = checks.number("min-voltage", cell.voltage_min if options.min_voltage is None else options.min_voltage, 0, 10)
    high = cell.voltage_max if options.max_voltage is None else options.max_voltage
    high = checks.number("max-voltage", high, low, 10, above=True)
    rest = model.respond(AT_REST, values).whole()
    if options.return_to_start and not low < rest.voltage[0] < high:
        raise InputError(
            f"The cell rests at {rest.voltage[0]:.4f} V, outside the limits of {low:g} to {high:g} V, so no test can "
            "return there",
            "choose another --soc",
        )
    quantities = {limit.name: limit for limit in model.compiled.limits}
    quantities[VOLTAGE.name] = replace(VOLTAGE, low=low, high=high)
    for surface in (surface for surface in SURFACES if surface.name in quantities):
        emptiest = options.min_stoichiometry
        fullest = options.max_stoichiometry
        # The defaults give way to a cell whose own window reaches further.
        if emptiest == DesignArguments.min_stoichiometry:
            emptiest = min(emptiest, rest.least[surface.name][0] / 2)
        if fullest == DesignArguments.max_stoichiometry:
            fullest = max(fullest, (rest.greatest[surface.name][0] + 1) / 2)
        quantities[surface.name] = replace(surface, low=emptiest, high=fullest)
    # The start itself is never out of bounds: a cell may rest a little above its nominal 100 %.
    socs = (min(options.min_soc, values[SOC]), max(options.max_soc, values[SOC]))
    return LimitSet(options.c_rate_limits, socs, quantities, options.return_to_start)


def _with_safety_limits(
    limits: LimitSet, options: DesignArguments, model: CellModel, ambient: float, assumptions: Assumptions
) -> LimitSet:
    """Those of `model`, with plating and temperature among them."""
    quantities = {limit.name: limits.quantities.get(limit.name, limit) for limit in (VOLTAGE, *model.model.limits)}
    hottest = options.max_temperature or max(_HOTTEST, ambient + _LEAST_RISE)
    if PLATING.name in quantities:
        quantities[PLATING.name] = replace(PLATING, low=options.min_plating_margin)
    if TEMPERATURE.name in quantities:
        quantities[TEMPERATURE.name] = replace(TEMPERATURE, high=hottest)
    elif options.max_temperature:
        raise InputError(f"The model {model.name!r} has no temperature", "leave out --max-temperature")
    margins = assumptions.safety
    if hottest < ambient + 2 * (
        margins.end_temperature_clearance if TEMPERATURE.name in options.end_on else margins.temperature_clearance
    ):
        raise InputError(
            f"--max-temperature is {hottest - 273.15:.4g} C, and the test starts at {ambient - 273.15:.4g} C",
            "raise it, or lower --temperature",
        )
    finite = {name: limit for name, limit in quantities.items() if np.isfinite([limit.low, limit.high]).any()}
    return replace(limits, quantities=finite)


def _clearances(
    limits: LimitSet, errors: ErrorModel, assumptions: Assumptions, ending: Sequence[str]
) -> dict[str, float]:
    assert isinstance(errors, DiscrepancyErrors)
    margins = assumptions.safety
    voltage = margins.voltage_clearance + margins.discrepancy_multiple * errors.pooled[VOLTAGE.name].discrepancy
    low, high = limits.voltage
    if VOLTAGE.name in ending:  # the cycler's own reading then counts, whatever the model's error
        voltage = margins.voltage_clearance
    kelvin = margins.end_temperature_clearance if TEMPERATURE.name in ending else margins.temperature_clearance
    return {VOLTAGE.name: min(voltage, (high - low) / 10), TEMPERATURE.name: kelvin}
