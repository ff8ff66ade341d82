"""A first-order lag, for the quick analyses that come before and after a fit."""

import numpy as np

from ...data.series import Array


def lagged(values: Array, steps: Array, initial: float = 0.0) -> Array:
    """Its exact response to held `values`. `steps` are in units of its time constant."""
    lag = initial
    found = []
    for value, kept in zip(values.tolist(), np.exp(-steps).tolist(), strict=True):
        lag = value + kept * (lag - value)
        found.append(lag)
    return np.array(found)
