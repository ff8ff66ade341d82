"""One solve of the benchmark, and the row that it gives."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...data.series import Array
from ..inspection.problems import Problem, decisions, pose, reduced_solution, tuned_options
from ..workers.isolation import Outcome, run_isolated

CONDENSED = "bundled-condensed"
TUNED = "tuned"
_PREPARATION_LIMIT = 900.0  # s, for the work before and after a solve, which is the same for every solver


@dataclass(frozen=True)
class Case:
    problem: Problem
    start: str
    solver: str
    option_set: str
    options: Mapping[str, Any]  # besides the tuned ones, if it is that set


@dataclass(frozen=True)
class Row:
    """A line of results.csv; docs/bench.md explains each column. What was not reached or not reported is None."""

    problem: str
    start: str
    solver: str
    options: str
    status: str
    variables: int | None = None
    constraints: int | None = None
    iterations: int | None = None
    objective: float | None = None
    violation: float | None = None
    build_s: float | None = None
    translation_s: float | None = None
    solve_s: float | None = None
    peak_memory_mb: float | None = None
    message: str = ""

    @property
    def solved(self) -> bool:
        return self.status == "optimal"

    @property
    def total_s(self) -> float | None:
        """Translation and solve: what the choice of solver costs."""
        return None if self.solve_s is None else self.solve_s + (self.translation_s or 0.0)


def prepare(problem: Problem) -> Outcome:
    """The reduced engine's answer, as the fact `solution`."""
    return run_isolated(partial(_prepared, problem), [_PREPARATION_LIMIT])


def run_case(case: Case, solution: Array, time_limit: float) -> Row:
    outcome = run_isolated(partial(_solved, case, solution), [_PREPARATION_LIMIT, time_limit, _PREPARATION_LIMIT])
    facts = {name: fact for name, fact in outcome.facts.items() if name != "error"}
    if outcome.ending != "done":
        facts |= {"status": outcome.ending, "message": outcome.message}
    return row_of(case, peak_memory_mb=outcome.peak_memory, **facts)


def row_of(case: Case, **facts: Any) -> Row:
    return Row(case.problem.name, case.start, case.solver, case.option_set, **facts)


def _prepared(problem: Problem) -> Iterator[dict[str, Any]]:
    yield {"solution": reduced_solution(problem)}


def _solved(case: Case, solution: Array) -> Iterator[dict[str, Any]]:
    import pyomo.environ as pyo
    from pyomo.util.vars_from_expressions import get_vars_from_components

    from ...solvers.selection import BUNDLED, open_solver

    # Imports are no part of the build time.
    if case.problem.kind == "design":
        from ...doe import pyomo_doe  # noqa: F401
    elif case.problem.kind == "fit":
        from ...estimation import pyomo_parmest  # noqa: F401
    began = time.perf_counter()
    m = pose(case.problem, case.start, solution)
    built = time.perf_counter() - began
    rows = list(m.component_data_objects(pyo.Constraint, active=True))
    variables = list(get_vars_from_components(m, (pyo.Constraint, pyo.Objective), include_fixed=False, active=True))
    tuned = tuned_options(case.problem, case.start, m) if case.option_set == TUNED else {}
    solver = open_solver(BUNDLED, tuned, decisions) if case.solver == CONDENSED else open_solver(case.solver, tuned)
    solver.options.update(case.options)
    yield {"variables": len(variables), "constraints": len(rows), "build_s": built}

    results = solver.solve(m, load_solutions=False)
    solve = solver.solves[-1]
    said = results.solver.message
    yield {
        "status": solve.status,
        "iterations": solve.iterations,
        "translation_s": solve.translation_time,
        "solve_s": solve.time,
        "message": said.replace("\\x3a", ":") if isinstance(said, str) else "",
    }

    if not len(results.solution) or results.solver.status == pyo.SolverStatus.error:
        yield {}
        return
    m.solutions.load_from(results)
    objective = next(m.component_data_objects(pyo.Objective, active=True), None)
    try:
        yield {"objective": None if objective is None else float(objective()), "violation": _violation(rows, variables)}
    except (ArithmeticError, TypeError, ValueError):  # a failed solve may end where the equations are undefined
        yield {}


def _violation(rows: list[Any], variables: list[Any]) -> float:
    """By Pyomo's arithmetic and without scaling, so that it is the same measure for every solver."""
    levels = [*((row, row()) for row in rows), *((variable, variable.value) for variable in variables)]
    worst = 0.0
    for component, level in levels:
        low, high = component.lb, component.ub
        worst = max(worst, 0.0 if low is None else low - level, 0.0 if high is None else level - high)
    return float(worst)
