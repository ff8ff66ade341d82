"""From the predictor's optimum to a design that the exact models accept.

Each round simulates the design, shifts the predictor by what it missed, and solves again nearby.
"""

import logging
from dataclasses import dataclass

import numpy as np

from ..data.series import Array
from ..models.numerics.response import Response
from ..solvers import SolveError
from .objective import MARGIN, Objective

_ROUNDS = 10
_EVALUATIONS = 150
_RETREATS = (0.995, 0.98, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2)
_RETURN = 1e-6  # how closely a design returns to its state of charge

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Assessment:
    """A design as the exact models see it."""

    free: Array
    size: float  # the expected criterion, with the weak prior
    slack: Array  # side (lower, upper), step, limited quantity: the least over all scenarios
    drift: float  # how far the predictor was off, in units of softness
    excess: float  # beyond the limit that is broken worst, likewise

    @property
    def feasible(self) -> bool:
        return self.excess <= 0


def slack(objective: Objective, free: Array, response: Response) -> Array:
    """How far inside each limit a response stays. Steps that the model did not reach are infinitely far outside."""
    least, greatest = objective.problem.extremes(response)
    reached, soc = len(least), objective.problem.soc(objective.per_step(free))
    room = np.full((2, *objective.lower.shape), -np.inf)
    room[0, :reached] = np.column_stack([least, soc[:reached]]) - objective.lower[:reached]
    room[1, :reached] = objective.upper[:reached] - np.column_stack([greatest, soc[:reached]])
    room[np.isnan(room)] = np.inf
    return room + np.where(objective.lower == objective.upper, _RETURN, 0.0)


def assess(objective: Objective, free: Array) -> Assessment:
    """Simulate every scenario, and give its predictor the defect."""
    problem, protocol, c_rates = objective.problem, objective.protocol(free), objective.per_step(free)
    size, slacks, drift = 0.0, [], 0.0
    for scenario in objective.scenarios:
        response = scenario.model.respond(protocol, scenario.values, problem.names if scenario.weight else ())
        slacks.append(slack(objective, free, response))
        if response.failure is not None:
            size = np.inf
            continue
        watched, sensitivities = scenario.predictor(c_rates)
        low, high = (np.pad(np.nan_to_num(side - watched), [(0, 0), (0, 1)]) for side in problem.extremes(response))
        drift = max(drift, float(np.abs((low - scenario.defect[0]) / objective.softness).max()))
        scenario.defect = (low, high, problem.sensitivities(response) - sensitivities if scenario.weight else 0.0)
        if scenario.weight:
            scaled = problem.sensitivities(response) / problem.noise
            size += scenario.weight * problem.criterion(objective.prior + scaled.T @ scaled)
    least = np.min(slacks, axis=0)
    return Assessment(free, size, least, drift, float(np.max(-least / objective.softness)))


def polish(objective: Objective, free: Array) -> Assessment:
    """A local optimum near `free` that keeps every limit in every scenario's own model."""
    assessments: list[Assessment] = []
    bounds, radius = objective.bounds, float(np.ptp(objective.bounds))
    for _ in range(_ROUNDS):
        assessment = assess(objective, _balanced(objective, objective.settle(free, _EVALUATIONS, bounds)))
        logger.info("Polish: criterion %.6g, worst excess over a limit %.3g", assessment.size, assessment.excess)
        if np.isinf(assessment.excess):  # a model broke down, so there is no defect to learn from: go back a little
            free = 0.85 * assessment.free
            objective.bounds = bounds = 0.85 * objective.bounds
            continue
        assessments.append(assessment)
        if assessment.feasible and (assessment.drift < MARGIN or len(assessments) > 2):
            break
        # The defect holds only nearby; but the radius must leave room to get back inside the limits.
        free, radius = assessment.free, max(radius / 4, 4 * assessment.excess)
        bounds = np.clip(free[:, None] + [-radius, radius], objective.bounds[:, :1], objective.bounds[:, 1:])
    feasible = [assessment for assessment in assessments if assessment.feasible]
    return min(feasible, key=lambda assessment: assessment.size) if feasible else _retreat(objective, assessment)


def _balanced(objective: Objective, free: Array) -> Array:
    """Remove what the solver's tolerance has left of the net charge, where the design must return to its start."""
    if not objective.problem.return_to_start or objective.stop < len(objective.problem.holds):
        return free
    surplus = objective.per_step(free).sum()
    room = objective.bounds[:, int(surplus < 0)] - free
    capacity = room @ objective.holds
    return free - surplus / capacity * room if abs(capacity) > abs(surplus) else free


def _retreat(objective: Objective, last: Assessment) -> Assessment:
    for factor in _RETREATS:
        assessment = assess(objective, _balanced(objective, factor * last.free))
        if assessment.feasible:
            return assessment
    _, step, quantity = np.unravel_index(np.argmin(last.slack / objective.softness), last.slack.shape)
    raise SolveError(
        f"No design was found that keeps the {objective.limited[quantity]} within its limits "
        f"(at {(step + 1) * objective.problem.step:g} s)",
        "widen the limits, or start at another --soc",
    )
