"""Choosing a solver by name, and lending it to libraries that choose their own."""

import logging
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept

from .errors import SolverUnavailableError
from .ipopt import BundledIpopt, Decisions
from .lock import symbolic_work
from .pyomo_private import solver_output

BUNDLED = "bundled"
_logger = logging.getLogger(__name__)
_SOLVER_FAULTS = (ApplicationError, PyomoException, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Solve:
    """How one solve ended. Times are in s; what a solver does not report is None."""

    status: str
    iterations: int | None
    translation_time: float | None = None
    time: float | None = None


class RecordingSolver:
    """A Pyomo solver that notes how each solve ended, which Pyomo.DoE and parmest do not all pass on."""

    def __init__(self, solver: Any) -> None:
        self._solver = solver
        self.options = solver.options
        self.solves: list[Solve] = []
        # Pyomo.DoE deletes the first model that it solves and goes on using its variables, until a garbage collection.
        self._models: list[Any] = []

    def solve(self, model: Any, **arguments: Any) -> Any:
        self._models.append(model)
        began = time.perf_counter()
        try:
            results = self._solver.solve(model, **arguments)
        except (ApplicationError, ValueError):  # Pyomo's interfaces raise on a crash or on an unloadable result
            self.solves.append(Solve("error", None))
            raise
        report = results.solver
        if isinstance(self._solver, BundledIpopt):
            details = report.iterations, report.translation_time, report.time
            self.solves.append(Solve(str(report.termination_condition), *details))
        else:
            # POUNCE prints a count for each of its attempts.
            counts = re.findall(r"Number of Iterations\.*:\s*(\d+)", solver_output(self._solver))
            iterations = sum(map(int, counts)) if counts else None
            # Pyomo times the executable; the rest is writing its input and reading its answer.
            whole, own = time.perf_counter() - began, getattr(report, "time", None)
            times = (max(whole - own, 0.0), own) if isinstance(own, float) else (None, whole)
            self.solves.append(Solve(str(report.termination_condition), iterations, *times))
        _logger.info("The solver ended '%s' after %s iterations", self.solves[-1].status, self.solves[-1].iterations)
        return results

    def forget(self) -> None:
        """Let go of the models. If that is before `symbolic_work` ends, a single collection frees them."""
        self._models.clear()
        if isinstance(self._solver, BundledIpopt):
            self._solver.__exit__()

    @property
    def failure(self) -> Solve | None:
        return next((solve for solve in self.solves if solve.status != "optimal"), None)


def open_solver(
    name: str = BUNDLED, ipopt_options: Mapping[str, Any] | None = None, decisions: Decisions | None = None
) -> RecordingSolver:
    """The bundled IPOPT, a solver that Pyomo knows by `name`, or the IPOPT executable at that path.

    The options reach only IPOPT and POUNCE, which takes the same ones; `decisions` only the bundled solver.
    """
    is_path = Path(name).name != name
    solver = BundledIpopt(decisions=decisions) if name in (BUNDLED, BundledIpopt.name) else _external(name, is_path)
    if name == "pounce":
        solver.options.update(for_pounce(ipopt_options or {}))
    elif is_path or name == BUNDLED or "ipopt" in name:
        solver.options.update(ipopt_options or {})
    return RecordingSolver(solver)


def for_pounce(options: Mapping[str, Any]) -> dict[str, Any]:
    """POUNCE accepts the pivot tolerance of MUMPS and ignores it, since its linear solver is FERAL."""
    return {"feral_pivtol" if name == "mumps_pivtol" else name: value for name, value in options.items()}


def _external(name: str, is_path: bool) -> Any:
    """Being found does not mean that a solver runs, so it must solve a small problem first."""
    probe = pyo.ConcreteModel()
    probe.x = pyo.Var(initialize=1.0)
    probe.cost = pyo.Objective(expr=(probe.x - 2) ** 2)
    try:
        with symbolic_work(), LoggingIntercept(StringIO(), "pyomo", logging.DEBUG + 1), redirect_stdout(StringIO()):
            if name == "pounce":
                import pyomo_pounce  # noqa: F401  (registers the solver)
            solver = pyo.SolverFactory("ipopt", executable=name) if is_path else pyo.SolverFactory(name)
            found = bool(solver.available(exception_flag=False))
            if found and pyo.check_optimal_termination(solver.solve(probe)):
                return solver
        problem = "cannot solve a one-variable problem" if found else "was not found"
    except ImportError:
        problem = "is not installed (it comes with the 'pounce' extra)"
    except _SOLVER_FAULTS:
        problem = "does not run"
    raise SolverUnavailableError(
        f"The solver '{name}' {problem}; install or repair it, or leave out --solver to use the bundled IPOPT."
    )


@contextmanager
def lent_as_ipopt(solver: Any) -> Iterator[None]:
    """Answer `SolverFactory("ipopt")` with `solver` inside the block, since parmest asks for no other name.

    Other threads' Pyomo work in celldoe waits meanwhile.

    Parameters
    ----------
    solver
        Any object with a Pyomo solver's `solve` and `options`.
    """
    factory = pyo.SolverFactory
    with symbolic_work():
        own_class, own_doc = factory.get_class("ipopt"), factory.doc("ipopt")
        factory.unregister("ipopt")
        factory.register("ipopt", own_doc)(lambda **_: solver)
        try:
            yield
        finally:
            factory.unregister("ipopt")
            factory.register("ipopt", own_doc)(own_class)
