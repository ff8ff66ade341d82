"""The reference traces, read without the product's own reader."""

import numpy as np
from paths import REFERENCE

from celldoe.data import Measurement


def trace(name, noise=0.0, seed=0):
    time, charging, voltage = np.loadtxt(REFERENCE / f"{name}.bdf.csv", delimiter=",", skiprows=1).T
    return noisy(Measurement(time, -charging, voltage, name=name), noise, seed)


def traces_of(suffix):
    """The names of the paper's cell's traces from one model."""
    names = [f"{name}.{suffix}" for name in ("cc_1c", "multistep", "multisine", "bangbang", "designed")]
    return [name for name in names if name != "designed.spme-pozzi-3vol"]


def noisy(clean, noise, seed, correlation=0.0):
    errors = noise * np.random.default_rng(seed).standard_normal(len(clean.time))
    for row in range(1, len(errors)):
        errors[row] = correlation * errors[row - 1] + np.sqrt(1 - correlation**2) * errors[row]
    return Measurement(clean.time, clean.current, clean.voltage + errors, name=clean.name)
