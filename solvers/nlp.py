"""A Pyomo block as a CasADi nonlinear program, with each shape of equation differentiated once and mapped."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from pyomo.core import Constraint, Objective, maximize, value

from .expressions import Flat, Shape, flatten, template
from .lock import symbolic_work


class _Template:
    """The value, gradient and Hessian of one shape."""

    def __init__(self, flat: Flat) -> None:
        variables, numbers, body = template(flat)
        weight = ca.SX.sym("weight")
        hessian = ca.triu(ca.hessian(weight * body, variables)[0]) if flat.variables else ca.SX(0, 0)
        gradient = ca.densify(ca.gradient(body, variables))
        self.hessian_pairs = np.array(hessian.sparsity().get_triplet(), dtype=np.int64).reshape(2, -1)
        self.value = ca.Function("value", [variables, numbers], [body])
        self.gradient = ca.Function("gradient", [variables, numbers], [gradient], {"cse": True})
        self.hessian = ca.Function("hessian", [variables, numbers, weight], [hessian.nz[:]], {"cse": True})


class _Row(NamedTuple):
    component: Any
    source: Any  # the expression that was walked: another one means that the user has changed the row
    template: _Template
    variables: list[Any]
    numbers: list[Any]
    named: list[tuple[Any, Any]]
    lower: Any
    upper: Any


@dataclass
class _Group:
    """All rows of one shape. `columns` indexes the free variables, followed by the fixed ones."""

    template: _Template
    rows: list[_Row]
    columns: NDArray[np.int64]

    @cached_property
    def numbers(self) -> ca.DM:
        listed = [row.numbers for row in self.rows]
        if all(type(number) in (float, int) for numbers in listed for number in numbers):
            return ca.DM(np.array(listed, dtype=float).T)
        return ca.DM(np.array([[value(number) for number in numbers] for numbers in listed], dtype=float).T)

    def call(self, function: ca.Function, point: ca.MX, *more: ca.MX) -> ca.MX:
        leaves = ca.reshape(point[self.columns.ravel().tolist()], self.columns.shape[1], len(self.rows))
        return ca.vec(function.map(len(self.rows))(leaves, self.numbers, *more))


class Translator:
    """Translates blocks, and remembers rows: Pyomo.DoE solves each scenario alone and then all of them, twice."""

    def __init__(self) -> None:
        self._templates: dict[Shape, _Template] = {}
        self._rows: dict[int, _Row] = {}

    def translate(self, block: Any) -> "Nlp":
        objectives = list(block.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ValueError("The model has more than one active objective; deactivate all but one.")
        with symbolic_work():
            rows = [self._constraint(row) for row in block.component_data_objects(Constraint, active=True)]
            cost = objectives[0].expr if objectives else 0.0
            objective = self._row(objectives[0] if objectives else None, cost, cost, None, None)
        return Nlp(rows, objective, -1.0 if objectives and objectives[0].sense == maximize else 1.0)

    def _constraint(self, constraint: Any) -> _Row:
        row = self._rows.get(id(constraint))
        if row is None or row.source is not constraint.expr or any(n.expr is not was for n, was in row.named):
            lower, body, upper = constraint.to_bounded_expression()
            row = self._rows[id(constraint)] = self._row(constraint, constraint.expr, body, lower, upper)
        return row

    def _row(self, component: Any, source: Any, body: Any, lower: Any, upper: Any) -> _Row:
        flat = flatten(body)
        known = self._templates.get(flat.shape) or self._templates.setdefault(flat.shape, _Template(flat))
        return _Row(component, source, known, flat.variables, flat.numbers, flat.named, lower, upper)


def _numbers(bounds: list[Any], absent: float) -> NDArray[np.float64]:
    return np.array([absent if b is None else b if type(b) is float else value(b) for b in bounds], dtype=float)


class Nlp:
    """Minimise `sense * objective` over `variables`, subject to `lower <= body <= upper` for `constraints`."""

    def __init__(self, rows: list[_Row], objective: _Row, sense: float) -> None:
        self.sense = sense
        leaves = {id(variable): variable for row in (*rows, objective) for variable in row.variables}
        self.variables = [variable for variable in leaves.values() if not variable.fixed]
        fixed = [variable for variable in leaves.values() if variable.fixed]
        position = {id(variable): column for column, variable in enumerate(self.variables + fixed)}
        by_shape: dict[_Template, list[_Row]] = defaultdict(list)
        for row in rows:
            by_shape[row.template].append(row)

        def columns(members: list[_Row]) -> NDArray[np.int64]:
            return np.array([[position[id(v)] for v in row.variables] for row in members], dtype=np.int64)

        self._groups: list[_Group] = []
        self.settled: list[Any] = []  # constraints on fixed variables only, which IPOPT must not see
        for shape, members in by_shape.items():
            table = columns(members)
            free = (table < len(self.variables)).any(axis=1)
            self.settled += [members[i].component for i in np.flatnonzero(~free)]
            if free.any():
                self._groups.append(_Group(shape, [members[i] for i in np.flatnonzero(free)], table[free]))
        self._objective = _Group(objective.template, [objective], columns([objective]))
        ordered = [row for group in self._groups for row in group.rows]
        self.constraints = [row.component for row in ordered]
        self.lower = _numbers([row.lower for row in ordered], -np.inf)
        self.upper = _numbers([row.upper for row in ordered], np.inf)
        bounds = [variable.bounds for variable in self.variables]
        self.variable_lower = _numbers([low for low, _ in bounds], -np.inf)
        self.variable_upper = _numbers([high for _, high in bounds], np.inf)
        self.start = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        self._x = ca.MX.sym("x", len(self.variables))
        self._point = ca.vertcat(self._x, ca.DM([value(variable) for variable in fixed]))

    def functions(self) -> tuple[dict[str, ca.MX], dict[str, ca.Function]]:
        """The problem for `casadi.nlpsol`, and the options that hand it the derivatives."""
        x, nothing, point = self._x, ca.MX.sym("p", 0), self._point
        cost = ca.densify(self.sense * self._objective.call(self._objective.template.value, point))
        body = ca.densify(ca.vertcat(ca.MX(0, 1), *[group.call(group.template.value, point) for group in self._groups]))
        cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(self.constraints))
        gradient = ca.densify(self.sense * self._jacobian([self._objective]).T)
        hessian = self._hessian(self.sense * cost_weight, multipliers)
        return {"x": x, "f": cost, "g": body}, {
            "grad_f": ca.Function("nlp_grad_f", [x, nothing], [cost, gradient]),
            "jac_g": ca.Function("nlp_jac_g", [x, nothing], [body, self._jacobian(self._groups)]),
            "hess_lag": ca.Function("nlp_hess_l", [x, nothing, cost_weight, multipliers], [hessian]),
        }

    def jacobian(self) -> sparse.csr_array:
        """The constraints' Jacobian at the variables' present values."""
        return sparse.csr_array(ca.Function("j", [self._x], [self._jacobian(self._groups)])(self.start).sparse())

    def _jacobian(self, groups: list[_Group]) -> ca.MX:
        widths = [group.columns.shape[1] for group in groups for _ in group.rows]
        rows = np.repeat(np.arange(len(widths)), widths)
        columns = np.concatenate([np.empty(0, np.int64), *[group.columns.ravel() for group in groups]])
        entries = [group.call(group.template.gradient, self._point) for group in groups]
        return _scatter(entries, rows, columns, (len(widths), len(self.variables)))

    def _hessian(self, cost_weight: ca.MX, multipliers: ca.MX) -> ca.MX:
        offsets = np.cumsum([0] + [len(group.rows) for group in self._groups]).tolist()
        weights = [cost_weight, *(ca.vertsplit(multipliers, offsets) if self._groups else [])]
        entries, pairs = [], [np.empty((2, 0), np.int64)]
        for group, weight in zip([self._objective, *self._groups], weights, strict=True):
            if group.template.hessian_pairs.size:
                entries.append(group.call(group.template.hessian, self._point, weight.T))
                pairs.append(np.array([group.columns[:, slots].ravel() for slots in group.template.hessian_pairs]))
        rows, columns = np.sort(np.concatenate(pairs, axis=1), axis=0)
        return _scatter(entries, rows, columns, (len(self.variables), len(self.variables)))


def _scatter(entries: list[ca.MX], rows: NDArray, columns: NDArray, size: tuple[int, int]) -> ca.MX:
    """The sparse matrix that sums `entries` into these places. Columns beyond it belong to fixed variables."""
    kept = columns < size[1]
    if not kept.any():
        return ca.MX(*size)
    places, target = np.unique(columns[kept] * size[0] + rows[kept], return_inverse=True)
    starts = np.searchsorted(places // size[0], np.arange(size[1] + 1))
    pattern = ca.Sparsity(*size, starts.tolist(), (places % size[0]).tolist())
    adder = ca.Sparsity(len(places), len(kept), np.r_[0, np.cumsum(kept)].tolist(), target.tolist())
    return ca.sparsity_cast(ca.mtimes(ca.DM(adder, 1.0), ca.vertcat(*entries)), pattern)
