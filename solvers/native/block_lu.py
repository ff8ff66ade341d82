"""Sparse LU factors of an element's Jacobian, whose entries are blocks of stages by stages.

A state's equations are `derivative @ (stages - start) = step * rates`; the others are `0 = residuals`. A block is
held as its columns. The diagonal holds the inverses of the pivots, and the upper factor has a diagonal of ones.
"""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from .llvm import INTEGER, POINTER, REAL, Array, Routine, Value, Variable
from .memory import Fields, Reals


def weight(m: Fields, variable: Value, step: Value) -> Value:
    """What multiplies the model's own equation."""
    return (variable < m.states).choose(step, 1.0)


def times(columns: list[Value], numbers: Array) -> Value:
    return reduce(add, [column * numbers[place] for place, column in enumerate(columns)])


def factorisation(derivative: Reals) -> Routine:
    """factor(memory, step), from the slopes in the work array."""
    code = Routine("factor", INTEGER, POINTER, REAL)
    count, step = len(derivative), code.arguments[1]
    m, stages = Fields(code, count), range(count)
    identity = [code.cast(column, m.stage) for column in np.eye(count).tolist()]
    m.factored_step[0] = step
    with code.loop(0, m.size) as position:
        row = m.order[position]
        start, diagonal, end, scale = m.starts[row], m.diagonals[row], m.ends[row], weight(m, row, step) * -1.0
        with code.loop(start, end) as entry:
            block, slope = m.blocks.after(count * entry), m.work[m.slopes[entry]] * scale
            m.places[m.columns[entry]] = count * entry
            for s in stages:
                block[s] = slope * identity[s]
        pivot = m.blocks.after(count * diagonal)
        with code.when(row < m.states):
            for s in stages:
                pivot[s] += derivative[:, s].tolist()
        with code.loop(start, diagonal) as entry:
            above, lower = m.columns[entry], [m.blocks.after(count * entry)[s] * -1.0 for s in stages]
            with code.loop(m.diagonals[above] + 1, m.ends[above]) as source:
                target, upper = m.blocks.after(m.places[m.columns[source]]), m.blocks.after(count * source)
                for s in stages:
                    numbers = upper.after(s, REAL)
                    target[s] = reduce(add, [lower[k] * numbers[k] for k in stages], target[s])
        inverse = _inverse([pivot[s] for s in stages], identity)
        for s in stages:
            pivot[s] = inverse[s]
        with code.loop(count * (diagonal + 1), count * end) as column:
            m.blocks[column] = times(inverse, m.blocks.after(column, REAL))
    return code


def _inverse(columns: list[Value], identity: list[Value]) -> list[Value]:
    """Gauss-Jordan by columns. A decaying state only adds to the diagonal, so no exchange is needed."""
    inverse = list(identity)
    for k in range(len(columns)):
        reciprocal = 1.0 / columns[k][k]
        columns[k], inverse[k] = columns[k] * reciprocal, inverse[k] * reciprocal
        for j in range(len(columns)):
            if j != k:
                share = columns[j][k]
                columns[j], inverse[j] = columns[j] - columns[k] * share, inverse[j] - inverse[k] * share
    return inverse


def solve_change(code: Routine, m: Fields, count: int) -> None:
    """Divide `change` by the factors, in place."""

    def product(entry: Value, row: Value, total: list[Value] | None) -> list[Value]:
        found = times([m.blocks.after(count * entry)[s] for s in range(count)], m.change.after(row, REAL))
        return [found if total is None else total[0] - found]

    _substitute(code, m, m.change, 1, product)


def solve_sides(code: Routine, m: Fields, count: int) -> None:
    """Divide `sides`, the right-hand sides of one bundle of parameters, by the factors, in place."""

    def product(entry: Value, row: Value, total: list[Value] | None) -> list[Value]:
        block, known = m.blocks.after(count * entry), m.sides.after(count * row)
        sums = total or []
        for k in range(count):
            column, side = block.after(k, REAL), known[k]
            terms = [side * column[s] for s in range(count)]
            sums = [a - b if total else a + b for a, b in zip(sums, terms, strict=True)] if sums else terms
        return sums

    _substitute(code, m, m.sides, count, product)


def _substitute(code: Routine, m: Fields, sides: Array, width: int, product: Callable[..., list[Value]]) -> None:
    """`product(entry, row, total)` is a block times a row of `sides`, taken from `total` if that is given."""

    def store(row: Value, values: list[Value]) -> None:
        for place, value in enumerate(values):
            sides.after(width * row)[place] = value

    def subtract(row: Value, start: Value, end: Value) -> None:
        totals = [Variable(sides.after(width * row)[place]) for place in range(width)]
        with code.loop(start, end) as entry:
            for total, new in zip(totals, product(entry, m.columns[entry], [t.value for t in totals]), strict=True):
                total.value = new
        store(row, [total.value for total in totals])

    with code.loop(0, m.size) as position:
        row = m.order[position]
        subtract(row, m.starts[row], m.diagonals[row])
        store(row, product(m.diagonals[row], row, None))
    with code.loop(0, m.size) as position:
        row = m.order[m.size - 1 - position]
        subtract(row, m.diagonals[row] + 1, m.ends[row])
