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
    """A function of vectors, evaluated at many points at once. A matrix output comes back flat, row by row.

    With `shared`, the last input is the same at all points, and what depends on it alone is worked out once.
    """

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX], shared: bool = False) -> None:
        flat = [ca.densify(ca.vec(ca.SX(output).T)) for output in outputs]
        self._once = None
        if shared:
            offsets = np.cumsum([0] + [output.numel() for output in flat]).tolist()
            rest, symbols, formulas = ca.extract_parametric(ca.vertcat(*flat), inputs[-1])
            self._once = Kernel(inputs[-1:], [ca.vertcat(inputs[-1], *formulas)])
            inputs, flat = [*inputs[:-1], ca.vertcat(inputs[-1], *symbols)], ca.vertsplit(rest, offsets)
        # Shared kernels are the large ones, where merging repeated terms costs more time than it saves.
        self._function = ca.Function("kernel", list(inputs), flat, {"cse": not shared})
        self._input_sizes = [symbol.numel() for symbol in inputs]
        self._output_sizes = [output.numel() for output in flat]
        self._mapped = lru_cache(maxsize=16)(self._map)

    def _map(self, points: int) -> ca.Function:
        repeated = [False] * (len(self._input_sizes) - 1) + [self._once is not None]
        with symbolic_work():
            return self._function.map(points, repeated) if self._once else self._function.map(points)

    def __call__(self, *arguments: Array) -> list[Array]:
        """Each argument has a row for each point, as many as the first has, or is one vector for all points."""
        evaluate, inputs, outputs = self.bind(len(arguments[0]), arguments[-1] if self._once else None)
        for buffer, argument in zip(inputs, arguments, strict=False):
            buffer[...] = argument
        evaluate()
        return outputs

    def bind(self, points: int, shared: Array | None = None) -> tuple[Callable[[], None], list[Array], list[Array]]:
        """For tight loops: a call without arguments, the arrays that it reads, and those that it overwrites."""
        inputs = [np.empty((points, size)) for size in self._input_sizes]
        outputs = [np.empty((points, size)) for size in self._output_sizes]
        if not points:
            return lambda: None, inputs[: len(inputs) - bool(self._once)], outputs
        if self._once is not None and shared is not None:
            (inputs[-1],) = self._once(shared[None])
        buffer, trigger = self._mapped(points).buffer()
        for attach, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
            for position, array in enumerate(arrays):
                if array.size:
                    attach(position, array.reshape(-1).data)

        # CasADi holds raw pointers only, so the call keeps the arrays and the buffer alive.
        def evaluate(_alive: object = (buffer, inputs, outputs)) -> None:
            trigger()

        return evaluate, inputs[: len(inputs) - bool(self._once)], outputs


def nonzeros(matrix: ca.SX) -> tuple[ca.SX, NDArray[np.int64], NDArray[np.int64]]:
    """The structural nonzeros of a matrix, with their rows and columns."""
    rows, columns = matrix.sparsity().get_triplet()
    entries = matrix.nz[:] if rows else ca.SX(0, 1)
    return ca.vec(entries), np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)


def select(vector: ca.SX, indices: Sequence[int] | NDArray[np.int64]) -> ca.SX:
    """These entries, as a column even where there are none."""
    return ca.vec(vector[[int(index) for index in indices]]) if len(indices) else ca.SX(0, 1)
