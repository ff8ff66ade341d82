"""Pyomo.DoE's finish of a real cell's test: the currents of its steps, each within a few per cent.

Pyomo.DoE knows no nuisance parameters, and would need a copy of the model for each of some ninety unknowns. So each of
its parameters stands for a wanted one together with the change of all nuisances that hides it best. In these
directions the Fisher matrix is that of the wanted parameters with the nuisances unknown, and has the same gradient.
"""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.doe import DesignOfExperiments

from ...data.cells.scales.naming import SOC
from ...data.series import Array
from ...models.numerics.cell_model import CellModel, argument
from ...models.numerics.horizon import Built, label, whole_horizon
from ...solvers.selection import RecordingSolver
from ..pyomo_doe import DIFFERENCE, OBJECTIVES, Outcome, limit_watched, run_posed, symmetric
from .governor import Governor
from .posterior import gained, row_deviations
from .setting import Setting
from .steps import looks, sparse_protocol, steps_of

_TRUST = 0.05  # of a current; further off, other nuisances would hide a parameter better
_SHARE = 0.5  # of a guard's room that the guessed cell may take, since it responds less


def finish(setting: Setting, governor: Governor, held: Array, size: float, solver: str) -> Outcome:
    """`size` is the criterion at the start. The outcome's currents are those of each hold."""
    problem, steps = setting.problem, steps_of(setting.problem, held)
    outcome = run_posed(partial(_pose, setting, governor, held), problem.criterion, size, solver)
    return Outcome(np.repeat(outcome.free, [step.holds for step in steps]), outcome.size, outcome.solves)


def _pose(setting: Setting, governor: Governor, held: Array, solver: RecordingSolver) -> DesignOfExperiments:
    problem, steps = setting.problem, steps_of(setting.problem, held)
    model, count, wanted = (
        problem.search_model.coarse().on_mesh(first_element=1e5),
        len(problem.names),
        problem.criterion.wanted,
    )
    protocol, _ = sparse_protocol(problem, held)
    response = model.respond(protocol, problem.values, tuple(dict.fromkeys((*problem.names, SOC)))).whole()
    prior = problem.prior + problem.weak_prior(final=True) / 100
    columns = np.linalg.inv(prior + gained(setting, protocol, response))[:, :wanted]
    directions = columns @ np.linalg.inv(columns[:wanted])

    lengths = [looks(problem, step) for step in steps]
    m = whole_horizon(model, protocol, problem.values, hold_rows=np.cumsum(list(map(len, lengths))).tolist(), lean=True)
    deviations = row_deviations(setting, protocol, response)
    variables = {output.name: output.variable for output in model.compiled.outputs}
    label(m, (), {variables[name]: (None, deviation[1:]) for name, deviation in deviations.items()})
    _tie(m, problem.names, problem.point, directions)

    slopes = {name: response.sensitivities[name][:, :count] @ directions for name in deviations}
    at_rest = np.array([slopes[name][0] / deviation[0] for name, deviation in deviations.items()])
    before = directions.T @ prior @ directions + at_rest.T @ at_rest
    doe = DesignOfExperiments(
        Built(m),
        fd_formula="forward",
        step=DIFFERENCE,
        objective_option=OBJECTIVES[problem.criterion.name],
        prior_FIM=symmetric(before),
        jac_initial=np.vstack([own[1:] for own in slopes.values()]),
        fim_initial=symmetric(np.linalg.inv(columns[:wanted])),
        solver=solver,
    )
    doe.create_doe_model()
    nominal = doe.model.scenario_blocks[0]
    for variable, step in zip(nominal.c_rate.values(), steps, strict=True):
        ends = np.clip(step.c_rate * np.array([1 - _TRUST, 1 + _TRUST]), *problem.c_rate_limits)
        variable.bounds = float(ends.min()), float(ends.max())
    room = _room(model, governor, np.concatenate(lengths), protocol.current[1:] / model.cell.one_c)
    least, greatest = (np.array(list(side.values())).T[1:] for side in (response.least, response.greatest))
    limit_watched(nominal, model, least - room[0], greatest + room[1])
    return doe


def _tie(m: Any, names: tuple[str, ...], point: Array, directions: Array) -> None:
    """Make every unknown follow the labelled parameters. Those stand at 1, since Pyomo.DoE's steps are relative."""
    m.wanted = pyo.Var(range(directions.shape[1]), initialize=1.0)
    m.wanted.fix()
    m.unknown_parameters.update((variable, 1.0) for variable in m.wanted.values())

    @m.Constraint(range(len(names)))
    def hidden_by(m: Any, row: int) -> Any:
        unknown = argument(m, names[row])
        unknown.unfix()
        moved = sum(slope * (m.wanted[column] - 1) for column, slope in enumerate(directions[row].tolist()))
        return unknown == float(point[row]) + moved


def _room(model: CellModel, governor: Governor, lengths: Array, c_rates: Array) -> Array:
    """Side, row, limit: how far the guessed cell may move before a guard would break that limit."""
    names = list(model.compiled.watched)
    room = np.full((2, len(lengths), len(names)), np.inf)
    for guard in governor.guards:
        slack = guard.watch.slack(guard.watch.run(guard.values, lengths, c_rates))[1:] * guard.watch.softness
        for (name, upper), column in zip(guard.watch.sides, slack.T, strict=True):
            if name in names:
                own = room[int(upper), : len(column), names.index(name)]
                np.minimum(own, np.maximum(_SHARE * column, 1e-5), out=own)
    return room
