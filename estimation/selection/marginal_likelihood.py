"""The marginal likelihood of a linearised problem, for priors that differ from its own in their widths.

With the weighted Jacobian J, the prior covariance P and the weighted residuals r at the prior's mean, the *deviance*
-2 log p(data) is r' (I + J P J')^-1 r + log det(I + J P J'), up to a constant that candidates share if their rows have
the same standard deviations. The second term is the Occam penalty (MacKay, Neural Comput. 4, 415, 1992).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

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
        basis, singular, _ = np.linalg.svd(self._jacobian @ (factors[:, None] * self._prior_root), full_matrices=False)
        along = basis.T @ self._residuals
        across = self._residuals - basis @ along
        shrinkage = 1 / (1 + singular**2)
        return Evidence(
            deviance=float(across @ across + along**2 @ shrinkage - np.log(shrinkage).sum()),
            chi_square=float(across @ across + along**2 @ shrinkage**2),
            effective_parameters=float(np.sum(1 - shrinkage)),
        )
