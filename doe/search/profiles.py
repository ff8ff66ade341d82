"""Random profiles of a few steps: pulse trains to start from, and small changes to a profile."""

from collections.abc import Iterator

import numpy as np

from ...data.series import Array
from ..controls import quantised
from ..problem import DesignProblem


def pulse_trains(problem: DesignProblem, before: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Without end: `before`, and then `count` holds that sweep the state of charge, one way or there and back."""
    charge, discharge = problem.limits.c_rate
    soc = problem.soc(np.r_[0.0, problem.per_step(before)])[-1]
    room = np.array([problem.limits.soc[1] - soc, soc - problem.limits.soc[0]])  # upward and downward
    soc_at_one_c = count * problem.holds[0] * problem.soc_per_step
    odds = np.minimum(room, soc_at_one_c * np.abs(problem.limits.c_rate)) ** 2 + 1e-9
    while True:
        downward = bool(rng.random() * odds.sum() < odds[1])
        one_way = rng.random() < 0.7 and not problem.limits.return_to_start
        turn = count if one_way else round(count * rng.uniform(0.3, 0.7))
        limits = (discharge, charge) if downward else (charge, discharge)
        legs = []
        for length, (along, against) in ((turn, limits), (count - turn, limits[::-1])):
            mean = rng.uniform(0.6, 1.0) * max(room[int(downward)], 0.05) / (soc_at_one_c * max(length, 1) / count)
            legs.append(_cycles(length, mean, along, against, rng))
        yield np.r_[before, quantised(problem, np.concatenate(legs))]


def _cycles(length: int, mean: float, along: float, against: float, rng: np.random.Generator) -> Array:
    """A pulse, a steady current, perhaps a reverse pulse, and a rest, in random order and with about this mean size."""
    period = max(length // int(rng.integers(2, 9)), 3)
    shares = rng.dirichlet([1.5, 6, 1, 1.5]) * [1, 1, rng.random() < 0.7, 1]
    steady = np.clip((mean - shares[0] * abs(along) + shares[2] * abs(against) / 2) / shares[1], 0, abs(along))
    levels = np.array([along, np.sign(along) * steady, against, 0.0])
    order = rng.permutation(4)
    return np.resize(np.repeat(levels[order], np.ceil(period * shares[order]).astype(int)), length)


def mutate(controls: Array, limits: tuple[float, float], rng: np.random.Generator) -> Array:
    """One of ten random changes to a step."""
    count = len(controls)
    mutant = controls.copy()
    edges = np.r_[np.flatnonzero(np.diff(controls, prepend=np.inf)), count]
    index = rng.integers(len(edges) - 1)
    begin, end = edges[index : index + 2]
    length = int(np.exp(rng.uniform(0, np.log(max(count / 12, 2) + 1))))
    some = int(np.exp(rng.uniform(0, np.log(end - begin + 1))))
    anywhere = int(rng.integers(count))
    edge = int(rng.choice(edges))
    extreme = rng.choice([*limits, limits[1], 0.0])
    match rng.integers(10):
        case 0:  # another kind of step
            mutant[begin:end] = extreme if rng.random() < 0.7 else rng.uniform(*limits)
        case 1:  # a stronger or a weaker one
            mutant[begin:end] *= np.exp(rng.normal(0.05, 0.25))
        case 2:  # several of them
            mutant[begin : edges[min(index + rng.integers(2, 12), len(edges) - 1)]] *= np.exp(rng.normal(0.03, 0.1))
        case 3:  # a neighbour takes some of its time
            if rng.random() < 0.5:
                mutant[begin : begin + some] = controls[max(begin - 1, 0)]
            else:
                mutant[end - some : end] = controls[min(end, count - 1)]
        case 4 | 5:  # any other step does
            rest = np.delete(controls, np.s_[begin : begin + some])
            place = min(edge, len(rest) - 1)
            mutant = np.insert(rest, place, np.full(some, rest[place])) if len(rest) else mutant
        case 6:  # a new pulse, at the end of a step or within one
            place = anywhere if rng.random() < 0.4 else max(edge - length * int(rng.integers(2)), 0)
            mutant[place : place + length] = extreme
        case 7:  # it goes elsewhere
            rest = np.delete(controls, np.s_[begin:end])
            mutant = np.insert(rest, edge if edge <= begin else max(edge - (end - begin), begin), controls[begin:end])
        case 8:  # it and its neighbour become one, with the same charge
            last = edges[min(index + 2, len(edges) - 1)]
            mutant[begin:last] = controls[begin:last].mean()
        case _:  # a copy of it and its neighbour
            motif = controls[begin : edges[min(index + 2, len(edges) - 1)]][: count - anywhere]
            mutant[anywhere : anywhere + len(motif)] = motif
    return mutant
