"""Keeping the limits on every cell within the safety margin, by guarding with the few that come nearest."""

import numpy as np

from ...data.series import Array
from ...models.quantity import PLATING, TEMPERATURE, VOLTAGE
from ...solvers import SolveError
from ..result import Safety
from .governor import Governor, Guard, Safe
from .setting import Setting
from .watch import Watch
from .worst_cells import WorstCell, worst_cells

_ROUNDS = 8
_BROKEN = -0.03  # units of softness (3 mV, 0.3 K), which the clearance from each limit more than covers
_BINDING = 0.15
_SHOWN = (VOLTAGE.name, TEMPERATURE.name, PLATING.name)
_CLOSE = 1.0  # a limit with more slack than this needs no guard
_ALIKE = 0.98  # cosine between two cells' deviations


class Guards:
    """The guards of one design. They change as its profile does."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.worst = setting, list[WorstCell]()
        self._nearest: list[WorstCell] = []  # to each limit at the last look, however far from it
        self._watch = Watch(setting.guarded.coarse(), setting.clear_limits)

    def governor(self, fixed: int = 0, finely: bool = False) -> Governor:
        setting, values = self.setting, self.setting.problem.values
        watch = Watch(setting.guarded, setting.clear_limits) if finely else self._watch
        guards = [Guard(watch, cell.values) for cell in self.worst]
        rested = watch.at_rest(values)
        if finely or not guards:
            guards.append(Guard(watch, values))
        if finely or rested is None or (rested.slack < 0).any():
            guards.append(Guard(Watch(watch.model, setting.limits), values, strict=True))
        return Governor(setting, guards, fixed, finely)

    def secured(self, held: Array, fixed: int = 0, rounds: int = _ROUNDS, fresh: int = 2) -> tuple[Safe, bool]:
        """The profile eased for the present guards and for any worse cell, and whether no worse one is left.

        In the first `fresh` rounds the guards are chosen anew; after them, guards are only added.
        """
        for turn in range(rounds + 1):
            safe = require(self.governor(fixed)(held), self.setting)
            if not self.setting.margin:
                return safe, True
            if turn == rounds:
                break
            found = worst_cells(self.setting, self._watch, safe.held)
            self._nearest = list({cell.limit: cell for cell in reversed(found)}.values())
            breaking = [cell for cell in found if cell.slack < _BROKEN]
            if turn < fresh:
                self.worst = _chosen(found)
            else:
                self.worst += _distinct(breaking)
            if not breaking:
                return safe, True
            # A cell that broke down tells nothing of later steps, so those are tried again in full.
            held = held if turn < fresh - 1 else safe.held
        return safe, False

    def certain(self, held: Array, fixed: int = 0) -> Array:
        """The profile eased until no cell is found that breaks a limit."""
        safe, clear = self.secured(held, fixed, fresh=1)
        if not clear:
            raise SolveError(
                "No design was found that keeps the limits on all likely cells", "lower --safety-margin or --max-c-rate"
            )
        return safe.held

    def binding(self, held: Array) -> list[str]:
        """The limits that a guard comes close to."""
        safe = require((governor := self.governor())(held), self.setting)
        names = [
            name
            for guard, path in zip(governor.guards, safe.paths, strict=True)
            for (name, _), slack in zip(guard.watch.sides, np.min([place.slack for place in path], axis=0), strict=True)
            if slack < _BINDING
        ]
        return list(dict.fromkeys(names))

    def envelope(self, held: Array) -> Safety:
        setting, values = self.setting, self.setting.problem.values
        protocol, model = setting.problem.protocol(held), setting.guarded
        cells = _distinct([*self.worst, *(cell for cell in self._nearest if cell.limit[0] in _SHOWN)])
        guessed, *others = (model.respond(protocol, own) for own in (values, *(cell.values for cell in cells)))
        responses = [guessed.whole(), *(response for response in others if response.failure is None)]
        return Safety(
            margin=setting.margin,
            model=model.name,
            guessed={name: guessed.least[name] for name in _SHOWN if name in guessed.least},
            least={
                name: np.min([r.least[name] for r in responses], axis=0) for name in _SHOWN if name in guessed.least
            },
            greatest={
                name: np.max([r.least[name] for r in responses], axis=0) for name in _SHOWN if name in guessed.least
            },
            binding=tuple(self.binding(held)),
        )


def _chosen(found: list[WorstCell]) -> list[WorstCell]:
    """The worst cell for each limit that is close, and the others that break one."""
    worst = {cell.limit: cell for cell in reversed(found)}
    kept = [cell for cell in found if cell.slack < (_CLOSE if worst[cell.limit] is cell else 0.0)]
    return _distinct(kept or found[:1])


def _distinct(cells: list[WorstCell]) -> list[WorstCell]:
    kept: list[WorstCell] = []
    for cell in cells:
        size = np.linalg.norm(cell.deviations)
        if all(cell.deviations @ other.deviations < _ALIKE * size * np.linalg.norm(other.deviations) for other in kept):
            kept.append(cell)
    return kept


def require(safe: Safe | None, setting: Setting) -> Safe:
    if safe is None:
        low, high = setting.problem.voltage_limits
        raise SolveError(
            f"No design was found that keeps the voltage within {low:g} to {high:g} V and the cell within its other "
            "limits",
            "widen the limits, or start at another --soc",
        )
    return safe
