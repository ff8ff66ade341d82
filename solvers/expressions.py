"""Pyomo expressions to CasADi.

An expression is split into its *shape* (the operations, in prefix order) and its leaves (variables and
numbers). A discretised model has few shapes, however long its horizon, and each is translated once.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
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

    def walk(node: Any) -> None:
        kind = _kind_of_class.get(node.__class__) or _kind_of_class.setdefault(node.__class__, _classify(node))
        if kind == "variable" or (kind == "named" and not enter_named):
            slot = slots.get(id(node))
            if slot is None:
                slot = slots[id(node)] = len(variables)
                variables.append(node)
            emit(slot)
        elif kind == "number":
            emit("#")
            numbers.append(node)
        elif kind == "*" or kind == "/":
            emit(kind)
            left, right = node.args
            walk(left)
            walk(right)
        elif kind == "named":
            if id(node) in slots:
                emit(("again", slots[id(node)]))
            else:
                slots[id(node)] = len(named)
                emit(("named", len(named)))
                named.append((node, node.expr))
                walk(node.expr)
        else:
            arguments = node.args
            if kind == "+":
                if not arguments:
                    return walk(0.0)
                emit(-len(arguments))
            elif kind == "function":
                emit(node.getname())
            elif kind == "**" and _classify(arguments[1]) == "number" and not hasattr(arguments[1], "is_fixed"):
                # A literal exponent keeps derivatives finite at zero, where x**(n-2) with a free n would not be.
                emit(("power", float(arguments[1])))
                arguments = arguments[:1]
            elif kind == "<":
                emit(("<", node.strict if isinstance(node.strict, tuple) else (node.strict,)))
            elif kind == "max" or kind == "min":
                emit((kind, len(arguments)))
            else:
                emit(kind)
            for argument in arguments:
                if argument.__class__ is not _TERM:
                    walk(argument)
                    continue
                factor, variable = argument.args  # most nodes are these, so they save the calls
                if factor.__class__ is not float:
                    walk(argument)
                    continue
                slot = slots.setdefault(id(variable), len(variables))
                if slot == len(variables):
                    variables.append(variable)
                numbers.append(factor)
                shape.extend(("*", "#", slot))

    walk(expression)
    walk = None  # type: ignore[assignment]  # a cycle, which would keep these lists until a garbage collection
    return Flat(tuple(shape), variables, numbers, named)


def rebuild(shape: Shape, variables: Sequence[ca.SX], numbers: Sequence[ca.SX]) -> ca.SX:
    """The CasADi expression with this shape and these leaves."""
    tokens, leaves = iter(shape), iter(numbers)
    named: dict[int, ca.SX] = {}

    def take() -> ca.SX:
        token = next(tokens)
        if isinstance(token, int):
            return variables[token] if token >= 0 else reduce(operator.add, [take() for _ in range(-token)])
        if token == "#":
            return next(leaves)
        if token in _BINARY:
            return _BINARY[token](take(), take())
        if token in _UNARY:
            return _UNARY[token](take())
        if token == "if":
            return ca.if_else(take(), take(), take())
        assert isinstance(token, tuple)
        kind, detail = token
        if kind == "power":
            return take() ** detail
        if kind == "named":
            named[detail] = take()
        if kind in ("named", "again"):
            return named[detail]
        if kind == "<":
            sides = [take() for _ in range(len(detail) + 1)]
            tests = [a < b if strict else a <= b for a, b, strict in zip(sides, sides[1:], detail, strict=False)]
            return reduce(ca.logic_and, tests)
        return reduce(ca.fmax if kind == "max" else ca.fmin, [take() for _ in range(detail)])

    return take()


def template(flat: Flat) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Symbols for the variables and for the numbers of an expression, and the expression in terms of them."""
    variables, numbers = ca.SX.sym("v", len(flat.variables)), ca.SX.sym("c", len(flat.numbers))
    return variables, numbers, rebuild(flat.shape, ca.vertsplit(variables), ca.vertsplit(numbers))
