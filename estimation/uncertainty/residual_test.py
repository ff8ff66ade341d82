"""Whether residuals could be measurement noise alone: by Ljung and Box (Biometrika 65, 297, 1978), and chi-square."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...data.series import Array
from ...models.inference.autoregressive import SIGNIFICANCE

_MOST_LAGS = 20


@dataclass(frozen=True)
class ResidualTest:
    """Could the residuals be measurement noise alone? A small p-value says no."""

    size_p_value: float | None  # chi-square, against the noise that was given
    whiteness_p_value: float  # Ljung-Box
    lag_one: float

    @property
    def passed(self) -> bool:
        return self.whiteness_p_value >= SIGNIFICANCE and (
            self.size_p_value is None or self.size_p_value >= SIGNIFICANCE
        )


def residual_test(residuals: Array, degrees_of_freedom: int, given_noise: float | None) -> ResidualTest:
    total = float(residuals @ residuals)
    count = len(residuals)
    lags = np.arange(1, min(_MOST_LAGS, count // 4) + 1)
    size = None if given_noise is None else float(special.chdtrc(max(degrees_of_freedom, 1), total / given_noise**2))
    # Residuals below a microvolt, or a tenth of the stated noise, are rounding and mesh error without any meaning.
    if not len(lags) or total < count * max(1e-6, 0.1 * (given_noise or 0.0)) ** 2:
        return ResidualTest(size, 1.0, 0.0)
    correlations = np.array([residuals[lag:] @ residuals[:-lag] for lag in lags]) / total
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    return ResidualTest(size, float(special.chdtrc(len(lags), statistic)), float(correlations[0]))
