"""A Pyomo block as a nonlinear program, with each shape of equation differentiated once and mapped."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from pyomo.core import Constraint, Objective, maximize, value

from .expressions import Flat, Shape, flatten, template
from .kernel import Kernel
from .lock import symbolic_work
from .symbols import Array, nonzeros

_PLAIN = frozenset({float, int})


class _Table:
    """One shape: its value, gradient and Hessian, and the leaves of all rows that have had it."""

    def __init__(self, flat: Flat) -> None:
        variables, numbers, body = template(flat)
        weight = ca.SX.sym("weight")
        curvature = ca.triu(ca.hessian(weight * body, variables)[0]) if flat.variables else ca.SX(0, 0)
        entries, *self.hessian_pairs = nonzeros(curvature)
        self.value = Kernel([variables, numbers], [body])
        self.gradient = Kernel([variables, numbers], [ca.gradient(body, variables)])
        self.hessian = Kernel([variables, numbers, weight], [entries])
        self.count, self.variables, self.numbers = 0, array("i"), array("d")
        self.mutable: list[tuple[int, Any]] = []  # places in `numbers` that are read anew for each solve

    def add(self, variables: list[int], numbers: list[Any]) -> int:
        if not _PLAIN.issuperset(map(type, numbers)):
            self.mutable += [(k, n) for k, n in enumerate(numbers, len(self.numbers)) if type(n) not in _PLAIN]
            numbers = [number if type(number) in _PLAIN else np.nan for number in numbers]
        self.variables.fromlist(variables)
        self.numbers.fromlist(numbers)
        self.count += 1
        return self.count - 1


class _Row(NamedTuple):
    component: Any
    source: Any  # the expression that was walked: another one means that the user has changed the row
    named: Sequence[tuple[Any, Any]]
    table: _Table
    place: int
    lower: Any
    upper: Any


class _Group(NamedTuple):
    """Rows of one shape. In an `Nlp`, `columns` indexes the free variables, followed by the fixed ones."""

    table: _Table
    rows: list[_Row]
    columns: NDArray[np.int32]
    numbers: Array

    def call(self, kernel: Kernel, point: Array, *more: Array) -> Array:
        return kernel(point[self.columns], self.numbers, *more)[0].ravel()


def _group(table: _Table, rows: list[_Row]) -> _Group:
    for place, number in table.mutable:
        table.numbers[place] = value(number)
    places = [row.place for row in rows]
    return _Group(
        table, rows, *(np.array(leaves).reshape(table.count, -1)[places] for leaves in (table.variables, table.numbers))
    )


class Translator:
    """Translates blocks, and remembers rows: Pyomo.DoE solves each scenario alone and then all of them, twice."""

    def __init__(self) -> None:
        self._tables: dict[Shape, _Table] = {}
        self._rows: dict[int, _Row] = {}
        self._variables: list[Any] = []
        self._places: dict[int, int] = {}  # in that list, by `id`
        self._blocks: dict[int, Any] = {}  # a row refers to its block only weakly

    @symbolic_work()
    def translate(self, block: Any) -> "Nlp":
        self._blocks[id(block)] = block
        objectives = list(block.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ValueError("The model has more than one active objective; deactivate all but one.")
        by_shape: dict[_Table, list[_Row]] = defaultdict(list)
        for row in map(self._constraint, block.component_data_objects(Constraint, active=True)):
            by_shape[row.table].append(row)
        cost = objectives[0].expr if objectives else 0.0
        objective = self._row(objectives[0] if objectives else None, cost, cost, None, None)
        groups = [_group(table, rows) for table, rows in (*by_shape.items(), (objective.table, [objective]))]
        return Nlp(groups, self._variables, -1.0 if objectives and objectives[0].sense == maximize else 1.0)

    def _constraint(self, constraint: Any) -> _Row:
        row, source = self._rows.get(id(constraint)), constraint.expr
        if row is None or row.source is not source or (row.named and any(n.expr is not was for n, was in row.named)):
            lower, body, upper = constraint.to_bounded_expression()
            row = self._rows[id(constraint)] = self._row(constraint, source, body, lower, upper)
        return row

    def _row(self, component: Any, source: Any, body: Any, lower: Any, upper: Any) -> _Row:
        flat, places = flatten(body), self._places
        table = self._tables.get(flat.shape) or self._tables.setdefault(flat.shape, _Table(flat))
        for variable in flat.variables:
            if id(variable) not in places:
                places[id(variable)] = len(places)
                self._variables.append(variable)
        place = table.add([places[id(variable)] for variable in flat.variables], flat.numbers)
        return _Row(component, source, flat.named or (), table, place, lower, upper)


def _numbers(bounds: list[Any], absent: float) -> NDArray[np.float64]:
    return np.array([absent if b is None else b if type(b) in _PLAIN else value(b) for b in bounds], dtype=float)


class Nlp:
    """Minimise `sense * objective` over `variables`, subject to `lower <= body <= upper` for `constraints`."""

    def __init__(self, groups: list[_Group], known: list[Any], sense: float) -> None:
        """The last group is the objective. The groups' columns are places in `known`."""
        self.sense, used, position = sense, np.zeros(len(known), dtype=bool), np.zeros(len(known), dtype=np.int32)
        for group in groups:
            used[group.columns] = True
        places = np.flatnonzero(used)
        is_fixed = np.array([known[place].fixed for place in places.tolist()], dtype=bool)
        position[np.r_[places[~is_fixed], places[is_fixed]]] = np.arange(len(places))
        self.variables = [known[place] for place in places[~is_fixed].tolist()]
        self._fixed = np.array([value(known[place]) for place in places[is_fixed].tolist()], dtype=float)
        *groups, self._objective = (group._replace(columns=position[group.columns]) for group in groups)
        self._groups: list[_Group] = []
        self.settled: list[Any] = []  # constraints on fixed variables only, which IPOPT must not see
        for table, rows, columns, numbers in groups:
            free = (columns < len(self.variables)).any(axis=1)
            self.settled += [rows[i].component for i in np.flatnonzero(~free)]
            if free.any():
                self._groups.append(_Group(table, list(compress(rows, np.ravel(free))), columns[free], numbers[free]))
        ordered = [row for group in self._groups for row in group.rows]
        self.constraints = [row.component for row in ordered]
        self.lower = _numbers([row.lower for row in ordered], -np.inf)
        self.upper = _numbers([row.upper for row in ordered], np.inf)
        bounds = [variable.bounds for variable in self.variables]
        self.variable_lower = _numbers([low for low, _ in bounds], -np.inf)
        self.variable_upper = _numbers([high for _, high in bounds], np.inf)
        self.start = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)

    def cost(self, x: Array) -> float:
        return self.sense * float(self._objective.call(self._objective.table.value, np.r_[x, self._fixed])[0])

    def bodies(self, x: Array) -> Array:
        point = np.r_[x, self._fixed]
        return np.concatenate([np.empty(0), *(group.call(group.table.value, point) for group in self._groups)])

    def gradient(self, x: Array) -> Array:
        return self.sense * self._slopes([self._objective], x).toarray()[0]

    def jacobian(self, x: Array | None = None) -> sparse.csr_array:
        """Of the constraints; by default at the variables' present values."""
        return self._slopes(self._groups, self.start if x is None else x)

    def _slopes(self, groups: list[_Group], x: Array) -> sparse.csr_array:
        point, nothing = np.r_[x, self._fixed], np.empty(0, np.int32)
        entries = np.concatenate([np.empty(0), *(group.call(group.table.gradient, point) for group in groups)])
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
            if len(group.table.hessian_pairs[0]):
                entries.append(group.call(group.table.hessian, point, own))
                pairs.append(np.array([group.columns[:, slots].ravel() for slots in group.table.hessian_pairs]))
        both = np.concatenate(pairs, axis=1)
        rows, columns = both.min(axis=0), both.max(axis=0)
        free = columns < len(x)
        return sparse.csc_array((np.concatenate(entries)[free], (rows[free], columns[free])), shape=(len(x), len(x)))
