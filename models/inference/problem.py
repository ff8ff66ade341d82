"""The posterior density of some measured runs, as a sum of squares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data import InputError
from ...data.cells.scales.naming import SINCE_STEP, SOC
from ...data.parameters import ParameterSet
from ...data.priors import Prior
from ...data.series import Array
from ...solvers import SolveError
from ...solvers.cores import in_threads
from ...solvers.stepper import Start
from ..numerics.cell_model import CellModel
from ..numerics.response import Response
from ..quantity import VOLTAGE
from ..runs.spectra import MeasuredSpectra
from ..runs.time_series import MeasuredSeries
from ..runs.unlogged_past import start_after_past
from .errors import ErrorModel, FitSummary, MeasuredRun, blocks
from .information import weighted_jacobians
from .unknowns import inequalities, narrowed, of_run

CONSIDERED_WIDTH = 0.02
_WORTH_A_THREAD = 1500  # rows of an SPMe


@dataclass(frozen=True, eq=False)
class InferenceProblem:
    """`cost` is -2 log(posterior) up to a constant, with the error model held as it is.

    A *point* is a vector over `parameters`: the scales that all runs share, and conditions of single runs.
    """

    model: CellModel
    runs: tuple[MeasuredRun, ...]  # any spectra are the last
    known: Mapping[str, float]  # the scales that are not estimated
    parameters: ParameterSet
    errors: ErrorModel
    has_physical_prior: bool  # on every unknown
    starts: tuple[Start | None, ...] = ()  # the states that the runs' histories leave
    considered: tuple[str, ...] = ()  # unknowns that stay put, since their prior is narrowed by `CONSIDERED_WIDTH`

    @property
    def names(self) -> tuple[str, ...]:
        return self.parameters.names

    @property
    def series(self) -> tuple[MeasuredSeries, ...]:
        return tuple(run for run in self.runs if isinstance(run, MeasuredSeries))

    @property
    def spectra(self) -> MeasuredSpectra | None:
        return next((run for run in self.runs if isinstance(run, MeasuredSpectra)), None)

    def with_series(self, series: Sequence[MeasuredSeries]) -> "InferenceProblem":
        return replace(self, runs=(*series, *self.runs[len(series) :]))

    @cached_property
    def scale_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters if not parameter.per_run)

    @property
    def has_prior(self) -> bool:
        return bool(len(self.parameters.root))

    @property
    def builds_on_a_fit(self) -> bool:
        """Whether the prior is the posterior of an earlier fit with effects."""
        return self.has_physical_prior and bool(self.parameters.prior.wanted)

    @cached_property
    def believed(self) -> ParameterSet:
        """`parameters`, with the prior of the considered ones as wide as it really is."""
        return replace(self.parameters, prior=narrowed(self.parameters.prior, self.considered, 1 / CONSIDERED_WIDTH))

    @property
    def row_count(self) -> int:
        return sum(run.row_count for run in self.runs)

    @cached_property
    def element_counts(self) -> list[int]:
        """The number of time elements in each time series."""
        return [len(self.model.timeline(run.protocol).ends) - 1 for run in self.series]

    @cached_property
    def inequalities(self) -> tuple[Array, Array]:
        return inequalities(self.model, self.parameters)

    @cached_property
    def columns(self) -> list[dict[str, int]]:
        """For each run, where its unknowns stand in a point, by the names that the model takes."""
        return [
            {p.argument: place for place, p in enumerate(self.parameters) if p.run in (None, index)}
            for index in range(len(self.runs))
        ]

    def by(self, index: int) -> tuple[str, ...]:
        """What a run's sensitivities are to. The error models need the state of charge, whether or not it is known."""
        return (*(name for name in self.columns[index] if name != SOC), SOC)

    def values(self, point: Array, index: int) -> dict[str, float]:
        """The scales and the conditions of one run."""
        unknowns = {name: float(point[place]) for name, place in self.columns[index].items()}
        return {**self.known, **self.runs[index].values(), **unknowns}

    def scales(self, point: Array) -> dict[str, float]:
        named = self.parameters.named(point)
        return {**self.known, **{name: named[name] for name in self.scale_names}}

    def point_of(self, values: Mapping[str, float]) -> Array:
        """Within the bounds. What `values` lack is at the prior's centre."""
        parameters = self.parameters
        return np.clip(parameters.point({**parameters.named(parameters.centre), **values}), *parameters.bounds)

    def start_of(self, point: Array, index: int, by: Sequence[str] = ()) -> Start | None:
        if SINCE_STEP in self.columns[index]:
            return start_after_past(self.model, self.series[index], self.values(point, index), by)
        return self.starts[index] if index < len(self.starts) else None

    def on(self, model: CellModel, point: Array) -> "InferenceProblem":
        """The problem on this model, with the runs' histories linearised at `point`."""
        model = model.covering(parameter.name for parameter in self.model.arguments)
        starts = tuple(
            None if history is None else model.state_after(history, self.values(point, index), self.by(index))
            for index, history in enumerate(run.conditions.history for run in self.series)
        )
        return replace(self, model=model, starts=starts)

    def reweighted(self, responses: Sequence[Response], fit: FitSummary | None = None) -> "InferenceProblem":
        """With the error model that these responses' residuals call for."""
        errors = self.errors.updated(self.runs, responses, fit)
        runs = tuple(
            replace(run, stds=errors.standard_deviations(run, response, index))
            for index, (run, response) in enumerate(zip(self.runs, responses, strict=True))
        )
        return replace(self, runs=runs, errors=errors)

    def without(self, index: int) -> tuple["InferenceProblem", list[int]]:
        """The problem of the other runs under the same weights, and where its unknowns stand in a point of this one."""
        others = [other for other in range(len(self.runs)) if other != index]
        runs = tuple(self.runs[other] for other in others)
        kept = {
            p.name: p if p.run is None else of_run(replace(p, name=p.argument), runs, others.index(p.run))
            for p in self.parameters
            if p.run != index
        }
        whole = self.parameters.prior
        prior = Prior(
            tuple(p.name for p in kept.values()),
            whole.about(list(kept)),
            {p.name: whole.scales[name] for name, p in kept.items() if name in whole.scales},
            tuple(p.name for name, p in kept.items() if name in whole.logarithmic),
        )
        problem = replace(
            self,
            runs=runs,
            parameters=ParameterSet(tuple(kept.values()), prior),
            starts=tuple(self.starts[other] for other in others if other < len(self.starts)),
        )
        return problem, [self.names.index(name) for name in kept]

    def respond(self, point: Array, by: Callable[[int], Sequence[str]] = lambda _: (SOC,)) -> list[Response]:
        """Every run, with sensitivities to `by(index)`. An impossible past fails like a run that cannot be followed."""

        def respond(index: int) -> Response:
            run = self.runs[index]
            values = self.values(point, index)
            try:
                start = self.start_of(point, index, by(index))
            except (InputError, SolveError) as error:
                rested = self.series[index].up_to(2).respond(self.model, values, by(index))
                return replace(rested, failure=error)  # type: ignore[arg-type]
            return run.respond(self.model, values, by(index), start)

        if self.row_count * self.model.model.cost < _WORTH_A_THREAD:
            return [respond(index) for index in range(len(self.runs))]
        return list(in_threads(respond, len(self.runs)))

    def residuals(self, responses: Sequence[Response]) -> Array:
        """Model less measurement, over the runs' `stds`."""
        parts = []
        for index, run, output in blocks(self.runs):
            misfit = responses[index].outputs[output][run.compared] - run.observed(output)
            parts.append((misfit / run.stds[output])[run.used(output)])
        return np.concatenate(parts)

    def jacobian(self, responses: Sequence[Response]) -> Array:
        """Of the residuals by the point. An unknown that the responses have no sensitivity to gets zeros."""
        parts = []
        for index, (run, response) in enumerate(zip(self.runs, responses, strict=True)):
            for output, rows in weighted_jacobians(run, response, run.stds).items():
                parts.append(self.in_columns(rows[run.used(output)], index, response.by))
        return np.vstack(parts)

    def cut_feedback(self, point: Array, responses: Sequence[Response]) -> Array:
        """J'(K - J), where K is what the spectra's Jacobian J would be if they saw the balance and the potentials."""
        run = self.spectra
        assert run is not None
        index = len(self.series)
        by = responses[index].by
        uncut = replace(run, balance={}).respond(self.model, self.values(point, index), by).whole()
        seen, whole = (
            self.in_columns(np.vstack([*weighted_jacobians(run, own, run.stds).values()]), index, by)
            for own in (responses[index], uncut)
        )
        return seen.T @ (whole - seen)

    def in_columns(self, rows: Array, index: int, by: Sequence[str]) -> Array:
        """One run's derivatives by the model's arguments `by`, as derivatives by the point."""
        columns = self.columns[index]
        own = [place for place, name in enumerate(by) if name in columns]
        placed = np.zeros((len(rows), len(self.names)))
        placed[:, [columns[by[place]] for place in own]] = rows[:, own]
        return placed

    def cost(self, point: Array, responses: Sequence[Response]) -> float:
        residuals = self.residuals(responses) / self.errors.scale
        prior_residuals = self.parameters.prior_residuals(point)[0]
        return float(residuals @ residuals + prior_residuals @ prior_residuals)

    def voltage_errors(self, responses: Sequence[Response]) -> list[Array]:
        """Model less measurement in each time series' trusted rows (V), as far as the model followed it."""
        found = []
        for run, response in zip(self.series, responses, strict=False):
            voltage = response.voltage[run.compared]
            errors = voltage - run.observed(VOLTAGE.name)[: len(voltage)]
            found.append(errors[np.isfinite(errors)])
        return found


def any_failed(responses: Sequence[Response]) -> bool:
    return any(response.failure for response in responses)
