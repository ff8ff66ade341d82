"""Runs beside a fitted cell: those that it was fitted to, unseen ones, and each as the others predict it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from ...data import Measurement
from ...data.cells.scales.naming import SOC
from ...models import Conditions
from ...models.inference.prediction import predict
from ...models.progress import Progress
from ...models.quantity import VOLTAGE
from ...models.runs.sampling import thinned
from ...models.runs.time_series import ESTIMATED, FROM_REST, GIVEN, MeasuredSeries
from ..optimise.least_squares import least_squares
from ..optimise.multifidelity import corrected_optimum
from ..optimise.state import SearchState
from ..request import Request
from ..result import Comparison, root_mean_square
from ..selection.empirical_bayes import discrepancies
from .unseen_start import unseen_start

_SCORED = 10  # times as many rows are scored as may be fitted, since a score needs no sensitivities
_GAIN = 2.0  # of chi-square that a fit to the other runs may leave
_MOST = 8  # simulations of that fit


@dataclass(frozen=True, eq=False)
class Validator:
    """States of charge are as the fitted cell counts them, whose 0 and 1 are the `window`."""

    state: SearchState
    window: tuple[float, float] = (0.0, 1.0)

    @property
    def _request(self) -> Request:
        return self.state.candidate.request

    @property
    def _scales(self) -> dict[str, float]:
        return self.state.problem.scales(self.state.point)

    def rmse(self) -> float:
        """Of the voltage in all fitted runs (V)."""
        errors = []
        for index, run in enumerate(self.state.problem.runs):
            rows = self._rows(run, self._request.runs[index][0])
            outputs = predict(self.state.problem.model, self._scales, run, self._conditions(index), rows).outputs
            voltage = outputs[VOLTAGE.name]
            errors.append((voltage - rows.voltage[: len(voltage)])[1:][~rows.set_aside[1 : len(voltage)]])
        return root_mean_square(errors)

    def fitted(self, index: int) -> Comparison:
        run = self.state.problem.runs[index]
        how = {GIVEN: "given", FROM_REST: "read from the first voltage"}.get(run.soc_source, "guessed")
        source = run.soc_source
        if SOC in self.state.problem.columns[index]:
            how += " and fitted with everything else"
            source = GIVEN if source == GIVEN else ESTIMATED
        comparison = self._compared(*self._request.runs[index], self._scales, run, self._conditions(index))
        return self._described(comparison, run, source, how)

    def unseen(self, whole: Measurement, given: Conditions, scales: Mapping[str, float] | None = None) -> Comparison:
        scales = scales or self._scales
        empty, full = self.window
        if given.soc is not None:
            given = replace(given, soc=empty + given.soc * (full - empty))
        discrepancy = discrepancies(self.state)[VOLTAGE.name] if self._request.effects else 0.0
        run, values = unseen_start(self._request, self.state.problem.model, scales, discrepancy, whole, given)
        comparison = self._compared(whole, given, scales, run, values)
        if run.soc_source == GIVEN or not self._request.effects:
            return self._described(comparison, run, run.soc_source, "given")
        return self._described(comparison, run, ESTIMATED, f"fitted to its first {run.protocol.duration:.0f} s")

    def left_out(self, index: int, progress: Progress) -> Comparison:
        """The others' optimum is sought from that of all, under the same weights and hyperparameters."""
        problem = self.state.problem
        others, places = problem.without(index)
        responses = [response for other, response in enumerate(self.state.responses) if other != index]
        point = self.state.point[places]
        tolerance = _GAIN / max(others.cost(point, responses), _GAIN)
        tick = partial(progress, "Leaving out one run at a time", index / len(problem.runs))
        optimum = corrected_optimum(others, point, responses, tolerance, tick)
        optimum = optimum or least_squares(others, point, tolerance, responses, _MOST, tick)
        whole, given = self._request.runs[index]
        return self.unseen(whole, replace(given, soc=None), others.scales(optimum.point))

    def _conditions(self, index: int) -> dict[str, float]:
        values = self.state.problem.values(self.state.point, index)
        return {name: value for name, value in values.items() if name not in self._scales}

    def _rows(self, run: MeasuredSeries, whole: Measurement) -> Measurement:
        """With effects a run is thinned far, so its score takes more of the log."""
        request = self._request
        return thinned(whole, run.cell.one_c, _SCORED * request.options.max_rows) if request.effects else run.protocol

    def _compared(
        self,
        whole: Measurement,
        given: Conditions,
        scales: Mapping[str, float],
        run: MeasuredSeries,
        values: Mapping[str, float],
    ) -> Comparison:
        request = self._request
        model = self.state.problem.model
        rows = self._rows(run, whole)
        outputs, conditions = predict(model, scales, run, values, rows)
        known = request.beliefs.scales
        if request.effects:  # the cell that the fit started from gets the same chance to find its own initial state
            rested = request.assumptions.discrepancy.rested_voltage
            before = predict(
                request.model, known, *unseen_start(request, request.model, known, rested, rows, given), rows
            )
        else:
            is_fitted = any(run is own for own in self.state.problem.runs)
            before = predict(model, known, run, run.values() if is_fitted else values, rows)
        conditions = replace(conditions, soc=self._in_window(conditions.soc or 0.0))
        voltage = outputs.pop(VOLTAGE.name)
        soc = self._in_window(values[SOC])
        return Comparison(rows, soc, "", voltage, before.outputs[VOLTAGE.name], conditions=conditions, outputs=outputs)

    def _in_window(self, soc: float) -> float:
        empty, full = self.window
        return (soc - empty) / (full - empty)

    def _described(self, comparison: Comparison, run: MeasuredSeries, source: str, how: str) -> Comparison:
        start = f"{run.beginning}; its state of charge was {how}" if self._request.effects else ""
        return replace(comparison, soc_source=source, start=start)
