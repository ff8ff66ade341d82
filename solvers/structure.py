"""Sorts the components of a Pyomo DAE model into those of one instant, and refuses what a time-stepper would miss."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from pyomo.core import Block, Constraint, LogicalConstraint, Objective, SOSConstraint, Var, value
from pyomo.dae import DerivativeVar

from .errors import ModelError
from .expressions import Flat, flatten


class Structure(NamedTuple):
    """The variables and equations at the end of the element, and what sets the states at its start."""

    states: list[Any]
    rates: list[Any]
    unknowns: list[Any]  # the rates among them
    equations: list[Any]
    initial_conditions: list[Any]
    first_states: list[Any]  # a fixed one is its own initial condition


class Flattener:
    """Flattens each row and each named expression once."""

    def __init__(self) -> None:
        self._flats: dict[int, Flat] = {}

    def __call__(self, component: Any, row: Any) -> Flat:
        if id(component) not in self._flats:
            try:
                self._flats[id(component)] = flatten(_difference(row) if component is row else component.expr, False)
            except ValueError as error:
                raise ModelError(f"{row.name} uses an operation that cannot be compiled; write it out.") from error
        return self._flats[id(component)]

    def named_within(self, row: Any, known: Container[int]) -> Iterator[Any]:
        """The named expressions that a row is made from, each after its own. The caller adds each `id` to `known`.

        There is no recursion, since a loop in a user's model may nest them to any depth.
        """
        waiting = [(row, iter(self(row, row).variables))]
        while waiting:
            component, leaves = waiting[-1]
            inner = next((leaf for leaf in leaves if id(leaf) not in known and not leaf.is_variable_type()), None)
            if inner is not None:
                waiting.append((inner, iter(self(inner, row).variables)))
                continue
            waiting.pop()
            if waiting:
                yield component


def _difference(row: Any) -> Any:
    return row.body - row.upper if row.expr.nargs() == 3 else row.expr.arg(0) - row.expr.arg(1)


def as_tuple(index: Any) -> tuple:
    return index if isinstance(index, tuple) else (index,)


def structure(model: Any, time_sets: Sequence[Any], given: Sequence[Any], flats: Flattener) -> Structure:
    """`given` are the variables that the caller supplies: the held input and the parameters."""
    time, supplied = time_sets[0], {id(variable) for variable in given}
    _refuse_other_components(model, time)
    variables = list(model.component_objects(Var))
    derivatives = [var for var in variables if isinstance(var, DerivativeVar)]
    histories = {id(var): _histories(var, time_sets) for var in variables}

    def at_end(var: Any) -> list[Any]:
        return [by_time[time.last()] for by_time in (histories[id(var)] or {}).values() if time.last() in by_time]

    for var in derivatives:
        if [id(over) for over in var.get_continuousset_list()] != [id(time)]:
            raise ModelError(f"{var.name} is not a first derivative in time; write it with first derivatives only.")
    rates = [data for var in derivatives for data in at_end(var)]
    states = [rate.parent_component().get_state_var()[rate.index()] for rate in rates]
    first_states = [state.parent_component()[(time.first(), *as_tuple(state.index())[1:])] for state in states]
    for variable in (*states, *rates):
        if variable.fixed:
            raise ModelError(f"{variable.name} is fixed, but belongs to a differential equation; unfix it.")
    known = supplied | {id(state) for state in states}
    unknowns = [v for var in variables for v in at_end(var) if id(v) not in known and not v.fixed]
    for variable in (*states, *unknowns):
        if not variable.is_continuous():
            raise ModelError(f"{variable.name} takes whole numbers only, which cannot be simulated; make it real.")

    roles: dict[int, tuple[float, int]] = {}  # of each free variable: its time, and which history it belongs to
    free = {id(variable) for variable in (*states, *unknowns)}
    for by_time in (by_time for found in histories.values() for by_time in (found or {}).values()):
        last: Any = by_time.get(time.last())
        if id(last) in free:
            for when, variable in by_time.items():
                if when != time.first() and (variable.fixed or variable.bounds != last.bounds):
                    raise ModelError(f"{variable.name} is fixed or bounded unlike {last.name}; treat all times alike.")
                roles[id(variable)] = (when, id(last))

    equations, initial = list[Any](), list[Any]()
    comparison = _Comparison(roles, supplied, flats)
    discretisation = {f"{var.local_name}_disc_eq" for var in derivatives}
    for constraint in model.component_objects(Constraint, active=True):
        if constraint.local_name in discretisation:
            continue
        for row in constraint.values():
            if row.active and not row.equality:
                raise ModelError(f"{row.name} is an inequality, which cannot be simulated; make it a limit or a bound.")
        by_rest = _histories(constraint, time_sets)
        if by_rest is None:
            initial += [row for row in constraint.values() if row.active]
            continue
        times = {*next(iter(constraint.index_set().subsets()))} - {time.first()}
        for by_time in by_rest.values():
            if rows := {when: row for when, row in by_time.items() if row.active}:
                if set(rows) == {time.first()}:
                    initial += rows.values()
                    continue
                if not times <= set(rows) or not comparison.alike(rows):
                    raise ModelError(
                        f"{constraint.name} changes with time other than through the states and the input; "
                        "add a state for the time, with a rate of one, and use that."
                    )
                equations.append(rows[time.last()])
    conditions = len(initial) + sum(state.fixed for state in first_states)
    if len(equations) != len(unknowns) or conditions != len(states):
        raise ModelError(
            f"The model is not square: it has {len(equations)} equations for {len(unknowns)} unknowns at each time, "
            f"and {conditions} initial conditions for {len(states)} states."
        )
    return Structure(states, rates, unknowns, equations, initial, first_states)


def _refuse_other_components(model: Any, time: Any) -> None:
    for kind, remedy in {
        Objective: "is an objective, which a simulation would ignore; deactivate it",
        LogicalConstraint: "is a logical constraint, which cannot be simulated; deactivate it",
        SOSConstraint: "is a special ordered set, which cannot be simulated; deactivate it",
    }.items():
        for component in model.component_data_objects(kind, active=True):
            raise ModelError(f"{component.name} {remedy}.")
    for block in model.component_objects(active=True, descend_into=False):
        if isinstance(block, Block) and any(len(inner.component_map([Var, Constraint])) for inner in _blocks(block)):
            raise ModelError(f"{block.name} is a block within the model; put its components on the model itself.")
    if time.get_discretization_info().get("scheme") != "LAGRANGE-RADAU":
        raise ModelError(f"{time.name} is not discretised by Radau collocation; apply dae.collocation to it.")


def _blocks(block: Any) -> list[Any]:
    return [inner for member in block.values() for inner in member.block_data_objects()]


def _histories(component: Any, time_sets: Sequence[Any]) -> dict[tuple, dict[float, Any]] | None:
    """The members of a component by the rest of their index and by time, or None if it has no time."""
    subsets = list(component.index_set().subsets()) if component.is_indexed() else []
    places = [place for place, subset in enumerate(subsets) if any(subset is other for other in time_sets)]
    if not places:
        return None
    if places != [0]:
        raise ModelError(f"{component.name} must have time as its first index, and only there.")
    found: dict[tuple, dict[float, Any]] = {}
    for index, member in component.items():
        index = as_tuple(index)
        found.setdefault(index[1:], {})[index[0]] = member
    return found


class _Comparison:
    """Tells whether rows are one equation at several times: the same operations, numbers and roles of variables."""

    def __init__(self, roles: dict[int, tuple[float, int]], supplied: set[int], flats: Flattener) -> None:
        self._roles, self._supplied, self._flats = roles, supplied, flats
        self._numbered: dict[Hashable, int] = {}
        self._seen: dict[float, dict[int, Hashable]] = defaultdict(dict)  # what each leaf is, by time and `id`

    def alike(self, rows: dict[float, Any]) -> bool:
        return len({self._row(row, when) for when, row in rows.items()}) == 1

    def _row(self, row: Any, when: float) -> int:
        seen = self._seen[when]
        for named in self._flats.named_within(row, seen):
            seen[id(named)] = ("named", self._expression(named, when, row))
        return self._expression(row, when, row)

    def _expression(self, component: Any, when: float, row: Any) -> int:
        flat = self._flats(component, row)
        seen = self._seen[when]
        leaves = [seen.get(id(node)) or self._variable(node, when, row) for node in flat.variables]
        numbers = [number if number.__class__ is float else value(number) for number in flat.numbers]
        return self._numbered.setdefault((flat.shape, *leaves, *numbers), len(self._numbered))

    def _variable(self, node: Any, when: float, row: Any) -> Hashable:
        found: Hashable
        if id(node) in self._supplied:
            found = ("given", id(node))
        elif id(node) in self._roles and self._roles[id(node)][0] == when:
            found = ("free", self._roles[id(node)][1])
        elif node.fixed:
            found = ("fixed", node.value)
        else:
            raise ModelError(f"{row.name} uses {node.name}, which is neither fixed nor of the same time.")
        self._seen[when][id(node)] = found
        return found
