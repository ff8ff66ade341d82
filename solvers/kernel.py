"""CasADi functions called on NumPy arrays without copies."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from .lock import symbolic_work

Array = NDArray[Any]


class Kernel:
    """A function of vectors, evaluated at many points at once. A matrix output comes back flat, row by row."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        flat = [ca.densify(ca.vec(ca.SX(output).T)) for output in outputs]
        self._function = ca.Function("kernel", list(inputs), flat, {"cse": True})
        self._input_sizes = [symbol.numel() for symbol in inputs]
        self._output_sizes = [output.numel() for output in flat]
        self._mapped = lru_cache(maxsize=16)(symbolic_work()(self._function.map))

    def __call__(self, *arguments: Array) -> list[Array]:
        """Each argument has a row for each point, as many as the first has, or is one vector for all points."""
        evaluate, inputs, outputs = self.bind(len(arguments[0]))
        for buffer, argument in zip(inputs, arguments, strict=True):
            buffer[...] = argument
        evaluate()
        return outputs

    def bind(self, points: int) -> tuple[Callable[[], None], list[Array], list[Array]]:
        """For tight loops: a call without arguments, the arrays that it reads, and those that it overwrites."""
        inputs = [np.empty((points, size)) for size in self._input_sizes]
        outputs = [np.empty((points, size)) for size in self._output_sizes]
        if not points:
            return lambda: None, inputs, outputs
        buffer, trigger = self._mapped(points).buffer()
        for attach, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
            for position, array in enumerate(arrays):
                if array.size:
                    attach(position, array.reshape(-1).data)

        # CasADi holds raw pointers only, so the call keeps the arrays and the buffer alive.
        def evaluate(_alive: object = (buffer, inputs, outputs)) -> None:
            trigger()

        return evaluate, inputs, outputs


def nonzeros(matrix: ca.SX) -> tuple[ca.SX, NDArray[np.int64], NDArray[np.int64]]:
    """The structural nonzeros of a matrix, with their rows and columns."""
    rows, columns = matrix.sparsity().get_triplet()
    entries = matrix.nz[:] if rows else ca.SX(0, 1)
    return ca.vec(entries), np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)


def select(vector: ca.SX, indices: Sequence[int] | NDArray[np.int64]) -> ca.SX:
    """These entries, as a column even where there are none."""
    return ca.vec(vector[[int(index) for index in indices]]) if len(indices) else ca.SX(0, 1)
