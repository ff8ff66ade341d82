"""CasADi expressions as functions of NumPy arrays."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from .backend import backend
from .symbols import Array


class Kernel:
    """A function of vectors, evaluated at many points at once. A matrix output comes back flat, row by row."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        flat = [ca.densify(ca.vec(ca.SX(output).T)) for output in outputs]
        self._points = backend().points(ca.vertcat(*inputs), ca.cse(ca.vertcat(*flat)))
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
