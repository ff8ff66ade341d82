"""The criterion of one block as a function of its currents, with the limits as an augmented Lagrangian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from ..data import Protocol
from ..data.series import Array
from ..models.numerics.cell_model import CellModel
from ..models.quantity import Quantity
from .convolution import Convolution
from .predictor import Predictor
from .problem import Problem

STATE_OF_CHARGE = Quantity("state of charge", "", softness=0.02)  # by counting charge
# An excess of one `softness` costs 0.5 in the logarithm of the criterion. That is soft, which suits a quasi-Newton
# method: a search ends a few millivolts outside.
MARGIN = 1e-3  # in units of softness, so 0.1 mV: the search aims this far inside, for the exact model to agree
_FEASIBLE = 2e-4


@dataclass(eq=False)
class Scenario:
    """A cell that the design is made for. One of no weight only has to stay within the limits."""

    values: Mapping[str, float]
    weight: float
    model: CellModel  # the one that judges the design; the predictor may be of a cheaper relative
    predictor: Predictor
    # What the exact model has more than the predictor: at the lower limits, at the upper ones, in the sensitivities.
    defect: tuple[Array | float, Array | float, Array | float] = (0.0, 0.0, 0.0)
    multipliers: Array = field(default_factory=lambda: np.zeros((2, 1, 1)))


class Objective:
    """The holds from `len(before)` up to `stop` are free. Earlier ones are `before`, and their information counts."""

    def __init__(self, problem: Problem, before: Array, stop: int) -> None:
        self.problem, self.before, self.stop = problem, before, stop
        self.holds = problem.holds[len(before) : stop]
        self.first_step, self.count = int(problem.holds[: len(before)].sum()), int(problem.holds[:stop].sum())
        self._hold_starts = self.first_step + np.cumsum(self.holds) - self.holds
        self.prior = problem.prior + problem.weak_prior(final=stop == len(problem.holds))
        low, high = problem.soc_corridor(self.count)
        limits = problem.limits.values()
        self.limited = (*problem.limits, STATE_OF_CHARGE.name)  # the columns of all arrays of limits
        self.softness = np.array([limit.softness for limit in (*limits, STATE_OF_CHARGE)])
        self.lower = np.column_stack([np.tile([limit.low for limit in limits], (self.count, 1)), low])
        self.upper = np.column_stack([np.tile([limit.high for limit in limits], (self.count, 1)), high])
        self.lower[: self.first_step], self.upper[: self.first_step] = -np.inf, np.inf
        self._margin = np.where(self.upper > self.lower, MARGIN, 0.0)
        self.bounds = np.tile(problem.c_rate_limits, (len(self.holds), 1))
        self.scenarios: list[Scenario] = []
        self.add(problem.values, 1.0)
        self.stiffness, self.evaluations = 1.0, 0
        self.excess = 0.0  # the largest at the last evaluation, in units of softness
        self._pressures: list[Array] = []

    def add(self, values: Mapping[str, float], weight: float, model: CellModel | None = None) -> None:
        problem = self.problem
        limits, names = tuple(problem.limits.values()), problem.names if weight else ()
        predictor = Convolution(problem.search_model, limits, problem.outputs, values, names, problem.step, self.count)
        self.scenarios.append(Scenario(values, weight, model or problem.model, predictor))

    def per_step(self, free: Array) -> Array:
        return self.problem.per_step(np.concatenate([self.before, free]))

    def protocol(self, free: Array) -> Protocol:
        return self.problem.protocol(np.concatenate([self.before, free]))

    def __call__(self, free: Array) -> tuple[float, Array]:
        """The logarithm of the expected criterion plus the penalty, and the gradient."""
        self.evaluations += 1
        problem, c_rates = self.problem, self.per_step(free)
        soc = problem.soc(c_rates)
        expected, penalty, pulls = 0.0, 0.0, []
        self.excess, self._pressures = 0.0, []
        for scenario in self.scenarios:
            watched, sensitivities = scenario.predictor(c_rates)
            low_defect, high_defect, defect = scenario.defect
            limited = np.column_stack([watched, soc])
            excess = np.array([self.lower - limited - low_defect, limited + high_defect - self.upper]) / self.softness
            excess += self._margin
            pressure = np.fmax(scenario.multipliers + self.stiffness * excess, 0.0)
            penalty += np.vdot(pressure, pressure) / (2 * self.stiffness)
            self.excess = max(self.excess, np.fmax.reduce(excess, axis=None))
            self._pressures.append(pressure)
            if scenario.weight:
                sensitivities = (sensitivities + defect) / problem.noise
                size, slope = problem.criterion.smooth(self.prior + sensitivities.T @ sensitivities)
                expected += scenario.weight * size
                sensitivities = sensitivities @ (2 * scenario.weight * slope)
            pulls.append(((pressure[1] - pressure[0]) / self.softness, sensitivities))
        if not 0 < expected < np.inf:  # so ill-conditioned that the inverse is rounding error
            return 1e3 + penalty, np.zeros(len(free))
        gradient = np.zeros(self.count)
        for scenario, (on_limited, on_sensitivities) in zip(self.scenarios, pulls, strict=True):
            gradient += scenario.predictor.pull_back(on_limited[:, :-1], on_sensitivities / (expected * problem.noise))
            gradient -= problem.soc_per_step * np.cumsum(on_limited[::-1, -1])[::-1]
        return float(np.log(expected) + penalty), np.add.reduceat(gradient, self._hold_starts)

    def descend(
        self, start: Array, evaluations: int, tolerance: float, bounds: Array | None = None
    ) -> tuple[float, Array]:
        """A local solve at the present multipliers. It ends once a step gains less than `tolerance`."""
        limits: Sequence = (self.bounds if bounds is None else bounds).tolist()
        # The solver's first step has the length of the gradient, which is far too short at its natural size.
        gain = float(len(start))

        def scaled(free: Array) -> tuple[float, Array]:
            height, gradient = self(free)
            return gain * (height + 100), gain * gradient

        factor = tolerance / 100 / np.finfo(float).eps
        free, height, _ = fmin_l_bfgs_b(scaled, start, bounds=limits, maxfun=evaluations, factr=factor, pgtol=1e-7)
        return height / gain - 100, free

    def settle(self, start: Array, evaluations: int, bounds: Array | None = None) -> Array:
        """A local optimum that keeps the limits."""
        free, self.stiffness = start, max(self.stiffness / 100, 3.0)
        tolerance = 1e-8 * len(self.scenarios) ** 3  # many scenarios are costly, and only a sample of the cells anyway
        for _ in range(10):
            before = self.excess
            _, free = self.descend(free, evaluations, min(tolerance, 1e-5), bounds)
            self(free)
            for scenario, pressure in zip(self.scenarios, self._pressures, strict=True):
                scenario.multipliers = pressure
            if self.excess < _FEASIBLE:
                break
            self.stiffness = min(self.stiffness * (4 if self.excess > 0.2 * before else 1), 1e4)
        return free
