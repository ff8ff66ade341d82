"""Finishing a fit with parmest's `theta_est()`."""

from typing import Any

import numpy as np
from pyomo.common.errors import ApplicationError
from pyomo.contrib.parmest import parmest

from ..data.series import Array
from ..models.cell_model import SOC
from ..models.horizon import Built, argument, label, whole_horizon, without_derivatives, without_garbage_collection
from ..solvers import WARM_IPOPT_OPTIONS, SolveError
from ..solvers.selection import Solve, lent_as_ipopt, open_solver
from .least_squares import LeastSquares


def estimator(problem: LeastSquares, point: Array, free: tuple[str, ...]) -> parmest.Estimator:
    """parmest's problem in the `free` parameters. The scales are its theta; each run's block has its own soc."""
    theta, experiments = [name for name in problem.scale_names if name in free], []
    for index, run in enumerate(problem.runs):
        m = whole_horizon(problem.model, run.measurement, problem.values(point, index), start=problem.start_of(index))
        label(without_derivatives(m), theta, problem.weight, run.measurement.voltage[1:])
        m.priors = []  # (variable's name, mean, precision)
        for name in free:
            if name in theta or name == problem.soc_names[index]:
                place, own = problem.names.index(name), name if name in theta else SOC
                argument(m, own).bounds = tuple(problem.bounds[:, place].tolist())
                argument(m, own).unfix()
                # parmest adds up the runs, and a prior on a scale must count once.
                share = len(problem.runs) ** -0.5 if name in theta else 1.0
                if problem.prior_precision[place]:
                    m.priors.append(
                        (own, float(problem.prior_mean[place]), share * float(problem.prior_precision[place]))
                    )
        experiments.append(Built(m))
    return parmest.Estimator(
        experiments, obj_function=_with_priors if problem.prior_precision.any() else "SSE_weighted"
    )


def _with_priors(m: Any) -> Any:
    penalties = [((argument(m, name) - mean) * precision) ** 2 / 2 for name, mean, precision in m.priors]
    return parmest.SSE_weighted(m) + sum(penalties)


def _decisions(extensive_form: Any) -> list[Any]:
    blocks = list(extensive_form.exp_scenarios.values())
    return [*blocks[0].scale.values(), *(block.initial_soc for block in blocks)]


def theta_est(problem: LeastSquares, point: Array, free: tuple[str, ...], solver_name: str) -> tuple[Array, Solve]:
    # The objective per sample is of order one, as IPOPT's tolerances assume.
    scaling = {"obj_scaling_factor": len(problem.runs) / len(problem.measured)}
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
    found |= {name: theta[f"scale[{name}]"] for name in problem.scale_names if name in free}
    for name, block in zip(problem.soc_names, posed.ef_instance.exp_scenarios.values(), strict=True):
        if name is not None:
            found[name] = block.initial_soc.value
    return np.clip(list(found.values()), *problem.bounds), solver.solves[-1]
