"""Whether parmest finishes a fit, and that finish."""

from dataclasses import replace

from ..data import InputError
from ..models import SolverReport
from ..models.catalogue import relative
from ..models.numerics.cell_model import CellModel
from ..solvers import SolveError
from .ideal import LEAST_WEIGHT
from .least_squares import LeastSquares
from .multifidelity import corrected_run, long_steps
from .result import Finish, root_mean_square
from .solution import Solution

_AUTO_SAMPLES = 2000
_AUTO_ELEMENTS = 1000  # in one run; more take minutes and gigabytes, and change nothing
_WITH_EFFECTS = 0.15  # of a model's limit, since each element then has more equations and a denser border


def _fits_as_it_is(problem: LeastSquares, effects: bool) -> bool:
    return sum(problem.elements) <= problem.model.model.pyomo_elements * (_WITH_EFFECTS if effects else 1)


def _stand_in(model: CellModel) -> CellModel:
    """What parmest gets, corrected, where the problem is too large as it is."""
    return (relative(model, model.model.cheaper) or model).coarse()


def choose_engine(problem: LeastSquares, engine: str, effects: bool) -> tuple[str, str | None]:
    """The engine and, where `auto` falls back, the reason."""
    if engine == "reduced":
        return "reduced", None
    if engine == "pyomo":
        model = _stand_in(problem.model)
        steps = sum(len(long_steps(model, run.measurement).time) - 1 for run in problem.runs)
        if steps > model.model.pyomo_elements:
            raise InputError(
                f"parmest would need {steps} time steps, over the limit of {model.model.pyomo_elements}",
                "use --engine reduced, which solves the same problem",
            )
        return "pyomo", None
    if problem.samples > _AUTO_SAMPLES or max(problem.elements) > _AUTO_ELEMENTS:
        limit = f"{_AUTO_SAMPLES} samples, or {_AUTO_ELEMENTS} time elements in one run"
        return "reduced", f"the data are over the default's limit of {limit}"
    if effects:
        return "reduced", "a fit with effects is too large for parmest to be the default"
    if problem.model.model.is_large:
        return "reduced", f"the {problem.model.name.upper()} is too large for parmest to be the default"
    return "pyomo", None


def finished_by_parmest(solution: Solution) -> tuple[Solution, SolverReport, Finish]:
    """The better of the two optima."""
    from .pyomo_parmest import theta_est  # parmest takes a second to import

    start, solver = solution.best, solution.request.options.solver
    problem = start.problem
    if not problem.has_prior:
        problem = replace(problem, weight=max(root_mean_square([start.residuals]), LEAST_WEIGHT))
    # IPOPT would move a parameter without any effect to the middle of its bounds.
    free = tuple(name for name, effect in zip(problem.names, start.curvature.diagonal(), strict=True) if effect > 0)
    if not set(free) & set(problem.scale_names):
        raise SolveError("no scale affects these data, so parmest has nothing to estimate; use --engine reduced.")
    if _fits_as_it_is(problem, start.bayesian):
        point, solve = theta_est(problem, start.point, free, solver)
    else:
        cheap = problem.on(_stand_in(problem.model), start.point)
        corrected = [corrected_run(problem, cheap, start.point, *run) for run in enumerate(start.responses)]
        point, solve = theta_est(cheap, start.point, free, solver, corrected)
    responses = problem.respond(point)
    after = float("inf") if any(response.failure for response in responses) else problem.cost(point, responses)
    finish = Finish(problem.cost(start.point, start.responses), after)
    status = solve.status if solution.status == "optimal" else solution.status
    if finish.after < finish.before:
        solution = replace(solution, best=solution.at(problem, point))
    return solution, SolverReport(solver, status, solve.iterations), finish
