"""An open-circuit potential falls as its electrode fills. These inequalities keep a corrected one from rising."""

from functools import lru_cache

import numpy as np

from ..data import Cell, Parameter
from ..data.cells.scales import curves, paths
from ..data.cells.scales.scaled import SIDES
from ..data.parameters import ParameterSet
from ..data.series import Array

_POINTS_PER_BUMP = 8


def falling_potentials(cell: Cell, parameters: ParameterSet) -> tuple[Array, Array]:
    """A matrix, and the vector that its product with a point may not exceed. Where the file's own rises, it may too."""
    matrices, limits = [np.zeros((0, len(parameters)))], [np.zeros(0)]
    for path in (f"{side}.ocp" for side in SIDES):
        bumps = {place: p for place, p in enumerate(parameters) if p.shape is not None and p.paths == (path,)}
        if bumps:
            rises, room = _rises(cell, path, tuple(bumps.values()))
            matrices.append(np.zeros((len(room), len(parameters))))
            matrices[-1][:, list(bumps)] = rises
            limits.append(room + rises.sum(axis=1))  # a scale of 1 adds nothing
    return np.vstack(matrices), np.concatenate(limits)


@lru_cache(maxsize=16)
def _rises(cell: Cell, path: str, bumps: tuple[Parameter, ...]) -> tuple[Array, Array]:
    """From each stoichiometry of a grid to the next: what each bump adds, and how far the file's potential falls."""
    centres = curves.centres(cell, path)
    beyond = np.arange(1, 5)
    knots = np.r_[centres[0] - beyond[::-1] * np.diff(centres)[0], centres, centres[-1] + beyond * np.diff(centres)[-1]]
    x = np.interp(np.arange(0, len(knots), 1 / _POINTS_PER_BUMP), np.arange(len(knots)), knots)
    x = np.unique(np.clip(x, 1e-4, 1 - 1e-4))
    rises = np.column_stack([np.diff(bump.shape(x)) * bump.step for bump in bumps if bump.shape and bump.step])
    room = np.maximum(-np.nan_to_num(np.diff(paths.read(cell, path)(x))), 0.0)
    size = np.linalg.norm(rises, axis=1)
    felt = size > 1e-9  # V
    return rises[felt] / size[felt, None], room[felt] / size[felt]
