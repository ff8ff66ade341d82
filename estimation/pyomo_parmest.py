"""Finishing a fit with parmest's `theta_est()`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.parmest import parmest

from ..data.priors import root_of
from ..data.series import Array
from ..models.numerics.cell_model import argument
from ..models.numerics.horizon import Built, label, whole_horizon
from ..solvers import WARM_IPOPT_OPTIONS, SolveError
from ..solvers.copies import by_reference, referred_to
from ..solvers.selection import Solve, lent_as_ipopt, open_solver
from .least_squares import LeastSquares
from .multifidelity import CorrectedRun

_FEW = 30
# Dozens of unknowns leave flat, bent valleys, along which IPOPT's filter would wander: every step must go downhill.
_MANY_UNKNOWNS = {
    "obj_scaling_factor": 1.0,
    "delta": 1e-40,
    "theta_min_fact": 1.0,
    "accept_after_max_steps": -1,
    "tol": 1e-3,
}


def estimator(problem: LeastSquares, point: Array, free: tuple[str, ...]) -> parmest.Estimator:
    """parmest's problem in the `free` parameters. The scales are its theta; each run's block has its own conditions."""
    return _estimator(_horizons(problem, point, free, ()))


def _estimator(models: list[Any]) -> parmest.Estimator:
    plain = all(referred_to(m).component("further_cost") is None for m in models)
    return parmest.Estimator(list(map(Built, models)), obj_function="SSE_weighted" if plain else _with_further_cost)


def _horizons(
    problem: LeastSquares, point: Array, free: tuple[str, ...], corrected: Sequence[CorrectedRun]
) -> list[Any]:
    theta = [name for name in problem.scale_names if name in free]
    horizons = []
    for index in range(len(problem.runs)):
        if corrected:
            m = _on_long_steps(problem, point, index, theta, corrected[index])
        else:
            m = _on_every_row(problem, point, index, theta)
        if any(parameter.in_exponent for parameter in problem.parameters):
            _lift_fields(m)
        for name, place in problem.columns[index].items():
            if problem.names[place] in free:
                argument(m, name).bounds = tuple(problem.parameters.bounds[:, place].tolist())
                argument(m, name).unfix()
        terms = []
        if problem.has_prior or len(problem.inequalities[1]):
            _add_prior(m, problem, index)
            terms += [deviation**2 / 2 for deviation in m.prior_deviation.values()]
        if corrected:
            slopes = corrected[index].gradient.items()
            terms += [slope * (argument(m, name) - argument(m, name).value) for name, slope in slopes]
        if problem.has_prior or corrected:
            m.further_cost = pyo.Expression(expr=sum(terms))
        horizons.append(m)
    return horizons


def _on_every_row(problem: LeastSquares, point: Array, index: int, theta: list[str]) -> Any:
    run = problem.runs[index]
    start = problem.start_of(point, index, problem.by(index))
    m = whole_horizon(problem.model, run.measurement, problem.values(point, index), start=start, lean=True)
    variables = {output.name: output.variable for output in problem.model.compiled.outputs}
    outputs = {variables[name]: (run.measured(name), problem.weight * own) for name, own in run.deviations.items()}
    return label(m, theta, outputs)


def _on_long_steps(problem: LeastSquares, point: Array, index: int, theta: list[str], run: CorrectedRun) -> Any:
    """Each row's reading is a variable, interpolated between the ends of its time step."""
    start = problem.start_of(point, index, problem.by(index))
    values = problem.values(point, index)
    m = whole_horizon(problem.model, run.steps, values, start=start, elements=run.elements, lean=True)
    weights = run.interpolation.tolil()
    variables = {output.name: output.variable for output in problem.model.compiled.outputs}
    at_steps = {name: [m.component(variables[name])[t] for t in m.sample] for name in run.targets}
    interpolated = {
        (name, row): sum(w * at_steps[name][k] for k, w in zip(weights.rows[row], weights.data[row], strict=True))
        for name, targets in run.targets.items()
        for row in np.flatnonzero(np.isfinite(targets)).tolist()
    }
    m.reading = pyo.Var(list(interpolated), initialize={key: pyo.value(term) for key, term in interpolated.items()})
    m.interpolation = pyo.Constraint(list(interpolated), rule=lambda m, *key: m.reading[key] == interpolated[key])
    label(m, theta, {})
    for (name, row), reading in m.reading.items():
        m.experiment_outputs[reading] = float(run.targets[name][row])
        m.measurement_error[reading] = problem.weight * float(problem.runs[index].deviations[name][row])
    return m


def _lift_fields(m: Any) -> None:
    """Give each expression over time and space a variable. With a fitted curve it is long, and many rows share it."""
    fields = [own for own in m.component_objects(pyo.Expression) if len(own) > 2 * len(m.t)]
    members = [member for field in fields for member in field.values()]
    values = [pyo.value(member) for member in members]
    m.field, m.field_value = pyo.Var(range(len(members))), pyo.Constraint(range(len(members)))
    for field in fields:
        places = range(first := len(m.field_value), first + len(field))
        unit = max(abs(values[place]) for place in places) or 1.0
        for place in places:
            m.field[place].set_value(values[place] / unit)
            m.field_value[place] = m.field[place] == members[place].expr / unit
            members[place].expr = unit * m.field[place]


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


def _with_further_cost(m: Any) -> Any:
    return parmest.SSE_weighted(m) + referred_to(m).further_cost


def theta_est(
    problem: LeastSquares, point: Array, free: tuple[str, ...], solver_name: str, corrected: Sequence[CorrectedRun] = ()
) -> tuple[Array, Solve]:
    # The objective per sample is of order one, as IPOPT's tolerances assume.
    scaling, unknowns = {"obj_scaling_factor": len(problem.runs) / problem.samples}, list[Any]()
    many = _MANY_UNKNOWNS if len(free) > _FEW else {}
    solver = open_solver(solver_name, {**WARM_IPOPT_OPTIONS, **scaling, **many}, lambda _: unknowns)
    try:
        with lent_as_ipopt(solver):
            horizons = _horizons(problem, point, free, corrected)
            unknowns += [argument(horizons[p.run or 0], p.argument) for p in problem.parameters]
            # parmest clones each model several times and solves the last clone, so these may share their equations.
            _estimator(list(map(by_reference, horizons))).theta_est()
            found = [unknown.value for unknown in unknowns]
            del horizons, unknowns[:]
            solver.forget()
    except (RuntimeError, ValueError, ApplicationError) as error:
        if solver.failure is None:
            raise
        raise SolveError(f"parmest's solver ended with '{solver.failure.status}'; try --engine reduced.") from error
    return np.clip(found, *problem.parameters.bounds), solver.solves[-1]
