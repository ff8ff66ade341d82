"""What is known of the parameters: the form in which fits and designs pass it on and report it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..data import InputError
from ..data.series import Array
from .cell_model import SOC

Progress = Callable[[str, float | None], None]  # a stage's name, and the fraction of it that is done, if known

Z_95 = 1.959964
_IDENTIFIABLE = np.log(2) / Z_95  # relative deviation at which the 95 % interval spans half to double the value
_IDENTIFIABLE_SOC = 0.05
_RANK = 1e-13  # eigenvalues of a correlation-scaled matrix below this are rounding error


def silent(stage: str, fraction: float | None) -> None:
    """The progress callback that shows nothing."""


@dataclass(frozen=True)
class Estimate:
    """One parameter in scale units, with its 95 % interval. What cannot be stated is None."""

    scale: float
    std: float | None
    low: float | None
    high: float | None
    identifiable: bool
    at_bound: bool = False


@dataclass(frozen=True)
class SolverReport:
    """How the last solve ended."""

    name: str
    status: str
    iterations: int | None


@dataclass(frozen=True, eq=False)
class Prior:
    """What earlier experiments say: the best `scales` so far, and the Fisher `information` about `names`."""

    names: tuple[str, ...]
    information: Array
    scales: Mapping[str, float]

    def __post_init__(self) -> None:
        matrix = np.array(self.information, dtype=float)
        if matrix.shape != (len(self.names),) * 2 or not np.isfinite(matrix).all():
            raise InputError(f"The prior needs a finite square matrix with a row for each of {', '.join(self.names)}.")
        size = np.abs(matrix).max(initial=0.0)
        if np.abs(matrix - matrix.T).max(initial=0.0) > 1e-6 * size or np.linalg.eigvalsh(matrix)[0] < -1e-6 * size:
            raise InputError("The prior is not a Fisher matrix, which is symmetric with no negative eigenvalue.")
        object.__setattr__(self, "names", tuple(self.names))
        object.__setattr__(self, "information", (matrix + matrix.T) / 2)

    def about(self, names: Sequence[str]) -> Array:
        """The information on these parameters, with the prior's others still unknown."""
        shared = [self.names.index(name) for name in names if name in self.names]
        others = [index for index in range(len(self.names)) if index not in shared]
        cross = self.information[np.ix_(shared, others)]
        rest = np.linalg.pinv(self.information[np.ix_(others, others)], hermitian=True)
        values, vectors = np.linalg.eigh(self.information[np.ix_(shared, shared)] - cross @ rest @ cross.T)
        matrix = np.zeros((len(names), len(names)))
        places = [index for index, name in enumerate(names) if name in self.names]
        matrix[np.ix_(places, places)] = vectors * np.maximum(values, 0) @ vectors.T
        return (matrix + matrix.T) / 2


def invert_information(information: Array) -> tuple[Array, np.ndarray]:
    """The pseudo-inverse, and for each parameter whether it has a part in a direction with no information."""
    size = np.sqrt(np.diag(information))
    blank = size <= 1e-9 * max(size.max(initial=0.0), 1.0)
    inverse_size = np.where(blank, 0.0, 1 / np.where(blank, 1.0, size))
    values, vectors = np.linalg.eigh(information * np.outer(inverse_size, inverse_size))
    seen = values > _RANK
    inverse = (vectors[:, seen] / values[seen]) @ vectors[:, seen].T * np.outer(inverse_size, inverse_size)
    return inverse, blank | (np.linalg.norm(vectors[:, ~seen], axis=1) > 1e-4)


def variances(information: Array) -> Array:
    """The diagonal of the inverse; infinite where there is nothing to learn."""
    inverse, unknown = invert_information(information)
    return np.where(unknown, np.inf, np.diag(inverse))


def is_soc(name: str) -> bool:
    return name.startswith(SOC)


def interval(name: str, scale: float, variance: float, bounds: tuple[float, float], quantile: float = Z_95) -> Estimate:
    """Scales act as factors, so their intervals are symmetric in the logarithm. An end beyond a bound is None."""
    if not np.isfinite(variance):
        return Estimate(scale, None, None, None, False)
    std = float(np.sqrt(max(variance, 0.0)))
    if is_soc(name):
        low, high, identifiable = scale - quantile * std, scale + quantile * std, std < _IDENTIFIABLE_SOC
    else:
        spread = float(np.exp(min(quantile * std / scale, 50.0)))
        low, high, identifiable = scale / spread, scale * spread, bool(std / scale < _IDENTIFIABLE)
    ends = low if low >= bounds[0] else None, high if high <= bounds[1] else None
    # Data that rule out no part of the allowed range have determined nothing, however narrow that range is.
    return Estimate(scale, std, *ends, identifiable and ends != (None, None))


def table(parameters: Mapping[str, Estimate]) -> str:
    """The estimates as plain text."""

    def shown(number: float | None) -> str:
        return f"{'-' if number is None else format(number, '.4g'):>10}"

    lines = [f"{'parameter':<10}{'scale':>10}{'std':>10}{'95 % from':>10}{'to':>10}"]
    for name, p in parameters.items():
        remark = "  on a bound" if p.at_bound else "" if p.identifiable else "  not identifiable"
        lines.append(f"{name:<10}{''.join(map(shown, (p.scale, p.std, p.low, p.high)))}{remark}")
    return "\n".join(lines)
