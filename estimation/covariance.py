"""The covariance of a least-squares estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ..data.cells.scales.naming import SOC
from ..data.series import Array, Mask
from ..models import Estimate, Prior
from ..models.estimates import interval, invert_information, variances
from ..models.numerics.response import Response
from ..models.quantity import VOLTAGE
from .least_squares import LeastSquares
from .noise import Noise, estimate_noise
from .runs import FROM_REST, soc_deviation

_ON_BOUND = 1e-3  # in the solver's coordinates
_ROUNDING = 1e-13  # of a sum over thousands of rows
_LEARNT = 0.5  # the least share from the data at which a parameter with a physical prior counts as determined


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A fit at its optimum. The covariance is the sandwich curvature^-1 scatter curvature^-1."""

    problem: LeastSquares
    point: Array
    responses: list[Response]
    residuals: Array  # model less measurement, over the runs' own deviations
    linked: Mask  # whether each follows on the one before
    noise: Noise
    spare_rows: int
    curvature: Array
    scatter: Array  # the covariance of the gradient: equal to the curvature if the weight is the white noise
    effective_std: float  # of white noise that would leave the parameters as uncertain, on average
    bayesian: bool = False  # every unknown has a prior, and the runs' deviations hold as they are

    @property
    def quantile(self) -> float:
        return self.noise.quantile(self.spare_rows)

    @property
    def cost(self) -> float:
        return self.problem.cost(self.point, self.responses)

    def covariance(self, subset: Sequence[int] | None = None) -> Array:
        """With infinite variance, and NaN beside it, for a parameter about which there is nothing to learn."""
        places = list(subset or range(len(self.point)))
        chosen = np.ix_(places, places)
        units = self.problem.parameters.units(self.point)[places] if self.bayesian else np.ones(len(places))
        inverse, unknown = invert_information(self.curvature[chosen] * np.outer(units, units))
        inverse *= np.outer(units, units)
        unknown |= self.spare_rows < 1 and self.noise.estimated
        spread = inverse @ _root(self.scatter[chosen])
        covariance = spread @ spread.T
        covariance[unknown], covariance[:, unknown] = np.nan, np.nan
        np.fill_diagonal(covariance, np.where(unknown, np.inf, covariance.diagonal()))
        return covariance

    @cached_property
    def _prior_variances(self) -> Array:
        pull = self.problem.parameters.deviations(self.point)[1]
        return variances(pull.T @ pull) if len(pull) else np.full(len(self.point), np.inf)

    def estimate(self, place: int, variance: float) -> Estimate:
        """Of one parameter, were its variance this."""
        parameter, scale = self.problem.parameters.parameters[place], float(self.point[place])
        found = interval(parameter, scale, variance, self.quantile, bounded=not self.bayesian)
        if np.isfinite(before := self._prior_variances[place]) and np.isfinite(variance):
            found = replace(found, from_data=float(np.clip(1 - variance / before, 0, 1)))
        if not self.bayesian or found.low is None or found.high is None:
            return found
        learnt = found.identifiable and (found.from_data is None or found.from_data >= _LEARNT)
        low, high = max(found.low, parameter.bounds[0]), min(found.high, parameter.bounds[1])
        return replace(found, low=low, high=high, identifiable=learnt)

    def estimates(self) -> dict[str, Estimate]:
        parameters, found = self.problem.parameters, {}
        gaps = np.abs(parameters.to_free(parameters.bounds) - parameters.to_free(self.point)).min(axis=0)
        for place, (name, variance) in enumerate(zip(parameters.names, self.covariance().diagonal(), strict=True)):
            found[name] = self.estimate(place, variance)
            if gaps[place] < _ON_BOUND and np.isfinite(variance):
                # On a bound the estimate is no stationary point, and without a prior the curvature says nothing.
                kept = found[name] if self.bayesian else Estimate(found[name].scale, None, None, None, False)
                found[name] = replace(kept, identifiable=False, at_bound=True)
        return found

    def prior(self) -> Prior | None:
        """The information on the scales, for the next design or fit."""
        problem, information = self.problem, self.curvature
        if not (self.bayesian and np.array_equal(self.curvature, self.scatter)):
            units = np.outer(*[problem.parameters.units(self.point) if self.bayesian else np.ones(len(self.point))] * 2)
            information = self.curvature @ (invert_information(self.scatter * units)[0] * units) @ self.curvature
        names, scales = problem.scale_names, problem.scales(self.point)
        everything = Prior(problem.names, (information + information.T) / 2, scales)
        logarithmic = tuple(name for name in names if name in problem.parameters.prior.logarithmic)
        return Prior(names, everything.about(names), scales, logarithmic) if names else None


def _root(scatter: Array) -> Array:
    """A square root in which no direction is smaller than rounding error.

    Where parameters nearly cancel, that error is magnified, and could otherwise give a variance of zero or less.
    """
    size = np.sqrt(scatter.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(scatter / np.outer(size, size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, _ROUNDING))


def _at(problem: LeastSquares, point: Array, responses: list[Response] | None) -> tuple[list[Response], Array, Mask]:
    responses = responses or [response.whole() for response in problem.respond(point, problem.by)]
    linked = np.concatenate([np.arange(run.used(output).sum()) > 0 for _, run, output in problem.compared()])
    return responses, problem.residuals(responses), linked


def posterior(
    problem: LeastSquares, point: Array, understated: float, responses: list[Response] | None = None
) -> Linearisation:
    """Laplace's approximation, for rows whose errors are `understated` times their deviations."""
    responses, residuals, linked = _at(problem, point, responses)
    slopes, pull = problem.slopes(responses) / problem.weight, problem.parameters.deviations(point)[1]
    curvature, scatter = (factor**2 * slopes.T @ slopes + pull.T @ pull for factor in (1.0, understated))
    noise = Noise(understated * problem.weight, estimated=False)
    return Linearisation(
        problem, point, responses, residuals, linked, noise, len(residuals), curvature, scatter, noise.std, True
    )


def linearise(
    problem: LeastSquares,
    point: Array,
    given_noise: float | None,
    correlated: bool,
    responses: list[Response] | None = None,
) -> Linearisation:
    """With the noise as the residuals show it. `responses` are at `point`, with all sensitivities."""
    responses, residuals, linked = _at(problem, point, responses)
    slopes = problem.slopes(responses)
    sizes = np.linalg.norm(slopes, axis=0)
    slopes[:, sizes < 1e-10] = 0.0  # rounding error, as at rest
    basis = orth(slopes / np.maximum(sizes, 1e-10), rcond=1e-7)
    noise = estimate_noise(residuals, basis, linked, given_noise, correlated)
    scatter = noise.covariance_of(slopes, linked)
    # A state of charge read from one noisy voltage shifts its whole run.
    blocks = np.split(slopes, np.cumsum([run.used(output).sum() for _, run, output in problem.compared()])[:-1])
    for (index, run, output), block in zip(problem.compared(), blocks, strict=True):
        if output == VOLTAGE.name and SOC not in problem.columns[index] and run.soc_source == FROM_REST:
            by_soc = responses[index].sensitivities[output][1:, -1][run.used(output)]
            shift = block.T @ by_soc * soc_deviation(problem.model.cell, run.soc, noise.std)
            scatter += np.outer(shift, shift)
    pull, rank = problem.parameters.deviations(point)[1], basis.shape[1]
    return Linearisation(
        problem=problem,
        point=point,
        responses=responses,
        residuals=residuals,
        linked=linked,
        noise=noise,
        spare_rows=len(residuals) - rank,
        curvature=slopes.T @ slopes / problem.weight**2 + pull.T @ pull,
        scatter=scatter / problem.weight**4 + pull.T @ pull,
        effective_std=float(np.sqrt(noise.covariance_of(basis, linked).trace() / rank)) if rank else noise.std,
    )
