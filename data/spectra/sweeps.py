"""Telling apart the sweeps in one table."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..series import Array, forward_filled

Indices = NDArray[np.intp]

SHORTEST = 3  # points
_OTHER_SOC = 0.005
_OTHER_TEMPERATURE = 3.0  # K
_SAME_FREQUENCY = 0.005  # of its logarithm; an instrument repeats a point at nearly the same one


def sweeps(frequency: Array, soc: Array, temperature: Array) -> list[Indices]:
    """A sweep ends where the state jumps, or the frequency turns back. Rows may also be sorted by something else."""
    states = np.column_stack([_clusters(soc, _OTHER_SOC), _clusters(temperature, _OTHER_TEMPERATURE)])
    state = np.unique(states, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(state, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(state[order])) + 1)
    if np.median(list(map(len, groups))) < SHORTEST:  # the state drifts from row to row
        groups = [np.arange(len(frequency))]
    found = []
    for group in groups:
        parts = [group[first:last] for first, last in pairwise([*_turns(np.log(frequency[group])), len(group)])]
        is_shuffled = len(parts) > 3 and np.median(list(map(len, parts))) <= SHORTEST
        found += [group] if is_shuffled else parts
    return sorted(found, key=lambda rows: rows[0])


def _clusters(values: Array, gap: float) -> Indices:
    """A row without a value belongs with the one before, since some tables state it only once."""
    filled = np.nan_to_num(forward_filled(values), nan=-1e9)
    levels = np.unique(filled)
    return np.searchsorted(levels[1:][np.diff(levels) > gap], filled, side="right")


def _turns(logarithms: Array) -> Iterator[int]:
    """Where each monotone part begins."""
    yield 0
    direction = 0.0
    for row, step in enumerate(np.diff(logarithms).tolist(), start=1):
        if abs(step) > _SAME_FREQUENCY:
            if step * direction < 0:
                yield row
            direction = 0.0 if step * direction < 0 else step
