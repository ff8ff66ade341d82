"""What is believed of some parameters: the one form in which fits and designs take it and pass it on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .errors import InputError
from .series import Array


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian belief about scales, from earlier tests or from physics. A fit's result is the next one's prior.

    Attributes
    ----------
    names
        The parameters that it is about.
    information
        The inverse of their covariance, in scale units. It may be singular, where nothing is known.
    scales
        The most likely scales. Those that are missing are 1; others than `names` count as known.
    logarithmic
        The names whose belief is Gaussian in the logarithm. `information` then holds at `scales`.
    wanted
        From a fit with effects: the names that it was asked for. The others are the effects' unknowns.
    model_error
        From such a fit: the model's own error in one reading of each output, by name, in V or K.
    """

    names: tuple[str, ...]
    information: Array
    scales: Mapping[str, float]
    logarithmic: tuple[str, ...] = ()
    wanted: tuple[str, ...] = ()
    model_error: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        matrix = np.array(self.information, dtype=float)
        if matrix.shape != (len(self.names),) * 2 or not np.isfinite(matrix).all():
            raise InputError(f"The prior needs a finite square matrix with a row for each of {', '.join(self.names)}.")
        size = np.abs(matrix).max(initial=0.0)
        lowest = np.linalg.eigvalsh(matrix).min(initial=0.0)
        if np.abs(matrix - matrix.T).max(initial=0.0) > 1e-6 * size or lowest < -1e-6 * size:
            raise InputError("The prior is not a Fisher matrix, which is symmetric with no negative eigenvalue.")
        object.__setattr__(self, "names", tuple(self.names))
        object.__setattr__(self, "logarithmic", tuple(self.logarithmic))
        object.__setattr__(self, "wanted", tuple(self.wanted))
        object.__setattr__(self, "information", (matrix + matrix.T) / 2)

    @staticmethod
    def independent(beliefs: Mapping[str, tuple[float, float]], logarithmic: Sequence[str] = ()) -> "Prior":
        """A prior without correlations.

        Parameters
        ----------
        beliefs
            The mean and the standard deviation of each scale, by name.
        logarithmic
            The names for which that standard deviation is of the logarithm, and the mean a median.
        """
        stds = [std * (mean if name in logarithmic else 1.0) for name, (mean, std) in beliefs.items()]
        means = {name: mean for name, (mean, _) in beliefs.items()}
        return Prior(tuple(beliefs), np.diag(np.array(stds, dtype=float) ** -2), means, tuple(logarithmic))

    def about(self, names: Sequence[str]) -> Array:
        """The information on some parameters, with the prior's others still unknown.

        Parameters
        ----------
        names
            The rows and columns wanted. Those of a name that the prior lacks are zero.
        """
        shared = [self.names.index(name) for name in names if name in self.names]
        others = [index for index in range(len(self.names)) if index not in shared]
        size = _sizes(self.information)
        scaled = self.information / np.outer(size, size)
        cross = scaled[np.ix_(shared, others)]
        rest = np.linalg.pinv(scaled[np.ix_(others, others)], hermitian=True)
        values, vectors = np.linalg.eigh(scaled[np.ix_(shared, shared)] - cross @ rest @ cross.T)
        vectors = size[shared, None] * vectors
        matrix = np.zeros((len(names), len(names)))
        places = [index for index, name in enumerate(names) if name in self.names]
        matrix[np.ix_(places, places)] = vectors * np.maximum(values, 0) @ vectors.T
        return (matrix + matrix.T) / 2

    def over(self, fallback: "Prior") -> "Prior":
        """This prior, and another for the parameters that this one does not name.

        Parameters
        ----------
        fallback
            The other prior.
        """
        rest = tuple(name for name in fallback.names if name not in self.names)
        names = (*self.names, *rest)
        matrix = np.zeros((len(names), len(names)))
        matrix[: len(self.names), : len(self.names)] = self.information
        matrix[len(self.names) :, len(self.names) :] = fallback.about(rest)
        scales = {**fallback.scales, **self.scales, **{name: self.scales.get(name, 1.0) for name in self.names}}
        scales |= {name: fallback.scales.get(name, 1.0) for name in rest}
        logarithmic = (*self.logarithmic, *(name for name in fallback.logarithmic if name in rest))
        return replace(self, names=names, information=matrix, scales=scales, logarithmic=logarithmic)


def _sizes(information: Array) -> Array:
    size = np.sqrt(np.maximum(information.diagonal(), 0.0))
    return np.where(size > 0, size, 1.0)


def root_of(information: Array) -> Array:
    """R with R'R equal to `information`, and a row for each direction in which something is known."""
    size = _sizes(information)
    scaled = information / np.outer(size, size)
    if not np.count_nonzero(scaled - np.diag(scaled.diagonal())):
        return np.diag(size)[information.diagonal() > 0]
    values, vectors = np.linalg.eigh(scaled)
    return (np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * size)[values > 1e-13]
