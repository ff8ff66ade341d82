"""A smooth correction to each open-circuit potential: radial basis functions that may not make it rise."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ...data import Cell, Parameter
from ...data.cells.scales import curves, paths
from ...data.cells.scales.scaled import SIDES
from ...data.series import Array
from .effect import Effect, curve_names, unblended_sides

_POINTS_PER_FUNCTION = 8  # of the grid on which the slope is constrained


def _shared(cell: Cell) -> list[str]:
    return [name for side in unblended_sides(cell) for name in curve_names(cell, f"{side}.ocp")]


def _coefficients(unknowns: Sequence[Parameter]) -> Iterator[tuple[str, dict[int, Parameter]]]:
    """Each corrected potential's path, and its coefficients by their places."""
    for path in (f"{side}.ocp" for side in SIDES):
        if own := {place: p for place, p in enumerate(unknowns) if p.shape is not None and p.paths == (path,)}:
            yield path, own


def _broad_errors(cell: Cell, unknowns: Sequence[Parameter]) -> Array:
    """A squared-exponential covariance over the stoichiometry, beside the coefficients' independent errors."""
    curve = curves.CURVES["ocp"]
    broad_spread = curve.broad_spread * (curve.widening if cell.generic else 1.0)
    covariance = np.zeros((len(unknowns), len(unknowns)))
    for path, own in _coefficients(unknowns):
        centres = curves.centres(cell, path)
        centre_of = dict(zip(curve_names(cell, path), centres, strict=True))
        where = np.array([centre_of[coefficient.name] for coefficient in own.values()])
        distances = (where[:, None] - where) / (curve.broad_length * np.ptp(centres))
        places = np.array(list(own))
        covariance[np.ix_(places, places)] = broad_spread**2 * np.exp(-(distances**2) / 2)
    return covariance


def _monotone(cell: Cell, unknowns: Sequence[Parameter]) -> tuple[Array, Array]:
    """A potential falls as its electrode fills. Where the file's own rises, the corrected one may rise as much."""
    matrices = [np.zeros((0, len(unknowns)))]
    limits = [np.zeros(0)]
    for path, own in _coefficients(unknowns):
        rises, room = _rises(cell, path, tuple(own.values()))
        matrix = np.zeros((len(room), len(unknowns)))
        matrix[:, list(own)] = rises
        matrices.append(matrix)
        limits.append(room + rises.sum(axis=1))  # a scale of 1 adds nothing
    return np.vstack(matrices), np.concatenate(limits)


@lru_cache(maxsize=16)
def _rises(cell: Cell, path: str, coefficients: tuple[Parameter, ...]) -> tuple[Array, Array]:
    """Between the points of a grid: what each basis function adds, and how far the file's potential falls."""
    centres = curves.centres(cell, path)
    beyond = np.arange(1, 5)
    knots = np.r_[centres[0] - beyond[::-1] * np.diff(centres)[0], centres, centres[-1] + beyond * np.diff(centres)[-1]]
    x = np.interp(np.arange(0, len(knots), 1 / _POINTS_PER_FUNCTION), np.arange(len(knots)), knots)
    x = np.unique(np.clip(x, 1e-4, 1 - 1e-4))
    rises = np.column_stack([np.diff(p.shape(x)) * p.step for p in coefficients if p.shape and p.step])
    room = np.maximum(-np.nan_to_num(np.diff(paths.read(cell, path)(x))), 0.0)
    norms = np.linalg.norm(rises, axis=1)
    affected = norms > 1e-9  # V
    return rises[affected] / norms[affected, None], room[affected] / norms[affected]


POTENTIAL = Effect("potential", _shared, covariance=_broad_errors, inequalities=_monotone, stage=50)
