"""Expressions evaluated at many points by CasADi's interpreter."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from ..symbols import Array

_BLOCK = 64  # points in one call, where there are many


class Points:
    """Making one is symbolic work, and needs the lock. Using it does not."""

    def __init__(self, symbols: ca.SX, expressions: ca.SX) -> None:
        function = ca.Function("points", [symbols], [ca.densify(expressions)])
        self._functions = {1: function, _BLOCK: function.map(_BLOCK)}
        self._widths = symbols.numel(), expressions.numel()

    def bind(self, count: int) -> tuple[Callable[[], None], Array, Array]:
        """A call without arguments, the table of symbols that it reads, and that of expressions which it overwrites."""
        block = _BLOCK if count > _BLOCK // 4 else 1
        rows = -(-count // block) * block
        given = np.zeros((rows, self._widths[0]))
        found = np.empty((rows, self._widths[1]))
        buffer, trigger = self._functions[block].buffer()
        parts = [
            (given[first : first + block].ravel().data, found[first : first + block].ravel().data)
            for first in range(0, rows if found.size else 0, block)
        ]

        def evaluate() -> None:
            for symbols, expressions in parts:
                if given.size:
                    buffer.set_arg(0, symbols)
                buffer.set_res(0, expressions)
                trigger()

        return evaluate, given[:count], found[:count]
