"""Runs beside a fitted real cell: those that it was fitted to, unseen ones, and each as the others predict it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..data import InputError, Measurement
from ..data.cells.scales import naming
from ..data.parameters import ParameterSet
from ..data.series import Array
from ..models import Conditions
from ..models.effects import physical_prior
from ..models.model_error import deviations
from ..models.numerics.cell_model import CellModel
from ..models.numerics.horizon import without_instants
from ..models.progress import Progress
from ..models.quantity import TEMPERATURE, VOLTAGE
from ..solvers import SolveError
from .earlier import past
from .evidence import STRONG
from .initial_state import LOADED, RELAXING, RESTED, RealRun, fitted_rows, led_in, real_run, thinned
from .least_squares import LeastSquares
from .request import Request
from .result import Comparison, root_mean_square
from .runs import ESTIMATED, FROM_REST, GIVEN
from .stages import Search
from .surrogate import by_surrogate
from .weights import AT_REST, worth_of

_SHARE, _LEAST_SECONDS, _MOST_SHARE = 0.1, 600.0, 0.25  # of a run's duration and charge that are its beginning
_READINGS = 4.0  # that a beginning is worth, since the error of a model that has not seen the run is one and the same
_DYNAMIC = 0.15  # that error, over the voltage's departure from its first value
_SCORED = 10  # times as many rows are scored as may be fitted, since a score needs no sensitivities
_STATE = (naming.SOC, naming.EARLIER_CURRENT, naming.SINCE_STEP, *naming.INITIAL_HYSTERESIS.values())


@dataclass(frozen=True, eq=False)
class Predictor:
    """A cell with all its scales known."""

    model: CellModel
    scales: Mapping[str, float]
    error: float  # V, of one reading

    def initial_state(self, measurement: Measurement, conditions: Conditions) -> tuple[RealRun, dict[str, float]]:
        """A run's beginning, and the conditions that fit it. Nothing else of the run is looked at."""
        cell, rows = self.model.cell, without_instants(measurement)
        seconds = max(_SHARE * rows.duration, min(_LEAST_SECONDS, _MOST_SHARE * rows.duration))
        early = (rows.time <= rows.time[0] + seconds) & (np.abs(rows.discharged) <= _SHARE * cell.window_charge)
        beginning = rows.take(slice(max(int(np.logical_and.accumulate(early).sum()), 2)))
        run = real_run(fitted_rows(beginning, cell, 400), conditions, self.model, self.scales)
        # A rest of one row may hide that the cell is still relaxing.
        doubted = [replace(run, beginning=RELAXING)] * (run.beginning == RESTED and run.soc_source != GIVEN)
        found = [self._fitted(candidate, rows) for candidate in (run, *doubted)]
        best = int(np.argmin([cost + STRONG * place for place, (cost, _) in enumerate(found)]))
        return (run, *doubted)[best], found[best][1]

    def _fitted(self, run: RealRun, whole: Measurement) -> tuple[float, dict[str, float]]:
        cell, rows = self.model.cell, run.measurement
        worth, moved = worth_of(run, cell.one_c), np.abs(rows.voltage[1:] - rows.voltage[0])
        error = np.hypot(self.error, _DYNAMIC * np.maximum.accumulate(np.where(rows.set_aside[1:], 0.0, moved)))
        worth[1:] *= min(1.0, _READINGS / max(worth[1:].sum(), 1e-9))
        error[0] = error[0] if run.beginning == LOADED else min(error[0], AT_REST)
        run = replace(run, deviations={VOLTAGE.name: deviations(worth, VOLTAGE.noise, error)})
        given = [naming.SOC] * (run.soc_source == GIVEN)
        unknowns = run.unknowns(cell, ("balance", *self.model.effects), first=True)
        members = [p.of_run(0, 1) for p in unknowns if p.name in _STATE and p.name not in given]
        values = run.values(cell)
        if "heat" in self.model.effects and run.conditions.initial_rise is None and TEMPERATURE.name in whole.channels:
            first = whole.channels[TEMPERATURE.name][:3]
            rise = (
                np.nanmedian(first) - (run.conditions.temperature or cell.temperature)
                if np.isfinite(first).any()
                else 0
            )
            values[naming.INITIAL_RISE] = float(rise)
        if not members:
            return 0.0, values
        parameters = ParameterSet(tuple(members), physical_prior(cell, members))
        run = replace(run, conditions=run.conditions.updated(values))
        problem = LeastSquares(self.model.covering([*parameters.names, *values]), (run,), self.scales, parameters, 1.0)
        found = problem.on(problem.model, parameters.centre).solve(parameters.centre, 1e-3, most=20)
        return found.cost, values | parameters.named(found.point)

    def follow(
        self, rows: Measurement, values: Mapping[str, float], conditions: Conditions
    ) -> tuple[dict[str, Array], Conditions]:
        """The outputs in each row, as far as the model follows; and the same conditions as `simulate` takes them."""
        model, everything = self.model.covering(values), {**self.scales, **values}
        conditions = conditions.updated(values)
        if naming.SINCE_STEP in values:
            history, soc = past(model, float(rows.current[0]), everything)
            conditions, everything = replace(conditions, history=history, soc=soc), {**everything, naming.SOC: soc}
        try:
            start = None if conditions.history is None else model.state_after(conditions.history, everything)
        except (InputError, SolveError):
            return {VOLTAGE.name: np.empty(0)}, conditions
        outputs = model.respond(led_in(rows), everything, start=start).outputs
        return {name: series[1:] for name, series in outputs.items()}, conditions


@dataclass(frozen=True, eq=False)
class Scorer:
    """Compares runs on all their rows, with states of charge as the fitted cell counts them."""

    search: Search
    window: tuple[float, float]

    def predictor(self, scales: Mapping[str, float]) -> Predictor:
        return Predictor(self.search.problem.model, scales, self.search.errors[VOLTAGE.name].model)

    def rmse(self) -> float:
        """Of the voltage in all fitted runs (V)."""
        errors = []
        for index, (whole, given) in enumerate(self._request.runs):
            rows, (scales, values) = self._rows(whole), self._split(index)
            voltage = self.predictor(scales).follow(rows, values, given)[0][VOLTAGE.name]
            errors.append((voltage - rows.voltage[: len(voltage)])[1:][~rows.set_aside[1 : len(voltage)]])
        return root_mean_square(errors)

    def _rows(self, whole: Measurement) -> Measurement:
        return thinned(without_instants(whole), self._request.cell, _SCORED * self._request.options.max_rows)

    def _split(self, index: int) -> tuple[dict[str, float], dict[str, float]]:
        """The scales, and one run's conditions."""
        problem, point = self.search.problem, self.search.point
        scales = problem.scales(point)
        return scales, {name: value for name, value in problem.values(point, index).items() if name not in scales}

    def fitted(self, index: int) -> Comparison:
        problem, (whole, given), (scales, values) = self.search.problem, self._request.runs[index], self._split(index)
        run, estimated = self.search.runs[index], naming.SOC in problem.columns[index]
        how = {GIVEN: "given", FROM_REST: "read from the first voltage"}.get(run.soc_source, "guessed")
        start = f"{run.beginning}; its state of charge was {how}" + " and fitted with everything else" * estimated
        source = ESTIMATED if estimated and run.soc_source != GIVEN else run.soc_source
        return self._compared(whole, given, scales, values, source, start)

    def unseen(self, whole: Measurement, given: Conditions, scales: Mapping[str, float]) -> Comparison:
        if given.soc is not None:  # a user counts as the fitted cell does
            given = replace(given, soc=self.window[0] + given.soc * (self.window[1] - self.window[0]))
        run, values = self.predictor(scales).initial_state(whole, given)
        how = "given" if run.soc_source == GIVEN else f"fitted to its first {run.measurement.duration:.0f} s"
        source = GIVEN if run.soc_source == GIVEN else ESTIMATED
        return self._compared(whole, given, scales, values, source, f"{run.beginning}; its state of charge was {how}")

    def left_out(self, index: int, progress: Progress) -> Comparison:
        """The others' optimum is sought from that of all, under the same weights and widths."""
        search, problem = self.search, self.search.problem
        order = [other for other in range(len(problem.runs)) if other != index]
        others, places = problem.without(index)
        responses, point = [search.responses[other] for other in order], search.point[places]
        stage, tolerance = "Leaving out one run at a time", 2.0 / max(others.cost(point, responses), 2.0)
        tick = partial(progress, stage, index / len(problem.runs))
        found = by_surrogate(others, point, responses, tolerance, tick)
        found = found or others.solve(point, tolerance, known=responses, most=8, tick=tick)
        whole, given = self._request.runs[index]
        return self.unseen(whole, replace(given, soc=None), others.scales(found.point))

    @property
    def _request(self) -> Request:
        return self.search.hypothesis.request

    def _compared(
        self,
        whole: Measurement,
        given: Conditions,
        scales: Mapping[str, float],
        values: Mapping[str, float],
        source: str,
        start: str,
    ) -> Comparison:
        request, (empty, full) = self._request, self.window
        rows = self._rows(whole)
        outputs, conditions = self.predictor(scales).follow(rows, values, given)
        # The cell that the fit started from is given the same chance to find its own initial state.
        unfitted = Predictor(request.model, request.known, AT_REST)
        before = unfitted.follow(rows, unfitted.initial_state(rows, given)[1], given)[0][VOLTAGE.name]
        conditions = replace(conditions, soc=((conditions.soc or 0.0) - empty) / (full - empty))
        soc, voltage = (values[naming.SOC] - empty) / (full - empty), outputs.pop(VOLTAGE.name)
        return Comparison(rows, soc, source, voltage, before, conditions=conditions, outputs=outputs, start=start)
