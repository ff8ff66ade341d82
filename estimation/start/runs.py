"""A request's measurements as runs, with the error model that they begin with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data import InputError, Measurement
from ...data.cells.scales.naming import SOC
from ...models import Conditions
from ...models.inference.autoregressive import AutoregressiveErrors
from ...models.inference.discrepancy import DiscrepancyErrors
from ...models.inference.errors import ErrorModel
from ...models.numerics.cell_model import CellModel
from ...models.numerics.response import Response
from ...models.quantity import TEMPERATURE
from ...models.runs.initial_state import prepare_run
from ...models.runs.time_series import ESTIMATED, MeasuredSeries, trimmed_range
from ..request import Request

MOST_ROWS = 200_000  # of all runs after thinning; a fit of that many takes a quarter of an hour and several GB


def initial_errors(request: Request) -> ErrorModel:
    options = request.options
    if request.effects:
        return DiscrepancyErrors(request.assumptions.discrepancy, options.noise)
    return AutoregressiveErrors(request.assumptions.autoregression, options.noise, options.correlated)


def prepared(
    request: Request, measurement: Measurement, conditions: Conditions, model: CellModel, scales: Mapping[str, float]
) -> MeasuredSeries:
    options = request.options
    run = prepare_run(
        measurement,
        conditions,
        model,
        scales,
        ideal=not request.effects,
        max_rows=options.max_rows,
        noise=options.noise,
        assumptions=request.assumptions,
    )
    errors = initial_errors(request)
    # The discrepancy is known only from residuals.
    return replace(run, stds=errors.standard_deviations(run)) if isinstance(errors, AutoregressiveErrors) else run


def fitted_runs(request: Request, model: CellModel) -> list[MeasuredSeries]:
    runs = [prepared(request, *pair, model, request.beliefs.scales) for pair in request.runs]
    if (rows := sum(len(run.protocol.time) for run in runs)) > MOST_ROWS:
        raise InputError(
            f"The runs have {rows} rows that thinning must keep, over the limit of {MOST_ROWS}",
            "choose a part with --start and --end",
        )
    if not request.effects:
        for index, run in enumerate(runs):
            if any(p.argument == SOC and p.run in (None, index) for p in request.named):
                runs[index] = replace(run, soc_source=ESTIMATED)
    return runs


def has_still_temperature(run: MeasuredSeries) -> bool:
    still = run.assumptions.selection.still_temperature
    return TEMPERATURE.name in run.noise and trimmed_range(run.observed(TEMPERATURE.name)) < still


def without_chamber_sensors(
    runs: Sequence[MeasuredSeries], responses: Sequence[Response]
) -> tuple[list[MeasuredSeries], list[str]]:
    """The runs without any temperature that stays still where the guessed cell warms up, and a note on each."""
    kept = list(runs)
    notes = []
    for index, (run, response) in enumerate(zip(runs, responses, strict=True)):
        if not has_still_temperature(run) or not len(response.voltage):
            continue
        if np.ptp(response.outputs[TEMPERATURE.name]) > run.assumptions.selection.evident_warming:
            kept[index] = run.observing([output for output in run.noise if output != TEMPERATURE.name])
            notes.append(
                f"The temperature of {run.protocol.name or f'run {index + 1}'} hardly moves under a load that "
                "would warm this cell, so it was taken as that of the surroundings."
            )
    return kept, notes
