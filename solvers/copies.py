"""Cheaper copies of large Pyomo models. Pyomo.DoE clones a model for each scenario, and parmest up to six times."""

from operator import methodcaller
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

_INDEX = methodcaller("index")


class QuicklyCloned(pyo.ConcreteModel):
    """A model whose clones are the usual ones, with the expressions built anew in place of a deep copy."""

    def clone(self, memo: dict | None = None) -> Any:
        copies = {} if memo is None else memo
        holders = [
            holder
            for holder in self.component_data_objects((pyo.Constraint, pyo.Expression, pyo.Objective))
            if _is_operation(holder.expr)
        ]
        copies.update((id(holder.expr), None) for holder in holders)  # which `deepcopy` takes for copied
        for component in self.component_objects((pyo.Var, pyo.Constraint, pyo.Expression)):
            copies.update((id(index), index) for index in map(_INDEX, component.values()) if index.__class__ is tuple)
        clone = super().clone(copies)

        def rebuilt(node: Any) -> Any:
            kind = node.__class__
            if kind is float:
                return node
            if kind is LinearExpression:  # most nodes are the terms of these, which are spared a call
                terms = []
                for term in node.args:
                    if term.__class__ is MonomialTermExpression and (pair := term.args)[0].__class__ is float:
                        terms.append(MonomialTermExpression((pair[0], copies.get(id(pair[1]), pair[1]))))
                    else:
                        terms.append(rebuilt(term))
                return kind(terms)
            if (known := copies.get(id(node))) is not None:
                return known
            if not _is_operation(node):
                return node
            copies[id(node)] = known = node.create_node_with_local_data(tuple(map(rebuilt, node.args)))
            return known

        for holder in holders:
            try:
                expression = rebuilt(holder.expr)
            except RecursionError:  # a loop has nested it deeply, so each part is copied before what holds it
                expression = [rebuilt(node) for node in _inner_first(holder.expr)][-1]
            copies[id(holder)].set_value(expression)
        rebuilt = None  # type: ignore[assignment]  # a cycle, which would keep `copies` until a garbage collection
        return clone


def _is_operation(node: Any) -> bool:
    return hasattr(node, "create_node_with_local_data") and not node.is_named_expression_type()


def _inner_first(expression: Any) -> list[Any]:
    """Its operations, each after its operands."""
    found: dict[int, Any] = {}
    waiting = [expression]
    while waiting:
        inner = [node for node in waiting[-1].args if _is_operation(node) and id(node) not in found]
        if inner:
            waiting += inner
        else:
            node = waiting.pop()
            found[id(node)] = node
    return list(found.values())


def by_reference(model: Any) -> Any:
    """A labelled model that holds all of `model` as a `Reference`, so that its clones share the equations.

    Only one of those clones may be solved, and its solution is then that of `model`. Each has its own copy of the
    unknown parameters, tied to the originals, since parmest finds them by name.
    """
    shell, originals = pyo.ConcreteModel(name=model.name), list(model.unknown_parameters)
    shell.equations, places = pyo.Reference(model), range(len(originals))
    shell.theta = pyo.Var(places, initialize=lambda _, k: originals[k].value)
    shell.same_theta = pyo.Constraint(places, rule=lambda m, k: m.theta[k] == originals[k])
    labels = {name: model.component(name).items() for name in ("experiment_outputs", "measurement_error")}
    for name, pairs in {**labels, "unknown_parameters": [(v, v.value) for v in shell.theta.values()]}.items():
        shell.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
        shell.component(name).update(pairs)
    return shell


def referred_to(model: Any) -> Any:
    """The model that `by_reference` was given; any other is its own."""
    held = model.component("equations")
    return held[None] if held is not None and held.ctype is pyo.Block else model
