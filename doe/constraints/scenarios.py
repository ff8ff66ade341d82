"""A chance constraint by scenarios: a few worst cells stand for all, and are exchanged as the controls change."""

import numpy as np

from ...data.series import Array
from ...models.numerics.cell_model import CellModel
from ...models.numerics.response import Response
from ...solvers import SolveError
from ..problem import ChanceConstraint, DesignProblem, LimitSet
from .governor import Governed, Governor, Scenario
from .limits import ConstraintEvaluator
from .worst_case import WorstCell, distinct, worst_cells

_ROUNDS = 8
# Slacks, in units of softness.
_VIOLATED = -0.03  # 3 mV or 0.3 K, which the clearance from each limit more than covers
_BINDING = 0.15
_INACTIVE = 1.0  # such a limit needs no scenario


class ScenarioSet:
    def __init__(self, problem: DesignProblem, chance: ChanceConstraint) -> None:
        self._problem = problem
        self._chance = chance
        self._tight = problem.limits.tightened(chance.clearances)
        self._coarse = self._evaluator(chance.model.coarse(), self._tight)
        self._worst: list[WorstCell] = []
        self._nearest: list[WorstCell] = []  # to each limit at the last search, however far from it

    def _evaluator(self, model: CellModel, limits: LimitSet) -> ConstraintEvaluator:
        return ConstraintEvaluator(model, limits, self._problem.assumptions.safety.current_tolerance)

    def governor(self, fixed: int = 0, finely: bool = False) -> Governor:
        """For the present scenarios: on the coarse mesh, or `finely` on the full one."""
        guess = self._problem.values
        evaluator = self._evaluator(self._chance.model, self._tight) if finely else self._coarse
        scenarios = [Scenario(evaluator, cell.values) for cell in self._worst]
        if finely or not scenarios:
            scenarios.append(Scenario(evaluator, guess))
        rested = evaluator.at_rest(guess)
        if finely or rested is None or (rested.slack < 0).any():
            scenarios.append(Scenario(self._evaluator(evaluator.model, self._problem.limits), guess, strict=True))
        return Governor(self._problem, scenarios, fixed, finely)

    def govern(self, controls: Array, fixed: int = 0, finely: bool = False) -> Governed:
        if (governed := self.governor(fixed, finely)(controls)) is None:
            low, high = self._problem.limits.voltage
            raise SolveError(
                f"No design was found that keeps the voltage within {low:g} to {high:g} V and the cell within its "
                "other limits",
                "widen the limits, or start at another --soc",
            )
        return governed

    def exchange(self, controls: Array, fixed: int = 0, rounds: int = _ROUNDS, fresh: int = 2) -> tuple[Governed, bool]:
        """The controls derated for the scenarios and for any worse cell, and whether no worse one is left.

        In the first `fresh` rounds the scenarios are chosen anew; after them, scenarios are only added.
        """
        for done in range(rounds + 1):
            governed = self.govern(controls, fixed)
            if not self._chance.radius:
                return governed, True
            if done == rounds:
                break
            found = worst_cells(self._problem, self._chance, self._coarse, governed.controls)
            worst_of = {cell.side: cell for cell in reversed(found)}
            self._nearest = list(worst_of.values())
            violating = [cell for cell in found if cell.slack < _VIOLATED]
            if done < fresh:
                # The worst cell for each limit that is close, and the others that break one.
                kept = [cell for cell in found if cell.slack < (_INACTIVE if worst_of[cell.side] is cell else 0.0)]
                self._worst = distinct(kept or found[:1])
            else:
                self._worst += distinct(violating)
            if not violating:
                return governed, True
            # A cell that broke down tells nothing of later steps, so at first those are tried again in full.
            if done >= fresh - 1:
                controls = governed.controls
        return governed, False

    def enforce(self, controls: Array, fixed: int = 0) -> Array:
        """The controls derated until no cell is found that breaks a limit, and then checked on the full mesh."""
        governed, satisfied = self.exchange(controls, fixed, fresh=1)
        if not satisfied:
            raise SolveError(
                "No design was found that keeps the limits on all likely cells", "lower --safety-margin or --max-c-rate"
            )
        return self.govern(governed.controls, fixed, finely=True).controls

    def binding(self, controls: Array) -> list[str]:
        """The limits that a scenario comes close to."""
        paths = self.govern(controls).paths
        names = [
            side.limit
            for scenario, path in zip(self.governor().scenarios, paths, strict=True)
            for side, slack in zip(scenario.evaluator.sides, np.min([s.slack for s in path], axis=0), strict=True)
            if slack < _BINDING
        ]
        return list(dict.fromkeys(names))

    def responses(self, controls: Array, limits: tuple[str, ...]) -> list[Response]:
        """In every row: the guessed cell, the scenarios, and the cells that come nearest to these limits."""
        protocol = self._problem.protocol(controls)
        model = self._chance.model
        cells = distinct([*self._worst, *(cell for cell in self._nearest if cell.side.limit in limits)])
        others = [model.respond(protocol, cell.values) for cell in cells]
        return [model.respond(protocol, self._problem.values).whole(), *(r for r in others if r.failure is None)]
