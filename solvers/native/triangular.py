"""SuperLU's factors applied to hundreds of right-hand sides at once; its own solve takes them nearly one by one."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .llvm import INDEX, INTEGER, POINTER, REAL, Array, Routine, machine_code, vector
from .memory import BUNDLE, Reals, address, aligned


def solve_many(lu: Any, sides: Any) -> tuple[Reals, Any]:
    """For sparse `sides`: an array, and the order in which its rows are `lu.solve(sides.toarray())`."""
    (size, count), given = sides.shape, sides.tocoo()
    bundles = -(-count // BUNDLE)
    rows = aligned(size, bundles * BUNDLE)
    rows[lu.perm_r[given.row], given.col] = given.data
    for factor, first, step in ((lu.L, 0, 1), (lu.U, size - 1, -1)):
        matrix = factor.tocsr()
        starts = matrix.indptr.astype(np.int32)
        columns = matrix.indices.astype(np.int32)
        pivots = 1 / matrix.diagonal()
        addresses = [
            address("starts", starts, np.int32, size + 1),
            address("columns", columns, np.int32, starts[-1]),
            address("entries", matrix.data, np.float64, starts[-1]),
            address("pivots", pivots, np.float64, size),
            address("rows", rows, np.float64, size * bundles * BUNDLE),
        ]
        _compiled()(*addresses, size, bundles, first, step)
    return rows[:, :count], lu.perm_c


@cache
def _compiled() -> Callable[..., int]:
    code = Routine("substitute", INTEGER, *[POINTER] * 5, *[INTEGER] * 4)
    starts, columns, entries, pivots, rows = map(Array, code.arguments, (INDEX, INDEX, REAL, REAL, vector(BUNDLE)))
    size, bundles, first, step = code.arguments[5:]
    with code.loop(0, size) as position:
        row = first + position * step
        own = rows.after(row * bundles)
        with code.loop(starts[row], starts[row + 1]) as entry, code.when(~columns[entry].equals(row)):
            known, factor = rows.after(columns[entry] * bundles), code.cast(entries[entry], rows.kind)
            with code.loop(0, bundles) as bundle:
                own[bundle] -= known[bundle] * factor
        with code.loop(0, bundles) as bundle:
            own[bundle] *= pivots[row]
    return machine_code([code])
