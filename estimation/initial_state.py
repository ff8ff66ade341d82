"""How a real run starts: rested, still relaxing, or under load; and a first guess at its state of charge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data import Cell, Measurement, Parameter, thin
from ..data.cells.scales import naming
from ..data.cells.scales.naming import find_parameter
from ..models import Conditions, checks
from ..models.conditions import RESTING
from ..models.effects import run_unknowns
from ..models.model_error import readings
from ..models.numerics.cell_model import CellModel
from ..models.numerics.horizon import without_instants
from ..models.quantity import TEMPERATURE
from .runs import (
    ESTIMATED,
    FROM_CELL,
    FROM_REST,
    GIVEN,
    SAME_STATE,
    Run,
    first_voltage,
    soc_deviation,
    soc_near,
    starts_at_rest,
)

RESTED, RELAXING, LOADED, KNOWN_PAST = "rested", "still relaxing", "under load", "after its history"
LEAD_IN = 1e-3  # s
_ROWS_PER_READING, _FEWEST_ROWS = 4, 400
_SAME_CURRENT = 0.005  # C-rate
_DRIFT = 0.001  # V in the first rest, beyond which the cell is still relaxing
_POTENTIAL_ERROR = 0.01  # V that a file's rest voltage may be off
_VAGUE = 0.05  # of the state of charge; where the rest voltage says less, the whole run is asked
_AS_GIVEN, _AS_READ = 0.02, 0.15  # prior deviations of a state of charge
_FULL = 0.93  # a cell is all but always brought there by charging
_FAR = 0.2  # V; a larger error, or a row that the model does not reach, counts as this


@dataclass(frozen=True, eq=False)
class RealRun(Run):
    """Its measurement has a lead-in before row 0 of the log, so that this row is compared like any other."""

    beginning: str = RESTED
    confirmed: bool = False  # the state of charge was given, and the rest voltage agrees

    def unknowns(self, cell: Cell, effects: tuple[str, ...], first: bool) -> list[Parameter]:
        """The conditions that are estimated, each with its guess as its `value` and its prior's `spread`."""
        sensed = TEMPERATURE.name in self.deviations
        found = [p for effect in effects for p in run_unknowns(cell, effect, sensed=sensed, first=first)]
        unrested = {RELAXING: [naming.EARLIER_CURRENT, naming.SINCE_STEP], LOADED: [naming.SINCE_STEP]}
        names = [naming.SOC] * (self.soc_source == ESTIMATED) + unrested.get(self.beginning, [])
        found = list(dict.fromkeys([*(find_parameter(cell, name) for name in names), *found]))
        given = self.conditions.values()
        guesses = dict(given)
        spreads = {naming.SOC: _AS_GIVEN if self.soc_source == GIVEN else _AS_READ}
        if self.soc > _FULL:
            guesses |= dict(zip(naming.INITIAL_HYSTERESIS.values(), (0.8, -0.8), strict=True))
            spreads |= dict.fromkeys(naming.INITIAL_HYSTERESIS.values(), 0.15)
        if self.beginning == RELAXING:  # a voltage rises after a discharge
            guesses[naming.EARLIER_CURRENT] = 0.3 * float(np.sign(_drift(self.measurement, cell)))
        return [
            replace(p, value=guesses.get(p.name, p.value), spread=spreads.get(p.name, p.spread))
            for p in found
            if p.name not in given or p.name == naming.AMBIENT or (p.name == naming.SOC and not self.confirmed)
        ]


def led_in(measurement: Measurement) -> Measurement:
    doubled = measurement.take(np.r_[0, : len(measurement.time)])
    return replace(doubled, time=np.r_[measurement.time[0] - LEAD_IN, measurement.time])


def fitted_rows(measurement: Measurement, cell: Cell, max_rows: int) -> Measurement:
    """As many rows as tell anything beside the model's own error."""
    rows = without_instants(measurement)
    enough = max(round(_ROWS_PER_READING * readings(rows, cell.one_c).sum()), _FEWEST_ROWS)
    return thinned(rows, cell, min(enough, max_rows))


def thinned(rows: Measurement, cell: Cell, count: int) -> Measurement:
    """To about `count` rows, or more where the current keeps changing: a voltage belongs to its own row's current."""
    few = thin(rows, count)
    kept = np.searchsorted(rows.time, few.time)
    if not (blurred := np.abs(few.current - rows.current[kept]) > _SAME_CURRENT * cell.one_c).any():
        return few
    kept = np.union1d(kept, kept[blurred] - 1)
    currents = np.r_[rows.current[0], np.diff(rows.discharged[kept]) / np.diff(rows.time[kept])]
    return rows if len(kept) > 0.7 * len(rows.time) else replace(rows.take(kept), current=currents)


def real_run(rows: Measurement, conditions: Conditions, model: CellModel, scales: Mapping[str, float]) -> RealRun:
    """`model` with `scales` is the cell as far as it is known."""
    cell = model.cell.at_temperature(conditions.temperature or model.cell.temperature)
    if conditions.history is not None:
        beginning = KNOWN_PAST
    elif not starts_at_rest(rows, cell):
        beginning = LOADED
    else:
        beginning = RELAXING if _drift(rows, cell) else RESTED
    if conditions.soc is not None:
        soc, source = checks.state_of_charge(conditions.soc), GIVEN
    elif beginning == KNOWN_PAST:
        soc, source = cell.initial_soc, FROM_CELL
    else:
        soc, source = soc_near(cell, first_voltage(rows), 0.0, 1.0), FROM_REST
        if beginning != RESTED or rows.set_aside[0] or soc_deviation(cell, soc, _POTENTIAL_ERROR) > _VAGUE:
            soc, source = _best_soc(rows, model, {**scales, **replace(conditions, soc=soc).values()}), ESTIMATED
    confirmed = (source, beginning) == (GIVEN, RESTED) and abs(
        first_voltage(rows) - cell.rest_voltage(soc)
    ) < SAME_STATE
    return RealRun(led_in(rows), replace(conditions, soc=soc), source, beginning=beginning, confirmed=confirmed)


def _drift(rows: Measurement, cell: Cell) -> float:
    """How far the voltage moves in the rest that a run opens with (V); zero if that could be noise."""
    resting = np.logical_and.accumulate(np.abs(rows.current) <= RESTING * cell.one_c) & ~rows.set_aside
    voltage, third = rows.voltage[resting], resting.sum() // 3
    if not third or abs(np.mean(rows.current[resting])) > 0.1 * RESTING * cell.one_c:  # a slow test is no rest
        return 0.0
    drift, scatter = voltage[-third:].mean() - voltage[:third].mean(), np.median(np.abs(np.diff(voltage, 2))) / 1.65
    return float(drift) if abs(drift) > max(_DRIFT, 4 * scatter * np.sqrt(2 / third)) else 0.0


def _best_soc(rows: Measurement, model: CellModel, values: Mapping[str, float]) -> float:
    """The state of charge from which the model follows the run best, on a grid that is refined once."""
    few, model = thin(rows, 200), model.covering(values)
    weights = readings(few, model.cell.one_c) * ~few.set_aside[1:]

    def misfit(soc: float) -> float:
        voltage, errors = model.respond(few, {**values, naming.SOC: soc}).voltage[1:], np.full(len(weights), _FAR)
        errors[: len(voltage)] = np.minimum(np.abs(voltage - few.voltage[1 : len(voltage) + 1]), _FAR)
        return float(weights @ errors)

    rough = min([values[naming.SOC], *np.linspace(0.0, 1.0, 9).tolist()], key=misfit)
    return min(np.clip(rough + np.array([0, -0.06, -0.03, 0.03, 0.06]), 0.0, 1.0).tolist(), key=misfit)
