"""Potentials that depend on the last direction of the current. The law is in `physics/hysteresis.py`."""

from dataclasses import replace

from ...data import Cell, Parameter
from ...data.cells.scales.naming import INITIAL_HYSTERESIS, find_parameter
from .effect import Effect, RunContext, curve_names, unblended_sides

_AFTER_A_CHARGE = {"positive": 1.0, "negative": -1.0}


def _shared(cell: Cell) -> list[str]:
    sides = unblended_sides(cell)
    names = [f"{side}.hysteresis_{field}" for side in sides for field in ("half_width", "rate")]
    for side in sides[:1]:  # a cell shows only the sum of the two widths
        names += curve_names(cell, f"{side}.hysteresis_half_width")
    return names


def initial_states(run: RunContext) -> list[Parameter]:
    assumed = run.assumptions
    states = []
    for side, name in INITIAL_HYSTERESIS.items():
        if side not in unblended_sides(run.cell):
            continue
        state = find_parameter(run.cell, name)
        if run.soc > 1 - assumed.charged_depth:
            mean = _AFTER_A_CHARGE[side] * (1 - assumed.charged_hysteresis)
            state = replace(state, value=mean, spread=assumed.charged_hysteresis)
        states.append(state)
    return states


HYSTERESIS = Effect("hysteresis", _shared, per_run=initial_states, stage=70)
