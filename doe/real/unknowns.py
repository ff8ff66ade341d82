"""What a design for a real cell does not know: the same unknowns, under the same priors, as the fit that follows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data import Cell, Parameter
from ...data.cells.scales.naming import SOC, find_parameter, plausible
from ...data.parameters import ParameterSet
from ...data.priors import Prior
from ...models.effects import physical_prior, run_unknowns, unknowns_of

_PREPARED = 0.02  # deviation of the state of charge of a cell that was brought to the start as the report says


def by_effect(
    cell: Cell, effects: Sequence[str], named: Sequence[Parameter], *, sensed: bool, first: bool
) -> dict[str, list[Parameter]]:
    """Each effect's unknowns, of the cell and of this run, less those that are `named`."""
    shared = unknowns_of(cell, effects, named)
    own = {effect: run_unknowns(cell, effect, sensed=sensed, first=first) for effect in effects}
    return {effect: [*shared[effect], *(p for p in own[effect] if p not in named)] for effect in effects}


def believed(
    cell: Cell, members: Sequence[Parameter], values: Mapping[str, float], known: Prior | None
) -> ParameterSet:
    """The members about `values`: as well as they are `known` from earlier tests, and otherwise from physics."""
    members = [_around(plausible(cell, p), values.get(p.name, p.neutral)) for p in members]
    prior = physical_prior(cell, members, dict(values))
    if known is not None:
        prior = replace(known.over(prior), scales=prior.scales, logarithmic=prior.logarithmic)
    return ParameterSet(tuple(members), prior)


def _around(parameter: Parameter, value: float) -> Parameter:
    return replace(parameter, bounds=(min(parameter.bounds[0], value), max(parameter.bounds[1], value)))


def possible_cells(
    cell: Cell, members: Sequence[Parameter], values: Mapping[str, float], known: Prior | None
) -> ParameterSet:
    """The cells on which the limits must hold. Each begins close to the state of charge that was asked for."""
    start = replace(find_parameter(cell, SOC), spread=_PREPARED, bounds=(0.0, 1.0))
    members = [*(p for p in members if p.name != SOC), start]
    physical, cells = believed(cell, members, values, None), believed(cell, members, values, known)
    # Where earlier tests say nothing, physics still does.
    root = np.linalg.cholesky(physical.information)
    strengths, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, cells.information).T))
    spanned = root @ directions * np.sqrt(np.maximum(strengths, 1.0))
    return replace(cells, prior=replace(physical.prior, information=spanned @ spanned.T))
