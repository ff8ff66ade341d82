"""Expressions as a graph whose main operation is a sum of products, read from CasADi's scalar instructions."""

from collections import Counter
from collections.abc import Iterable, Sequence

import casadi as ca

from ..errors import ModelError

LIBRARY = ["expm1", "log", "log1p", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh"]  # that of C
LIBRARY += ["asin", "acos", "atan", "asinh", "acosh", "atanh"]
_DIRECT = {getattr(ca, f"OP_{name.upper()}"): name for name in (*LIBRARY, "exp", "sqrt", "fabs", "fmax", "fmin", "inv")}
_DIRECT |= {ca.OP_LT: "less", ca.OP_LE: "not_more", ca.OP_EQ: "equal", ca.OP_IF_ELSE_ZERO: "if"}
_DIRECT |= {ca.OP_AND: "fmin", ca.OP_OR: "fmax"}
ZERO, ONE = 0, 1  # the first two nodes

Product = tuple[float, tuple[int, ...]]  # a number and the nodes that it multiplies


class Graph:
    """Each node is an operation and earlier nodes, and stands once. A "dot" of (a, b, c, d) is a b + c d."""

    def __init__(self) -> None:
        self.operations: list[str] = []
        self.operands: list[tuple[int, ...]] = []
        self.depth: list[int] = []
        self.varies: list[bool] = []  # within a run; all else is worked out once
        self.numbers: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self.number(0.0)
        self.number(1.0)

    def symbol(self, varies: bool) -> int:
        return self._append("given", (), 0, varies)

    def number(self, number: float) -> int:
        node = self._known.get(number)
        if node is None:
            node = self._known[number] = self.symbol(False)
            self.numbers[node] = number
        return node

    def apply(self, operation: str, *operands: int) -> int:
        node = self._known.get((operation, operands))
        if node is None:
            depth, varies = max(map(self.depth.__getitem__, operands)), any(map(self.varies.__getitem__, operands))
            node = self._known[operation, operands] = self._append(operation, operands, depth + 1, varies)
        return node

    def times(self, a: int, b: int) -> int:
        if a <= ONE or b <= ONE:
            return a * b
        if a in self.numbers and b in self.numbers:
            return self.number(self.numbers[a] * self.numbers[b])
        return self.apply("dot", a, b) if a < b else self.apply("dot", b, a)

    def dot(self, operands: Sequence[int]) -> int:
        return self.times(*operands) if len(operands) == 2 else self.apply("dot", *operands) if operands else ZERO

    def power(self, base: int, exponent: int) -> int:
        number = self.numbers.get(exponent)
        if number in (0.5, -0.5):
            root = self.apply("sqrt", base)
            return root if number == 0.5 else self.apply("inv", root)
        if number in (0, 1, 2):
            return self.times(base if number else ONE, base if number == 2 else ONE)
        return self.apply("pow", base, exponent)

    def ancestors(self, nodes: Iterable[int]) -> list[int]:
        """These nodes and all that they are made from, in order."""
        found = edge = set(nodes)
        while edge:
            edge = set().union(*map(self.operands.__getitem__, edge)) - found
            found |= edge
        return sorted(found)

    def _append(self, operation: str, operands: tuple[int, ...], depth: int, varies: bool) -> int:
        self.operations.append(operation)
        self.operands.append(operands)
        self.depth.append(depth)
        self.varies.append(varies)
        return len(self.depth) - 1

    def read(self, symbols: ca.SX, nodes: Sequence[int], expressions: ca.SX) -> list[int]:
        """The nodes of CasADi expressions, given those of their symbols."""
        function = ca.Function("tape", [symbols], [ca.densify(expressions)], {"live_variables": False})
        steps = range(function.n_instructions())
        codes, inputs = list(map(function.instruction_id, steps)), list(map(function.instruction_input, steps))
        uses = Counter(i for code, found in zip(codes, inputs, strict=True) if code != ca.OP_INPUT for i in found)
        # Sums and products stay open while they have one use, and so merge into long ones.
        sums: list[list[Product]] = []
        results = [ZERO] * expressions.numel()
        for step, code, given in zip(steps, codes, inputs, strict=True):
            if code == ca.OP_OUTPUT:
                results[function.instruction_output(step)[1]] = self._close(sums[given[0]])
            elif code == ca.OP_INPUT:
                sums.append([(1.0, (nodes[given[1]],))])
            elif code == ca.OP_CONST:
                sums.append([(function.instruction_constant(step), ())])
            else:
                terms = self._combine(code, sums[given[0]], sums[given[-1]], len(given))
                sums.append(terms if uses[len(sums)] == 1 else [(1.0, (self._close(terms),))])
        return results

    def _combine(self, code: int, a: list[Product], b: list[Product], count: int) -> list[Product]:
        if code == ca.OP_ADD:
            return a + b
        if code in (ca.OP_MUL, ca.OP_SQ):
            (first, these), (second, those) = self._as_product(a), self._as_product(b)
            return [(first * second, these + those)]
        if code in (ca.OP_SUB, ca.OP_NEG):
            return (a if count == 2 else []) + [(-number, factors) for number, factors in b]
        if code == ca.OP_TWICE:
            return [(2 * number, factors) for number, factors in a]
        if code == ca.OP_DIV:
            (number, factors), divisor = self._as_product(a), self._close(b)
            if self.numbers.get(divisor):
                return [(number / self.numbers[divisor], factors)]
            return [(number, (*factors, self.apply("inv", divisor)))]
        operands = [self._close(a), self._close(b)][:count]
        if code in (ca.OP_POW, ca.OP_CONSTPOW):
            return [(1.0, (self.power(*operands),))]
        if code in (ca.OP_NOT, ca.OP_NE):
            equal = self.apply("equal", *[*operands, ZERO][:2])
            return [(1.0, (equal if code == ca.OP_NOT else self.apply("equal", equal, ZERO),))]
        if code == ca.OP_SIGN:
            return [(1.0, (self.apply("less", ZERO, *operands),)), (-1.0, (self.apply("less", *operands, ZERO),))]
        if code not in _DIRECT:
            raise ModelError(f"The model needs CasADi's operation {code}, which celldoe cannot compile; write it out.")
        return [(1.0, (self.apply(_DIRECT[code], *operands),))]

    def _as_product(self, terms: list[Product]) -> Product:
        return terms[0] if len(terms) == 1 else (1.0, (self._close(terms),))

    def _close(self, terms: list[Product]) -> int:
        operands = list[int]()
        for number, factors in terms:
            fixed, varying = self.number(number), list[int]()
            for factor in factors:
                if self.varies[factor]:
                    varying.append(factor)
                else:
                    fixed = self.times(fixed, factor)
            if fixed == ONE and varying:
                fixed = varying.pop()
            rest = ONE
            for factor in varying:
                rest = self.times(rest, factor)
            operands += fixed, rest
        return self.dot(operands)
