"""SuperLU's own solve, in the form of `native.triangular`."""

from typing import Any

import numpy as np

from ..symbols import Array


def solve_many(lu: Any, sides: Any) -> tuple[Array, Array]:
    """For sparse `sides`: an array, and the order in which its rows are `lu.solve(sides.toarray())`."""
    return lu.solve(sides.toarray()), np.arange(sides.shape[0])
