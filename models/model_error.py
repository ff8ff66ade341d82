"""How much a row of a real cell's log is worth.

Past some rate, more rows average away nothing: what is left is the model's own error, and that changes only as the
cell's state does. So a run counts as so many independent *readings* of that error, however fast it was sampled.
"""

import numpy as np

from ..data import Protocol
from ..data.series import Array
from .quantity import TEMPERATURE, VOLTAGE

# The least error that any model is credited with. For the voltage it is that of the P2D's own mesh.
LEAST_ERROR = {VOLTAGE.name: 0.0003, TEMPERATURE.name: 0.1}
_CHARGE = 36.0  # C-rate times seconds, so 1 % of the capacity, that is worth one reading
_QUICKEST = 20.0  # s; after a step the response slows with its age, and each factor of e in that is one reading
_SLOWEST = 600.0  # s that are worth one reading even where nothing happens
_STEP = 0.15  # C-rate; a smaller change of the current starts the response afresh only in part
_STEEP = 5.0  # V per unit of state of charge: on such a knee, an error in the charge counts as much as all others
_STEEPEST = 3.0  # the most that a knee's error is raised by


def readings(protocol: Protocol, one_c: float) -> Array:
    """The independent readings that each row after row 0 stands for."""
    lengths, c_rates = np.diff(protocol.time), np.r_[0.0, protocol.current[1:]] / one_c
    kept, ages, age = np.exp(-((np.diff(c_rates) / _STEP) ** 2)), [], _SLOWEST
    for length, share in zip(lengths.tolist(), kept.tolist(), strict=True):
        ages.append(age * share)
        age = ages[-1] + length
    settling = np.log1p(lengths / (_QUICKEST + np.array(ages)))
    return settling + lengths * (np.abs(c_rates[1:]) / _CHARGE + 1 / _SLOWEST)


def deviations(worth: Array, noise: float, error: float | Array) -> Array:
    """Of each row, from the sensor's `noise`, and the model's `error` spread over rows of this `worth`."""
    return np.sqrt(noise**2 + error**2 / np.maximum(worth, 1e-12))


def steepness(by_soc: Array) -> Array:
    """What the voltage's model error is multiplied by, where the voltage has this slope by the state of charge."""
    return np.minimum(np.hypot(1, by_soc / _STEEP), _STEEPEST)
