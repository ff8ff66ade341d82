"""The state of a cell that is not rested in row 0: still relaxing from an earlier current, or already under load.

Its past is taken to be one step: from `earlier_current` to the current of row 0, `time_since_step` seconds before.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...data import Parameter, Protocol
from ...data.cells.scales.naming import EARLIER_CURRENT, SINCE_STEP, SOC
from ...data.cells.scales.scaled import CAPACITY_FIELDS, ScaledCell
from ...solvers.stepper import Start
from ..numerics.cell_model import CellModel
from .time_series import TimeSeries

_ROWS = np.diff(np.r_[0.0, np.geomspace(1e-3, 1, 14)])  # the same elements for any length keep the state smooth in it
_DIFFERENCE = 1e-4


def unlogged_past(model: CellModel, run: TimeSeries, values: Mapping[str, float]) -> tuple[Protocol, float]:
    """What came before row 0, and the state of charge at which that began."""
    currents = [float(run.protocol.current[0])]
    lengths = [values[SINCE_STEP]]
    if EARLIER_CURRENT in values:
        currents.insert(0, values[EARLIER_CURRENT] * model.cell.one_c)
        lengths.insert(0, run.assumptions.initial_state.earlier_duration)
    history = Protocol.from_steps(np.repeat(currents, len(_ROWS)), np.outer(lengths, _ROWS).ravel())
    return history, values[SOC] + history.discharged[-1] / _window_charge(model, values)


def start_after_past(model: CellModel, run: TimeSeries, values: Mapping[str, float], by: Sequence[str]) -> Start:
    """The state in row 0, where the state of charge is that of `values`."""

    def after(values: Mapping[str, float], by: Sequence[str] = ()) -> Start:
        history, soc = unlogged_past(model, run, values)
        return model.state_after(history, {**values, SOC: soc}, by)

    start = after(values, by)
    jacobian = start.sensitivities.copy()
    for name in {EARLIER_CURRENT, SINCE_STEP} & set(by):  # they change the protocol, and not the equations
        step = _DIFFERENCE * max(abs(values[name]), 1.0)
        jacobian[:, model.places([name])[0]] = (after({**values, name: values[name] + step}).state - start.state) / step
    # The charge that the past drew is a larger part of a smaller cell, which therefore began fuller.
    drawn = unlogged_past(model, run, values)[1] - values[SOC]
    by_soc = jacobian[:, model.places([SOC])[0]].copy()
    charge = _window_charge(model, values)
    for name in (p.name for p in _of_the_capacity(model) if p.name in by):
        growth = _window_charge(model, {**values, name: values[name] + _DIFFERENCE}) / charge
        jacobian[:, model.places([name])[0]] -= by_soc * drawn * (growth - 1) / _DIFFERENCE
    return Start(start.state, jacobian, model.vector(values))


def _window_charge(model: CellModel, values: Mapping[str, float]) -> float:
    given = [p for p in _of_the_capacity(model) if p.name in values]
    return float(ScaledCell(model.cell, given, values).window_charge())


def _of_the_capacity(model: CellModel) -> list[Parameter]:
    return [p for p in model.arguments if any(path.rpartition(".")[2] in CAPACITY_FIELDS for path in p.paths)]
