"""Finishing one block with Pyomo.DoE's `run_doe()`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.doe import DesignOfExperiments

from ..data import Protocol
from ..data.series import Array
from ..models.numerics.cell_model import CellModel
from ..models.numerics.horizon import Built, label, whole_horizon
from ..models.numerics.response import OutOfRangeError
from ..solvers import WARM_IPOPT_OPTIONS, SolveError
from ..solvers.lock import symbolic_work
from ..solvers.selection import RecordingSolver, Solve, open_solver
from ..solvers.stepper import Start
from .criteria import Criterion
from .objective import MARGIN, Objective
from .polish import Assessment

OBJECTIVES = {"A": "trace", "D": "determinant"}
DIFFERENCE = 1e-3  # the paper's; a much smaller one magnifies rounding error past IPOPT's tolerance
_AGREEMENT = 0.011  # of the criterion at the start; it drifts a little as IPOPT moves


@dataclass(frozen=True)
class Outcome:
    free: Array
    size: float  # the criterion of Pyomo.DoE's own Fisher matrix
    solves: list[Solve]


def _block(objective: Objective, free: Array, model: CellModel) -> tuple[Protocol, Start | None, Array]:
    """The block's own protocol, the state that it starts from, and all information from before it."""
    problem, start, prior = objective.problem, None, objective.prior
    if len(objective.before):
        earlier = problem.protocol(objective.before)
        start = model.state_after(earlier, problem.values, problem.names)
        gathered = problem.information(problem.model.respond(earlier, problem.values, problem.names))
        prior = prior - problem.prior + gathered
    return Protocol.from_steps(model.cell.one_c * np.repeat(free, objective.holds), problem.step), start, prior


def _cheapest_setting(objective: Objective, assessment: Assessment) -> tuple[CellModel, float]:
    """The smallest mesh and the largest difference step with which Pyomo.DoE sees this design as the stepper does."""
    problem, full = objective.problem, objective.problem.model

    def size_seen(model: CellModel, difference: float) -> float:
        protocol, start, prior = _block(objective, assessment.free, model)
        values = problem.parameters.named(problem.point)
        moved = [{**problem.values, name: value * (1 + difference)} for name, value in values.items()]
        nominal, *others = (
            problem.readings(model.respond(protocol, v, start=start).whole()) for v in (problem.values, *moved)
        )
        slopes = (np.array(others) - nominal) / (difference * problem.point[:, None]) / problem.noise
        return problem.criterion(prior + slopes @ slopes.T)

    coarser = [
        full.on_mesh(
            electrode=max(full.mesh.electrode * (4 - fewer_x) // 4, 2),
            separator=max(full.mesh.separator - fewer_x, 2),
            particle=max(full.mesh.particle - fewer_r, 2),
            radau=min(full.mesh.radau, radau),
        )
        for fewer_x, fewer_r, radau in [(1, 2, 2), (0, 2, 2), (0, 0, 2), (1, 2, 3), (0, 1, 3)]
    ]
    for model in (*coarser, full):
        with suppress(OutOfRangeError):
            if abs(size_seen(model, DIFFERENCE) / assessment.size - 1) < _AGREEMENT:
                return model, DIFFERENCE
    return full, DIFFERENCE / 5


def pose(
    objective: Objective,
    assessment: Assessment,
    model: CellModel,
    solver: RecordingSolver,
    difference: float = DIFFERENCE,
) -> DesignOfExperiments:
    """Pyomo.DoE's problem for the objective's block, with every scenario solved and the limits in place."""
    problem = objective.problem
    protocol, start, prior = _block(objective, assessment.free, model)
    response = model.respond(protocol, problem.values, problem.names, start=start).whole()
    m = whole_horizon(
        model, protocol, problem.values, start=start, hold_rows=np.cumsum(objective.holds).tolist(), lean=True
    )
    sensitivities = problem.sensitivities(response)
    doe = DesignOfExperiments(
        Built(
            label(
                m, problem.names, {o.variable: (None, problem.noise / factor) for o, factor in problem.outputs.items()}
            )
        ),
        fd_formula="forward",
        step=difference,
        objective_option=OBJECTIVES[problem.criterion.name],
        prior_FIM=symmetric(prior),
        jac_initial=np.vstack([response.sensitivities[output.name][1:] for output in problem.outputs]),
        fim_initial=symmetric(prior + sensitivities.T @ sensitivities / problem.noise**2),
        solver=solver,
    )
    doe.create_doe_model()
    # Limits go on the nominal scenario alone: eight near copies of an active bound are degenerate.
    nominal = doe.model.scenario_blocks[0]
    for c_rate, bounds in zip(nominal.c_rate.values(), objective.bounds.tolist(), strict=True):
        c_rate.bounds = tuple(bounds)
    # Each limit is as far from this mesh's start as it is from the exact models', and never behind it.
    room = np.maximum(
        assessment.slack[:, objective.first_step :] - MARGIN * objective.softness, 1e-5 * objective.softness
    )
    least, greatest = problem.extremes(response)
    limit_watched(nominal, model, least - room[0, :, :-1], greatest + room[1, :, :-1])
    _limit_soc(nominal, objective, assessment.free, room[..., -1])
    return doe


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def limit_watched(block: Any, model: CellModel, lower: Array, upper: Array) -> None:
    keys = model.stepper.dae.keys
    for time, lows, highs in zip(block.sample, lower.tolist(), upper.tolist(), strict=True):
        for rows, low, high in zip(model.compiled.watched.values(), lows, highs, strict=True):
            for row in rows:
                keys[row].at(block, time).bounds = (low, high)


def _limit_soc(block: Any, objective: Objective, free: Array, room: Array) -> None:
    problem, last_steps = objective.problem, np.cumsum(objective.holds) - 1
    # In steps at 1C, which makes these rows as well scaled as the currents themselves.
    moved, room = np.cumsum(objective.holds * free), room[:, last_steps] / problem.soc_per_step
    holds = list(block.hold)
    block.discharged = pyo.Var(range(len(holds)), initialize=lambda _, k: moved[k])
    for variable, low, high in zip(block.discharged.values(), moved - room[1], moved + room[0], strict=True):
        variable.bounds = (float(low), float(high))

    @block.Constraint(range(len(holds)))
    def coulomb_count(b: Any, k: int) -> Any:
        return b.discharged[k] == (b.discharged[k - 1] if k else 0) + int(objective.holds[k]) * b.c_rate[holds[k]]


def _currents(model: Any) -> list[Any]:
    """The decisions of Pyomo.DoE's whole problem. A scenario that is solved alone has none."""
    return list(model.scenario_blocks[0].c_rate.values()) if hasattr(model, "scenario_blocks") else []


def run_posed(
    posed: Callable[[RecordingSolver], DesignOfExperiments], criterion: Criterion, size: float, solver_name: str
) -> Outcome:
    """Solve the problem that `posed` builds. `size` is the criterion at its start."""
    scaling = {"obj_scaling_factor": 1 / size} if criterion.name == "A" else {}
    solver = open_solver(solver_name, {**WARM_IPOPT_OPTIONS, **scaling}, _currents)
    cause = None
    try:
        with symbolic_work():
            doe = posed(solver)
            if solver.failure is None:
                doe.run_doe()
                results = doe.results
            del doe
            solver.forget()
    except (RuntimeError, ValueError, ApplicationError) as error:
        if solver.failure is None:
            raise
        cause = error
    # Pyomo.DoE itself checks only the first of its solves.
    if solver.failure is not None:
        raise SolveError(f"Pyomo.DoE's solver ended with '{solver.failure.status}'", "try --engine reduced") from cause
    return Outcome(np.array(results["Experiment Design"]), criterion(np.array(results["FIM"])), solver.solves)


def run_block(objective: Objective, assessment: Assessment, solver_name: str) -> Outcome:
    model, difference = _cheapest_setting(objective, assessment)
    posed = partial(pose, objective, assessment, model, difference=difference)
    outcome = run_posed(posed, objective.problem.criterion, assessment.size, solver_name)
    return replace(outcome, free=np.clip(outcome.free, *objective.bounds.T))
