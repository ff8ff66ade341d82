"""Formulas in x: parsed against a whitelist into a small tree, and never executed."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ..errors import InputError

# The longest published open-circuit potentials have about 1,000 characters and 30 levels.
MAX_LENGTH = 20_000
MAX_DEPTH = 150

FUNCTIONS = ("exp", "log", "log10", "sqrt", "tanh", "cosh", "sinh", "atan")
_SPELLINGS = {"arctan": "atan", "ln": "log"}
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ALLOWED = f"use only numbers, x, + - * / **, brackets and {', '.join(FUNCTIONS)}"
_REMEDIES = {"^": "write powers with **", ",": "write decimals with a point, and give each function one argument"}

# A number, "x", (function, argument) or (operator, left, right).
Tree = float | str | tuple[Any, ...]


def tidy(text: str) -> str:
    """A formula without the line breaks and typeset minus signs that come with pasting it from a paper."""
    return " ".join(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text).split())


def unquoted(value: Any) -> Any:
    """The number, if `value` is one in quotes; anything else as it is."""
    if isinstance(value, str) and len(value) < 100 and _NUMBER.fullmatch(text := tidy(value)):
        return float(text)
    return value


@lru_cache(maxsize=1024)
def parse(text: str) -> Tree:
    """The tree of a formula, with every part that does not depend on x folded into a finite number."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters, over the limit of {MAX_LENGTH:,}; use a table.")
    text = tidy(text)
    if stray := re.search(r"[^A-Za-z0-9.+\-*/() ]", text):
        raise InputError(f"The formula contains {stray[0]!r}; {_REMEDIES.get(stray[0], _ALLOWED)}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python warns about some of the syntax that is refused below
            node = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise _too_deep() from None
        near = text[max((error.offset or 1) - 10, 0) :][:30]
        raise InputError(f"The formula cannot be read near {near!r}; check its brackets and operators.") from None
    return _convert(node, text, 1)


def _too_deep() -> InputError:
    return InputError(f"The formula nests or chains more than {MAX_DEPTH} operations; shorten it or use a table.")


def _convert(node: ast.expr, text: str, depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise _too_deep()
    part = text[node.col_offset : node.end_col_offset][:40]
    try:
        match node:
            case ast.Name(id="x"):
                return "x"
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return _finite(float(number))
            case ast.UnaryOp(op=ast.UAdd()):
                return _convert(node.operand, text, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return _combine("*", -1.0, _convert(node.operand, text, depth + 1))
            case ast.BinOp() if type(node.op) in _SYMBOLS:
                left, right = _convert(node.left, text, depth + 1), _convert(node.right, text, depth + 1)
                return _combine(_SYMBOLS[type(node.op)], left, right)
            case ast.Call(func=ast.Name(id=name), args=[inner]) if _SPELLINGS.get(name, name) in FUNCTIONS:
                name, argument = _SPELLINGS.get(name, name), _convert(inner, text, depth + 1)
                return _finite(getattr(math, name)(argument)) if isinstance(argument, float) else (name, argument)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        raise InputError(f"The formula's part {part!r} is not a finite real number; correct it.") from None
    raise InputError(f"The formula contains {part!r}; {_ALLOWED}.")


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise OverflowError
    return number


def _combine(symbol: str, left: Tree, right: Tree) -> Tree:
    if isinstance(left, float) and isinstance(right, float):
        # math.pow raises where ** would go complex, and floats cannot grow without end as integers do.
        return _finite(math.pow(left, right) if symbol == "**" else _OPERATORS[symbol](left, right))
    if symbol == "/" and right == 0.0:
        raise ZeroDivisionError
    if symbol == "*" and 0.0 in (left, right):
        return 0.0
    if symbol == "**" and right == 0.0:
        return 1.0
    if symbol == "**" and isinstance(left, float):
        return 1.0 if left == 1 else ("exp", ("*", math.log(left), right))
    return (symbol, left, right)


def evaluate(tree: Tree, x: Any, maths: Any) -> Any:
    """The value at `x`, by arithmetic and the functions of the module `maths`."""
    if isinstance(tree, float):
        return tree
    if isinstance(tree, str):
        return x
    if len(tree) == 2:
        # NumPy has had the short name only since version 2.
        name = "arctan" if tree[0] == "atan" and not hasattr(maths, "atan") else tree[0]
        return getattr(maths, name)(evaluate(tree[1], x, maths))
    value = _OPERATORS[tree[0]](evaluate(tree[1], x, maths), evaluate(tree[2], x, maths))
    if isinstance(value, complex):
        raise InputError(f"The formula takes a fractional power of a negative number at x = {x}; correct it.")
    return value
