"""The marginal likelihood of a linearised problem, for priors that differ from its own in their widths.

With the weighted Jacobian J, the prior covariance P and the weighted residuals r at the prior's mean, the *deviance*
-2 log p(data) is r' (I + J P J')^-1 r + log det(I + J P J'), up to a constant that candidates share if their rows have
the same standard deviations. The second term is the Occam penalty (MacKay, Neural Comput. 4, 415, 1992).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...data.series import Array
from ...models.inference.posterior import Posterior

_VAGUEST = 1e3  # the prior standard deviation of what has no prior, in the search's coordinates


class Evidence(NamedTuple):
    deviance: float
    chi_square: float  # of the data, at the MAP estimate
    effective_parameters: float


class MarginalLikelihood:
    def __init__(
        self, names: Sequence[str], residuals: Array, jacobian: Array, prior_residuals: Array, prior_jacobian: Array
    ) -> None:
        """The residuals are weighted, and all four are at one point."""
        self._names = names
        covariance = np.linalg.inv(prior_jacobian.T @ prior_jacobian + np.eye(len(names)) / _VAGUEST**2)
        self._prior_root = np.linalg.cholesky((covariance + covariance.T) / 2)
        at_mean = residuals - jacobian @ (covariance @ prior_jacobian.T @ prior_residuals)
        # Only the span of these columns matters, which is far smaller than the number of rows.
        triangle = np.asarray(np.linalg.qr(np.column_stack([jacobian, at_mean]), mode="r"))
        self._jacobian = triangle[:, :-1]
        self._residuals = triangle[:, -1]

    @staticmethod
    def of(posterior: Posterior) -> "MarginalLikelihood":
        parameters = posterior.problem.parameters
        units = parameters.units(posterior.point)
        prior_residuals, prior_jacobian = parameters.prior_residuals(posterior.point)
        return MarginalLikelihood(
            parameters.names, posterior.residuals, posterior.jacobian * units, prior_residuals, prior_jacobian * units
        )

    def __call__(self, widths: Mapping[str, float]) -> Evidence:
        """With these unknowns' priors so many times as wide. A width of zero fixes one at its mean."""
        factors: Array = np.array([widths.get(name, 1.0) for name in self._names])
        jacobian = self._jacobian @ (factors[:, None] * self._prior_root)  # by standard normal coordinates
        count = len(factors)
        # The least-squares problem of data and prior together, whose Hessian is R'R.
        stacked = np.block([[jacobian, self._residuals[:, None]], [np.eye(count), np.zeros((count, 1))]])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        posterior_root = solve_triangular(triangle[:count, :count], np.eye(count), check_finite=False)
        least_cost = float(triangle[count, count] ** 2)
        prior_residuals = posterior_root @ triangle[:count, count]
        return Evidence(
            deviance=least_cost + 2 * float(np.log(np.abs(triangle.diagonal()[:count])).sum()),
            chi_square=least_cost - float(prior_residuals @ prior_residuals),
            effective_parameters=count - float(np.sum(posterior_root**2)),
        )
