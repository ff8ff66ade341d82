"""The parts of a result that every design has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..data import Measurement, cell_notes
from ..data.series import Array
from ..models import Estimate
from ..models.estimates import interval, variances
from ..models.numerics.cell_model import CellModel
from ..models.numerics.response import Response
from ..models.quantity import PLATING, VOLTAGE, Quantity
from ..solvers.backend import backend
from .baselines import Baseline
from .fisher import Information
from .preparation import plan_preparation
from .problem import Problem
from .result import Block, CriterionValue, Design, Limits, ModelCheck


def expected_estimates(problem: Problem, information: Array) -> dict[str, Estimate]:
    rows = zip(problem.parameters, problem.point.tolist(), variances(information), strict=True)
    return {p.name: interval(p, scale, variance, bounded=False) for p, scale, variance in rows}


def largest_deviation(problem: Problem, information: Array) -> float:
    return float(np.sqrt(variances(information)[: problem.criterion.wanted].max()))


def described(
    problem: Problem,
    held: Array,
    response: Response,
    information: Array,
    named: int,
    blocks: Sequence[Block],
    baselines: Iterable[Baseline],
    engine: tuple[str, str | None],
) -> Design:
    """`information` includes the prior's. The first `named` unknowns are the user's; `engine` comes with its reason."""
    cell, protocol, wanted = problem.model.cell, problem.protocol(held), problem.criterion.wanted
    parameters = dict(list(expected_estimates(problem, information).items())[:named])
    notes = [f"The reduced engine was used: {engine[1]}."] if engine[1] else []
    if unknown := [name for name in problem.names[:wanted] if not parameters[name].identifiable]:
        notes.append(f"Not identifiable from this test: {', '.join(unknown)}. Lengthen it, or estimate fewer.")
    return Design(
        protocol=Measurement(protocol.time, protocol.current, response.voltage, name="design"),
        state_of_charge=problem.soc(np.r_[0.0, problem.per_step(held)]),
        criterion=CriterionValue(problem.criterion.name, problem.criterion(information)),
        parameters=parameters,
        nuisance=problem.names[wanted:named],
        information=Information(problem.names[:named], response.sensitivities[VOLTAGE.name][1:, :named], problem.noise),
        engine="reduced" if engine[1] else engine[0],
        solver=blocks[-1].solver,
        blocks=tuple(blocks),
        limits=Limits(
            current=(cell.one_c * problem.c_rate_limits[0], cell.one_c * problem.c_rate_limits[1]),
            voltage=problem.voltage_limits,
            soc=problem.soc_limits,
        ),
        baselines=tuple(baselines),
        model_check=None,
        robustness=None,
        cell=cell,
        model=problem.model.name,
        scales=problem.scales,
        notes=(*notes, *cell_notes(cell), *backend().notes),
        ambient=problem.ambient,
        outputs=tuple(output.name for output in problem.outputs),
    )


def with_preparation(made: Design, problem: Problem, model: CellModel, limits: Mapping[str, Quantity]) -> Design:
    """The preparation keeps these limits on this model."""
    if preparation := plan_preparation(problem, model, limits):
        return replace(made, preparation=preparation)
    low, high = problem.voltage_limits
    note = (
        f"The test starts from a state of charge of {made.state_of_charge[0]:.3g}, at "
        f"{made.protocol.voltage[0]:.3f} V, and no cell can be brought there within its limits ({low:g} to {high:g} V, "
        "and those on current and state of charge). Design again with a --soc inside them."
    )
    return replace(made, notes=(note, *made.notes))


def model_check(
    problem: Problem, held: Array, least_margin: float, before: tuple[float, float], backed_off: bool
) -> ModelCheck:
    """`before` is how the unchecked design did: beyond its voltage limits, and its plating margin."""
    response = problem.finest_model.respond(problem.protocol(held), problem.values).whole()
    return ModelCheck(response.voltage, response.least[PLATING.name], least_margin, backed_off, *before)


def on_finest_model(problem: Problem, held: Array) -> tuple[float, float]:
    """How far a design passes its voltage limits there, and its least plating margin."""
    response = problem.finest_model.respond(problem.protocol(held), problem.values)
    voltage, (low, high) = response.voltage[1:], problem.voltage_limits
    excess = np.maximum(voltage - high, low - voltage).max(initial=-np.inf)
    return float(excess), float(response.least[PLATING.name].min())
