"""Programs that evaluate nodes of a graph at all stages of an element at once, and the routine that runs them.

Nodes of one depth, operation and length form a batch, which runs as a plain loop. A batch is its operation, its
number of nodes and their length; each node is its own place in the work array and then those of its operands.
"""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from itertools import groupby

import numpy as np

from .graph import LIBRARY, Graph
from .llvm import INTEGER, POINTER, REAL, Array, Routine, Value, Variable, c_function
from .memory import Fields, Indices, Memory

# A second operand of an operation that has none is its first again.
_VECTORISED: dict[str, Callable[[Value, Value], Value]] = {
    "exp": lambda a, b: a.exp(),
    "inv": lambda a, b: 1.0 / a,
    "sqrt": lambda a, b: a.apply("sqrt"),
    "fabs": lambda a, b: abs(a),
    "fmax": lambda a, b: (a < b).choose(b, b.equals(b).choose(a, b)),
    "fmin": lambda a, b: (b < a).choose(b, b.equals(b).choose(a, b)),
    "less": lambda a, b: (a < b).choose(a.code.cast(1.0, a.kind), 0.0),
    "not_more": lambda a, b: (a <= b).choose(a.code.cast(1.0, a.kind), 0.0),
    "equal": lambda a, b: a.equals(b).choose(a.code.cast(1.0, a.kind), 0.0),
    "if": lambda a, b: a.equals(0.0).choose(a.code.cast(0.0, a.kind), b),
}
_CODES = {name: code for code, name in enumerate(["dot", *_VECTORISED, "pow", *LIBRARY])}


class Program(IntEnum):
    FIXED = 0  # what depends on the parameters alone
    RESIDUALS = 1
    SLOPES = 2  # after RESIDUALS
    FORCINGS = 3  # after SLOPES
    OUTPUTS = 4  # at the last stage only; after FORCINGS where there are any


class Tape:
    """`given` are the nodes that come first in the work array. Each program is a set of nodes to evaluate."""

    def __init__(self, graph: Graph, given: Sequence[int], programs: Sequence[Iterable[int]], lanes: int) -> None:
        operations, operands, depth = graph.operations, graph.operands, graph.depth
        batches, listed, starts, order = list[int](), list[int](), [0, 0], [*given, *graph.numbers]
        for nodes in programs:
            keyed = sorted((depth[node], operations[node], len(operands[node]), node) for node in nodes if depth[node])
            for (_, operation, length), members in groupby(keyed, key=lambda key: key[:3]):
                batch = [key[3] for key in members]
                batches += _CODES[operation], len(batch), length
                order += batch
                for node in batch:
                    listed.append(node)
                    listed += operands[node]
            starts += len(batches) // 3, len(listed)
        order = list(dict.fromkeys(order))
        self._places = np.zeros(len(depth), dtype=np.int32)
        self._places[order] = np.arange(len(order))
        self.batches, self.programs = np.array(batches, dtype=np.int32), np.array(starts, dtype=np.int32)
        self.operands = self.places(listed) * np.int32(lanes)  # in numbers, which saves a shift at each use
        self.work = np.zeros(len(order))
        self.work[self.places(list(graph.numbers))] = list(graph.numbers.values())

    def places(self, nodes: Sequence[int] | Indices) -> Indices:
        return self._places[np.asarray(nodes, dtype=np.int64)]


def evaluation(stage_count: int, record: type = Memory) -> Routine:
    """evaluate(memory, program, first stage): the library's functions are not called for earlier stages."""
    code = Routine("evaluate", INTEGER, POINTER, INTEGER, INTEGER)
    m, (_, program, first_stage) = Fields(code, stage_count, record), code.arguments
    numbers, cursor = m.work.after(0, REAL), code.variable(m.programs[2 * program + 1], INTEGER)

    def node(listed: Array, place: Value | int) -> Array:
        return numbers.after(listed[place], m.stage)

    with code.loop(m.programs[2 * program], m.programs[2 * program + 2]) as batch:
        operation, count, length = (m.batches[3 * batch + field] for field in range(3))
        first = m.operands.after(cursor.value)
        cursor.value += count * (length + 1)
        with code.when(operation.equals(_CODES["dot"])), code.loop(0, count) as member:
            listed = first.after(member * (length + 1))
            total = Variable(node(listed, 1)[0] * node(listed, 2)[0])
            with code.loop(1, length / 2) as term:
                pair = listed.after(2 * term)
                total.value += node(pair, 1)[0] * node(pair, 2)[0]
            node(listed, 0)[0] = total.value
        with code.when(operation > _CODES["dot"]), code.loop(0, count) as member:
            listed = first.after(member * (length + 1))
            result, a, b = node(listed, 0), node(listed, 1), node(listed, length)
            with code.when(operation < _CODES["pow"]):
                for name, formula in _VECTORISED.items():
                    with code.when(operation.equals(_CODES[name])):
                        result[0] = formula(a[0], b[0])
            with code.when(~(operation < _CODES["pow"])), code.loop(first_stage, stage_count) as stage:
                result.after(0, REAL)[stage] = _call(operation, a.after(0, REAL)[stage], b.after(0, REAL)[stage])
    return code


def _call(operation: Value, a: Value, b: Value) -> Value:
    """A function of the C library. Those of one argument ignore the register that holds the second."""
    code = operation.code
    names = [c_function(name) for name in ("pow", *LIBRARY)]
    code.declarations.update(f"declare double @{name}(double, double) nobuiltin" for name in names)
    code.declarations.add(f"@library = constant [{len(names)} x ptr] [{', '.join(f'ptr @{n}' for n in names)}]")
    function = Array(Value(code, POINTER, "@library"), POINTER)[operation - _CODES["pow"]]
    return code.emit(REAL, f"call double {function.name}({a}, {b})")
