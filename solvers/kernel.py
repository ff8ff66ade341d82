"""CasADi expressions as functions of NumPy arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from .native.points import Points

Array = NDArray[Any]


class Kernel:
    """A function of vectors, evaluated at many points at once. A matrix output comes back flat, row by row."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        flat = [ca.densify(ca.vec(ca.SX(output).T)) for output in outputs]
        self._points = Points(ca.vertcat(*inputs), ca.cse(ca.vertcat(*flat)))
        self._edges = [np.cumsum([part.numel() for part in parts])[:-1] for parts in (inputs, flat)]

    def __call__(self, *arguments: Array) -> list[Array]:
        """Each argument has a row for each point, as many as the first has, or is one vector for all points."""
        evaluate, inputs, outputs = self.bind(len(arguments[0]))
        for buffer, argument in zip(inputs, arguments, strict=True):
            buffer[...] = argument
        evaluate()
        return outputs

    def bind(self, points: int) -> tuple[Callable[[], None], list[Array], list[Array]]:
        """For tight loops: a call without arguments, the arrays that it reads, and those that it overwrites."""
        evaluate, given, found = self._points.bind(points)
        return evaluate, np.split(given, self._edges[0], axis=1), np.split(found, self._edges[1], axis=1)


def nonzeros(matrix: ca.SX) -> tuple[ca.SX, NDArray[np.int64], NDArray[np.int64]]:
    """The structural nonzeros of a matrix, with their rows and columns."""
    rows, columns = matrix.sparsity().get_triplet()
    entries = matrix.nz[:] if rows else ca.SX(0, 1)
    return ca.vec(entries), np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)


def select(vector: ca.SX, indices: Sequence[int] | NDArray[np.int64]) -> ca.SX:
    """These entries, as a column even where there are none."""
    return ca.vec(vector[[int(index) for index in indices]]) if len(indices) else ca.SX(0, 1)
