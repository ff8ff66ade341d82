"""Compiles one collocation element of a Pyomo DAE model into dx/dt = f(x, z, u, p), 0 = g(x, z, u, p)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial import Legendre
from pyomo.core import value

from .errors import ModelError
from .expressions import Shape, template
from .lock import symbolic_work
from .polynomials import real_roots
from .structure import Flattener, as_tuple, structure
from .symbols import Array, nonzeros, select


class Key(NamedTuple):
    """A variable's name and its index without the time."""

    name: str
    index_: tuple

    def at(self, model: Any, time: float) -> Any:
        return model.component(self.name)[(time, *self.index_)]


@dataclass(frozen=True)
class Dae:
    """States `x`, algebraic variables `z` that could not be solved for in closed form, input `u`, parameters `p`."""

    x: ca.SX
    z: ca.SX
    u: ca.SX
    p: ca.SX
    f: ca.SX
    g: ca.SX
    initial: ca.SX  # x at time zero, in terms of p
    z_guess: Array
    p_guess: Array  # the values in the Pyomo model, at which pivots are chosen
    butcher: Array  # stage values = x0 + h * butcher @ stage derivatives
    keys: list[Key]  # every variable of one time point, the states first
    values: ca.SX  # those variables, in terms of x, z, u and p
    bounds: Array  # their lower and upper bounds, as two rows

    def rows(self, name: str) -> list[int]:
        """Where the members of one Pyomo variable stand in `keys`."""
        return [row for row, key in enumerate(self.keys) if key.name == name]


@symbolic_work()
def compile_dae(
    model: Any, time_sets: Sequence[Any], held_input: Any, parameters: Sequence[Any], stages: int | None = None
) -> Dae:
    """Compile a model that has Radau elements on `time_sets[0]`; the other sets are subsets of that one.

    What depends on time has it as its first index. Equalities without it, and states that are fixed at time zero, are
    the initial conditions. Whatever else the stepper could not honour raises a `ModelError`.

    Parameters
    ----------
    model
        The discretised Pyomo model.
    time_sets
        The continuous set of time, and the sets of times by which components are indexed.
    held_input
        The variable that is held through each element.
    parameters
        The variables that are given for each run.
    stages
        The stepper's number of Radau points, if that is not the model's.
    """
    time, flats = time_sets[0], Flattener()
    states, rates, unknowns, equations, initial, first = structure(model, time_sets, [held_input, *parameters], flats)
    x, y = ca.SX.sym("x", len(states)), ca.SX.sym("y", len(unknowns))
    u, p = ca.SX.sym("u"), ca.SX.sym("p", len(parameters))
    residuals = _residuals(equations, [*states, *unknowns, held_input, *parameters], ca.vertcat(x, y, u, p), flats)
    fixed = [x[row] - state.value for row, state in enumerate(first) if state.fixed]
    conditions = ca.vertcat(_residuals(initial, [*first, *parameters], ca.vertcat(x, p), flats), *fixed)
    solved, implicit, g = _eliminate(residuals, y, unknowns)
    start, unsolved, _ = _eliminate(conditions, x, first)
    if unsolved:
        raise ModelError(f"No initial condition gives {first[unsolved[0]].name} explicitly; solve one for it.")
    keys = [Key(v.parent_component().local_name, as_tuple(v.index())[1:]) for v in (*states, *unknowns)]

    place = {id(variable): row for row, variable in enumerate(unknowns)}
    bounds = np.array([variable.bounds for variable in (*states, *unknowns)], dtype=float).reshape(-1, 2).T
    return Dae(
        x=x,
        z=select(y, implicit),
        u=u,
        p=p,
        f=select(solved, [place[id(rate)] for rate in rates]),
        g=g,
        initial=start,
        z_guess=np.array([unknowns[row].value or 0.0 for row in implicit]),
        p_guess=np.array([1.0 if given.value is None else given.value for given in parameters], dtype=float),
        butcher=radau(stages or time.get_discretization_info()["ncp"]),
        keys=keys,
        values=ca.vertcat(x, solved),
        bounds=np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds),
    )


def radau(stages: int) -> Array:
    """The matrix that integrates a polynomial from zero to each Radau point, given its values there."""
    points = real_roots(Legendre.basis(stages) - Legendre.basis(stages - 1))[:, None] / 2 + 0.5
    powers = np.arange(stages)
    return points ** (powers + 1) / (powers + 1) @ np.linalg.inv(points**powers)


def _residuals(constraints: list[Any], variables: list[Any], symbols: ca.SX, flats: Flattener) -> ca.SX:
    """Each shape of expression is translated once, and so is each named expression, however many rows use it."""
    known = {id(variable): symbol for variable, symbol in zip(variables, ca.vertsplit(symbols), strict=True)}
    functions: dict[Shape, ca.Function] = {}

    def leaf(node: Any, constraint: Any) -> ca.SX:
        if id(node) not in known:
            if not node.fixed:
                raise ModelError(f"{constraint.name} uses {node.name}, which is neither fixed nor of the same time.")
            known[id(node)] = ca.SX(node.value)
        return known[id(node)]

    def translate(component: Any, constraint: Any) -> ca.SX:
        flat = flats(component, constraint)
        if flat.shape not in functions:
            leaves, numbers, body = template(flat)
            functions[flat.shape] = ca.Function("row", [ca.vertcat(leaves, numbers)], [body])
        arguments = [*(leaf(node, constraint) for node in flat.variables), ca.DM([value(n) for n in flat.numbers])]
        return functions[flat.shape].call([ca.vcat([ca.SX(0, 1), *arguments])])[0]

    rows = []
    for constraint in constraints:
        for named in flats.named_within(constraint, known):
            known[id(named)] = translate(named, constraint)
        rows.append(translate(constraint, constraint))
    return ca.cse(ca.vcat([ca.SX(0, 1), *rows]))  # neighbouring rows share their slopes


def _eliminate(residuals: ca.SX, unknowns: ca.SX, variables: list[Any]) -> tuple[ca.SX, list[int], ca.SX]:
    """Solve for every unknown that one linear equation gives.

    Returns all unknowns in terms of those that remain, the places of those, and their equations.
    """
    jacobian = ca.jacobian(residuals, unknowns)
    if ca.sprank(jacobian.sparsity()) < unknowns.numel():
        pattern, rank = jacobian.sparsity(), ca.sprank(jacobian.sparsity())
        others = [[*range(column), *range(column + 1, len(variables))] for column in range(len(variables))]
        undetermined = next(
            variable
            for variable, kept in zip(variables, others, strict=True)
            if ca.sprank(pattern.sub(list(range(len(variables))), kept)[0]) == rank
        )
        raise ModelError(f"The equations are structurally singular: none is left to determine {undetermined.name}.")
    _, row_order, column_order, block_starts, *_ = jacobian.sparsity().btf()
    # Split once: indexing a CasADi matrix costs as much as all the algebra on the entry.
    entries, entry_rows, entry_columns = nonzeros(jacobian)
    slopes = dict(
        zip(zip(entry_rows.tolist(), entry_columns.tolist(), strict=True), ca.vertsplit(entries), strict=True)
    )
    equations, symbols, zero = ca.vertsplit(residuals), ca.vertsplit(unknowns), ca.SX(0)
    order, formulas, remaining_rows = [], [], []
    for start, stop in pairwise(block_starts):
        rows, columns = row_order[start:stop], column_order[start:stop]
        pivots = _pivots(slopes, symbols, rows, columns)
        remaining_rows += [row for row in rows if row not in pivots]
        for row, column in pivots.items():
            order.append(column)
            formulas.append(-ca.substitute(equations[row], symbols[column], zero) / slopes[row, column])
    remaining = sorted(set(range(unknowns.numel())) - set(order))
    expressions = [unknowns, select(residuals, remaining_rows)]
    _, (solved, left) = ca.substitute_inplace([symbols[column] for column in order], formulas, expressions, False)
    return solved, remaining, left


def _pivots(
    slopes: dict[tuple[int, int], ca.SX], symbols: list[ca.SX], rows: list[int], columns: list[int]
) -> dict[int, int]:
    """Which rows of one irreducible block to solve, each for which unknown."""
    if len(rows) == 1:
        slope = slopes[rows[0], columns[0]]
        linear = slope.is_constant() or not ca.depends_on(slope, symbols[columns[0]])
        return {rows[0]: columns[0]} if linear else {}
    # In a coupled block, only short rows that share no unknown: these shrink the block without filling it.
    members = {row: [column for column in columns if (row, column) in slopes] for row in rows}
    appearances = Counter(column for found in members.values() for column in found)
    used, pivots = set[int](), {}
    for row, found in members.items():
        usable = [column for column in found if slopes[row, column].is_constant()] if len(found) <= 3 else []
        if usable and used.isdisjoint(found):
            pivots[row] = min(usable, key=lambda column: appearances[column])
            used.update(found)
    return pivots
