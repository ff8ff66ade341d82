"""Empirical Bayes: the widths of the curves' priors, and the effects that the data rule out."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ...data.cells.scales.naming import SOC
from ...models.inference.discrepancy import DiscrepancyErrors
from ...models.progress import Progress
from ..candidate import Candidate
from ..optimise.state import SearchState
from .marginal_likelihood import Evidence, MarginalLikelihood

_WIDTHS = (1.0, 0.5, 2.0, 0.25, 4.0, 0.125, 0.0625)
_ROUNDS = 4
_MOST = 12  # simulations in a round
_ROUGH_GAIN = 1.5  # of chi-square that a round may leave
_FINAL_GAIN = 0.5
_LAST_GAIN = 0.02  # which leaves every estimate within a seventh of a standard deviation of the optimum
_SAME_SIZE = 0.15  # a change of a logarithm that is not worth another round


def with_best_hyperparameters(state: SearchState, may_rule_out: bool) -> tuple[Candidate, float]:
    """The candidate that maximises the marginal likelihood times the hyperprior, and its deviance.

    The curves of an effect that the user has named may widen, but not narrow: that would rule it out by degrees.
    """
    candidate = state.candidate
    request = candidate.request
    assumed = request.assumptions.selection
    likelihood = MarginalLikelihood.of(state.posterior)
    from_user = set(request.beliefs.prior.names)
    curves: dict[str, list[str]] = {}
    for p in state.problem.parameters:
        if p.shape is not None and p.name not in from_user:
            curves.setdefault(p.paths[0], []).append(p.name)

    def evidence(widths: Mapping[str, float], fixed: Collection[str] = ()) -> Evidence:
        factors = {name: widths[path] / candidate.widths.get(path, 1.0) for path in curves for name in curves[path]}
        found = likelihood(factors | dict.fromkeys(fixed, 0.0))
        free = [widths[path] for path in curves if curves[path][0] not in fixed]
        return found._replace(deviance=found.deviance + float(np.sum((np.log(free) / assumed.width_std) ** 2)))

    choices = [width for width in _WIDTHS if request.selects_effects or width >= 1]
    widths = {path: candidate.widths.get(path, 1.0) for path in curves}
    for path in 2 * list(curves):  # two sweeps of coordinate descent
        widths[path] = min(choices, key=lambda width: evidence({**widths, path: width}).deviance)
    ruled_out = list(candidate.ruled_out)
    fixed: list[str] = []
    for effect, members in candidate.unknowns(state.problem.runs).by_effect.items() if may_rule_out else ():
        names = [name for name in members if state.problem.parameters[name].argument != SOC]
        # Heating is in the equations whatever its unknowns are, so only another model can rule it out.
        if effect == "heat" or not names or not from_user.isdisjoint(names):
            continue
        usual = widths | {path: 1.0 for path in curves if curves[path][0] in names}
        with_it = evidence(usual, fixed)
        without = evidence(widths, [*fixed, *names])
        # Its unknowns must also fit no more than they would of noise: a small effect is still an effect.
        of_noise = assumed.noise_gain * (with_it.effective_parameters - without.effective_parameters)
        simpler_wins = without.deviance < with_it.deviance - assumed.strong_evidence
        if simpler_wins and without.chi_square - with_it.chi_square < of_noise:
            ruled_out.append(effect)
            fixed += names
    return replace(candidate, widths=widths, ruled_out=tuple(ruled_out)), evidence(widths, fixed).deviance


def self_consistent(state: SearchState, progress: Progress, rounds: int = _ROUNDS, final: bool = False) -> SearchState:
    """Weights, hyperparameters and optimum in turn, until they agree. Only `final` rounds may rule an effect out."""
    stage = f"Fitting everything on the {state.problem.model.name}"
    may_rule_out = final and state.candidate.request.selects_effects
    for done in range(rounds):
        following = state.reweighted() if state.has_jacobian else state
        if following.has_jacobian:
            following = following.under(with_best_hyperparameters(following, may_rule_out)[0])
        if done and state.converged and _alike(state, following):
            break
        state = following.minimised(stage, progress, _FINAL_GAIN if final else _ROUGH_GAIN, _MOST)
    if not final:
        return state
    if not state.converged:
        state = state.minimised(stage, progress, _FINAL_GAIN, 3 * _MOST)
    # What is converged by the test above stays so, even if the last small gains take too long.
    return replace(state.minimised(stage, progress, _LAST_GAIN, _MOST // 2), converged=state.converged)


def discrepancies(state: SearchState) -> dict[str, float]:
    errors = state.problem.errors
    assert isinstance(errors, DiscrepancyErrors)
    return {output: own.discrepancy for output, own in errors.pooled.items()}


def _alike(one: SearchState, other: SearchState) -> bool:
    ratios = [std / discrepancies(other)[output] for output, std in discrepancies(one).items()]
    ratios += [width / other.candidate.widths.get(path, width) for path, width in one.candidate.widths.items()]
    return one.problem.names == other.problem.names and np.abs(np.log(ratios)).max() < _SAME_SIZE
