"""A design problem: the cell, the horizon, the limits and what is to be learnt."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import Protocol
from ..data.cells.scales.naming import AMBIENT, SOC
from ..data.cells.scales.scaled import apply_scales
from ..data.parameters import ParameterSet
from ..data.series import Array
from ..models.catalogue import relative
from ..models.numerics.cell_model import CellModel
from ..models.numerics.response import Response
from ..models.quantity import VOLTAGE, Quantity
from .criteria import Criterion


@dataclass(frozen=True, eq=False)
class Problem:
    model: CellModel
    values: Mapping[str, float]  # the scales and the initial state of charge
    parameters: ParameterSet  # the unknowns, nuisances last
    criterion: Criterion
    noise: float
    prior: Array  # Fisher information from before this experiment
    step: float
    holds: NDArray[np.int64]  # how many steps each current is held
    c_rate_limits: tuple[float, float]
    limits: Mapping[str, Quantity]  # the model's, with this design's bounds
    soc_limits: tuple[float, float]
    return_to_start: bool
    further_outputs: tuple[Quantity, ...] = ()  # those that are measured beside the voltage

    @property
    def names(self) -> tuple[str, ...]:
        return self.parameters.names

    @cached_property
    def point(self) -> Array:
        """The unknowns' values."""
        return self.parameters.point(self.values)

    @cached_property
    def scales(self) -> dict[str, float]:
        """The values that belong to the cell, and not to the run."""
        return {name: value for name, value in self.values.items() if not self.model.parameter(name).per_run}

    @property
    def ambient(self) -> float:
        return self.values.get(AMBIENT, self.model.cell.temperature)

    @property
    def voltage_limits(self) -> tuple[float, float]:
        return self.limits[VOLTAGE.name].low, self.limits[VOLTAGE.name].high

    @cached_property
    def soc_per_step(self) -> float:
        """The state of charge that one step at 1C takes."""
        cell = self.model.cell
        return cell.one_c * self.step / apply_scales(cell, self.scales).window_charge

    @cached_property
    def search_model(self) -> CellModel:
        return relative(self.model, self.model.model.cheaper) or self.model

    @cached_property
    def finest_model(self) -> CellModel:
        return relative(self.model, self.model.model.finer) or self.model

    def per_step(self, held: Array) -> Array:
        """The C-rate in each step, from those of the first holds."""
        return np.repeat(held, self.holds[: len(held)])

    def protocol(self, held: Array) -> Protocol:
        return Protocol.from_steps(self.model.cell.one_c * self.per_step(held), self.step)

    def soc(self, c_rates: Array) -> Array:
        return self.values[SOC] - self.soc_per_step * np.cumsum(c_rates)

    @cached_property
    def outputs(self) -> dict[Quantity, float]:
        """Each with the factor that gives it the voltage's noise."""
        return {VOLTAGE: 1.0} | {output: self.noise / output.noise for output in self.further_outputs}

    def readings(self, response: Response) -> Array:
        """All outputs after row 0, one below the other, each times its factor."""
        return np.concatenate([factor * response.outputs[o.name][1:] for o, factor in self.outputs.items()])

    def sensitivities(self, response: Response) -> Array:
        """Of the `readings`."""
        return np.vstack([factor * response.sensitivities[o.name][1:] for o, factor in self.outputs.items()])

    def extremes(self, response: Response) -> Array:
        """Side (least, greatest), step, limit. NaN for a limit that the response's model does not have."""
        absent = np.full(len(response.voltage), np.nan)
        sides = [[side.get(name, absent)[1:] for name in self.limits] for side in (response.least, response.greatest)]
        return np.array(sides).transpose(0, 2, 1)

    def information(self, response: Response) -> Array:
        sensitivities = self.sensitivities(response) / self.noise
        return self.prior + sensitivities.T @ sensitivities

    def soc_corridor(self, count: int) -> tuple[Array, Array]:
        """The limits at each of the first steps, narrowed to where the start can still be reached in time."""
        low, high = (np.full(count, limit) for limit in self.soc_limits)
        if self.return_to_start:
            # At half the largest current, since a voltage limit may well forbid the whole of it.
            reach = 0.5 * self.soc_per_step * (self.holds.sum() - np.arange(1, count + 1))
            if count < self.holds.sum():
                low[-1] = max(low[-1], self.values[SOC] + reach[-1] * self.c_rate_limits[0])
                high[-1] = min(high[-1], self.values[SOC] + reach[-1] * self.c_rate_limits[1])
            else:
                low[-1] = high[-1] = self.values[SOC]
        return low, high

    def weak_prior(self, final: bool) -> Array:
        """Keeps the matrix regular: a deviation of 100 % for a block that others will follow, else of 1000 %."""
        scales = np.where([p.logarithmic for p in self.parameters], self.point, np.maximum(np.abs(self.point), 1.0))
        return np.diag((0.01 if final else 1.0) / scales**2)
