"""Functions as BPX can hold them: a number, a formula of few operations, or a table read by straight lines."""

import ast
import re
from typing import Any

import numpy as np

from ...series import Array
from ..formulas import MAX_LENGTH, tidy
from ..functions import Function, Product, Shape
from ..tables import Table

_BPX_FUNCTIONS = {"x", "exp", "tanh", "cosh"}
_MAX_SAMPLES = 20_000
_MAX_PARTS = 40  # more would nest too deeply to be read back


def spell(function: Function, grid: Array, name: str, *, kept_from: float) -> Any:
    """`function`, the field `name`, for BPX.

    A plain table of `kept_from` points or more stays as it was given, and at 0 so does a formula.
    """
    if function.constant is not None:
        return function.constant
    (factor, shape), *others = function.terms
    if isinstance(shape, Table) and not others:
        points = {"x": list(shape.x), "y": [float(f"{factor:.14g}") * y for y in shape.y]}
        return points if len(shape.x) >= kept_from else _table(function, grid, name)
    if isinstance(shape, str) and not others and factor == 1 and kept_from == 0 and _is_bpx(shape):
        return shape
    parts = []
    for factor, shape in function.terms:
        if shape is None:
            parts.append(repr(factor))
        elif not (text := _text(shape)):
            return _table(function, grid, name)
        else:
            parts.append(f"{factor!r} * ({text})" if factor != 1 else f"({text})" if others else text)
    text = " + ".join(parts)
    return text if len(text) <= MAX_LENGTH and len(parts) <= _MAX_PARTS else _table(function, grid, name)


def _is_bpx(text: str) -> bool:
    """Whether a formula can stay exactly as it was typed."""
    return bool(re.fullmatch(r"(?:\d++(?:\.\d*+)?+(?:[eE][+-]?\d++)?+|exp|tanh|cosh|[-+*/()x ])++", text))


def _text(shape: Shape) -> str | None:
    if isinstance(shape, Product):
        factors = [_text(part) for part in (shape.base, *shape.times)]
        return " * ".join(f"({text})" for text in factors) if all(factors) else None
    return _formula(shape.smooth.formula if isinstance(shape, Table) else str(shape))


class _RootsAsPowers(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id == "sqrt":
            return ast.BinOp(node.args[0], ast.Pow(), ast.Constant(0.5))
        return node


def _formula(text: str) -> str | None:
    """The formula in BPX's smaller vocabulary, or None if it has no such form."""
    tree = _RootsAsPowers().visit(ast.parse(tidy(text), mode="eval"))
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return ast.unparse(tree) if names <= _BPX_FUNCTIONS else None


def _table(function: Function, grid: Array, name: str) -> dict[str, list[float]]:
    """Points between which straight lines, as BPX prescribes, follow the function that celldoe simulates."""

    def misses(exact: Array, linear: Array) -> Any:
        allowed = {"ocp": 3e-5, "entropic_coefficient": 5e-7}.get(name) or 3e-4 * np.abs(exact)
        return np.abs(exact - linear) > allowed

    x = np.unique(np.concatenate([grid, *(table.points()[0][[0, -1]] for table in function.tables)]))
    x = x[np.isfinite(function(x))]
    for _ in range(14):
        y, middles = function(x), (x[1:] + x[:-1]) / 2
        # The midpoint alone would miss a stretch that bends both ways.
        off = misses(function(middles), (y[1:] + y[:-1]) / 2)
        off |= misses(function(0.75 * x[:-1] + 0.25 * x[1:]), 0.75 * y[:-1] + 0.25 * y[1:])
        if not off.any() or len(x) + off.sum() > _MAX_SAMPLES:
            break
        x = np.sort(np.r_[x, middles[off & np.isfinite(function(middles))]])
    return {"x": x.tolist(), "y": function(x).tolist()}
