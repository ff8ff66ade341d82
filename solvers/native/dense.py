"""Several elements taken as one step: whether that was accurate, and the values at their ends in between.

Those values lie on the polynomial through the step's start and its stages. Its error is estimated from how far it
misses one more point, the last stage but one of the step before.
"""

from functools import reduce
from operator import add, mul

import numpy as np

from .llvm import INTEGER, POINTER, REAL, TRUTH, Array, Routine, Value
from .memory import Fields, Reals


def nodes_of(derivative: Reals) -> list[float]:
    """Where in a step its start and its stages lie."""
    return [0.0, *np.linalg.inv(derivative).sum(axis=1).tolist()]


def _weights(code: Routine, m: Fields, nodes: list[float], where: Value) -> Value:
    """Lagrange's polynomials, a lane for each stage. They apply to the changes since the start."""
    others = np.array([np.delete(nodes, s) for s in range(1, len(nodes))])
    scales = 1 / (np.array(nodes[1:])[:, None] - others).prod(axis=1)
    spread = code.cast(where, m.stage)
    return reduce(mul, [spread - column for column in others.T.tolist()], code.cast(scales.tolist(), m.stage))


def _on_polynomial(start: Value, stages: Value, weights: Value, count: int) -> Value:
    terms = (stages - start) * weights
    return reduce(add, [terms[s] for s in range(count)], start)


def interpolation(nodes: list[float]) -> Routine:
    """interpolate(memory, first, end) fills in the observations, if it finds them accurate, and says so."""
    code = Routine("interpolate", TRUTH, POINTER, INTEGER, INTEGER)
    count, (_, first, end) = len(nodes) - 1, code.arguments
    m, grid = Fields(code, count), np.linspace(0, 1, 101)
    step, starts = m.times[end] - m.times[first], m.outputs.after((first - 1) * m.observed)
    before = m.last_step[0] * (nodes[-2] - 1) / step
    largest = float(np.abs(np.subtract.outer(grid, nodes).prod(axis=1)).max())
    allowance = abs(reduce(mul, [before - node for node in nodes])) * (1 / largest)
    weights = _weights(code, m, nodes, before)
    with code.loop(0, m.observed) as i:
        miss = _on_polynomial(starts[i], m.work[m.observations[i]], weights, count) - m.earlier[i]
        with code.when(~(abs(miss) <= allowance * m.tolerances[i])):
            code.give(False)
    with code.loop(first, end - 1) as k:
        m.weights[k - first] = weights = _weights(code, m, nodes, (m.times[k + 1] - m.times[first]) / step)
        with code.loop(0, m.observed) as i:
            m.outputs[k * m.observed + i] = _on_polynomial(starts[i], m.work[m.observations[i]], weights, count)
    code.give(True)
    return code


def fill_sensitivities(code: Routine, m: Fields, column: Array, stages: list[Value], first: Value, end: Value) -> None:
    """`column` holds one bundle of one output, with an entry at every `measured * bundles` places."""
    width = m.measured * m.bundles
    column[(end - 1) * width] = stages[-1]
    with code.loop(first, end - 1) as k:
        start, weights = column[(first - 1) * width], m.weights.after(k - first, REAL)
        column[k * width] = reduce(add, [(stage - start) * weights[s] for s, stage in enumerate(stages)], start)
