"""Bounded least squares on the stepper: the reduced engine, and the start for parmest."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data import InputError
from ..data.cells.scales.naming import SINCE_STEP, SOC
from ..data.parameters import ParameterSet
from ..data.series import Array
from ..models import Prior
from ..models.numerics.cell_model import CellModel
from ..models.numerics.response import Response
from ..models.quantity import VOLTAGE
from ..solvers import SolveError
from ..solvers.cores import thread_count
from ..solvers.stepper import Start
from .earlier import start_after_past
from .marquardt import MOST_EVALUATIONS, Descent, Evaluation, minimise
from .monotone import falling_potentials
from .runs import Run

_WORTH_A_THREAD = 1500  # rows of an SPMe


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A point is a vector over `parameters`: the scales that all runs share, and conditions of single runs."""

    model: CellModel
    runs: tuple[Run, ...]
    known: Mapping[str, float]  # the scales that are not estimated
    parameters: ParameterSet
    weight: float = 1e-3  # the deviation that the residuals are divided by, beside the runs' own
    starts: tuple[Start | None, ...] = ()  # the states that the runs' histories leave

    @property
    def names(self) -> tuple[str, ...]:
        return self.parameters.names

    @cached_property
    def scale_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters if not parameter.per_run)

    @property
    def has_prior(self) -> bool:
        return bool(len(self.parameters.root))

    @property
    def samples(self) -> int:
        return sum(len(run.measurement.time) - 1 for run in self.runs)

    @cached_property
    def elements(self) -> list[int]:
        """The number of time elements in each run."""
        return [len(self.model.timeline(run.measurement).ends) - 1 for run in self.runs]

    @cached_property
    def inequalities(self) -> tuple[Array, Array]:
        """A matrix and a vector: the one times a point may not exceed the other."""
        return falling_potentials(self.model.cell, self.parameters)

    @cached_property
    def columns(self) -> list[dict[str, int]]:
        """For each run, where its unknowns stand in a point, by the names that the model takes."""
        return [
            {p.argument: place for place, p in enumerate(self.parameters) if p.run in (None, index)}
            for index in range(len(self.runs))
        ]

    def by(self, index: int) -> tuple[str, ...]:
        """What a run's sensitivities are to. The state of charge is always the last."""
        return (*(name for name in self.columns[index] if name != SOC), SOC)

    def values(self, point: Array, index: int) -> dict[str, float]:
        """The scales and the conditions of one run."""
        unknowns = {name: float(point[place]) for name, place in self.columns[index].items()}
        return {**self.known, **self.runs[index].values(self.model.cell), **unknowns}

    def scales(self, point: Array) -> dict[str, float]:
        named = self.parameters.named(point)
        return {**self.known, **{name: named[name] for name in self.scale_names}}

    def start_of(self, point: Array, index: int, by: Sequence[str] = ()) -> Start | None:
        if SINCE_STEP in self.columns[index]:
            first = float(self.runs[index].measurement.current[0])
            return start_after_past(self.model, first, self.values(point, index), by)
        return self.starts[index] if self.starts else None

    def on(self, model: CellModel, point: Array) -> "LeastSquares":
        """The problem on this model, with the runs' histories linearised at `point`."""
        model = model.covering(parameter.name for parameter in self.model.arguments)
        starts = tuple(
            None if history is None else model.state_after(history, self.values(point, index), self.by(index))
            for index, history in enumerate(run.conditions.history for run in self.runs)
        )
        return replace(self, model=model, starts=starts)

    def without(self, index: int) -> tuple["LeastSquares", list[int]]:
        """The problem of the other runs, and where its unknowns stand in a point of this one."""
        order, prior = [other for other in range(len(self.runs)) if other != index], self.parameters.prior
        kept = {
            p.name: p if p.run is None else replace(p, name=p.argument).of_run(order.index(p.run), len(order))
            for p in self.parameters
            if p.run != index
        }
        prior = Prior(
            tuple(p.name for p in kept.values()),
            prior.about(list(kept)),
            {p.name: prior.scales[name] for name, p in kept.items() if name in prior.scales},
            tuple(p.name for name, p in kept.items() if name in prior.logarithmic),
        )
        others = replace(
            self,
            runs=tuple(self.runs[other] for other in order),
            parameters=ParameterSet(tuple(kept.values()), prior),
            starts=tuple(self.starts[other] for other in order if self.starts),
        )
        return others, [self.names.index(name) for name in kept]

    def respond(self, point: Array, by: Callable[[int], Sequence[str]] = lambda _: ()) -> list[Response]:
        """Every run, with sensitivities to `by(index)`. An impossible past fails like a run that cannot be followed."""

        def respond(index: int) -> Response:
            run, values = self.runs[index], self.values(point, index)
            try:
                start = self.start_of(point, index, by(index))
            except (InputError, SolveError) as error:
                rested = self.model.respond(run.measurement.take(slice(2)), values, by(index))
                return replace(rested, failure=error)  # type: ignore[arg-type]
            return self.model.respond(run.measurement, values, by(index), start=start)

        return self._each(respond)

    def _each(self, task: Callable[[int], Any]) -> list[Any]:
        workers = min(len(self.runs), thread_count())
        if workers < 2 or self.samples * self.model.model.cost < _WORTH_A_THREAD:
            return [task(index) for index in range(len(self.runs))]
        self.model.compiled  # noqa: B018 (once, and not in each thread)
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(task, range(len(self.runs))))

    def compared(self) -> Iterable[tuple[int, Run, str]]:
        """The blocks of the residuals, in order: each run's index, the run, and an output."""
        return ((index, run, output) for index, run in enumerate(self.runs) for output in run.deviations)

    def residuals(self, responses: Sequence[Response]) -> Array:
        """Model less measurement, over the runs' own deviations."""
        return np.concatenate(
            [
                ((responses[index].outputs[output][1:] - run.measured(output)) / run.deviations[output])[
                    run.used(output)
                ]
                for index, run, output in self.compared()
            ]
        )

    def voltage_errors(self, responses: Sequence[Response]) -> list[Array]:
        """Model less measurement in each run's trusted rows (V), as far as the model followed it."""
        pairs = [
            (response.voltage[1:], run.measured(VOLTAGE.name))
            for response, run in zip(responses, self.runs, strict=True)
        ]
        return [errors[np.isfinite(errors)] for errors in (own - measured[: len(own)] for own, measured in pairs)]

    def slopes(self, responses: Sequence[Response], by: Callable[[int], Sequence[str]] | None = None) -> Array:
        """The residuals' derivative by the point, from responses with those sensitivities."""
        blocks = []
        for index, run, output in self.compared():
            rows = (responses[index].sensitivities[output][1:] / run.deviations[output][:, None])[run.used(output)]
            blocks.append(self._placed(rows, index, (by or self.by)(index)))
        return np.vstack(blocks)

    def _placed(self, rows: Array, index: int, by: Sequence[str]) -> Array:
        block, columns = np.zeros((len(rows), len(self.names))), self.columns[index]
        own = [place for place, name in enumerate(by) if name in columns]
        block[:, [columns[by[place]] for place in own]] = rows[:, own]
        return block

    def cost(self, point: Array, responses: Sequence[Response]) -> float:
        misfit, departure = self.residuals(responses) / self.weight, self.parameters.deviations(point)[0]
        return float(misfit @ misfit + departure @ departure)

    def evaluation(self, point: Array, responses: Sequence[Response], by: Callable[[int], Sequence[str]]) -> Evaluation:
        """What a step from this point needs, in the solver's coordinates."""
        (departure, pull), units = self.parameters.deviations(point), self.parameters.units(point)
        walls, (matrix, limits) = [response.trajectory.walls for response in responses], self.inequalities
        return Evaluation(
            np.r_[self.residuals(responses) / self.weight, departure],
            np.vstack([self.slopes(responses, by) / self.weight, pull]) * units,
            np.concatenate([margins for margins, _ in walls]),
            np.vstack([self._placed(rows, index, by(index)) for index, (_, rows) in enumerate(walls)]) * units,
            np.maximum(limits - matrix @ point, 0.0),
            -matrix * units,
        )

    def solve(
        self,
        start: Array,
        tolerance: float = 1e-7,
        held: Collection[str] = (),
        *,
        latest: list[Response] | None = None,
        known: list[Response] | None = None,
        most: int = MOST_EVALUATIONS,
        tick: Callable[[], None] = lambda: None,
        corrected: Callable[[Array, Evaluation], Evaluation] = lambda _, found: found,
    ) -> Descent:
        """A local optimum, to within this fraction of the cost, in at `most` that many simulations.

        `held` parameters stay as they are. `latest` is left with the responses at the optimum, with sensitivities
        to all but those. `known` are such responses at the start. `corrected` may change what is found at a point,
        which it is given in the solver's coordinates.
        """
        parameters = self.parameters
        moving = np.array([place for place, name in enumerate(self.names) if name not in held], dtype=int)
        low, high = parameters.to_free(parameters.bounds)
        origin, least = np.clip(parameters.to_free(start), low, high), [np.inf]

        ready = [known] if known else []

        def by(index: int) -> tuple[str, ...]:
            return tuple(name for name in self.by(index) if name == SOC or self.columns[index][name] in moving)

        def at(moved: Array) -> Array:
            free = origin.copy()
            free[moving] = moved
            return np.clip(parameters.from_free(free), *parameters.bounds)

        def evaluate(moved: Array) -> Evaluation | None:
            tick()
            point = at(moved)
            responses = ready.pop() if ready else self.respond(point, by)
            if any(response.failure for response in responses):
                return None
            found = corrected(parameters.to_free(point), self.evaluation(point, responses, by)).by(moving)
            if latest is not None and found.cost < least[0]:
                latest[:], least[0] = responses, found.cost
            return found

        descent = minimise(evaluate, origin[moving], low[moving], high[moving], tolerance, most)
        return descent._replace(point=at(descent.point))
