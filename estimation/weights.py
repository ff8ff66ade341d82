"""How much each row of a real cell's log counts: by the sensor's noise, and by the model's remaining error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.series import Array
from ..models.model_error import LEAST_ERROR, deviations, readings, steepness
from ..models.numerics.response import Response
from ..models.quantity import VOLTAGE
from .least_squares import LeastSquares
from .runs import Run, starts_at_rest

AT_REST = 0.002  # V, the most that a rested first row is taken to be off: no transport or kinetics come into it
_FEWEST = 15  # independent readings that a long run is worth, however smooth its residuals
_MOST_HIDDEN = 1.3  # times the error that is seen
_QUIETEST = 0.05  # of an output's usual noise


@dataclass(frozen=True)
class Errors:
    """Of one output, in its own unit."""

    noise: float  # of one row
    model: float  # of one reading
    understated: float = 1.0  # that error over the one in the weights, which may be capped


def worth_of(run: Run, one_c: float) -> Array:
    """The readings that each row stands for. The first tells the initial state, and is one by itself."""
    return np.r_[1.0, readings(run.measurement, one_c)[1:]]


def weighed(
    problem: LeastSquares,
    responses: Sequence[Response],
    noise: float | None,
    most: Mapping[str, float] | None = None,
    fixed: float = 0.0,
) -> tuple[LeastSquares, dict[str, Errors]]:
    """The problem with deviations that fit these responses' residuals; and the errors over all runs.

    `most` caps the model's error in an output's weights. `fixed` is the number of unknowns
    that the data have fixed: the nearer it comes to their slow features, the more of the error the fit has hidden.
    """
    runs, pooled = [dict[str, Array]() for _ in problem.runs], {}
    for output in problem.model.compiled.outputs:
        sensed = [index for index, run in enumerate(problem.runs) if output.name in run.deviations]
        if not sensed:
            continue
        parts = [_Residuals.of(problem, index, output.name, responses[index]) for index in sensed]
        own = [max(part.scatter, _QUIETEST * output.noise) for part in parts]
        own = [noise or scatter for scatter in own] if output.name == VOLTAGE.name else own
        least, cap = LEAST_ERROR.get(output.name, output.noise), (most or {}).get(output.name, np.inf)
        features = sum(max(part.worth.sum() / _FEWEST, 4.0) for part in parts)
        hidden = min(np.sqrt(1 + 2 * (fixed / features) ** 2), _MOST_HIDDEN) if output.name == VOLTAGE.name else 1.0
        seen = np.array([part.error(scatter) for part, scatter in zip(parts, own, strict=True)])
        found = np.maximum(seen + (hidden - 1) * np.maximum(seen - least, 0), least)
        errors, shares = np.minimum(found, max(cap, least)), [part.worth.sum() for part in parts]
        overall, whole = (float(np.sqrt(np.average(sizes**2, weights=shares))) for sizes in (errors, found))
        pooled[output.name] = Errors(float(np.median(own)), whole, whole / overall)
        for index, part, scatter, error in zip(sensed, parts, own, errors, strict=True):
            # Halfway to the others: a run that fits well must not crowd out those that would test the model.
            in_rows = np.sqrt(error * overall) * part.steepness
            if output.name == VOLTAGE.name and starts_at_rest(problem.runs[index].measurement, problem.model.cell):
                in_rows[0] = min(in_rows[0], AT_REST * part.steepness[0])
            runs[index][output.name] = deviations(part.worth, scatter, in_rows)
    changed = tuple(replace(run, deviations=own) for run, own in zip(problem.runs, runs, strict=True))
    return replace(problem, runs=changed, weight=1.0), pooled


@dataclass(frozen=True)
class _Residuals:
    values: Array  # NaN where nothing was measured
    worth: Array
    steepness: Array

    @staticmethod
    def of(problem: LeastSquares, index: int, output: str, response: Response) -> "_Residuals":
        run = problem.runs[index]
        knees = steepness(response.sensitivities[output][1:, -1] * (output == VOLTAGE.name))
        values = response.outputs[output][1:] - run.measured(output)
        return _Residuals(values, worth_of(run, problem.model.cell.one_c), knees)

    @property
    def scatter(self) -> float:
        """From row to row. Second differences take away what is smooth, and the largest are left out as steps."""
        bends = np.sort(np.abs(np.diff(self.values[np.isfinite(self.values)], 2)))
        inner = bends[: int(0.8 * len(bends))]
        return float(np.sqrt(np.mean(inner**2) / 6) / 0.662) if len(inner) > 3 else 0.0  # 0.662: the same of a Gaussian

    def error(self, noise: float) -> float:
        """The size of the means over one reading each, beyond noise, and more where one follows the other."""
        known = np.isfinite(self.values)
        worth, values = self.worth[known], (self.values / self.steepness)[known]
        block = np.unique(np.floor(np.cumsum(worth) - worth / 2), return_inverse=True)[1]
        totals = np.bincount(block, worth) + 1e-12
        means = np.bincount(block, worth * values) / totals
        square = np.average(means**2, weights=totals)
        of_noise = np.average(noise**2 * np.bincount(block, worth**2) / totals**2, weights=totals)
        return float(np.sqrt(max(square * _memory(means) - of_noise, 0.0)))


def _memory(series: Array) -> float:
    """How many in a row are worth one: the sum of the autocorrelations, as far as they stand out from chance."""
    correlations = np.correlate(series, series, "full")[len(series) :] / (series @ series + 1e-300)
    lasting = correlations[np.logical_and.accumulate(correlations > len(series) ** -0.5)]
    return float(min(1 + 2 * lasting.sum(), max(len(series) / _FEWEST, 4.0)))
