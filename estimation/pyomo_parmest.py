"""Finishing a fit with parmest's `theta_est()`."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.parmest import parmest

from ..data.cells.scales.naming import SOC
from ..data.priors import root_of
from ..data.series import Array
from ..models.numerics.cell_model import argument
from ..models.numerics.horizon import Built, label, whole_horizon, without_derivatives, without_garbage_collection
from ..solvers import WARM_IPOPT_OPTIONS, SolveError
from ..solvers.selection import Solve, lent_as_ipopt, open_solver
from .least_squares import LeastSquares


def estimator(problem: LeastSquares, point: Array, free: tuple[str, ...]) -> parmest.Estimator:
    """parmest's problem in the `free` parameters. The scales are its theta; each run's block has its own conditions."""
    theta, experiments = [name for name in problem.scale_names if name in free], []
    variables = {output.name: output.variable for output in problem.model.compiled.outputs}
    for index, run in enumerate(problem.runs):
        start = problem.start_of(point, index, problem.by(index))
        m = whole_horizon(problem.model, run.measurement, problem.values(point, index), start=start)
        outputs = {variables[name]: (run.measured(name), problem.weight * own) for name, own in run.deviations.items()}
        label(without_derivatives(m), theta, outputs)
        for name, place in problem.columns[index].items():
            if problem.names[place] in free:
                argument(m, name).bounds = tuple(problem.parameters.bounds[:, place].tolist())
                argument(m, name).unfix()
        if problem.has_prior or len(problem.inequalities[1]):
            _add_prior(m, problem, index)
        experiments.append(Built(m))
    return parmest.Estimator(experiments, obj_function=_with_prior if problem.has_prior else "SSE_weighted")


def _add_prior(m: Any, problem: LeastSquares, index: int) -> None:
    """parmest adds up the runs, so what they share stands in the first alone."""
    parameters, own = problem.parameters, {place: name for name, place in problem.columns[index].items()}

    def departure(place: int) -> Any:
        variable, centre = argument(m, own[place]), float(parameters.centre[place])
        return centre * pyo.log(variable / centre) if parameters.log_normal[place] else variable - centre

    # Runs' conditions are independent of the scales, so no row of this root spans two runs.
    groups = [[place for place, p in enumerate(parameters) if p.run == run] for run in (None, index)]
    rows = [
        sum(entry * departure(place) for entry, place in zip(row.tolist(), group, strict=True) if entry)
        for group in groups[bool(index) :]
        for row in root_of(parameters.information[np.ix_(group, group)])
    ]
    m.prior_deviation = pyo.Var(range(len(rows)), initialize=dict(enumerate(map(pyo.value, rows))))
    m.prior = pyo.Constraint(range(len(rows)), rule=lambda m, k: m.prior_deviation[k] == rows[k])
    matrix, limits = problem.inequalities

    @m.Constraint(range(0 if index else len(limits)))
    def falling_potential(m: Any, k: int) -> Any:
        terms = [float(matrix[k, place]) * argument(m, own[place]) for place in np.flatnonzero(matrix[k]).tolist()]
        return sum(terms) <= float(limits[k]) + 1e-6


def _with_prior(m: Any) -> Any:
    return parmest.SSE_weighted(m) + sum(deviation**2 / 2 for deviation in m.prior_deviation.values())


def _decisions(extensive_form: Any) -> list[Any]:
    blocks = list(extensive_form.exp_scenarios.values())
    conditions = [variable for block in blocks for variable in (argument(block, SOC), *block.condition.values())]
    return [*blocks[0].scale.values(), *conditions]


def theta_est(problem: LeastSquares, point: Array, free: tuple[str, ...], solver_name: str) -> tuple[Array, Solve]:
    # The objective per sample is of order one, as IPOPT's tolerances assume.
    scaling = {"obj_scaling_factor": len(problem.runs) / problem.samples}
    solver = open_solver(solver_name, {**WARM_IPOPT_OPTIONS, **scaling}, _decisions)
    try:
        with without_garbage_collection(), lent_as_ipopt(solver):
            posed = estimator(problem, point, free)
            _, theta = posed.theta_est()
    except (RuntimeError, ValueError, ApplicationError) as error:
        if solver.failure is None:
            raise
        raise SolveError(f"parmest's solver ended with '{solver.failure.status}'; try --engine reduced.") from error
    found = dict(zip(problem.names, point.tolist(), strict=True))
    blocks = list(posed.ef_instance.exp_scenarios.values())
    found |= {name: theta[argument(blocks[0], name).local_name] for name in problem.scale_names if name in free}
    found |= {p.name: argument(blocks[p.run], p.argument).value for p in problem.parameters if p.run is not None}
    return np.clip(list(found.values()), *problem.parameters.bounds), solver.solves[-1]
