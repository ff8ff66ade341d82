"""The state of a cell that is not rested in row 0: still relaxing from an earlier current, or already under load.

Its past is taken to be one step: from `earlier_current` to the current of row 0, `time_since_step` seconds before.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..data import Protocol
from ..data.cells.scales.naming import EARLIER_CURRENT, SINCE_STEP, SOC
from ..data.cells.scales.scaled import ScaledCell
from ..models.numerics.cell_model import CellModel
from ..solvers.stepper import Start

_EARLIER = 900.0  # s that the earlier current is taken to have flowed: enough for the gradients to settle
_ROWS = np.diff(np.r_[0.0, np.geomspace(1e-3, 1, 14)])  # the same elements for any length keep the state smooth in it
_NUDGE = 1e-4


def past(model: CellModel, first_current: float, values: Mapping[str, float]) -> tuple[Protocol, float]:
    """What came before row 0, and the state of charge at which that began."""
    currents, lengths = [first_current], [values[SINCE_STEP]]
    if EARLIER_CURRENT in values:
        currents, lengths = [values[EARLIER_CURRENT] * model.cell.one_c, *currents], [_EARLIER, *lengths]
    history = Protocol.from_steps(np.repeat(currents, len(_ROWS)), np.outer(lengths, _ROWS).ravel())
    return history, values[SOC] + history.discharged[-1] / _window_charge(model, values)


def start_after_past(model: CellModel, first_current: float, values: Mapping[str, float], by: Sequence[str]) -> Start:
    """The state in row 0, where the state of charge is that of `values`."""

    def after(values: Mapping[str, float], by: Sequence[str] = ()) -> Start:
        history, soc = past(model, first_current, values)
        return model.state_after(history, {**values, SOC: soc}, by)

    start = after(values, by)
    slopes = start.sensitivities.copy()
    for name in {EARLIER_CURRENT, SINCE_STEP} & set(by):  # they change the protocol, and not the equations
        step = _NUDGE * max(abs(values[name]), 1.0)
        slopes[:, model.places([name])[0]] = (after({**values, name: values[name] + step}).state - start.state) / step
    # The charge that the past drew is a larger part of a smaller cell, which therefore began fuller.
    drawn, by_soc = past(model, first_current, values)[1] - values[SOC], slopes[:, model.places([SOC])[0]].copy()
    for name in (name for name in by if model.parameter(name).paths and model.parameter(name).shape is None):
        larger = _window_charge(model, {**values, name: values[name] + _NUDGE}) / _window_charge(model, values)
        slopes[:, model.places([name])[0]] -= by_soc * drawn * (larger - 1) / _NUDGE
    return Start(start.state, slopes, model.vector(values))


def _window_charge(model: CellModel, values: Mapping[str, float]) -> float:
    plain = [p for p in model.arguments if p.name in values and p.paths and p.shape is None]
    return float(ScaledCell(model.cell, plain, values).window_charge())
