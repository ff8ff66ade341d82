"""Which parameters the data determine, and which of them cancel each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.series import Array
from ...models import Prior
from .laplace import Intervals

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


def identifiability(intervals: Intervals, names: Sequence[str]) -> Identifiability:
    """Of `names`, marginalised over the fit's other unknowns."""
    posterior = intervals.posterior
    parameters = posterior.problem.parameters
    places = [parameters.names.index(name) for name in names]
    units = parameters.units(posterior.point)[places]
    if len(places) < len(parameters):
        hessian = Prior(parameters.names, posterior.hessian, {}).about(names) * np.outer(units, units)
        score_covariance = hessian
    else:
        hessian = posterior.hessian[np.ix_(places, places)] * np.outer(units, units)
        score_covariance = posterior.score_covariance[np.ix_(places, places)] * np.outer(units, units)
    order = _pivot_order(hessian)
    # The directions are the Hessian's own; their standard deviations are the sandwich's.
    eigenvalues, directions = np.linalg.eigh(hessian)
    score_variances = np.einsum("id,ij,jd->d", directions, score_covariance, directions)
    with np.errstate(all="ignore"):
        stds = np.sqrt(np.abs(score_variances)) / eigenvalues
    weak = (eigenvalues < 1e-12 * eigenvalues[-1]) | ~(stds < np.log(2) / 2)
    # Along a weak direction the members' effects on the voltage cancel.
    effects = np.abs(directions.T[weak]) * np.sqrt(hessian.diagonal())
    undetermined = np.array([not intervals.estimates[name].identifiable for name in names])
    groups = [tuple(np.array(names)[undetermined & (effect > _MEMBER * effect.max())].tolist()) for effect in effects]
    scales = [places[index] for index in order if not parameters[names[index]].per_run]
    return Identifiability(
        tuple(names[index] for index in order),
        tuple(dict.fromkeys(group for group in groups if len(group) > 1)),
        tuple(parameters.names[place] for place in sorted(_largest_subset(intervals, scales))),
    )


def _pivot_order(hessian: Array) -> list[int]:
    """That of Cholesky's factorisation with pivoting, which is the orthogonalisation method of subset selection."""
    order: list[int] = []
    rest = hessian.copy()
    for _ in rest:
        pivot = max((i for i in range(len(rest)) if i not in order), key=lambda i: rest[i, i])
        order.append(pivot)
        if rest[pivot, pivot] > 0:
            rest -= np.outer(rest[pivot], rest[pivot]) / rest[pivot, pivot]
    return order


def _largest_subset(intervals: Intervals, ranked: list[int]) -> list[int]:
    """The better of forward selection in the order of the pivots, and of backward elimination followed by that."""
    posterior = intervals.posterior
    others = [place for place in range(len(posterior.point)) if place not in ranked]
    units = posterior.problem.parameters.units(posterior.point)

    def variances(subset: list[int]) -> Array:
        return posterior.covariance([*subset, *others]).diagonal()[: len(subset)]

    def determined(subset: list[int]) -> bool:
        return all(intervals.estimate(*pair).identifiable for pair in zip(subset, variances(subset), strict=True))

    def relative_variances(subset: list[int]) -> Array:
        return variances(subset) / units[subset] ** 2

    def grown(subset: list[int]) -> list[int]:
        for place in ranked:
            if place not in subset and determined([*subset, place]):
                subset = [*subset, place]
        return subset

    pruned = ranked[::-1]
    while pruned and not determined(pruned):
        del pruned[int(np.argmax(relative_variances(pruned)))]
    subsets = [subset for subset in (grown([]), grown(pruned)) if subset]
    return min(subsets, key=lambda subset: (-len(subset), relative_variances(subset).sum()), default=[])
