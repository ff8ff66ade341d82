"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data import Cell, Measurement
from ..data.series import Array
from ..models import Estimate, Prior, SolverReport
from ..models.knowledge import table
from .covariance import Identifiability
from .noise import Noise, ResidualTest
from .resampling import Bootstrap, Profile


@dataclass(frozen=True, eq=False)
class Comparison:
    """One run beside the model. A voltage is shorter than the run where the model could not follow it further."""

    measurement: Measurement  # the rows that were used
    soc: float
    soc_source: str  # "given", "cell", "rest voltage" or "estimated"
    voltage: Array
    voltage_before: Array  # of the cell that the fit started from

    @property
    def rmse(self) -> float:
        """In V, without row 0, which is the initial state."""
        return root_mean_square([self.errors(self.voltage)])

    @property
    def rmse_before(self) -> float:
        return root_mean_square([self.errors(self.voltage_before)])

    def errors(self, voltage: Array) -> Array:
        return (voltage - self.measurement.voltage[: len(voltage)])[1:]


def root_mean_square(parts: list[Array]) -> float:
    errors = np.concatenate(parts)
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan


@dataclass(frozen=True, eq=False)
class ModelBias:
    """What using an SPMe has done to the estimates, if the P2D is right."""

    bias: Mapping[str, float]  # the estimate less the corrected value
    corrected: Mapping[str, Estimate]
    rmse: float  # V, of the P2D at the corrected values


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """`parameters` has the scales, relative to `cell`, and then any estimated states of charge."""

    parameters: Mapping[str, Estimate]
    covariance: Array  # in the order of `parameters`
    scales: Mapping[str, float]  # all that differ from the cell's own, estimated or not
    prior: Prior | None  # what the next design should build on; None if no scale was estimated
    runs: tuple[Comparison, ...]
    validation: tuple[Comparison, ...]
    noise: Noise
    residual_test: ResidualTest
    identifiability: Identifiability
    profiles: Mapping[str, Profile]
    bootstrap: Bootstrap | None
    model_bias: ModelBias | None
    engine: str
    solver: SolverReport
    cell: Cell
    model: str
    notes: tuple[str, ...]

    @property
    def rmse(self) -> float:
        """In V, over all runs."""
        return root_mean_square([run.errors(run.voltage) for run in self.runs])

    @property
    def rmse_before(self) -> float:
        return root_mean_square([run.errors(run.voltage_before) for run in self.runs])

    @property
    def fitted_cell(self) -> Cell:
        """The cell with the estimates applied, starting where the first run did."""
        return replace(self.cell.scaled(self.scales), initial_soc=self.runs[0].soc)

    def __str__(self) -> str:
        head = f"{self.cell.name}: {1e3 * self.rmse:.3g} mV RMS, from {1e3 * self.rmse_before:.3g}"
        return "\n".join([f"{head} ({self.engine} engine, {self.solver.status})", table(self.parameters), *self.notes])
