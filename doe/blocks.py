"""Algorithm 1 of Pozzi et al.: the horizon block by block. One block is the whole horizon."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..data.series import Array
from ..models import SolverReport
from ..models.cell_model import WATCHED
from ..models.knowledge import Progress
from ..solvers import SolveError
from .landscape import Landscape
from .options import DesignOptions
from .polish import Verdict, judge, polish
from .problem import Problem
from .result import Block
from .robust import make_robust, uncertainty_of
from .search import search

PLATING = WATCHED.index("plating margin")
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


def plan_blocks(problem: Problem, options: DesignOptions, engine: str, progress: Progress) -> Plan:
    plan, rng = Plan(), np.random.default_rng(options.seed)
    stops = np.linspace(0, len(problem.holds), options.blocks + 1).round().astype(int)[1:].tolist()
    for number, stop in enumerate(stops, start=1):
        suffix = f", block {number} of {len(stops)}" if len(stops) > 1 else ""
        landscape = Landscape(problem, plan.held, stop)
        progress(f"Searching{suffix}", 0.0)
        free = search(landscape, rng, partial(progress, f"Searching{suffix}"))
        verdict = polish(landscape, free)
        if options.robust:
            progress(f"Allowing for other cells{suffix}", None)
            verdict = make_robust(landscape, verdict, uncertainty_of(problem, options.uncertainty))
        if options.check_model:
            progress(f"Checking on the P2D{suffix}", None)
            verdict = _checked_on_p2d(landscape, verdict, options.min_plating_margin, plan)
        block = Block(
            landscape.count * problem.step,
            SolverReport("search", "feasible", landscape.evaluations),
            verdict.size,
            None,
        )
        if engine == "pyomo" and plan.fallback is None:
            progress(f"Pyomo.DoE{suffix}", None)
            try:
                verdict, block = _finished_by_pyomo(landscape, verdict, options.solver)
            except SolveError as error:
                if options.engine == "pyomo":
                    raise
                plan.fallback = str(error).split(";")[0]
        plan.held, plan.expected = np.r_[plan.held, verdict.free], verdict.size
        plan.blocks.append(block)
    return plan


def _checked_on_p2d(landscape: Landscape, verdict: Verdict, least_margin: float, plan: Plan) -> Verdict:
    problem = landscape.problem
    response = problem.p2d.respond(landscape.protocol(verdict.free), problem.values)
    voltage = response.voltage[1:]
    excess = np.maximum(voltage - problem.upper[0], problem.lower[0] - voltage).max(initial=-np.inf)
    plan.voltage_excess = max(plan.voltage_excess, float(excess))
    plan.plating_margin = min(plan.plating_margin, float(response.least[:, PLATING].min()))
    landscape.lower[landscape.first_step :, PLATING] = least_margin
    landscape.add(problem.values, 0.0, problem.p2d)
    checked = judge(landscape, verdict.free)
    plan.backed_off |= not checked.feasible
    return checked if checked.feasible else polish(landscape, verdict.free)


def _finished_by_pyomo(landscape: Landscape, verdict: Verdict, solver: str) -> tuple[Verdict, Block]:
    from .pyomo_doe import run_block  # Pyomo.DoE takes a second to import

    for attempt in range(1, _PYOMO_ATTEMPTS + 1):
        outcome = run_block(landscape, verdict, solver)
        verdict = judge(landscape, outcome.free)
        if verdict.feasible and (abs(outcome.size / verdict.size - 1) < _AGREEMENT or attempt == _PYOMO_ATTEMPTS):
            last = outcome.solves[-1]
            report = SolverReport(solver, last.status, last.iterations)
            return verdict, Block(landscape.count * landscape.problem.step, report, verdict.size, outcome.size)
        # Its mesh is coarser, and it has moved so far that the difference has changed.
        verdict = verdict if verdict.feasible else polish(landscape, outcome.free)
    raise SolveError("Pyomo.DoE's design breaks a limit when simulated on the full mesh; try --engine reduced.")
