"""The order of elimination and the pattern of the LU factors, chosen once for all elements (Markowitz's rule).

A state is paired with its own equation, whose diagonal dominates in a short element. The algebraic equations are
paired by the sizes of their slopes, which is exact for an element of no length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .memory import Indices, Reals

_THRESHOLD = 1e-3  # of a pivot, against the largest slope in its row; it may cost three digits of sixteen


class Pattern(NamedTuple):
    """Arrays by variable, except `order`, and `columns` with an entry for each block."""

    order: Indices
    equations: Indices
    starts: Indices
    diagonals: Indices
    ends: Indices
    columns: Indices


def pattern(rows: Sequence[Sequence[int]], algebraic_slopes: Reals) -> Pattern:
    """From the variables in each equation, and the algebraic equations' slopes by the algebraic variables."""
    size = len(rows)
    states = size - len(algebraic_slopes)
    filled = np.zeros((size, size), dtype=bool)
    for row, variables in enumerate(rows):
        filled[row, variables] = True
    filled[range(states), range(states)] = True
    left = filled.copy()
    # Where a slope happens to be zero or undefined, any small number serves to keep the entry in play.
    stand_in = np.random.default_rng(0).uniform(1e-12, 2e-12, algebraic_slopes.shape) * filled[states:, states:]
    slopes = np.where(np.isfinite(algebraic_slopes) & (algebraic_slopes != 0), algebraic_slopes, stand_in)
    in_row, in_column = left.sum(axis=1) - 1.0, left.sum(axis=0) - 1.0
    order, equations, usable = list[int](), np.zeros(size, dtype=np.int32), _usable(slopes)
    open_pairs = np.ones(slopes.shape, dtype=bool)
    for _ in range(size):
        rows_left, columns_left = in_row[states + usable[0]], in_column[states + usable[1]]
        row = column = int(np.concatenate([in_row[:states] * in_column[:states], rows_left * columns_left]).argmin())
        if row >= states:
            i, j = usable[0][row - states], usable[1][row - states]
            row, column = states + i, states + j
            slopes -= np.outer(slopes[:, j] / slopes[i, j], slopes[i])
            slopes[i], slopes[:, j], open_pairs[i], open_pairs[:, j] = 0, 0, False, False
            if not slopes.any():  # singular at this point, though perhaps not where the model is run
                slopes = open_pairs * 1e-12
            usable = _usable(slopes)
        order.append(column)
        equations[column] = row
        below, beside = left[:, column].nonzero()[0], left[row].nonzero()[0]
        left[below[:, None], beside] = filled[below[:, None], beside] = True
        filled[row, column], left[row], left[:, column] = True, False, False
        in_row[below], in_column[beside] = left[below].sum(axis=1) - 1, left[:, beside].sum(axis=0) - 1
        in_row[row] = in_column[column] = np.inf
    return _by_rows(filled, np.array(order, dtype=np.int32), equations)


def _usable(slopes: Reals) -> tuple[Indices, ...]:
    sizes = np.abs(slopes)
    return ((sizes > 0) & (sizes >= _THRESHOLD * sizes.max(axis=1, keepdims=True, initial=0))).nonzero()


def _by_rows(filled: np.ndarray, order: Indices, equations: Indices) -> Pattern:
    rows, columns = filled[equations[order]][:, order].nonzero()
    edges = np.searchsorted(rows, np.arange(len(order) + 1))
    starts, diagonals, ends = np.zeros((3, len(order)), dtype=np.int32)
    starts[order], diagonals[order], ends[order] = edges[:-1], np.flatnonzero(rows == columns), edges[1:]
    return Pattern(order, equations, starts, diagonals, ends, order[columns])
