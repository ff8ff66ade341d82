"""The one rule for equations: the most physical candidate, unless the data speak strongly for a simpler one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.progress import Progress
from ...models.quantity import TEMPERATURE, VOLTAGE
from ..optimise.state import SearchState
from .empirical_bayes import discrepancies, with_best_hyperparameters

_STAGE = "Comparing simpler models"
_GAIN = 2.0  # of chi-square, a third of what decides
_MOST = 12  # simulations


def best_supported(states: Sequence[SearchState], progress: Progress) -> SearchState:
    """Of these, the most physical first, and of each without heating. One that cannot follow a run is out."""
    states = [state.reweighted() for state in states]
    following = [state for state in states if not state.notes]
    if not following:
        return states[0]
    # Marginal likelihoods compare only under the same weights.
    closest = min(following, key=lambda state: discrepancies(state)[VOLTAGE.name]).problem
    states = [replace(s, problem=replace(s.problem, runs=closest.runs, errors=closest.errors)) for s in following]
    strong = states[0].candidate.request.assumptions.selection.strong_evidence
    heated = len(states)
    if _may_be_isothermal(states[0]):
        states += [state.under(replace(state.candidate, ruled_out=("heat",))).feasible() for state in states]
    if len(states) == 1:
        return states[0]

    def score(place: int) -> float:
        state = states[place]
        if state.notes:
            return np.inf
        deviance = with_best_hyperparameters(state, state.candidate.request.selects_effects)[1]
        return deviance + (strong if place else 0.0)

    scores = [score(place) for place in range(len(states))]
    # Those without heating are not at their optimum yet. The linearised score says which of them deserve a search.
    for place in [place for place in range(heated, len(states)) if scores[place] < min(scores[:heated]) + strong / 2]:
        states[place] = states[place].minimised(_STAGE, progress, _GAIN, _MOST)
        scores[place] = score(place)
    return states[int(np.argmin(scores))]


def _may_be_isothermal(state: SearchState) -> bool:
    """Not if the log shows a temperature, the cell file has heating, or the activation energies are needed."""
    request = state.candidate.request
    return (
        request.selects_effects
        and "heat" in request.effects
        and "heat" not in state.candidate.model.effects
        and not any(TEMPERATURE.name in run.noise for run in state.runs)
        and len({conditions.temperature for _, conditions in request.runs}) == 1
    )
