"""What a cell with known scales does in a run."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data import InputError, Measurement
from ...data.cells.scales.naming import SINCE_STEP, SOC
from ...data.series import Array
from ...solvers import SolveError
from ..conditions import Conditions
from ..cycler.replay import Replay, replay
from ..numerics.cell_model import CellModel
from ..quantity import VOLTAGE
from ..runs.time_series import MeasuredSeries, with_lead_in
from ..runs.unlogged_past import unlogged_past


class Prediction(NamedTuple):
    """The rows end early only where the model has no solution under any current, or was not to be held."""

    outputs: dict[str, Array]
    conditions: Conditions  # with which `simulate` gives the same
    jacobian: Array  # of the voltage
    current: Array  # that the model took


def predict(
    model: CellModel,
    scales: Mapping[str, float],
    run: MeasuredSeries,
    state: Mapping[str, float],
    rows: Measurement,
    *,
    as_a_cycler: bool,
    by: Sequence[str] = (),
) -> Prediction:
    """In `rows`, which may be more of the log than `run` has. `state` has the run's conditions, by name.

    Unless it is driven `as_a_cycler` does, the model is held at a limit only if it could not follow otherwise.
    """
    model = model.covering([*state, *by])
    values = {**scales, **state}
    conditions = run.conditions.updated(state)
    if SINCE_STEP in state:
        history, values[SOC] = unlogged_past(model, run, values)
        conditions = replace(conditions, history=history, soc=values[SOC])
    log = with_lead_in(rows) if run.observes_start else rows
    found = Replay({VOLTAGE.name: np.empty(0)}, np.empty((0, len(by))), np.empty(0))
    with suppress(InputError, SolveError):
        if not as_a_cycler:
            start = None if conditions.history is None else model.state_after(conditions.history, values, by)
            plain = model.respond(log, values, by, start=start)
            found = Replay(dict(plain.outputs), plain.sensitivities[VOLTAGE.name], log.current[: len(plain.voltage)])
        if len(found.current) < len(log.current):
            found = replay(model, log, values, by, conditions.history)
    own = slice(len(log.time) - len(rows.time), None)
    outputs = {name: series[own] for name, series in found.outputs.items()}
    return Prediction(outputs, conditions, found.jacobian[own], found.current[own])
