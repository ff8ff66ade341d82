"""A design problem: the cell, the horizon, the limits and what is to be learnt."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import Protocol
from ..data.series import Array
from ..models.cell_model import SOC, CellModel, Response
from .criteria import Criterion


@dataclass(frozen=True, eq=False)
class Problem:
    model: CellModel
    values: Mapping[str, float]  # the scales and the initial state of charge
    names: tuple[str, ...]  # the unknown parameters, nuisances last
    criterion: Criterion
    noise: float
    prior: Array  # Fisher information from before this experiment
    step: float
    holds: NDArray[np.int64]  # how many steps each current is held
    c_rate_limits: tuple[float, float]
    lower: Array  # limits on the quantities of WATCHED
    upper: Array
    soc_limits: tuple[float, float]
    return_to_start: bool

    @cached_property
    def soc_per_step(self) -> float:
        """The state of charge that one step at 1C takes."""
        cell = self.model.cell
        return cell.one_c * self.step / (cell.window_charge * self.values.get("active_n", 1.0))

    @cached_property
    def search_model(self) -> CellModel:
        return CellModel(self.model.cell, "spme") if self.model.name == "p2d" else self.model

    @cached_property
    def p2d(self) -> CellModel:
        return self.model if self.model.name == "p2d" else CellModel(self.model.cell, "p2d")

    def per_step(self, held: Array) -> Array:
        """The C-rate in each step, from those of the first holds."""
        return np.repeat(held, self.holds[: len(held)])

    def protocol(self, held: Array) -> Protocol:
        return Protocol.from_steps(self.model.cell.one_c * self.per_step(held), self.step)

    def soc(self, c_rates: Array) -> Array:
        return self.values[SOC] - self.soc_per_step * np.cumsum(c_rates)

    def information(self, response: Response) -> Array:
        sensitivities = response.sensitivities[1:] / self.noise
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
        scales = np.array([1.0 if name == SOC else self.values.get(name, 1.0) for name in self.names])
        return np.diag((0.01 if final else 1.0) / scales**2)
