"""Sparse derivatives of a graph, as further nodes of it.

Between the nodes that are used more than once, the graph is a tree, and one backward sweep gives its slopes. Only at
those nodes are whole gradients carried forward. A variable that enters every equation thus costs one entry in each.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from .graph import ONE, ZERO, Graph

_STEPWISE = {"less", "not_more", "equal", "floor", "ceil"}


def gradients(graph: Graph, results: Sequence[int], symbols: Sequence[int]) -> list[dict[int, int]]:
    """For each result, its nonzero derivatives by the place of the symbol."""
    found = {symbol: {place: ONE} for place, symbol in enumerate(symbols)}
    active, nodes = set(symbols), list[int]()
    for node in graph.ancestors(results):
        if graph.operations[node] not in _STEPWISE and not active.isdisjoint(graph.operands[node]):
            active.add(node)
            nodes.append(node)
    uses = Counter(operand for node in nodes for operand in graph.operands[node])
    roots = {*symbols, *results, *(node for node in nodes if uses[node] > 1)}
    roots.update(n for node in nodes if graph.operations[node] == "if" for n in (node, graph.operands[node][1]))
    for node in filter(roots.__contains__, nodes):
        if graph.operations[node] == "if":  # a product with the condition would let NaN in from the other branch
            condition, branch = graph.operands[node]
            found[node] = {place: graph.apply("if", condition, d) for place, d in found.get(branch, {}).items()}
            continue
        terms = defaultdict[int, list[int]](list)
        for root, slope in _tree_slopes(graph, node, active, roots).items():
            for place, derivative in found[root].items():
                terms[place] += slope, derivative
        found[node] = {place: graph.dot(operands) for place, operands in terms.items()}
    return [found.get(result, {}) for result in results]


def _tree_slopes(graph: Graph, top: int, active: set[int], roots: set[int]) -> dict[int, int]:
    terms, waiting = defaultdict[int, list[int]](list), [(top, ONE)]
    while waiting:
        node, outer = waiting.pop()
        operands, is_dot = graph.operands[node], graph.operations[node] == "dot"
        for place, operand in enumerate(operands):
            if operand in active:
                slope = operands[place ^ 1] if is_dot else _slope(graph, node, place)
                if operand in roots:
                    terms[operand] += outer, slope
                else:
                    waiting.append((operand, graph.times(outer, slope)))
    return {root: graph.dot(operands) for root, operands in terms.items()}


def _slope(graph: Graph, y: int, place: int) -> int:
    """The derivative of a node by one of its operands."""
    operation, x, other = graph.operations[y], graph.operands[y][place], graph.operands[y][place - 1]
    apply, times, number, minus = graph.apply, graph.times, graph.number, graph.number(-1.0)

    def plus_square(constant: float, sign: float, node: int) -> int:
        return graph.dot([number(constant), ONE, times(number(sign), node), node])

    match operation:
        case "exp":
            return y
        case "expm1":
            return apply("exp", x)
        case "log":
            return apply("inv", x)
        case "log1p":
            return apply("inv", graph.dot([x, ONE, ONE, ONE]))
        case "inv":
            return times(times(minus, y), y)
        case "sqrt":
            return times(number(0.5), apply("inv", y))
        case "pow" if place == 0:
            known = graph.numbers.get(other)
            lower = graph.dot([other, ONE, minus, ONE]) if known is None else number(known - 1)
            return times(other, graph.power(x, lower))
        case "pow":  # at a base of zero the power stays zero
            return apply("if", y, times(y, apply("log", other)))
        case "sin" | "sinh" | "cosh":
            return apply({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[operation], x)
        case "cos":
            return times(minus, apply("sin", x))
        case "tan" | "tanh":
            return plus_square(1, 1 if operation == "tan" else -1, y)
        case "atan" | "atanh":
            return apply("inv", plus_square(1, 1 if operation == "atan" else -1, x))
        case "asin" | "acos" | "asinh" | "acosh":
            square = plus_square(-1 if operation == "acosh" else 1, 1 if operation.endswith("h") else -1, x)
            return times(minus if operation == "acos" else ONE, graph.power(square, number(-0.5)))
        case "fabs":
            return graph.dot([apply("less", ZERO, x), ONE, apply("less", x, ZERO), minus])
        case "fmax" | "fmin":  # a tie is shared
            low, high = (other, x) if operation == "fmax" else (x, other)
            return graph.dot([apply("less", low, high), ONE, apply("equal", x, other), number(0.5)])
    raise NotImplementedError(operation)
