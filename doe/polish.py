"""From the surrogate's optimum to a design that the exact models accept.

Each round simulates the design, shifts the surrogate by what it missed, and solves again nearby.
"""

from dataclasses import dataclass

import numpy as np

from ..data.series import Array
from ..models.cell_model import WATCHED, Response
from ..solvers import SolveError
from .landscape import MARGIN, SOFTNESS, Landscape

_ROUNDS = 10
_EVALUATIONS = 150
_RETREATS = (0.995, 0.98, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2)
_RETURN = 1e-6  # how closely a design returns to its state of charge


@dataclass(frozen=True, eq=False)
class Verdict:
    """A design as the exact models see it."""

    free: Array
    size: float  # the expected criterion, with the weak prior
    slack: Array  # side (lower, upper), step, limited quantity: the least over all scenarios
    drift: float  # how far the surrogate was off, in units of SOFTNESS

    @property
    def excess(self) -> float:
        return float(np.max(-self.slack / SOFTNESS))

    @property
    def feasible(self) -> bool:
        return self.excess <= 0


def slack(landscape: Landscape, free: Array, response: Response) -> Array:
    """How far inside each limit a response stays. Steps that the model did not reach are infinitely far outside."""
    reached, soc = len(response.least[1:]), landscape.problem.soc(landscape.per_step(free))
    room = np.full((2, *landscape.lower.shape), -np.inf)
    room[0, :reached] = np.column_stack([response.least[1:], soc[:reached]]) - landscape.lower[:reached]
    room[1, :reached] = landscape.upper[:reached] - np.column_stack([response.greatest[1:], soc[:reached]])
    return room + np.where(landscape.lower == landscape.upper, _RETURN, 0.0)


def judge(landscape: Landscape, free: Array) -> Verdict:
    """Simulate every scenario, and give its surrogate the defect."""
    problem, protocol, c_rates = landscape.problem, landscape.protocol(free), landscape.per_step(free)
    size, slacks, drift = 0.0, [], 0.0
    for scenario in landscape.scenarios:
        response = scenario.model.respond(protocol, scenario.values, problem.names if scenario.weight else ())
        slacks.append(slack(landscape, free, response))
        if response.failure is not None:
            size = np.inf
            continue
        watched, sensitivities = scenario.surrogate(c_rates)
        low, high = (np.pad(np.nan_to_num(side[1:] - watched), [(0, 0), (0, 1)]) for side in response.extremes)
        drift = max(drift, float(np.abs((low - scenario.defect[0]) / SOFTNESS).max()))
        scenario.defect = (low, high, response.sensitivities[1:] - sensitivities)
        if scenario.weight:
            scaled = response.sensitivities[1:] / problem.noise
            size += scenario.weight * problem.criterion(landscape.prior + scaled.T @ scaled)
    return Verdict(free, size, np.min(slacks, axis=0), drift)


def polish(landscape: Landscape, free: Array) -> Verdict:
    """A local optimum near `free` that keeps every limit in every scenario's own model."""
    verdicts: list[Verdict] = []
    bounds, radius = landscape.bounds, float(np.ptp(landscape.bounds))
    for _ in range(_ROUNDS):
        verdict = judge(landscape, _balanced(landscape, landscape.settle(free, _EVALUATIONS, bounds)))
        if np.isinf(verdict.excess):  # a model broke down, so there is no defect to learn from: go back a little
            free = 0.85 * verdict.free
            landscape.bounds = bounds = 0.85 * landscape.bounds
            continue
        verdicts.append(verdict)
        if verdict.feasible and (verdict.drift < MARGIN or len(verdicts) > 2):
            break
        # The defect holds only nearby; but the radius must leave room to get back inside the limits.
        free, radius = verdict.free, max(radius / 4, 4 * verdict.excess)
        bounds = np.clip(free[:, None] + [-radius, radius], landscape.bounds[:, :1], landscape.bounds[:, 1:])
    feasible = [verdict for verdict in verdicts if verdict.feasible]
    return min(feasible, key=lambda verdict: verdict.size) if feasible else _retreat(landscape, verdict)


def _balanced(landscape: Landscape, free: Array) -> Array:
    """Remove what the solver's tolerance has left of the net charge, where the design must return to its start."""
    if not landscape.problem.return_to_start or landscape.stop < len(landscape.problem.holds):
        return free
    surplus = landscape.per_step(free).sum()
    room = landscape.bounds[:, int(surplus < 0)] - free
    capacity = room @ landscape.holds
    return free - surplus / capacity * room if abs(capacity) > abs(surplus) else free


def _retreat(landscape: Landscape, last: Verdict) -> Verdict:
    for factor in _RETREATS:
        verdict = judge(landscape, _balanced(landscape, factor * last.free))
        if verdict.feasible:
            return verdict
    _, step, quantity = np.unravel_index(np.argmin(last.slack / SOFTNESS), last.slack.shape)
    raise SolveError(
        f"No design was found that keeps the {(*WATCHED, 'state of charge')[quantity]} within its limits "
        f"(at {(step + 1) * landscape.problem.step:g} s); widen the limits, or start at another --soc."
    )
