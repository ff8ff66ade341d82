"""One row of each named equation, as text and as LaTeX from Pyomo's printer.

The printer cannot templatise rules that compute with their indices, so it gets single rows. It also drops the brackets
around a named expression, and prints `a * -b` as `a -b` and `2 * 3` as `2 3`. Each row is therefore rewritten first,
with a symbol for every leaf and with brackets where they would be lost.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import TextWrapper
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.latex_printer import latex_printer
from pyomo.core import expr as nodes

from .structure import family

_DIGITS = 6
_LONG_NUMERATOR = 60  # nodes; TeX cannot break a fraction, so a longer one is written as a product
_SYMBOLS = {
    **{name: "\\" + name for name in ("theta", "eta")},
    "theta_surface": r"\theta^{\mathrm{surf}}",
    "theta_mean": r"\bar{\theta}",
    "c_e": r"c^{\mathrm{e}}",
    "c_e_mean": r"\bar{c}^{\mathrm{e}}",
    "phi_s": r"\phi^{\mathrm{s}}",
    "phi_e": r"\phi^{\mathrm{e}}",
    "delta_phi_e": r"\Delta\phi^{\mathrm{e}}",
    "dtheta_dt": r"\dot{\theta}",
    "dtheta_mean_dt": r"\dot{\bar{\theta}}",
    "dq_dt": r"\dot{q}",
    "dc_e_dt": r"\dot{c}^{\mathrm{e}}",
    "voltage": "V",
    "I_app": r"I^{\mathrm{app}}",
    "t_plus": "t^{+}",
    "sigma_eff": r"\sigma^{\mathrm{eff}}",
}
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[a3paper, landscape, margin=15mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{12pt}
\setlength{\lineskip}{5pt}
\begin{document}
\raggedright
"""


@dataclass(frozen=True)
class Equation:
    """A named constraint with `rows` rows, shown by the one called `row`. An objective or a definition has none."""

    name: str
    rows: int
    row: str
    text: str
    latex: str


def equations(m: Any, examples: Sequence[tuple[Any, int]]) -> tuple[Equation, ...]:
    """The objective, each example row with its equation's row count, and the named expressions that these use."""
    found: list[Equation] = []
    definitions: dict[str, Any] = {}

    def add(component: Any, rows: int) -> None:
        writer = _Writer(component.parent_block())
        if component.ctype is pyo.Constraint:
            whole = writer.rewritten(component.expr)
        else:
            whole = nodes.EqualityExpression((writer.named(component), writer.rewritten(component.expr)))
        found.append(Equation(family(component.name), rows, component.name, *writer.printed(whole)))
        for expression in writer.expressions:
            definitions.setdefault(family(expression.name), expression)

    for objective in m.component_data_objects(pyo.Objective, active=True):
        add(objective, 0)
    for row, count in examples:
        add(row, count)
    while waiting := [name for name in definitions if name not in {equation.name for equation in found}]:
        add(definitions[waiting[0]], 0)
    return tuple(found)


def as_text(listed: Sequence[Equation]) -> str:
    wrap = TextWrapper(104, "    ", "        ", break_long_words=False, break_on_hyphens=False).fill
    return "\n".join(f"{_heading(equation)}\n{wrap(equation.text)}\n" for equation in listed)


def as_latex(listed: Sequence[Equation]) -> str:
    """A whole document. Formulas are inline and their brackets of fixed size, so that TeX can break long ones."""
    parts = [f"\\texttt{{{_escaped(_heading(e))}}}\\\\*\n$\\displaystyle {e.latex}$\n" for e in listed]
    body = "\n".join(parts).replace(r"\left", r"\bigl").replace(r"\right", r"\bigr")
    return f"{_PREAMBLE}\n{body}\n\\end{{document}}\n"


def _heading(equation: Equation) -> str:
    return equation.row + (f", one of {equation.rows} rows" if equation.rows > 1 else "")


def _escaped(text: str) -> str:
    return text.replace("_", r"\_")


class _Writer:
    """Rewrites one row of `block` in stand-in variables, each with a label for text and one for LaTeX."""

    def __init__(self, block: Any) -> None:
        self.expressions: list[Any] = []
        self._block, self._scratch = block, pyo.ConcreteModel()
        self._text: dict[str, str] = {}
        self._latex = ComponentMap()

    def printed(self, expression: Any) -> tuple[str, str]:
        latex = latex_printer(expression, latex_component_map=ComponentMap(self._latex))
        latex = re.sub(r"\\(begin|end)\{equation\}", "", latex)
        # The printer makes a command of any function's name, and LaTeX has none for these.
        latex = re.sub(r"\\(a(?:sin|cos|tan)h?)\b", r"\\operatorname{\1}", latex)
        return re.sub(r"\bs\d+\b", lambda name: self._text[name[0]], str(expression)), " ".join(latex.split())

    def rewritten(self, node: Any, follows_factor: bool = False) -> Any:
        if nodes.is_constant(node) or not node.is_potentially_variable():
            return self._number(pyo.value(node), follows_factor)
        if node.is_named_expression_type():
            self.expressions.append(node)
        if node.is_named_expression_type() or node.is_variable_type():
            return self.named(node)
        if isinstance(node, nodes.ProductExpression):
            left, right = node.args
            if nodes.is_constant(left) and left == -1:
                return self._negated(self.rewritten(right), follows_factor)
            if nodes.is_constant(left) and left == 1:
                return self.rewritten(right, follows_factor)
            return nodes.ProductExpression((self.rewritten(left, follows_factor), self.rewritten(right, True)))
        if isinstance(node, nodes.NegationExpression):
            return self._negated(self.rewritten(node.arg(0)), follows_factor)
        if isinstance(node, nodes.DivisionExpression) and nodes.sizeof_expression(node.arg(0)) > _LONG_NUMERATOR:
            reciprocal = nodes.DivisionExpression((self._number(1, False), self.rewritten(node.arg(1))))
            return nodes.ProductExpression((self.rewritten(node.arg(0), follows_factor), reciprocal))
        arguments = [self.rewritten(argument) for argument in node.args]
        if isinstance(node, nodes.SumExpression):
            return nodes.SumExpression(arguments)
        if isinstance(node, nodes.PowExpression) and "^" in self._latex.get(arguments[0], "^"):
            arguments[0] = _bracketed(arguments[0])
        return node.create_node_with_local_data(tuple(arguments))

    def named(self, component: Any) -> Any:
        name, index = component.parent_component().local_name, component.index()
        parts = () if index is None else index if isinstance(index, tuple) else (index,)
        words = [f"{part:g}" if isinstance(part, float) else str(part) for part in parts]
        text = name + (f"[{','.join(words)}]" if words else "")
        latex = _SYMBOLS.get(name, name if len(name) == 1 else rf"\mathrm{{{_escaped(name)}}}")
        latex += rf"_{{\mathrm{{{_escaped(','.join(words))}}}}}" if words else ""
        home = component.parent_block()
        if home is not self._block and home.index() is not None:  # a scenario of Pyomo.DoE, or a run of parmest
            text, latex = f"{home.name}.{text}", rf"{{{latex}}}^{{({home.index()})}}"
        return self._symbol(text, latex + r"\,")

    def _number(self, number: float, follows_factor: bool) -> Any:
        if number < 0:
            return self._negated(self._number(-number, False), follows_factor)
        text = f"{number:.{_DIGITS}g}"
        digits, _, exponent = text.partition("e")
        latex = digits + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")
        return self._symbol(text, (r"\cdot " if follows_factor else "") + latex + r"\,")

    def _negated(self, node: Any, follows_factor: bool) -> Any:
        negated = nodes.NegationExpression((_bracketed(node) if _starts_with_minus(node) else node,))
        return _bracketed(negated) if follows_factor else negated

    def _symbol(self, text: str, latex: str) -> Any:
        symbol = pyo.Var()
        self._scratch.add_component(f"s{len(self._text)}", symbol)
        self._text[symbol.name], self._latex[symbol] = text, latex
        return symbol


def _bracketed(node: Any) -> Any:
    """Both printers put a sum within a product or a power in brackets, even a sum of one term."""
    return node if isinstance(node, nodes.SumExpression) else nodes.SumExpression([node])


def _starts_with_minus(node: Any) -> bool:
    while isinstance(node, nodes.ProductExpression):
        node = node.arg(0)
    return isinstance(node, nodes.NegationExpression)
