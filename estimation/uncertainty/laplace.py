"""Each parameter's interval by Laplace's approximation, and whether the data determine it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data.series import Array
from ...models import Estimate
from ...models.estimates import FROM_DATA, interval
from ...models.inference.groups import Group, LinearisedGroups
from ...models.inference.information import variances
from ...models.inference.posterior import Posterior
from ...models.inference.unknowns import physical_prior

_ON_BOUND = 1e-3  # in the search's coordinates


class Intervals:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._parameters = posterior.problem.parameters
        self._has_physical_prior = posterior.problem.has_physical_prior

    @cached_property
    def _prior_variances(self) -> Array:
        if not self.posterior.problem.has_prior:
            return np.full(len(self._parameters), np.inf)
        return variances(_information_before_any_test(self.posterior))

    def estimate(self, place: int, variance: float) -> Estimate:
        """Of one parameter, were its variance this."""
        parameter = self._parameters.parameters[place]
        scale = float(self.posterior.point[place])
        found = interval(parameter, scale, variance, self.posterior.quantile, bounded=not self._has_physical_prior)
        prior_variance = self._prior_variances[place]
        if np.isfinite(prior_variance) and np.isfinite(variance):
            found = replace(found, from_data=float(np.clip(1 - variance / prior_variance, 0, 1)))
        if not self._has_physical_prior or found.low is None or found.high is None:
            return found
        return replace(
            found,
            low=max(found.low, parameter.bounds[0]),
            high=min(found.high, parameter.bounds[1]),
            identifiable=found.identifiable and (found.from_data is None or found.from_data >= FROM_DATA),
        )

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        parameters = self._parameters
        gaps = np.abs(parameters.to_free(parameters.bounds) - parameters.to_free(self.posterior.point)).min(axis=0)
        if self._has_physical_prior:  # what the data cannot move stays at the file's value, which may be a bound
            is_considered = np.isin(parameters.names, self.posterior.problem.considered)
            gaps[is_considered | ~self.posterior.jacobian.any(axis=0)] = np.inf
        found = {}
        for place, variance in enumerate(self.posterior.covariance().diagonal()):
            estimate = self.estimate(place, variance)
            if gaps[place] < _ON_BOUND and np.isfinite(variance):
                if not self._has_physical_prior:  # the estimate is no stationary point, so the Hessian says nothing
                    estimate = Estimate(estimate.scale, None, None, None, False)
                estimate = replace(estimate, identifiable=False, at_bound=True)
            found[parameters.names[place]] = estimate
        return found


def estimate_groups(posterior: Posterior) -> dict[str, Group]:
    problem = posterior.problem
    groups = LinearisedGroups.at(problem.model, problem.parameters, posterior.point, problem.scales(posterior.point))
    covariance = np.nan_to_num(posterior.covariance(), posinf=1e6)
    return groups.estimates(covariance, _information_before_any_test(posterior), posterior.quantile)


def _information_before_any_test(posterior: Posterior) -> Array:
    """What an earlier fit has determined stays so, however little these runs add."""
    problem = posterior.problem
    believed = problem.believed
    if problem.builds_on_a_fit:
        believed = replace(believed, prior=physical_prior(problem.model, believed.parameters))
    jacobian = believed.prior_residuals(posterior.point)[1]
    return jacobian.T @ jacobian
