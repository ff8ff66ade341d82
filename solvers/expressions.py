"""Pyomo expressions to CasADi.

An expression is split into its *shape* (the operations, in prefix order) and its leaves (variables and
numbers). A discretised model has few shapes, however long its horizon, and each is translated once.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

Shape = tuple[Hashable, ...]

_FUNCTIONS = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "ceil", "floor"]
_FUNCTIONS += ["asin", "acos", "atan", "asinh", "acosh", "atanh"]
_UNARY: dict[Hashable, Callable] = {"neg": operator.neg, "abs": ca.fabs, **{n: getattr(ca, n) for n in _FUNCTIONS}}
_BINARY: dict[Hashable, Callable] = {"*": operator.mul, "/": operator.truediv, "**": operator.pow, "==": operator.eq}


class Flat(NamedTuple):
    shape: Shape
    variables: list[Any]
    numbers: list[Any]  # floats, or mutable parameters to be read when they are needed
    named: list[tuple[Any, Any]]  # named sub-expressions, each with its content at the time of the walk


_KINDS: dict[type, str] = {
    numeric.SumExpression: "+",
    numeric.ProductExpression: "*",
    numeric.DivisionExpression: "/",
    numeric.NegationExpression: "neg",
    numeric.PowExpression: "**",
    numeric.UnaryFunctionExpression: "function",
    numeric.Expr_ifExpression: "if",
    numeric.MaxExpression: "max",
    numeric.MinExpression: "min",
    relational.EqualityExpression: "==",
    relational.InequalityExpression: "<",
    relational.RangedExpression: "<",
}
_TERM = numeric.MonomialTermExpression
_kind_of_class: dict[type, str] = {}


def _classify(node: Any) -> str:
    if type(node) in native_numeric_types or isinstance(node, bool):
        return "number"
    if node.is_variable_type():
        return "variable"
    if node.is_named_expression_type():
        return "named"
    for base, kind in _KINDS.items():
        if isinstance(node, base):
            return kind
    if not node.is_potentially_variable():
        return "number"
    raise ValueError(f"The bundled solver cannot translate {type(node).__name__}; choose another solver.")


def flatten(expression: Any, enter_named: bool = True) -> Flat:
    """Split `expression`. In the shape, n >= 0 is the n-th variable, -n a sum of n terms, "#" the next number.

    Named sub-expressions that are not entered count as variables.
    """
    shape: list[Hashable] = []
    variables: list[Any] = []
    numbers: list[Any] = []
    named: list[tuple[Any, Any]] = []
    slots: dict[int, int] = {}
    emit = shape.append

    # A stack in place of recursion, since a loop in a user's model may nest an expression to any depth.
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if node.__class__ is _TERM and (pair := node.args)[0].__class__ is float:  # most nodes are these
            slot = slots.setdefault(id(pair[1]), len(variables))
            if slot == len(variables):
                variables.append(pair[1])
            numbers.append(pair[0])
            shape += ("*", "#", slot)
            continue
        kind = _kind_of_class.get(node.__class__) or _kind_of_class.setdefault(node.__class__, _classify(node))
        if kind == "variable" or (kind == "named" and not enter_named):
            slot = slots.setdefault(id(node), len(variables))
            if slot == len(variables):
                variables.append(node)
            emit(slot)
        elif kind == "number":
            emit("#")
            numbers.append(node)
        elif kind == "*" or kind == "/":
            emit(kind)
            waiting += node.args[::-1]
        elif kind == "named" and id(node) in slots:
            emit(("again", slots[id(node)]))
        elif kind == "named":
            slots[id(node)] = len(named)
            emit(("named", len(named)))
            named.append((node, node.expr))
            waiting.append(node.expr)
        elif kind == "+" and not node.args:
            waiting.append(0.0)
        else:
            token, operands = _operation(kind, node)
            emit(token)
            waiting += operands[::-1]
    return Flat(tuple(shape), variables, numbers, named)


def _operation(kind: str, node: Any) -> tuple[Hashable, Sequence[Any]]:
    """Its token in a shape, and its operands."""
    operands = node.args
    if kind == "+":
        return -len(operands), operands
    if kind == "function":
        return node.getname(), operands
    if kind == "**" and _classify(operands[1]) == "number" and not hasattr(operands[1], "is_fixed"):
        # A literal exponent keeps derivatives finite at zero, where x**(n-2) with a free n would not be.
        return ("power", float(operands[1])), operands[:1]
    if kind == "<":
        return ("<", node.strict if isinstance(node.strict, tuple) else (node.strict,)), operands
    if kind in ("max", "min"):
        return (kind, len(operands)), operands
    return kind, operands


def rebuild(shape: Shape, variables: Sequence[ca.SX], numbers: Sequence[ca.SX]) -> ca.SX:
    """The CasADi expression with this shape and these leaves."""
    leaves = iter(numbers)
    named: dict[int, ca.SX] = {}

    def meaning(token: Any) -> tuple[int, Callable[..., ca.SX]]:
        """The number of its operands, and what it makes of them."""
        if isinstance(token, int):
            return (0, lambda: variables[token]) if token >= 0 else (-token, lambda *terms: reduce(operator.add, terms))
        if token == "#":
            return 0, lambda: next(leaves)
        if token in _BINARY:
            return 2, _BINARY[token]
        if token in _UNARY:
            return 1, _UNARY[token]
        if token == "if":
            return 3, ca.if_else
        kind, detail = token
        if kind == "power":
            return 1, lambda base: base**detail
        if kind == "named":
            return 1, lambda content: named.setdefault(detail, content)
        if kind == "again":
            return 0, lambda: named[detail]
        if kind == "<":
            return len(detail) + 1, partial(_in_order, detail)
        return detail, lambda *operands: reduce(ca.fmax if kind == "max" else ca.fmin, operands)

    unfinished: list[tuple[int, Callable[..., ca.SX], list[ca.SX]]] = []
    for token in shape:
        unfinished.append((*meaning(token), []))
        while len(unfinished[-1][2]) == unfinished[-1][0]:
            _, apply, operands = unfinished.pop()
            if not unfinished:
                return apply(*operands)
            unfinished[-1][2].append(apply(*operands))
    raise ValueError("The shape ends before its expression does.")


def _in_order(strictly: tuple[bool, ...], *sides: ca.SX) -> ca.SX:
    tests = [a < b if strict else a <= b for (a, b), strict in zip(pairwise(sides), strictly, strict=True)]
    return reduce(ca.logic_and, tests)


def template(flat: Flat) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Symbols for the variables and for the numbers of an expression, and the expression in terms of them."""
    variables, numbers = ca.SX.sym("v", len(flat.variables)), ca.SX.sym("c", len(flat.numbers))
    return variables, numbers, rebuild(flat.shape, ca.vertsplit(variables), ca.vertsplit(numbers))
