"""Parts of CasADi matrices."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def nonzeros(matrix: ca.SX) -> tuple[ca.SX, NDArray[np.int64], NDArray[np.int64]]:
    """The structural nonzeros of a matrix, with their rows and columns."""
    rows, columns = matrix.sparsity().get_triplet()
    entries = matrix.nz[:] if rows else ca.SX(0, 1)
    return ca.vec(entries), np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)


def select(vector: ca.SX, indices: Sequence[int] | NDArray[np.int64]) -> ca.SX:
    """These entries, as a column even where there are none."""
    return ca.vec(vector[[int(index) for index in indices]]) if len(indices) else ca.SX(0, 1)
