"""The posterior predictive distribution: a fitted cell on a run that it has not seen, with a 95 % band."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data import Cell, Measurement
from ...data.cells.scales.naming import EARLIER_CURRENT, SINCE_STEP, SOC
from ...data.cells.scales.scaled import scaled_by
from ...data.series import Array
from ...models import Conditions, Prior, checks
from ...models.catalogue import relative
from ...models.cycler.replay import charge_short, voltage_window
from ...models.effects.hysteresis import initial_states
from ...models.estimates import Z_95
from ...models.inference.information import invert_information
from ...models.inference.prediction import Prediction, predict
from ...models.numerics.cell_model import CellModel
from ...models.numerics.horizon import without_instants
from ...models.quantity import TEMPERATURE, VOLTAGE
from ...models.runs.sampling import thinned
from ...models.runs.time_series import ESTIMATED, GIVEN, MeasuredSeries, with_lead_in
from ..request import Request
from ..result import Comparison
from ..uncertainty.experience import Experience, states_of
from ..uncertainty.precedents import Precedent, expected_conditions, scatter, typical_current
from .unseen_start import beginning_stds, unseen_start

_SCORED = 10  # times as many rows are scored as may be fitted, since a score needs no sensitivities
_JACOBIAN_WORK = 20_000  # rows times a model's cost, beyond which its cheaper relative gives the band's Jacobian
_VAGUEST = 10.0  # the standard deviation of a scale that has no information at all


@dataclass(frozen=True, eq=False)
class Predictive:
    """States of charge are as the fitted cell counts them, whose 0 and 1 are the `window`."""

    request: Request
    model: CellModel
    scales: Mapping[str, float]
    window: tuple[float, float] = (0.0, 1.0)
    discrepancy: float = 0.0  # of the voltage, in the fit
    posterior: Prior | None = None  # of the scales
    experience: Experience | None = None

    @cached_property
    def cell(self) -> Cell:
        if not self.request.effects:
            return self.model.cell.scaled(self.scales)
        view = scaled_by(self.model.cell, self.scales)
        empty, full = np.clip(self.window, *view.reach()).tolist()  # a fit to fewer runs may run out earlier
        return view.to_cell((empty, full))

    @property
    def _precedents(self) -> tuple[Precedent, ...]:
        return self.experience.precedents if self.experience else ()

    def rows_scored(self, run: MeasuredSeries, whole: Measurement) -> Measurement:
        """With effects a run is thinned far, so its score takes more of the log."""
        request = self.request
        return thinned(whole, run.cell.one_c, _SCORED * request.options.max_rows) if request.effects else run.protocol

    def unseen(self, whole: Measurement, given: Conditions, before: Array | None = None) -> Comparison:
        """`before` is the starting cell's voltage, if that is known already."""
        request = self.request
        empty, full = self.window
        if given.soc is not None:
            given = replace(given, soc=empty + given.soc * (full - empty))
        run, values = unseen_start(request, self.model, self.scales, self.discrepancy, whole, given, self._precedents)
        rows = self.rows_scored(run, whole)
        found = predict(self.model, self.scales, run, values, rows, as_a_cycler=bool(request.effects))
        before = self.voltage_before(run, values, rows, given) if before is None else before
        comparison = self.comparison(rows, values, found, before)
        comparison = replace(comparison, band=self._band(run, values, comparison))
        if run.soc_source == GIVEN or not request.effects:
            return self.described(comparison, run, run.soc_source, "given")
        return self.described(comparison, run, ESTIMATED, f"fitted to its first {run.protocol.duration:.0f} s")

    def planned(self, protocol: Measurement, given: Conditions) -> Comparison:
        """A run whose rows are all set aside, from rest at the given state of charge."""
        request = self.request
        empty, full = self.window
        given = replace(given, soc=empty + checks.state_of_charge(given.soc or 0.0) * (full - empty))
        rows = without_instants(protocol)
        run = MeasuredSeries(
            cell=self.model.cell,
            protocol=with_lead_in(rows.take(slice(2))),
            conditions=given,
            noise={},
            assumptions=request.assumptions,
            soc_source=GIVEN,
        )
        values = run.values()
        if "hysteresis" in self.model.effects:
            values |= {state.name: state.value for state in initial_states(run.context(is_reference=False))}
        values |= expected_conditions(self._precedents, run, typical_current(rows))
        found = predict(self.model, self.scales, run, values, rows, as_a_cycler=True)
        comparison = self.comparison(rows, values, found, np.empty(0))
        return replace(comparison, soc_source=GIVEN, band=self._band(run, values, comparison))

    def voltage_before(
        self, run: MeasuredSeries, values: Mapping[str, float], rows: Measurement, given: Conditions
    ) -> Array:
        """With effects, the cell that the fit started from gets the same chance to find its own initial state."""
        request = self.request
        known = request.beliefs.scales
        if not request.effects:
            return predict(self.model, known, run, values, rows, as_a_cycler=False).outputs[VOLTAGE.name]
        rested = request.assumptions.discrepancy.rested_voltage
        start = unseen_start(request, request.model, known, rested, rows, given)
        return predict(request.model, known, *start, rows, as_a_cycler=True).outputs[VOLTAGE.name]

    def comparison(
        self, rows: Measurement, values: Mapping[str, float], found: Prediction, before: Array
    ) -> Comparison:
        outputs = dict(found.outputs)
        voltage = outputs.pop(VOLTAGE.name)
        current = np.pad(found.current, (0, len(rows.time) - len(voltage)))
        return Comparison(
            rows,
            self._in_window(values[SOC]),
            "",
            voltage,
            before,
            conditions=replace(found.conditions, soc=self._in_window(found.conditions.soc or 0.0)),
            outputs=outputs,
            current=current,
            charge_short=charge_short(rows, current, self.model.cell.one_c),
        )

    def described(self, comparison: Comparison, run: MeasuredSeries, source: str, how: str) -> Comparison:
        start = f"{run.beginning}; its state of charge was {how}" if self.request.effects else ""
        return replace(comparison, soc_source=source, start=start)

    def states(self, run: Comparison) -> Array:
        """Of the rows that the model has."""
        rows = run.measurement
        kelvin = run.outputs.get(TEMPERATURE.name, run.conditions.temperature or self.cell.temperature)
        kelvin = np.resize(kelvin, len(rows.time))
        return states_of(rows, self.cell, run.soc, kelvin)[: len(run.voltage)]

    def _in_window(self, soc: float) -> float:
        empty, full = self.window
        return (soc - empty) / (full - empty)

    def _band(self, run: MeasuredSeries, values: Mapping[str, float], compared: Comparison) -> Array | None:
        """The lower and the upper end in each row: the linearised posterior's variance, and the discrepancy's."""
        if self.posterior is None or self.experience is None or compared.current is None or not compared.followed:
            return None
        request = self.request
        rows = compared.measurement
        effects = [self.model.model.known_effects[name] for name in request.effects]
        conditions = {
            p.name: p for p in run.unknowns(effects, is_reference=False) if p.name not in (SINCE_STEP, EARLIER_CURRENT)
        }
        conditions = {name: p for name, p in conditions.items() if name in self.model.argument_names}
        names = (*self.posterior.names, *conditions)
        by = tuple(dict.fromkeys((*names, SOC)))
        model = self.model
        if len(rows.time) * model.model.cost > _JACOBIAN_WORK:
            model = relative(model, model.model.cheaper) or model
        jacobian = predict(model, self.scales, run, values, rows, as_a_cycler=False, by=by).jacobian
        jacobian = np.pad(jacobian, ((0, len(rows.time) - len(jacobian)), (0, 0)))
        spreads = [max(p.spread, scatter(self._precedents, name)) for name, p in conditions.items()]
        information = np.diag(np.array([_VAGUEST] * len(self.posterior.names) + spreads) ** -2.0)
        information[: len(self.posterior.names), : len(self.posterior.names)] += self.posterior.information
        if SOC in conditions:  # it is read from the run's beginning, which thereby cancels part of the others' errors
            early = (rows.time <= run.protocol.time[-1]) | (np.arange(len(rows.time)) < 2)
            stds = beginning_stds(run, rows.take(early), self.discrepancy)
            stds[1:][rows.set_aside[early][1:]] = np.inf
            weighted = jacobian[early, : len(names)] / stds[:, None]
            information += weighted.T @ weighted
        own = jacobian[:, : len(names)]
        variance = np.einsum("ri,ri->r", own @ invert_information(information)[0], own)
        states = self.states(compared)
        lowest, highest = voltage_window(self.model, rows)
        rested = np.nan_to_num(self.cell.rest_voltage(np.clip(states[:, 0], 0, 1)))
        if request.effects:
            slope = jacobian[:, by.index(SOC)]
            std = self.experience.discrepancy(
                states, compared.voltage - rested, slope, request.assumptions.extrapolation
            )
        else:
            std = self.experience.nearest(states)[1]
        half_width = Z_95 * np.sqrt(variance + std**2)
        # A model that is held at a limit is insensitive there, but the cell may be as far off as just before.
        held = np.abs(compared.current - rows.current) > 0.01 * np.abs(rows.current) + 1e-4 * self.cell.one_c
        held[0] = False
        half_width = np.maximum(half_width, half_width[np.maximum.accumulate(np.where(held, 0, np.arange(len(held))))])
        band = compared.voltage + np.outer([-1, 1], half_width)
        margin = Z_95 * request.assumptions.discrepancy.rested_voltage  # by which a cycler's own hold is off
        return np.clip(
            band, np.minimum(compared.voltage, lowest) - margin, np.maximum(compared.voltage, highest) + margin
        )
