"""A profile as a cycler runs it: a few steps of constant current, and the times at which a search looks at them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...data import Protocol
from ...data.series import Array
from ...models.discretisation.mesh import Timeline
from ..problem import Problem

_FEW_ROWS = 40  # in a test this short, every row is looked at
_FIRST = 7.0  # s after a change of the current
_GROWTH = 3.0  # of the time since the change, from one look to the next
_CHARGE = 110.0  # C-rate times seconds between two looks: 3 % of the capacity, half a bump of a potential's curve


class Step(NamedTuple):
    c_rate: float
    holds: int
    rows: int


def steps_of(problem: Problem, held: Array) -> list[Step]:
    """The C-rates of the first holds, with equal neighbours merged."""
    firsts = np.flatnonzero(np.diff(held, prepend=np.inf))
    holds, rows = np.diff(firsts, append=len(held)), np.add.reduceat(problem.holds[: len(held)], firsts)
    return list(map(Step, held[firsts].tolist(), holds.tolist(), rows.tolist()))


def looks(problem: Problem, step: Step) -> Array:
    """The lengths (s) of the time elements of one step: whole rows, and longer as the response settles."""
    if problem.holds.sum() <= _FEW_ROWS:
        return np.full(step.rows, problem.step)
    return _widening(step.c_rate, step.rows, problem.step)


@lru_cache(maxsize=4096)
def _widening(c_rate: float, rows: int, step: float) -> Array:
    longest = max(int(_CHARGE / step / max(abs(c_rate), 1e-9)), 1)
    count = max(round(math.log(rows / math.ceil(_FIRST / step), _GROWTH) + 0.3), 0)
    lengths = np.diff(np.unique(np.ceil(rows * _GROWTH ** -np.arange(count + 1.0) - 1e-9)), prepend=0.0)
    pieces = [np.diff(np.linspace(0, length, math.ceil(length / longest) + 1).round()) for length in lengths]
    return step * np.concatenate(pieces)


def sparse_protocol(problem: Problem, held: Array) -> tuple[Protocol, Timeline]:
    """The profile with a row at each look, and one time element for each row."""
    steps = steps_of(problem, held)
    lengths = [looks(problem, step) for step in steps]
    c_rates = np.repeat([step.c_rate for step in steps], list(map(len, lengths)))
    protocol = Protocol.from_steps(problem.model.cell.one_c * c_rates, np.concatenate(lengths))
    return protocol, Timeline(protocol.time, np.arange(len(protocol.time)))
