"""Design criteria: one number for the size of a covariance matrix. Less is better for all of them."""

from dataclasses import dataclass

import numpy as np

from ..data.series import Array
from ..models.inference.information import invert_information

CRITERIA = ("A", "D", "E", "worst")
_SHARPNESS = 30  # the search takes this p-norm of the eigenvalues for their maximum, which has kinks at an optimum


@dataclass(frozen=True)
class Criterion:
    """A is the covariance's trace, D the geometric mean of its eigenvalues, E the largest of them.

    "worst" is the largest single variance.

    Only the marginal covariance of the first `wanted` parameters counts. The others are nuisances.
    """

    name: str
    wanted: int

    def __call__(self, information: Array) -> float:
        inverse, unknown = invert_information(information)
        if unknown[: self.wanted].any():
            return np.inf
        if self.name == "worst":
            return float(inverse.diagonal()[: self.wanted].max())
        spectrum = np.maximum(np.linalg.eigvalsh(inverse[: self.wanted, : self.wanted]), np.finfo(float).tiny)
        return float({"A": spectrum.sum(), "D": np.exp(np.log(spectrum).mean()), "E": spectrum.max()}[self.name])

    def smooth(self, information: Array) -> tuple[float, Array]:
        """The criterion for a regular matrix, and its derivative by that matrix."""
        columns = np.linalg.inv(information)[:, : self.wanted]
        covariance = columns[: self.wanted]
        if self.name == "A":
            return float(covariance.trace()), -columns @ columns.T
        spectrum, vectors = np.linalg.eigh(covariance * np.eye(self.wanted) if self.name == "worst" else covariance)
        spectrum = np.maximum(spectrum, 1e-14 * spectrum[-1])
        if self.name == "D":
            size = np.exp(np.log(spectrum).mean())
            shares = np.full(self.wanted, 1 / self.wanted)
        else:
            powers = (spectrum / spectrum[-1]) ** _SHARPNESS
            size = spectrum[-1] * powers.sum() ** (1 / _SHARPNESS)
            shares = powers / powers.sum()
        rotated = columns @ vectors
        return float(size), -(rotated * (size * shares / spectrum)) @ rotated.T
