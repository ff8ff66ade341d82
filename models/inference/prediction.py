"""What a cell with known scales does in a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data import InputError, Measurement
from ...data.cells.scales.naming import SINCE_STEP, SOC
from ...data.series import Array
from ...solvers import SolveError
from ..conditions import Conditions
from ..numerics.cell_model import CellModel
from ..quantity import VOLTAGE
from ..runs.time_series import MeasuredSeries, with_lead_in
from ..runs.unlogged_past import unlogged_past


class Prediction(NamedTuple):
    outputs: dict[str, Array]  # in each row, as far as the model follows
    conditions: Conditions  # with which `simulate` gives the same


def predict(
    model: CellModel, scales: Mapping[str, float], run: MeasuredSeries, state: Mapping[str, float], rows: Measurement
) -> Prediction:
    """In `rows`, which may be more of the log than `run` has. `state` has the run's conditions, by name."""
    model = model.covering(state)
    values = {**scales, **state}
    conditions = run.conditions.updated(state)
    if SINCE_STEP in state:
        history, values[SOC] = unlogged_past(model, run, values)
        conditions = replace(conditions, history=history, soc=values[SOC])
    try:
        start = None if conditions.history is None else model.state_after(conditions.history, values)
    except (InputError, SolveError):
        return Prediction({VOLTAGE.name: np.empty(0)}, conditions)
    if not run.observes_start:
        return Prediction(model.respond(rows, values, start=start).outputs.copy(), conditions)
    outputs = model.respond(with_lead_in(rows), values, start=start).outputs
    return Prediction({name: series[1:] for name, series in outputs.items()}, conditions)
