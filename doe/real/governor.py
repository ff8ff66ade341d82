"""Makes any profile safe: each step keeps its length, and has its current eased until every guard keeps the limits."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.cells.scales.naming import SOC
from ...data.series import Array
from .setting import Setting
from .steps import Step, looks, steps_of
from .watch import Place, Watch

_NOTCHES, _LARGEST_NOTCH = (
    40,
    0.05,
)  # a current is a whole number of these parts of its limit, and of at most this C-rate
_ESCAPES = (1.0, 0.4, 0.15, 0.05)  # of the current limits, tried from the last
_AHEAD = 4  # steps that a guard runs at once after it has objected
_BALANCINGS = 8
_BALANCED = 1e-9  # C-rate times rows


@dataclass(frozen=True, eq=False)
class Guard:
    """A cell that stands for all those that come as near to some limit. The guessed cell is a `strict` one."""

    watch: Watch
    values: Mapping[str, float]
    strict: bool = False


@dataclass(frozen=True, eq=False)
class Safe:
    """A profile that the guards can run, with the place of each before each step."""

    held: Array
    steps: list[Step]
    paths: list[list[Place]]


def notch(limit: float) -> float:
    return abs(limit) / max(_NOTCHES, np.ceil(abs(limit) / _LARGEST_NOTCH)) or 1.0


class Governor:
    """A test returns to its start by easing the holds after the first `fixed`. `finely` resolves each step's start."""

    def __init__(self, setting: Setting, guards: Sequence[Guard], fixed: int = 0, finely: bool = False) -> None:
        self.problem, self._fixed, self._finely = setting.problem, fixed, finely
        rested = [(guard, guard.watch.at_rest(guard.values)) for guard in guards]
        self.guards = [guard for guard, place in rested if place]
        self._rested = [place for _, place in rested if place]
        self._borne: dict[Step, int] = {}
        self._order = list(range(len(self.guards)))  # the one that objected last comes first

    def __call__(self, held: Array, like: Safe | None = None) -> Safe | None:
        """None if no current keeps the limits. What a profile has in common with one `like` it is not run again."""
        returning = self.problem.return_to_start and len(held) == len(self.problem.holds)
        for _ in range(_BALANCINGS):
            like = self._governed(self._balanced(held) if returning else held, like)
            if like is None or not returning or np.array_equal(self._balanced(held := like.held), like.held):
                return like
        return None

    def _balanced(self, held: Array) -> Array:
        """With the currents eased in the direction that passes too much charge."""
        problem = self.problem
        charges, free = held * problem.holds[: len(held)], np.arange(len(held)) >= self._fixed
        larger = free & (held * charges.sum() > 0)
        if abs(charges.sum()) < _BALANCED or not larger.any():
            return held
        return np.where(larger, max(1 - charges.sum() / charges[larger].sum(), 0.0) * held, held)

    def _governed(self, held: Array, like: Safe | None) -> Safe | None:
        steps, shared = steps_of(self.problem, held), 0
        while like and shared < min(len(steps), len(like.steps)) and steps[shared] == like.steps[shared]:
            shared += 1
        paths = [path[: shared + 1] for path in like.paths] if like else [[place] for place in self._rested]
        escapes = defaultdict[int, list[float]](lambda: np.outer(_ESCAPES, self.problem.c_rate_limits).ravel().tolist())
        ahead = len(steps)
        while True:
            if (changed := self._keep_charge(steps)) is None:
                number = next((number for number in self._order if len(paths[number]) <= len(steps)), None)
                if number is None:
                    return Safe(np.repeat([s.c_rate for s in steps], [s.holds for s in steps]), steps, paths)
                guard, path = self.guards[number], paths[number]
                tried = steps[len(path) - 1 :][:ahead]
                path += (passed := self._through(guard, path[-1], tried))
                ahead = 4 * ahead if len(passed) == len(tried) else _AHEAD
                if len(passed) == len(tried):
                    continue
                self._order.insert(0, self._order.pop(self._order.index(number)))
                changed = len(path) - 1
                if (eased := self._eased(guard, path[-1], steps[changed])) is None:
                    # It is beyond a limit even at rest, so the gentlest current that brings it inside is looked for.
                    if not escapes[changed]:
                        return None
                    eased = escapes[changed].pop()
                steps[changed] = steps[changed]._replace(c_rate=eased)
            paths = [path[: changed + 1] for path in paths]

    def _keep_charge(self, steps: list[Step]) -> int | None:
        """Ease the first step that takes the state of charge outside its limits, and say which that is."""
        problem, (empty, full) = self.problem, self.problem.soc_limits
        soc = problem.values[SOC]
        for index, (c_rate, _, rows) in enumerate(steps):
            after = soc - problem.soc_per_step * rows * c_rate
            if not empty - 1e-9 <= after <= full + 1e-9:
                most, size = (
                    (soc - (empty if c_rate > 0 else full)) / (problem.soc_per_step * rows),
                    self._notch(c_rate),
                )
                steps[index] = steps[index]._replace(c_rate=float(size * max(np.floor(most / size), 0)) + 0.0)
                return index
            soc = after
        return None

    def _notch(self, c_rate: float) -> float:
        return math.copysign(notch(self.problem.c_rate_limits[int(c_rate > 0)]), c_rate)

    def _eased(self, guard: Guard, place: Place, step: Step) -> float | None:
        """The most whole notches below the step's current that a guard bears: by widening strides, then by halving."""
        size = self._notch(step.c_rate)

        def bears(notches: int) -> bool:
            return bool(self._through(guard, place, [step._replace(c_rate=notches * size)]))

        bad, stride = math.ceil(step.c_rate / size - 1e-9), 1
        # A train of pulses is eased to much the same current each time.
        if (last := self._borne.get(step, bad) + 1) < bad and not bears(last):
            bad = last
        while bad and not bears(good := max(bad - stride, 0)):
            bad, stride = good, 3 * stride
        if not bad:
            return None
        while bad - good > 1:
            middle = (bad + good) // 2
            good, bad = (middle, bad) if bears(middle) else (good, middle)
        self._borne[step] = good
        return good * size + 0.0

    def _through(self, guard: Guard, place: Place, steps: Sequence[Step]) -> list[Place]:
        lengths = [looks(self.problem, step) for step in steps]
        if self._finely:
            ends = [np.cumsum(own) for own in lengths]
            ends = [np.union1d(own, [t for t in (2.0, self.problem.step, 15.0) if t < own[-1]]) for own in ends]
            lengths = [np.diff(own, prepend=0.0) for own in ends]
        return guard.watch.through(place, lengths, [step.c_rate for step in steps], guard.strict)
