"""The IPOPT inside the CasADi wheel, as a Pyomo solver."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from pyomo.common.collections import Bunch
from pyomo.core import Suffix, SymbolMap
from pyomo.opt import SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt.results import Solution

from .callbacks import Callbacks
from .condensed import Answer, Condensed
from .lock import symbolic_work
from .nlp import Nlp, Translator
from .pyomo_private import attach_symbols

Decisions = Callable[[Any], Iterable[Any]]

_OUTCOMES = {
    "Solve_Succeeded": (TerminationCondition.optimal, SolverStatus.ok),
    # IPOPT's word for a solved square problem.
    "Feasible_Point_Found": (TerminationCondition.optimal, SolverStatus.ok),
    "Solved_To_Acceptable_Level": (TerminationCondition.feasible, SolverStatus.warning),
    "Infeasible_Problem_Detected": (TerminationCondition.infeasible, SolverStatus.warning),
    "Diverging_Iterates": (TerminationCondition.unbounded, SolverStatus.warning),
    "Maximum_Iterations_Exceeded": (TerminationCondition.maxIterations, SolverStatus.warning),
    "Maximum_CpuTime_Exceeded": (TerminationCondition.maxTimeLimit, SolverStatus.warning),
    "Maximum_WallTime_Exceeded": (TerminationCondition.maxTimeLimit, SolverStatus.warning),
    "Search_Direction_Becomes_Too_Small": (TerminationCondition.minStepLength, SolverStatus.warning),
    "User_Requested_Stop": (TerminationCondition.userInterrupt, SolverStatus.aborted),
    "Not_Enough_Degrees_Of_Freedom": (TerminationCondition.invalidProblem, SolverStatus.error),
    "Invalid_Problem_Definition": (TerminationCondition.invalidProblem, SolverStatus.error),
}
_FAILURE = (TerminationCondition.solverFailure, SolverStatus.error)
_FEASIBILITY = 1e-8  # IPOPT's own default tolerance, for the rows that it does not see


@SolverFactory.register("celldoe_ipopt", doc="The IPOPT inside the CasADi wheel")
class BundledIpopt:
    """Solves any smooth Pyomo model or block.

    Results also carry `solver.iterations`, `solver.translation_time` and `solver.time` (s).
    The import suffixes `dual`, `ipopt_zL_out` and `ipopt_zU_out` are filled where the model has them.

    Parameters
    ----------
    options
        IPOPT's own.
    decisions
        `decisions(model)` may name the variables that, once fixed, leave the equalities square. IPOPT then iterates on
        those alone, with the equalities solved at every step: much faster where they are few and the start is good.
    """

    name = "celldoe_ipopt"

    def __init__(self, options: dict[str, Any] | None = None, decisions: Decisions | None = None) -> None:
        self._decisions = decisions
        self.options = Bunch(**(options or {}))
        self._translator = Translator()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._translator = Translator()

    def available(self, exception_flag: bool = False) -> bool:
        return bool(ca.has_nlpsol("ipopt"))

    def license_is_valid(self) -> bool:
        return True

    @symbolic_work()
    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
    ) -> SolverResults:
        """Solve `model`. The last two arguments concern files, of which there are none; they are accepted only."""
        began = time.perf_counter()
        nlp = self._translator.translate(model)
        discrete = next((variable for variable in nlp.variables if not variable.is_continuous()), None)
        if discrete is not None:
            raise ValueError(f"IPOPT takes continuous variables only; fix or relax {discrete.name}.")
        results = SolverResults()
        results.solver.name = self.name
        results.problem.number_of_variables = len(nlp.variables)
        results.problem.number_of_constraints = len(nlp.constraints)
        broken = next((row for row in nlp.settled if min(row.lslack(), row.uslack()) < -_FEASIBILITY), None)
        if broken is not None or not nlp.variables:
            _report(results, "Solve_Succeeded" if broken is None else "Infeasible_Problem_Detected", 0)
            results.solver.translation_time, results.solver.time = time.perf_counter() - began, 0.0
            return results

        chosen = {**self.options, **(options or {}), **({"max_wall_time": float(timelimit)} if timelimit else {})}
        run_ipopt = partial(_run_ipopt, {"sb": "yes", "print_level": 5 if tee else 0, **chosen})
        decisions = self._decision_columns(model, nlp)
        if decisions is None:
            bounds = {"lbx": nlp.variable_lower, "ubx": nlp.variable_upper, "lbg": nlp.lower, "ubg": nlp.upper}
            finish = partial(
                run_ipopt, Callbacks(nlp, len(nlp.start), len(nlp.lower), nlp.start), {"x0": nlp.start, **bounds}
            )
        else:
            finish = partial(Condensed(nlp, decisions).solve, run_ipopt)
        translated = time.perf_counter()
        answer = finish()
        _report(results, answer.outcome, answer.iterations)
        results.solver.translation_time, results.solver.time = translated - began, time.perf_counter() - translated
        if results.solver.status != SolverStatus.error:
            (_load if load_solutions else _attach)(model, nlp, answer, results)
        return results

    def _decision_columns(self, model: Any, nlp: Nlp) -> NDArray[np.int64] | None:
        """Where the free decisions stand, if they are named and the equalities are square in the rest."""
        if self._decisions is None:
            return None
        named = {id(variable) for variable in self._decisions(model)}
        columns = np.flatnonzero([id(variable) in named for variable in nlp.variables])
        equalities = np.count_nonzero(nlp.lower == nlp.upper)
        return columns if 0 < equalities == len(nlp.variables) - len(columns) else None


def _run_ipopt(options: dict[str, Any], callbacks: Callbacks, start_and_bounds: dict) -> Answer:
    # That option belongs to the AMPL interface, which is not in use.
    options = {"honor_original_bounds": "yes", **{k: v for k, v in options.items() if k != "halt_on_ampl_error"}}
    settings = {"ipopt": options, "print_time": False, "show_eval_warnings": False, "no_nlp_grad": True}
    try:
        solver = ca.nlpsol(
            "ipopt", "ipopt", callbacks.problem, {**settings, "calc_lam_p": False, **callbacks.functions}
        )
    except RuntimeError as error:
        raise ValueError(f"IPOPT cannot start: {str(error).splitlines()[-1].split(': ', 1)[-1]}") from error
    answer, statistics = solver(**start_and_bounds), solver.stats()
    if statistics["return_status"] == "NonIpopt_Exception_Thrown":  # how CasADi passes on Ctrl-C
        raise KeyboardInterrupt
    solution = (answer[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    return Answer(statistics["return_status"], statistics.get("iter_count", 0), *solution)


def _report(results: SolverResults, outcome: str, iterations: int) -> None:
    results.solver.termination_condition, results.solver.status = _OUTCOMES.get(outcome, _FAILURE)
    results.solver.message = outcome.replace("_", " ")
    results.solver.iterations = iterations


def _multipliers(model: Any, nlp: Nlp, answer: Answer) -> dict[str, tuple[list[Any], list[float]]]:
    """The multipliers that the model asks for, with Pyomo's sign: the change of the objective with the bound."""
    on_rows, on_bounds = -answer.on_rows, -answer.on_bounds
    offered = {
        "dual": (nlp.constraints, on_rows),
        "ipopt_zL_out": (nlp.variables, np.maximum(on_bounds, 0)),
        "ipopt_zU_out": (nlp.variables, np.minimum(on_bounds, 0)),
    }
    return {
        name: (components, (nlp.sense * values).tolist())
        for name, (components, values) in offered.items()
        if isinstance(model.component(name), Suffix) and model.component(name).import_enabled()
    }


def _load(model: Any, nlp: Nlp, answer: Answer, results: SolverResults) -> None:
    for variable, solved in zip(nlp.variables, answer.x.tolist(), strict=True):
        variable.set_value(solved, skip_validation=True)
    for name, (components, values) in _multipliers(model, nlp, answer).items():
        model.component(name).update(zip(components, values, strict=True))


def _attach(model: Any, nlp: Nlp, answer: Answer, results: SolverResults) -> None:
    """Leave the solution in `results`, for `model.solutions.load_from`."""
    symbols, solution = SymbolMap(), Solution()
    solved = results.solver.termination_condition == TerminationCondition.optimal
    solution.status = SolutionStatus.optimal if solved else SolutionStatus.stoppedByLimit
    for column, (variable, number) in enumerate(zip(nlp.variables, answer.x.tolist(), strict=True)):
        symbols.addSymbol(variable, f"x{column}")
        solution.variable[f"x{column}"] = {"Value": number}
    for name, (components, values) in _multipliers(model, nlp, answer).items():
        for index, (component, number) in enumerate(zip(components, values, strict=True)):
            if name == "dual":
                symbols.addSymbol(component, f"c{index}")
                solution.constraint[f"c{index}"] = {"Dual": number}
            else:
                solution.variable[f"x{index}"][name] = number
    results.solution.insert(solution)
    attach_symbols(results, symbols)
