"""The noise behind a fit's residuals: white noise plus a first-order autoregression, from row to row.

It is estimated by restricted maximum likelihood, which allows for the share of the noise that the fit has absorbed.
The residuals' plain autocorrelation is too low for that reason, and gives intervals that are too narrow.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize, minimize_scalar

from ..data.series import Array

_FLOOR = 1e-9  # V; a perfect fit still needs a deviation to divide by
_SIGNIFICANCE = 0.01
# Gains in twice the log-likelihood that justify the correlation, and then white noise beside it.
_GAIN_FOR_CORRELATION, _GAIN_FOR_MIXTURE = 2.7, 5.0


@dataclass(frozen=True)
class Noise:
    """The correlation between rows k apart in one run is `correlated_share * persistence**k`."""

    std: float  # V
    persistence: float = 0.0
    correlated_share: float = 0.0
    estimated: bool = True

    @property
    def lag_one(self) -> float:
        return self.correlated_share * self.persistence

    def covariance_of(self, slopes: Array, linked: NDArray[np.bool_]) -> Array:
        """slopes' C slopes, for this noise's covariance C. `linked` says whether a row follows on the one before."""
        bands = _bands(np.ones(len(linked)), -self.persistence * linked)
        fed = np.sqrt(1 - self.persistence**2 * linked)[:, None] * dtbtrs(bands, slopes, uplo="L", trans="T")[0]
        return self.std**2 * ((1 - self.correlated_share) * slopes.T @ slopes + self.correlated_share * fed.T @ fed)

    def draw(self, rng: np.random.Generator, linked: NDArray[np.bool_]) -> Array:
        white, shocks = rng.standard_normal((2, len(linked)))
        bands = _bands(np.ones(len(linked)), -self.persistence * linked)
        slow = dtbtrs(bands, (shocks * np.sqrt(1 - self.persistence**2 * linked))[:, None], uplo="L")[0][:, 0]
        return self.std * (np.sqrt(1 - self.correlated_share) * white + np.sqrt(self.correlated_share) * slow)

    def quantile(self, spare_rows: int) -> float:
        """For a 95 % interval: Student's, with as many degrees of freedom as the rows are worth."""
        redundancy = 1 + 2 * self.lag_one**2 / (1 - self.persistence**2)
        freedom = max(spare_rows / redundancy, min(spare_rows, 3), 1) if self.estimated else np.inf
        return float(special.stdtrit(freedom, 0.975))


@dataclass(frozen=True)
class ResidualTest:
    """Could the residuals be measurement noise alone? A small p-value says no."""

    size_p_value: float | None  # chi-square, against the noise that was given
    whiteness_p_value: float  # Ljung-Box
    lag_one: float

    @property
    def passed(self) -> bool:
        return self.whiteness_p_value >= _SIGNIFICANCE and (
            self.size_p_value is None or self.size_p_value >= _SIGNIFICANCE
        )


def examine(residuals: Array, spare_rows: int, given: float | None) -> ResidualTest:
    total, count = float(residuals @ residuals), len(residuals)
    lags = np.arange(1, min(20, count // 4) + 1)
    size = None if given is None else float(special.chdtrc(max(spare_rows, 1), total / given**2))
    # What is left of noise-free data is rounding and mesh error; its pattern means nothing.
    if not len(lags) or total < count * max(1e-6, 0.1 * (given or 0.0)) ** 2:
        return ResidualTest(size, 1.0, 0.0)
    correlations = np.array([residuals[lag:] @ residuals[:-lag] for lag in lags]) / total
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    return ResidualTest(size, float(special.chdtrc(len(lags), statistic)), float(correlations[0]))


def estimate_noise(
    residuals: Array, basis: Array, linked: NDArray[np.bool_], given: float | None, correlated: bool
) -> Noise:
    """`basis` is orthonormal, and spans what the parameters can fit. A `given` deviation holds unless refuted."""
    spare = len(residuals) - basis.shape[1]
    white = Noise(max(float(np.sqrt(residuals @ residuals / max(spare, 1))), _FLOOR))
    if given is not None and (white.std < given / 2 or spare < 1):
        return Noise(given, estimated=False)
    if correlated and spare >= 10 and white.std > _FLOOR:
        noise = _correlated(residuals / white.std, basis, linked)
        if noise is not None:
            return Noise(noise.std * white.std, noise.persistence, noise.correlated_share)
    refuted = given is None or special.chdtrc(spare, spare * (white.std / given) ** 2) < _SIGNIFICANCE
    return white if given is None or refuted else Noise(given, estimated=False)


def _bands(diagonal: Array, below: NDArray) -> Array:
    """LAPACK's lower band storage, from each row's entry left of the diagonal."""
    return np.array([diagonal, np.roll(below, -1)], order="F")


def _correlated(residuals: Array, basis: Array, linked: NDArray[np.bool_]) -> Noise | None:
    columns, spare = np.column_stack([basis, residuals]), len(residuals) - basis.shape[1]
    earlier = np.roll(columns, 1, axis=0)
    longest = np.log(len(residuals))  # memory cannot be told from a constant beyond the length of the data

    def assess(memory: float, white_odds: float) -> tuple[float, Noise]:
        """Twice the negative restricted log-likelihood, at log(1 / (1 - persistence)) and log(white / correlated)."""
        persistence, share = 1 - np.exp(-np.clip(memory, 0, longest)), special.expit(-white_odds)
        link = persistence * linked
        # Taking away the predictable part leaves a moving average, whose covariance is tridiagonal.
        factor = cholesky_banded(
            _bands(share * (1 - link**2) + (1 - share) * (1 + link**2), -(1 - share) * link),
            lower=True,
            check_finite=False,
        )
        whitened = dtbtrs(factor, columns - link[:, None] * earlier, uplo="L")[0]
        pivots = np.abs(np.diagonal(np.asarray(np.linalg.qr(whitened, mode="r")))) + 1e-300
        variance = pivots[-1] ** 2 / spare
        deviance = spare * np.log(variance) + 2 * np.log(factor[0]).sum() + 2 * np.log(pivots[:-1]).sum()
        return float(deviance), Noise(float(np.sqrt(variance)), float(persistence), float(share))

    white = assess(0.0, -np.inf)[0]
    alone = minimize_scalar(lambda memory: assess(memory, -np.inf)[0], bounds=(0, longest), options={"xatol": 0.02})
    deviance, noise = assess(alone.x, -np.inf)
    best, chosen = min((white, None), (deviance + _GAIN_FOR_CORRELATION, noise), key=lambda pair: pair[0])
    penalty = _GAIN_FOR_CORRELATION + _GAIN_FOR_MIXTURE
    grid = [(memory * longest, odds) for memory in (0.35, 0.6, 0.9) for odds in (-5.0, -2.0, 1.0)]
    guess, start = min((assess(*point)[0], point) for point in grid)
    if guess < best or chosen is not None:
        mixed = minimize(
            lambda point: assess(*point)[0], start, method="Nelder-Mead", options={"xatol": 0.1, "fatol": 0.1}
        )
        if mixed.fun + penalty < best:
            return assess(*mixed.x)[1]
    return chosen
