"""Algorithm 1 of Pozzi et al.: the horizon block by block. One block is the whole horizon."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..data.series import Array
from ..models import SolverReport
from ..models.progress import Progress
from ..models.quantity import PLATING
from ..solvers import SolveError
from .description import on_finest_model
from .objective import Objective
from .options import DesignOptions
from .polish import Assessment, assess, polish
from .problem import Problem
from .result import Block
from .robust import make_robust, uncertainty_of
from .search import search

_PYOMO_ATTEMPTS = 3
_AGREEMENT = 0.018  # between the criteria of Pyomo.DoE and of the stepper


@dataclass
class Plan:
    """A design as far as it has got."""

    held: Array = field(default_factory=lambda: np.empty(0))  # the C-rate of each hold
    blocks: list[Block] = field(default_factory=list)
    expected: float = np.inf
    # How the unchecked design did on the P2D: beyond its voltage limits, and its plating margin.
    voltage_excess: float = -np.inf
    plating_margin: float = np.inf
    backed_off: bool = False
    fallback: str | None = None  # why Pyomo.DoE's result could not be used


def plan_blocks(
    problem: Problem,
    options: DesignOptions,
    engine: str,
    progress: Progress,
    start: Array | None = None,
    refine: bool = True,
) -> Plan:
    """With a `start`, there is no search. It is changed only to `refine` it, or to keep a limit."""
    plan, rng = Plan(), np.random.default_rng(options.seed)
    stops = np.linspace(0, len(problem.holds), options.blocks + 1).round().astype(int)[1:].tolist()
    for number, stop in enumerate(stops, start=1):
        suffix = f", block {number} of {len(stops)}" if len(stops) > 1 else ""
        objective = Objective(problem, plan.held, stop)
        progress(f"Searching{suffix}", 0.0)
        if start is None:
            assessment = polish(objective, search(objective, rng, partial(progress, f"Searching{suffix}")))
        else:
            given = assess(objective, start[len(plan.held) : stop])
            assessment = given if given.feasible and not refine else polish(objective, given.free)
        if options.robust:
            progress(f"Allowing for other cells{suffix}", None)
            assessment = make_robust(objective, assessment, uncertainty_of(problem, options.uncertainty))
        if options.check_model:
            progress(f"Checking on the P2D{suffix}", None)
            assessment = _checked_on_p2d(objective, assessment, options.min_plating_margin, plan)
        block = Block(
            objective.count * problem.step,
            SolverReport("search", "feasible", objective.evaluations),
            assessment.size,
            None,
        )
        if engine == "pyomo" and plan.fallback is None:
            progress(f"Pyomo.DoE{suffix}", None)
            try:
                assessment, block = _finished_by_pyomo(objective, assessment, options.solver)
            except SolveError as error:
                if options.engine == "pyomo":
                    raise
                plan.fallback = error.cause
        plan.held, plan.expected = np.r_[plan.held, assessment.free], assessment.size
        plan.blocks.append(block)
    return plan


def _checked_on_p2d(objective: Objective, assessment: Assessment, least_margin: float, plan: Plan) -> Assessment:
    problem = objective.problem
    excess, margin = on_finest_model(problem, np.r_[objective.before, assessment.free])
    plan.voltage_excess, plan.plating_margin = max(plan.voltage_excess, excess), min(plan.plating_margin, margin)
    objective.lower[objective.first_step :, objective.limited.index(PLATING.name)] = least_margin
    objective.add(problem.values, 0.0, problem.finest_model)
    checked = assess(objective, assessment.free)
    plan.backed_off |= not checked.feasible
    return checked if checked.feasible else polish(objective, assessment.free)


def _finished_by_pyomo(objective: Objective, start: Assessment, solver: str) -> tuple[Assessment, Block]:
    from .pyomo_doe import run_block  # Pyomo.DoE takes a second to import

    assessment = start
    for attempt in range(1, _PYOMO_ATTEMPTS + 1):
        outcome = run_block(objective, assessment, solver)
        assessment = assess(objective, outcome.free)
        if assessment.feasible and (abs(outcome.size / assessment.size - 1) < _AGREEMENT or attempt == _PYOMO_ATTEMPTS):
            last = outcome.solves[-1]
            report = SolverReport(solver, last.status, last.iterations)
            kept, end = min(assessment, start, key=lambda one: one.size), objective.count * objective.problem.step
            return kept, Block(end, report, kept.size, outcome.size, start.size, assessment.size)
        # Its mesh is coarser, and it has moved so far that the difference has changed.
        assessment = assessment if assessment.feasible else polish(objective, outcome.free)
    raise SolveError("Pyomo.DoE's design breaks a limit when simulated on the full mesh", "try --engine reduced")
