"""Which parameters the data determine, and which of them cancel each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.series import Array
from ..models import Prior
from .covariance import Linearisation

_MEMBER = 0.1  # the least part in a cancellation for which a parameter is named


@dataclass(frozen=True)
class Identifiability:
    """What the data can tell of the parameters that were asked for.

    Attributes
    ----------
    ranking
        By what each adds to those before it, most first.
    confounded
        Groups whose effects cannot be told apart.
    largest_subset
        The most scales found that can be estimated together, the others being known.
    """

    ranking: tuple[str, ...]
    confounded: tuple[tuple[str, ...], ...]
    largest_subset: tuple[str, ...]


def identifiability(fit: Linearisation, names: Sequence[str]) -> Identifiability:
    """Of `names`, with the fit's other unknowns still unknown."""
    parameters = fit.problem.parameters
    places = [parameters.names.index(name) for name in names]
    units = np.outer(*[parameters.units(fit.point)[places]] * 2)
    if len(places) < len(parameters):
        curvature = scatter = Prior(parameters.names, fit.curvature, {}).about(names) * units
    else:
        curvature, scatter = (matrix[np.ix_(places, places)] * units for matrix in (fit.curvature, fit.scatter))
    order, estimates = _pivots(curvature), fit.estimates()
    # The directions are the data's own; their deviations are for the noise as it is.
    strengths, directions = np.linalg.eigh(curvature)
    along = np.einsum("id,ij,jd->d", directions, scatter, directions)
    with np.errstate(all="ignore"):
        weak = (strengths < 1e-12 * strengths[-1]) | ~(np.sqrt(np.abs(along)) / strengths < np.log(2) / 2)
    # Along a weak direction the members' effects on the voltage cancel.
    effects = np.abs(directions.T[weak]) * np.sqrt(curvature.diagonal())
    unknown = np.array([not estimates[name].identifiable for name in names])
    groups = [tuple(np.array(names)[unknown & (effect > _MEMBER * effect.max())].tolist()) for effect in effects]
    scales = [places[index] for index in order if not parameters[names[index]].per_run]
    return Identifiability(
        tuple(names[index] for index in order),
        tuple(dict.fromkeys(group for group in groups if len(group) > 1)),
        tuple(parameters.names[place] for place in sorted(_largest_subset(fit, scales))),
    )


def _pivots(curvature: Array) -> list[int]:
    """The order in which Cholesky's factorisation with pivoting takes the columns."""
    order, rest = list[int](), curvature.copy()
    for _ in rest:
        order.append(best := max((i for i in range(len(rest)) if i not in order), key=lambda i: rest[i, i]))
        if rest[best, best] > 0:
            rest -= np.outer(rest[best], rest[best]) / rest[best, best]
    return order


def _largest_subset(fit: Linearisation, ranked: list[int]) -> list[int]:
    """Grow a subset in the order of the pivots; or drop the worst until the rest are determined, and grow that."""
    others, units = [place for place in range(len(fit.point)) if place not in ranked], fit.problem.parameters.units
    size = units(fit.point)

    def assess(subset: list[int]) -> tuple[bool, Array]:
        variances = fit.covariance([*subset, *others]).diagonal()[: len(subset)]
        usable = all(fit.estimate(*pair).identifiable for pair in zip(subset, variances, strict=True))
        return usable, variances / size[subset] ** 2

    def grown(subset: list[int]) -> list[int]:
        for place in ranked:
            if place not in subset and assess([*subset, place])[0]:
                subset = [*subset, place]
        return subset

    pruned = ranked[::-1]
    while pruned and not (verdict := assess(pruned))[0]:
        del pruned[int(np.argmax(verdict[1]))]
    candidates = [subset for subset in (grown([]), grown(pruned)) if subset]
    return min(candidates, key=lambda subset: (-len(subset), assess(subset)[1].sum()), default=[])
