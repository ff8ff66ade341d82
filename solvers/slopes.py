"""A collocated model without variables for its derivatives: the same problem, 40 % smaller."""

from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, identify_variables
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.dae import DerivativeVar

from .pyomo_private import delete_derivative
from .structure import as_tuple


def write_slopes(m: Any, time: Any) -> None:
    """Finish a model that was written on a set of `time` to which pyomo.dae had applied Radau collocation already.

    Each polynomial's slope takes the place of its derivative variable. Where a model has these in another form than
    `d/dt == ...`, they stay, and get equations of their own.
    """
    points, info, slopes = list(time), time.get_discretization_info(), {}
    derivatives, stages = list(m.component_objects(DerivativeVar)), info["ncp"]
    stencils: dict[float, list[tuple[float, float]]] = {}
    for first in range(0, len(points) - 1, stages):
        own = points[first : first + stages + 1]
        for k, t in enumerate(own[1:], start=1):
            stencils[t] = [(float(row[k]) / (own[-1] - own[0]), at) for row, at in zip(info["adot"], own, strict=True)]
    for derivative in derivatives:
        states = {as_tuple(index): state for index, state in derivative.get_state_var().items()}
        for index, member in derivative.items():
            index = as_tuple(index)
            terms = [MonomialTermExpression((c, states[(t, *index[1:])])) for c, t in stencils.get(index[0], ())]
            slopes[id(member)] = LinearExpression(terms) if terms else None  # there is none at time zero
    rows = list(m.component_data_objects(pyo.Constraint, active=True))
    balances = [row for row in rows if id(row.expr.arg(0)) in slopes]
    if not _stand_alone(rows, balances, slopes, time):
        for derivative in derivatives:
            ties = {index: d == slopes[id(d)] for index, d in derivative.items() if slopes[id(d)] is not None}
            m.reclassify_component_type(derivative, pyo.Var)
            m.add_component(f"{derivative.local_name}_disc_eq", pyo.Constraint(derivative.index_set(), rule=ties))
        return
    for row in balances:
        derivative, rate = row.expr.args
        if slopes[id(derivative)] is None:
            del row.parent_component()[row.index()]
        else:
            row.set_value(EqualityExpression((slopes[id(derivative)], rate)))
    for derivative in derivatives:
        delete_derivative(m, derivative)


def _stand_alone(rows: list[Any], balances: list[Any], slopes: dict[int, Any], time: Any) -> bool:
    """Whether each derivative is the left side of one row, and nowhere else. One time speaks for all."""
    last, bounded = time.last(), any(row.expr.arg(0).bounds != (None, None) for row in balances)
    if bounded or not len(balances) == len({id(row.expr.arg(0)) for row in balances}) == len(slopes):
        return False
    final = [row.expr for row in rows if as_tuple(row.index())[0] == last]
    rests = [row.arg(1) if id(row.arg(0)) in slopes else row for row in final]
    return not any(id(variable) in slopes for rest in rests for variable in identify_variables(rest))
