"""An ambient temperature that changes within a run, as a sum of ramps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data import Measurement, Protocol
from ...data.cells.scales.naming import AMBIENT_RAMPS
from ...data.series import AMBIENT, TEMPERATURE, Array
from ..conditions import Conditions

_POINTS = 300  # of an even grid over the run
_STEADY = 0.4  # K RMS that a logged ambient may stray; a chamber's control does about that
# With only the cell's own sensor: what a simple heat balance may leave (K RMS), and the share of that which may remain.
_UNEXPLAINED = 1.5
_CONVINCING = 0.25
_TIME_CONSTANTS = np.geomspace(30, 3000, 9)  # s, from a coin cell to a large prismatic one

Misfit = Callable[[Array], tuple[Array, Array]]  # from ramps' starts and lengths: residuals, and the ramps' changes


def with_changing_ambient(conditions: Conditions, log: Protocol) -> Conditions:
    """With the ramps that the log shows, if it shows any, and the ambient before them."""
    channel = next(
        (name for name in (AMBIENT, TEMPERATURE) if np.isfinite(log.channels.get(name, ())).sum() > 10), None
    )
    if conditions.ambient_ramps or channel is None or not log.duration:
        return conditions
    known = np.isfinite(log.channels[channel])
    elapsed = log.time - log.time[0]
    grid = np.linspace(0, log.duration, _POINTS)
    kelvin = np.interp(grid, elapsed[known], log.channels[channel][known])
    if np.std(kelvin) <= _STEADY:
        return conditions
    if channel == AMBIENT:
        found = _ramps(grid, lambda timing: _projected(kelvin, np.ones((_POINTS, 1)), _shapes(grid, timing)), _STEADY)
    elif isinstance(log, Measurement):
        found = _behind_the_cell(log, grid, kelvin)
    else:
        return conditions
    if found is None:
        return conditions
    timing, coefficients = found
    changes = coefficients[-len(timing) :]
    ramps = tuple(map(tuple, np.column_stack([timing, changes]).tolist()))
    return replace(conditions, temperature=float(coefficients[0]), ambient_ramps=ramps)


def _shapes(grid: Array, timing: Array) -> Array:
    return np.clip((grid[:, None] - timing[:, 0]) / timing[:, 1], 0, 1)


def _projected(kelvin: Array, *columns: Array) -> tuple[Array, Array]:
    matrix = np.hstack(columns)
    coefficients = np.linalg.lstsq(matrix, kelvin, rcond=1e-6)[0].astype(float)
    return matrix @ coefficients - kelvin, coefficients


def _rms(residuals: Array) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def _ramps(grid: Array, misfit: Misfit, tolerance: float) -> tuple[Array, Array] | None:
    """Ramps are added while each takes a third off the misfit, until that is within the tolerance."""
    from scipy.optimize import least_squares  # slow to import

    duration = grid[-1]
    timing = np.empty((0, 2))
    residuals, coefficients = misfit(timing)
    guesses = duration * np.array([(start, length) for start in np.arange(0, 1, 0.05) for length in (0.03, 0.2, 0.6)])
    while len(timing) < len(AMBIENT_RAMPS) and _rms(residuals) > tolerance:
        first = min((np.vstack([timing, guess]) for guess in guesses), key=lambda more: _rms(misfit(more)[0]))
        lowest = np.tile([0.0, grid[1] / 2], len(first))
        best = least_squares(
            lambda flat: misfit(flat.reshape(-1, 2))[0], first.ravel(), bounds=(lowest, duration), x_scale=duration
        )
        if _rms(best.fun) > 2 / 3 * _rms(residuals):
            break
        timing = best.x.reshape(-1, 2)
        residuals, coefficients = misfit(timing)
    return (timing, coefficients) if len(timing) else None


def _behind_the_cell(log: Measurement, grid: Array, kelvin: Array) -> tuple[Array, Array] | None:
    """From the cell's own temperature. It lags behind the ambient and the heat, a current times a voltage."""
    from scipy.signal import lfilter  # slow to import

    step = grid[1]
    charge = log.discharged / (np.abs(log.discharged).max() or 1.0)
    powers = (log.current**2, log.current, log.current * log.voltage, log.current * charge, log.current * charge**2)
    passed = [np.cumsum(power * np.diff(log.time, prepend=log.time[0])) for power in powers]
    heats = np.column_stack([np.diff(np.interp(grid, log.time - log.time[0], own), prepend=0.0) for own in passed])
    heats /= np.abs(heats).max(axis=0) + 1e-300

    def misfit(timing: Array) -> tuple[Array, Array]:
        fits = []
        for kept in np.exp(-step / _TIME_CONSTANTS):
            followed = lfilter([1 - kept], [1, -kept], np.hstack([heats, _shapes(grid, timing)]), axis=0)
            fits.append(_projected(kelvin, np.column_stack([np.ones(_POINTS), kept ** np.arange(_POINTS)]), followed))
        return min(fits, key=lambda fit: _rms(fit[0]))

    steady = _rms(misfit(np.empty((0, 2)))[0])
    found = _ramps(grid, misfit, _STEADY) if steady > _UNEXPLAINED else None
    return found if found and _rms(misfit(found[0])[0]) < _CONVINCING * steady else None
