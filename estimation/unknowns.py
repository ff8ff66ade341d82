"""The problem of a real cell: what was asked for and what the effects bring, all under physical priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data import Parameter
from ..data.cells import EFFECTS as SWITCHES
from ..data.cells.scales.naming import SOC, plausible
from ..data.parameters import ParameterSet
from ..data.series import Array
from ..models import Prior
from ..models.effects import physical_prior, run_unknowns, shared_unknowns, unknowns_of
from ..models.numerics.cell_model import CellModel
from .initial_state import RealRun
from .least_squares import LeastSquares
from .request import Request


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One account of the cell: a model, the effects that it has, and how large its curves are believed to be."""

    request: Request
    model: CellModel
    effects: tuple[str, ...]
    ruled_out: tuple[str, ...] = ()  # effects that the cell has only as its file says
    widths: Mapping[str, float] = field(default_factory=dict)  # of each curve's prior, by path, over the usual

    @property
    def open_effects(self) -> tuple[str, ...]:
        return tuple(effect for effect in self.effects if effect not in self.ruled_out)

    def problem(self, runs: Sequence[RealRun]) -> LeastSquares:
        request, cell = self.request, self.model.cell
        named = [plausible(cell, p) for p in request.named if not p.per_run]
        shared = [*named, *(p for own in unknowns_of(cell, self.open_effects, named).values() for p in own)]
        # An initial state is as unknown as ever in a cell that has the balance of its file.
        effects = tuple(effect for effect in self.effects if effect in (*self.open_effects, "balance"))
        conditions: dict[str, Parameter] = {}
        for index, run in enumerate(runs):
            given = run.conditions.values()
            asked = [replace(p, value=given.get(p.argument, p.value)) for p in request.named_conditions(index)]
            own = [p.of_run(index, len(runs)) for p in run.unknowns(cell, effects, first=not index)]
            conditions |= {p.name: p for p in (*asked, *own)}
        members = [request.bounded(p, request.known.get(p.name, p.neutral)) for p in (*shared, *conditions.values())]
        physical = physical_prior(cell, members, request.known)
        size = np.array([self.widths.get(p.paths[0], 1.0) if p.shape else 1.0 for p in members])
        physical = replace(physical, information=physical.information / np.outer(size, size))
        parameters = ParameterSet(tuple(members), request.prior_over(members).over(physical))
        stated = [name for run in runs for name in run.values(cell)]
        switched = {*self.model.effects, *self.open_effects, *(p.traits.needs for p in named)}
        model = replace(self.model, effects=tuple(effect for effect in SWITCHES if effect in switched))
        model = model.covering([*parameters.names, *stated])
        outputs = {output.name for output in model.compiled.outputs}
        compared = [replace(run, deviations={k: v for k, v in run.deviations.items() if k in outputs}) for run in runs]
        return LeastSquares(model, tuple(compared), request.known, parameters, 1.0)

    def members(self, problem: LeastSquares, effect: str) -> list[str]:
        """The names of an effect's unknowns in a problem, less those that were asked for."""
        cell, asked = self.model.cell, {p.name for p in self.request.named}
        own = {p.name for p in (*shared_unknowns(cell, effect), *run_unknowns(cell, effect, sensed=True, first=False))}
        return [p.name for p in problem.parameters if p.argument in own and asked.isdisjoint((p.name, p.argument))]

    def pinned_without(self, problem: LeastSquares, effect: str) -> list[str]:
        """The unknowns that go if an effect is ruled out."""
        return [name for name in self.members(problem, effect) if problem.parameters[name].argument != SOC]


def carried(values: Mapping[str, float], problem: LeastSquares) -> Array:
    """The point of these values in another problem. What they lack is at its prior's centre."""
    parameters = problem.parameters
    return np.clip(parameters.point({**parameters.named(parameters.centre), **values}), *parameters.bounds)


def believed(problem: LeastSquares) -> Prior:
    """The prior on a problem's scales."""
    prior, names = problem.parameters.prior, problem.scale_names
    logarithmic = tuple(name for name in names if name in prior.logarithmic)
    return Prior(names, prior.about(names), {name: prior.scales.get(name, 1.0) for name in names}, logarithmic)
