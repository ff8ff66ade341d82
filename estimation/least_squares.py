"""Bounded least squares on the stepper: the reduced engine, and the start for parmest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..data.series import Array
from ..models.cell_model import SOC, CellModel, Response
from ..models.knowledge import is_soc
from ..solvers.stepper import Start
from .marquardt import Descent, Evaluation, minimise
from .runs import Run

_SOC_UNIT = 0.1  # a change of the state of charge that is as large a step as a factor of e in a scale


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A point is a vector over `names`: scales first, then the states of charge of some runs."""

    model: CellModel
    runs: tuple[Run, ...]
    known: Mapping[str, float]  # the scales that are not estimated
    names: tuple[str, ...]
    soc_names: tuple[str | None, ...]  # for each run, the name of its state of charge if that is estimated
    bounds: Array  # low and high, as two rows
    prior_mean: Array
    prior_precision: Array  # one over the deviation; zero without a prior
    weight: float = 1e-3  # the deviation (V) that the residuals are divided by
    starts: tuple[Start | None, ...] = field(default=())  # the states that the runs' histories leave

    @cached_property
    def scale_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if not is_soc(name))

    @cached_property
    def measured(self) -> Array:
        return np.concatenate([run.measurement.voltage[1:] for run in self.runs])

    @cached_property
    def _logarithmic(self) -> np.ndarray:
        return np.array([not is_soc(name) for name in self.names], dtype=bool)

    def values(self, point: Array, index: int) -> dict[str, float]:
        """The scales and the state of charge of one run."""
        named = dict(zip(self.names, point.tolist(), strict=True))
        soc = named.get(self.soc_names[index] or "", self.runs[index].soc)
        return {**self.known, **{name: named[name] for name in self.scale_names}, SOC: soc}

    def start_of(self, index: int) -> Start | None:
        return self.starts[index] if self.starts else None

    def on(self, model: CellModel, point: Array) -> "LeastSquares":
        """The problem on this model, with the runs' histories linearised at `point`."""
        starts = tuple(
            None if run.history is None else model.state_after(run.history, self.values(point, index))
            for index, run in enumerate(self.runs)
        )
        return replace(self, model=model, starts=starts)

    def respond(self, point: Array, by: tuple[str, ...] = (), nearby: list[Response] | None = None) -> list[Response]:
        return [
            self.model.respond(
                run.measurement,
                self.values(point, index),
                by,
                elements=nearby[index].timeline if nearby else None,
                start=self.start_of(index),
                keep_states=nearby is not None,
                nearby=nearby[index] if nearby else None,
            )
            for index, run in enumerate(self.runs)
        ]

    def linearise(self, responses: list[Response]) -> tuple[Array, Array]:
        """Model less measurement (V), and its derivative by the point, from responses by `scale_names` and soc."""
        misfit = np.concatenate([response.voltage[1:] for response in responses]) - self.measured
        return misfit, self._by_point([response.sensitivities[1:] for response in responses])

    def _by_point(self, sensitivities: list[Array]) -> Array:
        """Stack each run's sensitivities, with that to the state of charge in the run's own column."""
        blocks = []
        for rows, soc_name in zip(sensitivities, self.soc_names, strict=True):
            block = np.zeros((len(rows), len(self.names)))
            block[:, : len(self.scale_names)] = rows[:, : len(self.scale_names)]
            if soc_name:
                block[:, self.names.index(soc_name)] = rows[:, -1]
            blocks.append(block)
        return np.vstack(blocks)

    def to_free(self, point: Array) -> Array:
        """The solver's coordinates, in which a step of one is large for every parameter."""
        return np.where(self._logarithmic, np.log(np.maximum(point, 1e-300)), point / _SOC_UNIT)

    def from_free(self, free: Array) -> Array:
        return np.where(self._logarithmic, np.exp(free), free * _SOC_UNIT)

    def units(self, point: Array) -> Array:
        """The derivative of the point by the solver's coordinates."""
        return np.where(self._logarithmic, point, _SOC_UNIT)

    def solve(
        self, start: Array, tolerance: float = 1e-7, held: int | None = None, latest: list[Response] | None = None
    ) -> Descent:
        """A local optimum, to within this fraction of the cost. `held` keeps one parameter as it is.

        `latest` is left with the last simulations, from which another near the optimum starts quickly.
        """
        moving = np.flatnonzero(np.arange(len(start)) != held)
        low, high = self.to_free(self.bounds)
        origin = np.clip(self.to_free(start), low, high)
        by, nearby = self.scale_names + (SOC,) * any(self.soc_names), [] if latest is None else latest

        def at(moved: Array) -> Array:
            free = origin.copy()
            free[moving] = moved
            return np.clip(self.from_free(free), *self.bounds)

        def evaluate(moved: Array) -> Evaluation | None:
            point = at(moved)
            responses = self.respond(point, by, nearby)
            if any(response.failure for response in responses):
                return None
            nearby[:] = responses
            misfit, slopes = self.linearise(responses)
            slopes = np.vstack([slopes / self.weight, np.diag(self.prior_precision)]) * self.units(point)
            walls = [
                self.model.nearest_bounds(run.measurement, self.values(point, index), by, response)
                for index, (run, response) in enumerate(zip(self.runs, responses, strict=True))
            ]
            return Evaluation(
                np.r_[misfit / self.weight, (point - self.prior_mean) * self.prior_precision],
                slopes[:, moving],
                np.concatenate([margins for margins, _ in walls]),
                (self._by_point([rows for _, rows in walls]) * self.units(point))[:, moving],
            )

        descent = minimise(evaluate, origin[moving], low[moving], high[moving], tolerance)
        return descent._replace(point=at(descent.point))
