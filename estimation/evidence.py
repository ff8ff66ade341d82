"""Which account of a cell the data support, by Laplace's approximation of its evidence.

A deviance here is -2 ln(evidence), up to a constant that accounts share if their rows have the same deviations.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import svdvals

from ..data.series import Array
from .covariance import Linearisation
from .unknowns import Hypothesis

STRONG = 6.0  # a difference of deviances that Kass and Raftery (1995) call strong evidence
_WIDTHS = (1.0, 0.5, 2.0, 0.25, 4.0, 0.125, 0.0625)
_TRUST = 1.0  # deviation of a width's logarithm
_VAGUE = 1e-3  # in the solver's coordinates, the least that any prior is taken to say


class Evidence:
    """For priors that differ from a fit's own in their widths."""

    def __init__(self, fit: Linearisation) -> None:
        problem, units = fit.problem, fit.problem.parameters.units(fit.point)
        slopes, (departure, pull) = problem.slopes(fit.responses) * units, problem.parameters.deviations(fit.point)
        pull, self._names = pull * units, problem.names
        covariance = np.linalg.inv(pull.T @ pull + _VAGUE**2 * np.eye(len(units)))
        at_centre = fit.residuals - slopes @ (covariance @ pull.T @ departure)
        self._root = np.linalg.cholesky((covariance + covariance.T) / 2)
        self._triangle = np.asarray(np.linalg.qr(np.column_stack([slopes, at_centre]), mode="r"))

    def assess(self, factors: Mapping[str, float]) -> tuple[float, float, float]:
        """With some priors this many times as wide: the deviance, the data's part in it, and the unknowns they fix."""
        size: Array = np.array([factors.get(name, 1.0) for name in self._names])
        left, strengths, _ = np.linalg.svd(self._triangle[:, :-1] @ (size[:, None] * self._root), full_matrices=False)
        along, rest = left.T @ self._triangle[:, -1], self._triangle[:, -1] - left @ (left.T @ self._triangle[:, -1])
        kept = 1 / (1 + strengths**2)
        deviance = rest @ rest + along**2 @ kept - np.log(kept).sum()
        return float(deviance), float(rest @ rest + along**2 @ kept**2), float(np.sum(1 - kept))

    def reach(self, names: Collection[str]) -> float:
        """By how much data that these unknowns do not help would speak against them."""
        pinned = np.array([name not in names for name in self._names])
        with_them, without = (self._triangle[:, :-1] @ (size[:, None] * self._root) for size in (pinned | True, pinned))
        return float(np.sum(np.log1p(svdvals(with_them) ** 2)) - np.sum(np.log1p(svdvals(without) ** 2)))


def refined(hypothesis: Hypothesis, fit: Linearisation, may_rule_out: bool) -> tuple[Hypothesis, float]:
    """With the widths of curves that the data support, without effects that they rule out; and its deviance."""
    problem, evidence, fixed = fit.problem, Evidence(fit), set(hypothesis.request.prior.names)
    curves: dict[str, list[str]] = {}
    for p in problem.parameters:
        if p.shape is not None and p.name not in fixed:
            curves.setdefault(p.paths[0], []).append(p.name)

    def assess(widths: Mapping[str, float], pinned: Collection[str] = ()) -> tuple[float, float, float]:
        factors = {name: widths[path] / hypothesis.widths.get(path, 1.0) for path in curves for name in curves[path]}
        deviance, misfit, fixes = evidence.assess(factors | dict.fromkeys(pinned, 0.0))
        doubt = sum((np.log(widths[path]) / _TRUST) ** 2 for path in curves if curves[path][0] not in pinned)
        return deviance + doubt, misfit, fixes

    widths = {path: hypothesis.widths.get(path, 1.0) for path in curves}
    for path in 2 * list(curves):
        widths[path] = min(_WIDTHS, key=lambda width: assess({**widths, path: width})[0])
    ruled_out, pinned = list(hypothesis.ruled_out), list[str]()
    for effect in hypothesis.open_effects if may_rule_out else ():
        names = hypothesis.pinned_without(problem, effect)
        # Heating is in the equations whatever its unknowns are, so only another fit can rule it out.
        if effect == "heat" or not names or not fixed.isdisjoint(names):
            continue
        usual = widths | {path: 1.0 for path in curves if curves[path][0] in names}
        with_it, without = assess(usual, pinned), assess(widths, [*pinned, *names])
        # Its unknowns must also fit no more than they would of noise: a small effect is still an effect.
        if without[0] < with_it[0] - STRONG and without[1] - with_it[1] < 1.5 * (with_it[2] - without[2]):
            ruled_out, pinned = [*ruled_out, effect], [*pinned, *names]
    return replace(hypothesis, widths=widths, ruled_out=tuple(ruled_out)), assess(widths, pinned)[0]
