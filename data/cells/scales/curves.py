"""Smooth corrections to a function of the stoichiometry: sums of Gaussian radial basis functions.

Coefficient 3 of the curve on `negative.ocp` is called `negative.ocp.3`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...series import Array
from ..functions import Function
from ..values import CellValues
from . import paths
from .parameter import Parameter
from .traits import traits_of

_OVERLAP = 1.15  # width over spacing: equal coefficients then add up to a level curve, and stay distinguishable


@dataclass(frozen=True)
class Curve:
    count: int
    step: float
    spread: float  # in steps, of each coefficient
    widening: float = 2.0  # of all its standard deviations, for a cell that is only typical of its chemistry
    in_exponent: bool = False  # such a curve has a mean of zero over the cell's window
    crowding: float = 0.0  # the share of the functions that goes where the potential is steep
    sideways: float = 0.0  # standard deviation along the stoichiometry, which counts where the function is steep
    # An error that neighbouring coefficients share: its standard deviation in steps, and its length in windows.
    # Equal coefficients give a curve twice as high as each, so 0.8 steps of a potential are 8 mV.
    broad_spread: float = 0.0
    broad_length: float = 0.25


# Stored results refer to these basis functions, so their number and their places must stay.
CURVES = {
    "ocp": Curve(20, step=0.005, spread=0.6, crowding=0.3, sideways=0.012, broad_spread=0.8),
    "entropic_coefficient": Curve(5, step=1e-4, spread=1.5, widening=1.0),
    "diffusivity": Curve(6, step=1.0, spread=0.4, widening=1.5, in_exponent=True),
    "rate_factor": Curve(5, step=1.0, spread=0.4, widening=1.0, in_exponent=True, crowding=0.3),
    "hysteresis_half_width": Curve(4, step=1.0, spread=0.5, widening=1.0, in_exponent=True),
}


def window(cell: CellValues, path: str, points: int = 801) -> Array:
    """Rising stoichiometries over the range that the cell uses of the material at `path`."""
    material = paths.owner(cell, path)
    ends = np.clip(sorted((material.stoichiometry_empty, material.stoichiometry_full)), 1e-4, 1 - 1e-4)
    return np.linspace(ends[0], ends[1], points)


def centres(cell: CellValues, path: str) -> Array:
    curve, x = CURVES[path.rpartition(".")[2]], window(cell, path)
    travelled = np.r_[0.0, np.cumsum(np.abs(np.diff(paths.owner(cell, path).ocp(x))))]
    along = np.linspace(0, 1 - curve.crowding, len(x)) + curve.crowding * travelled / (travelled[-1] or 1.0)
    return np.interp(np.linspace(0, along[-1], curve.count), along, x)


@lru_cache(maxsize=64)
def coefficients(cell: CellValues, path: str) -> tuple[Parameter, ...]:
    curve, x, places = CURVES[path.rpartition(".")[2]], window(cell, path), centres(cell, path)
    widths = _OVERLAP * np.gradient(places)
    steepness = np.abs(np.gradient(paths.read(cell, path)(places), places))
    found = []
    for number, (centre, width, slope) in enumerate(zip(places, widths, steepness, strict=True), start=1):
        shape = Function(f"exp(-((x - {centre:.5g}) / {width:.4g}) ** 2)")
        if curve.in_exponent:
            shape += Function(-round(float(shape(x).mean()), 5))
        spread = float(np.hypot(curve.spread, curve.sideways * slope / curve.step))
        found.append(
            Parameter(
                f"{path}.{number}",
                0.0,
                "" if curve.in_exponent else paths.limits(cell, path)[0],
                paths=(path,),
                step=curve.step,
                shape=shape,
                in_exponent=curve.in_exponent,
                logarithmic=False,
                bounds=(1 - (8 if curve.in_exponent else 40) * spread, 1 + (8 if curve.in_exponent else 40) * spread),
                spread=spread,
                stride=max(2 * spread, 1.0),
                resolution=spread / 2,
                traits=traits_of(path),
            )
        )
    return tuple(found)
