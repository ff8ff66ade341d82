"""The covariance of a least-squares estimate, and what it says about which parameters the data determine."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from ..data.series import Array
from ..models import Estimate, Prior
from ..models.cell_model import SOC, Response
from ..models.knowledge import interval, invert_information, is_soc
from .least_squares import LeastSquares
from .noise import Noise, estimate_noise
from .runs import soc_deviation

_ON_BOUND = 1e-3  # in the solver's coordinates
_ROUNDING = 1e-13  # of a sum over thousands of rows
_MEMBER = 0.1  # the least part in a cancellation for which a parameter is named


@dataclass(frozen=True)
class Identifiability:
    ranking: tuple[str, ...]  # by what each adds to those before it, most first
    confounded: tuple[tuple[str, ...], ...]  # groups whose effects cannot be told apart
    largest_subset: tuple[str, ...]  # the most scales that can be estimated together, the others being known


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A fit at its optimum. The covariance is the sandwich curvature^-1 scatter curvature^-1."""

    problem: LeastSquares
    point: Array
    responses: list[Response]
    residuals: Array  # model less measurement
    linked: NDArray[np.bool_]
    noise: Noise
    spare_rows: int
    curvature: Array
    scatter: Array  # the covariance of the gradient: equal to the curvature if the weight is the white noise
    effective_std: float  # of white noise that would leave the parameters as uncertain, on average

    @property
    def quantile(self) -> float:
        return self.noise.quantile(self.spare_rows)

    def covariance(self, subset: list[int] | None = None) -> Array:
        """With infinite variance, and NaN beside it, for a parameter about which there is nothing to learn."""
        places = subset or list(range(len(self.point)))
        chosen = np.ix_(places, places)
        inverse, unknown = invert_information(self.curvature[chosen])
        unknown |= self.spare_rows < 1 and self.noise.estimated
        spread = inverse @ _root(self.scatter[chosen])
        covariance = spread @ spread.T
        covariance[unknown], covariance[:, unknown] = np.nan, np.nan
        np.fill_diagonal(covariance, np.where(unknown, np.inf, covariance.diagonal()))
        return covariance

    def estimates(self) -> dict[str, Estimate]:
        problem, variances = self.problem, self.covariance().diagonal()
        gaps = np.abs(problem.to_free(problem.bounds) - problem.to_free(self.point)).min(axis=0)
        return {
            # On a bound the estimate is no stationary point, and the curvature there is no measure of its error.
            name: Estimate(scale, None, None, None, identifiable=False, at_bound=True)
            if gap < _ON_BOUND and np.isfinite(variance)
            else interval(name, scale, variance, tuple(bounds), self.quantile)
            for name, scale, variance, gap, bounds in zip(
                problem.names, self.point.tolist(), variances, gaps, problem.bounds.T, strict=True
            )
        }

    def prior(self, scales: Mapping[str, float]) -> Prior | None:
        """The information on the scales, for the next design."""
        names = self.problem.scale_names
        information = self.curvature @ invert_information(self.scatter)[0] @ self.curvature
        everything = Prior(self.problem.names, (information + information.T) / 2, scales)
        return Prior(names, everything.about(names), scales) if names else None

    def identifiability(self) -> Identifiability:
        names, units = self.problem.names, self.problem.units(self.point)
        curvature = self.curvature * np.outer(units, units)
        ranking, rest = [], curvature.copy()
        for _ in names:  # Cholesky with pivoting
            best = max((i for i in range(len(names)) if names[i] not in ranking), key=lambda i: rest[i, i])
            ranking.append(names[best])
            if rest[best, best] > 0:
                rest -= np.outer(rest[best], rest[best]) / rest[best, best]
        # The directions are the data's own; their deviations are for the noise as it is.
        strengths, directions = np.linalg.eigh(curvature)
        scatter = np.einsum("id,ij,jd->d", directions, self.scatter * np.outer(units, units), directions)
        with np.errstate(all="ignore"):
            weak = (strengths < 1e-12 * strengths[-1]) | ~(np.sqrt(np.abs(scatter)) / strengths < np.log(2) / 2)
        # Along a weak direction the members' effects on the voltage cancel.
        effects = np.abs(directions.T[weak]) * np.sqrt(curvature.diagonal())
        unknown = np.array([not estimate.identifiable for estimate in self.estimates().values()])
        groups = [tuple(np.array(names)[unknown & (effect > _MEMBER * effect.max())].tolist()) for effect in effects]
        confounded = tuple(dict.fromkeys(group for group in groups if len(group) > 1))
        return Identifiability(tuple(ranking), confounded, self._largest_subset())

    def _largest_subset(self) -> tuple[str, ...]:
        names = self.problem.names
        socs = [index for index, name in enumerate(names) if is_soc(name)]
        scales = [index for index in range(len(names)) if index not in socs]
        for size in range(len(scales), 0, -1):
            usable = []
            for subset in combinations(scales, size):
                variances = self.covariance([*subset, *socs]).diagonal()[:size]
                if all(
                    interval(names[i], self.point[i], variance, tuple(self.problem.bounds[:, i])).identifiable
                    for i, variance in zip(subset, variances, strict=True)
                ):
                    usable.append((float(np.sum(variances / self.point[list(subset)] ** 2)), subset))
            if usable:
                return tuple(names[index] for index in min(usable)[1])
        return ()


def _root(scatter: Array) -> Array:
    """A square root in which no direction is smaller than rounding error.

    Where parameters nearly cancel, that error is magnified, and could otherwise give a variance of zero or less.
    """
    size = np.sqrt(scatter.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(scatter / np.outer(size, size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, _ROUNDING))


def linearise(
    problem: LeastSquares,
    point: Array,
    given_noise: float | None,
    correlated: bool,
    nearby: list[Response] | None = None,
) -> Linearisation:
    responses = [response.whole() for response in problem.respond(point, (*problem.scale_names, SOC), nearby)]
    residuals, slopes = problem.linearise(responses)
    linked = np.concatenate([np.arange(len(response.voltage) - 1) > 0 for response in responses])
    sizes = np.linalg.norm(slopes, axis=0)
    slopes[:, sizes < 1e-10] = 0.0  # rounding error, as at rest
    basis = orth(slopes / np.maximum(sizes, 1e-10), rcond=1e-7)
    noise = estimate_noise(residuals, basis, linked, given_noise, correlated)
    scatter = noise.covariance_of(slopes, linked)
    # A state of charge read from one noisy voltage shifts its whole run.
    ends = np.cumsum([len(response.voltage) - 1 for response in responses])[:-1]
    for run, name, response, block in zip(
        problem.runs, problem.soc_names, responses, np.split(slopes, ends), strict=True
    ):
        if name is None and run.soc_source == "rest voltage":
            shift = block.T @ response.sensitivities[1:, -1] * soc_deviation(problem.model.cell, run.soc, noise.std)
            scatter += np.outer(shift, shift)
    prior = np.diag(problem.prior_precision**2)
    rank = basis.shape[1]
    return Linearisation(
        problem=problem,
        point=point,
        responses=responses,
        residuals=residuals,
        linked=linked,
        noise=noise,
        spare_rows=len(residuals) - rank,
        curvature=slopes.T @ slopes / problem.weight**2 + prior,
        scatter=scatter / problem.weight**4 + prior,
        effective_std=float(np.sqrt(noise.covariance_of(basis, linked).trace() / rank)) if rank else noise.std,
    )
