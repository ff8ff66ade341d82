"""The shortest test that reaches a target."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..data import InputError
from ..models.progress import Progress
from .options import DesignOptions

Found = TypeVar("Found")


def trying(progress: Progress, duration: float) -> Progress:
    return lambda stage, done: progress(f"{duration:g} s: {stage}", done)


@dataclass(frozen=True)
class Bracket(Generic[Found]):
    """`attempt` designs a test of so many steps, and gives it with its largest deviation."""

    attempt: Callable[[int], tuple[Found, float]]
    obstacle: Callable[[Found], str]  # a remedy, where even the longest test falls short
    first: int = 100  # steps
    power: float = 1.0  # by rule of thumb, the duration that is needed goes as the deviation to this power
    tolerance: float = 0.03
    trials: int = 8

    def shortest(self, options: DesignOptions, target: float) -> Found:
        fewest, most = options.blocks * options.steps_per_hold, options.step_count()
        too_short, enough, count = fewest - 1, None, int(np.clip(self.first, fewest, most))
        for trial in range(1, 4 * self.trials):
            found, reached = self.attempt(count)
            if reached <= target:
                enough, most = found, count
            elif count == most:
                break
            else:
                too_short = count
            if enough and (most - too_short <= max(1, self.tolerance * most) or trial >= self.trials):
                break
            change = float(np.clip(reached / target, 0.3 ** (1 / self.power), 4.0)) ** self.power
            guess, room = count * change * (1.0 if enough else 1.05), (most - too_short) // 5 if enough else 0
            count = int(np.clip(round(guess), too_short + max(room, 1), most - max(room, 1) if enough else most))
        if enough is None:
            raise InputError(
                f"Even {most * options.step:g} s reaches a deviation of only {reached:.3g}, not {target:g}",
                self.obstacle(found),
            )
        return enough
