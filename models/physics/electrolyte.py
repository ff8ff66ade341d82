"""Salt and current in the electrolyte. `c_e` is the salt concentration over its initial value."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ...data import InputError
from ..properties import Properties


def add_salt_concentration(m: Any, p: Properties) -> None:
    if not p.cell.has_electrolyte:
        raise InputError(f"The cell {p.cell.name!r} has no electrolyte's values; use --model spm, which needs none.")
    m.x = pyo.RangeSet(0, p.stack.size - 1)
    m.c_e = pyo.Var(m.t, m.x, bounds=(0, None), initialize=1.0)
    m.dc_e_dt = DerivativeVar(m.c_e, wrt=m.t, initialize=0.0)

    @m.Constraint(m.x)
    def initial_salt(m: Any, x: int) -> Any:
        return m.c_e[m.t.first(), x] == 1


def in_the_pores(m: Any, p: Properties, name: str, field: str) -> Callable[[float, str], Any]:
    """The effective value of the property `p.name` at a time and in a layer, as a coefficient for the stack.

    One that varies with the concentration becomes the expression `name[t, x]`, which all rows of a layer share.
    """
    free = getattr(p, name)
    if not p.varies("electrolyte", field):
        return lambda t, i: m.B[i] * free(1.0, p.T(t))
    m.add_component(name, pyo.Expression(m.t, m.x, rule=lambda m, t, x: free(m.c_e[t, x], p.T(t))))
    return lambda t, i: [m.B[i] * m.component(name)[t, x] for x in p.stack.nodes[i]]


def add_salt_balance(
    m: Any, p: Properties, released: Callable[[float, int], Any], ionic: Callable[[float, str], list[Any]]
) -> None:
    """eps dc/dt = div(B D_e grad c) + a j - div(t_plus i_e) / F, which conserves salt whatever t_plus does.

    `released(t, x)` is the current that enters the electrolyte at a node, and `ionic(t, i)` that which flows
    toward the negative collector at each node of a layer, both in A.
    """
    stack, D_e_eff = p.stack, in_the_pores(m, p, "D_e", "diffusivity")

    def from_the_current(t: float, x: int) -> Any:
        if not p.varies("electrolyte", "transference_number"):  # then div(i_e) is the reaction itself
            return (1 - m.t_plus) * released(t, x)

        def carried(i: str) -> list[Any]:
            return [p.t_plus(m.c_e[t, node]) * i_e for node, i_e in zip(stack.nodes[i], ionic(t, i), strict=True)]

        return released(t, x) + stack.gather(carried, x)

    @m.Constraint(m.t, m.x)
    def electrolyte_mass_balance(m: Any, t: float, x: int) -> Any:
        volume = sum(p.eps(i) * p.L(i) * stack.weight(i, x) for i in stack.layers_at(x))
        source = from_the_current(t, x) / (p.F * p.A * p.c_e0)
        return m.dc_e_dt[t, x] == (stack.div_grad(m.c_e, D_e_eff, t, x) + source) / volume
