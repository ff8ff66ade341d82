"""A Pyomo block as a nonlinear program, with each shape of equation differentiated once and mapped."""

from collections import defaultdict
from itertools import chain
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from pyomo.core import Constraint, Objective, maximize, value

from .expressions import Flat, Shape, flatten, template
from .kernel import Array, Kernel, nonzeros
from .lock import symbolic_work


class _Template:
    """The value, gradient and Hessian of one shape."""

    def __init__(self, flat: Flat) -> None:
        variables, numbers, body = template(flat)
        weight = ca.SX.sym("weight")
        entries, *self.hessian_pairs = nonzeros(
            ca.triu(ca.hessian(weight * body, variables)[0]) if flat.variables else ca.SX(0, 0)
        )
        self.value = Kernel([variables, numbers], [body])
        self.gradient = Kernel([variables, numbers], [ca.gradient(body, variables)])
        self.hessian = Kernel([variables, numbers, weight], [entries])


class _Row(NamedTuple):
    component: Any
    source: Any  # the expression that was walked: another one means that the user has changed the row
    template: _Template
    variables: list[Any]
    numbers: list[Any]
    named: list[tuple[Any, Any]]
    lower: Any
    upper: Any


class _Group:
    """All rows of one shape. `columns` indexes the free variables, followed by the fixed ones."""

    def __init__(self, shape: _Template, rows: list[_Row], columns: NDArray[np.int32]) -> None:
        self.template, self.rows, self.columns = shape, rows, columns
        listed = list(chain.from_iterable(row.numbers for row in rows))
        plain = set(map(type, listed)) <= {float, int}
        self._numbers = np.array(listed if plain else list(map(value, listed)), dtype=float).reshape(len(rows), -1)

    def call(self, kernel: Kernel, point: Array, *more: Array) -> Array:
        return kernel(point[self.columns], self._numbers, *more)[0].ravel()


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
        mentioned = list(chain.from_iterable(row.variables for row in (*rows, objective)))
        leaves = dict(zip(map(id, mentioned), mentioned, strict=True))
        self.variables = [variable for variable in leaves.values() if not variable.fixed]
        fixed = [variable for variable in leaves.values() if variable.fixed]
        position = {id(variable): column for column, variable in enumerate(self.variables + fixed)}
        by_shape: dict[_Template, list[_Row]] = defaultdict(list)
        for row in rows:
            by_shape[row.template].append(row)

        def columns(members: list[_Row]) -> NDArray[np.int32]:
            found = map(position.__getitem__, map(id, chain.from_iterable(row.variables for row in members)))
            return np.fromiter(found, np.int32).reshape(len(members), -1)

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
        self._fixed = np.array([value(variable) for variable in fixed], dtype=float)

    def cost(self, x: Array) -> float:
        return self.sense * float(self._objective.call(self._objective.template.value, np.r_[x, self._fixed])[0])

    def bodies(self, x: Array) -> Array:
        point = np.r_[x, self._fixed]
        return np.concatenate([np.empty(0), *(group.call(group.template.value, point) for group in self._groups)])

    def gradient(self, x: Array) -> Array:
        return self.sense * self._slopes([self._objective], x).toarray()[0]

    def jacobian(self, x: Array | None = None) -> sparse.csr_array:
        """Of the constraints; by default at the variables' present values."""
        return self._slopes(self._groups, self.start if x is None else x)

    def _slopes(self, groups: list[_Group], x: Array) -> sparse.csr_array:
        point, nothing = np.r_[x, self._fixed], np.empty(0, np.int32)
        entries = np.concatenate([np.empty(0), *(group.call(group.template.gradient, point) for group in groups)])
        columns = np.concatenate([nothing, *(group.columns.ravel() for group in groups)])
        widths = np.concatenate([nothing, *((group.columns < len(x)).sum(axis=1) for group in groups)])
        free, starts = columns < len(x), np.r_[0, np.cumsum(widths)].astype(np.int32)
        return sparse.csr_array((entries[free], columns[free], starts), shape=(len(widths), len(x)))

    def hessian(self, x: Array, cost_weight: float, multipliers: Array) -> sparse.csc_array:
        """The upper triangle, of the Lagrangian."""
        point, weights = np.r_[x, self._fixed], np.r_[self.sense * cost_weight, multipliers]
        entries, pairs, first = [np.empty(0)], [np.empty((2, 0), np.int32)], 0
        for group in (self._objective, *self._groups):
            own, first = weights[first : first + len(group.rows), None], first + len(group.rows)
            if len(group.template.hessian_pairs[0]):
                entries.append(group.call(group.template.hessian, point, own))
                pairs.append(np.array([group.columns[:, slots].ravel() for slots in group.template.hessian_pairs]))
        both = np.concatenate(pairs, axis=1)
        rows, columns = both.min(axis=0), both.max(axis=0)
        free = columns < len(x)
        return sparse.csc_array((np.concatenate(entries)[free], (rows[free], columns[free])), shape=(len(x), len(x)))
