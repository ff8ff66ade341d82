"""The initial state of a run that a fit has not seen. Nothing else is fitted to that run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data import Measurement
from ...data.cells.scales import naming
from ...data.parameters import ParameterSet
from ...data.series import Array
from ...models import Conditions
from ...models.catalogue import relative
from ...models.inference.discrepancy import row_stds
from ...models.inference.problem import InferenceProblem
from ...models.inference.unknowns import Beliefs, collect_unknowns, physical_prior
from ...models.numerics.cell_model import CellModel
from ...models.numerics.horizon import without_instants
from ...models.quantity import TEMPERATURE, VOLTAGE
from ...models.runs.sampling import sample_weights
from ...models.runs.time_series import ESTIMATED, GIVEN, LOADED, RELAXING, RESTED, MeasuredSeries
from ..optimise.least_squares import least_squares
from ..optimise.multistart import multistart
from ..request import Request
from ..start.feasible import LEAST_SHARE, feasible_start
from ..start.runs import initial_errors, prepared
from ..uncertainty.precedents import CALIBRATION, Precedent, expected_conditions, typical_current

_STATE = (naming.SOC, naming.EARLIER_CURRENT, naming.SINCE_STEP, *naming.INITIAL_HYSTERESIS.values())
_MOST_SHARE = 0.25  # of a run's duration
_MOST_ROWS = 400


def unseen_start(
    request: Request,
    model: CellModel,
    scales: Mapping[str, float],
    discrepancy: float,
    measurement: Measurement,
    conditions: Conditions,
    precedents: Sequence[Precedent] = (),
) -> tuple[MeasuredSeries, dict[str, float]]:
    """The part of the run that was looked at, and its conditions by name. `discrepancy` is the voltage's."""
    if not request.effects:
        run = prepared(request, measurement, conditions, model, scales)
        return run, run.values() | (_soc_under_load(request, model, scales, run) if run.soc_source == ESTIMATED else {})
    whole = without_instants(measurement)
    assumed = request.assumptions.validation
    seconds = max(assumed.share * whole.duration, min(assumed.least_duration, _MOST_SHARE * whole.duration))
    most_charge = assumed.share * model.cell.window_charge
    early = (whole.time <= whole.time[0] + seconds) & (np.abs(whole.discharged) <= most_charge)
    beginning = whole.take(slice(max(int(np.logical_and.accumulate(early).sum()), 2)))
    few_rows = replace(request, options=replace(request.options, max_rows=_MOST_ROWS))
    run = prepared(few_rows, beginning, conditions, relative(model, model.model.cheaper) or model, scales)
    if "heat" in model.effects and conditions.initial_rise is None and TEMPERATURE.name in whole.channels:
        run = replace(run, conditions=replace(run.conditions, initial_rise=_initial_rise(whole, run)))
    expected = expected_conditions(precedents, run, typical_current(whole))
    cost, values = _fitted_state(request, model, scales, discrepancy, run, expected)
    if run.beginning == RESTED and run.soc_source != GIVEN:  # a rest of one row may hide that it is still relaxing
        relaxing = replace(run, beginning=RELAXING)
        other_cost, other_values = _fitted_state(request, model, scales, discrepancy, relaxing, expected)
        if other_cost + request.assumptions.selection.strong_evidence < cost:
            return relaxing, other_values
    return run, values


def _initial_rise(whole: Measurement, run: MeasuredSeries) -> float:
    first = whole.channels[TEMPERATURE.name][:3]
    if not np.isfinite(first).any():
        return 0.0
    return float(np.nanmedian(first) - (run.conditions.temperature or run.cell.temperature))


def _soc_under_load(
    request: Request, model: CellModel, scales: Mapping[str, float], run: MeasuredSeries
) -> dict[str, float]:
    """An ideal cell has no discrepancy, so the whole run tells its start."""
    parameters = collect_unknowns(model, (), (), [run], Beliefs()).parameters
    problem = InferenceProblem(model.covering(run.values()), (run,), scales, parameters, initial_errors(request), False)
    guess = parameters.centre
    problem, point, *_ = feasible_start(problem.on(problem.model, guess), guess, LEAST_SHARE)
    return parameters.named(multistart(problem, point, 1, 0, None)[0].point)


def _fitted_state(
    request: Request,
    model: CellModel,
    scales: Mapping[str, float],
    discrepancy: float,
    run: MeasuredSeries,
    expected: Mapping[str, float],
) -> tuple[float, dict[str, float]]:
    """The cost at the best state, and the run's conditions with that state. `expected` are their priors' means."""
    effects = [model.model.known_effects[name] for name in ("balance", *model.effects)]
    wanted = [name for name in _STATE if name != naming.SOC or run.soc_source != GIVEN]
    unknowns = [
        replace(p, value=expected.get(p.name, p.value)).of_run(0, 1)
        for p in run.unknowns(effects, is_reference=True)
        if p.name in wanted
    ]
    run = replace(
        run, conditions=run.conditions.updated({name: expected[name] for name in CALIBRATION if name in expected})
    )
    if not unknowns:
        return 0.0, run.values()
    parameters = ParameterSet(tuple(unknowns), physical_prior(model, unknowns))
    stds = beginning_stds(run, run.protocol.take(slice(1, None)), discrepancy)
    run = replace(run.observing([VOLTAGE.name]), stds={VOLTAGE.name: stds})
    model = model.covering([*parameters.names, *run.values()])
    problem = InferenceProblem(model, (run,), scales, parameters, initial_errors(request), True)
    optimum = least_squares(problem.on(model, parameters.centre), parameters.centre, 1e-3, most=20)
    return optimum.cost, run.values() | parameters.named(optimum.point)


def beginning_stds(run: MeasuredSeries, rows: Measurement, discrepancy: float) -> Array:
    """Of each of a run's first rows.

    The discrepancy grows with the voltage's departure from its first value, and later rows share a few samples.
    """
    assumed = run.assumptions.validation
    departure = np.maximum.accumulate(np.where(rows.set_aside, 0.0, np.abs(rows.voltage - rows.voltage[0])))
    in_rows = np.hypot(discrepancy, assumed.dynamic_error * departure)
    if run.beginning != LOADED:
        in_rows[0] = min(in_rows[0], run.assumptions.discrepancy.rested_voltage)
    later = sample_weights(rows, run.cell.one_c, run.assumptions.sampling)
    weights = np.r_[1.0, later * min(1.0, assumed.samples / max(later.sum(), 1e-9))]
    return row_stds(weights, VOLTAGE.noise, in_rows)
