"""Rating anybody's protocol exactly as a design is rated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..data import Cell, InputError, Protocol, cell_notes, load_cell
from ..data.modules import Module
from ..models import Estimate, Mesh, Prior, checks
from ..models.catalogue import EffectsChoice, ModelChoice
from ..models.estimates import table
from ..models.numerics.horizon import without_instants
from ..models.numerics.response import Response
from ..solvers.backend import backend
from .arguments import DesignArguments
from .constraints.limits import extremes
from .description import expected_estimates
from .modules import per_cell
from .posing import pose_design
from .problem import DesignProblem
from .result import CriterionValue

MOST_ROWS = 100_000  # of one protocol; with effects each has some 200 sensitivities


@dataclass(frozen=True, eq=False)
class ProtocolScore:
    name: str
    duration: float  # s
    criterion: CriterionValue
    parameters: Mapping[str, Estimate]
    broken_limits: tuple[str, ...]  # by the guessed cell


@dataclass(frozen=True, eq=False)
class Scores:
    """What some protocols promise, each by itself.

    Attributes
    ----------
    protocols
        For each: its `name`, `duration`, `criterion` and `parameters`, and the `broken_limits`.
    cell, model, scales, soc, ambient
        What they were rated for. The ambient temperature is in K.
    effects
        Those whose unknowns were counted.
    notes
        What the reader should not miss.
    """

    protocols: tuple[ProtocolScore, ...]
    cell: Cell
    model: str
    scales: Mapping[str, float]
    soc: float
    ambient: float
    effects: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def criterion(self) -> CriterionValue:
        """Of the first protocol."""
        return self.protocols[0].criterion

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """As the first protocol will leave them."""
        return self.protocols[0].parameters

    def __str__(self) -> str:
        parts = [
            f"{p.name}: {p.criterion.name} = {p.criterion.value:.4g}\n{table(p.parameters)}" for p in self.protocols
        ]
        return "\n".join([*parts, *self.notes])


def score(
    protocols: Protocol | Sequence[Protocol] | Mapping[str, Protocol],
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    step: float = 5.0,
    soc: float | None = None,
    temperature: float | None = None,
    scales: Mapping[str, float] | None = None,
    estimate: Sequence[str] | None = None,
    nuisance: Sequence[str] = (),
    prior: Prior | None = None,
    criterion: str | None = None,
    effects: EffectsChoice = "auto",
    noise: float = 0.0003,
    model_error: float | None = None,
    temperature_sensor: bool = True,
    max_c_rate: float = 1.0,
    max_charge_c_rate: float | None = None,
    max_discharge_c_rate: float | None = None,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    min_soc: float = 0.0,
    max_soc: float = 1.0,
    min_stoichiometry: float = 0.001,
    max_stoichiometry: float = 0.999,
    max_temperature: float | None = None,
    min_plating_margin: float = 0.0,
    mesh: Mesh | None = None,
    series: int = 1,
    parallel: int = 1,
) -> Scores:
    """The criterion and the standard deviations that each protocol promises, as `design` reports them for its own.

    Parameters
    ----------
    protocols
        One or several, or a mapping by name. Each starts from rest.
    cell, model, soc, temperature, scales, estimate, nuisance, prior, criterion, effects, noise, model_error, mesh
        As for `design`.
    temperature_sensor, series, parallel
        Likewise.
    step
        The longest time between readings, in s. Longer rows are divided.
    max_c_rate, max_charge_c_rate, max_discharge_c_rate, min_voltage, max_voltage, min_soc, max_soc
        A protocol is rated as it is. The result names those of these limits that it breaks on the guessed cell.
    min_stoichiometry, max_stoichiometry, max_temperature, min_plating_margin
        Likewise.

    Examples
    --------
    >>> print(score(Protocol.from_steps([5.0, 0.0], 300), "chen2020", soc=0.6))
    """
    given = locals()
    options = DesignArguments(
        **{field.name: given[field.name] for field in fields(DesignArguments) if field.name in given}
    )
    return score_with(options, protocols, load_cell(cell), model)


def score_with(
    options: DesignArguments,
    protocols: Protocol | Sequence[Protocol] | Mapping[str, Protocol],
    cell: Cell,
    model: ModelChoice,
) -> Scores:
    module = Module(options.series, options.parallel)
    by_name = checks.named_protocols(protocols, "protocol", "A score needs one or more protocols", "read_protocol")
    named = {name: module.per_cell(_as_logged(name, own, options.step)) for name, own in by_name.items()}
    problem = pose_design(per_cell(options, cell), cell, model, options.steps_per_hold)
    scores = tuple(_scored(problem, *pair) for pair in named.items())
    notes = [
        f"{one.name} breaks the limits on the guessed cell: {', '.join(one.broken_limits)}."
        for one in scores
        if one.broken_limits
    ]
    cell = problem.model.cell
    notes += [*cell_notes(cell), *backend().notes]
    return Scores(
        protocols=scores,
        cell=cell,
        model=problem.model.name,
        scales=problem.scales,
        soc=problem.template.soc,
        ambient=problem.ambient,
        effects=tuple(problem.by_effect),
        notes=tuple(notes),
    )


def _as_logged(name: str, protocol: Protocol, step: float) -> Protocol:
    """From rest, with a row at least every `step` seconds."""
    protocol = without_instants(protocol)
    lengths = np.diff(protocol.time)
    parts = np.ceil(lengths / step * (1 - 1e-6))
    if parts.sum() > MOST_ROWS:
        cause = f"{name} has {parts.sum():.0f} rows at a --step of {step:g} s, over the limit of {MOST_ROWS}"
        raise InputError(cause, "lengthen --step, or rate a part with --start and --end")
    counts = parts.astype(int)
    return Protocol.from_steps(np.repeat(protocol.current[1:], counts), np.repeat(lengths / counts, counts))


def _scored(problem: DesignProblem, name: str, protocol: Protocol) -> ProtocolScore:
    run = problem.run(protocol)
    response = problem.respond(run)
    if response.failure is not None:
        cause = response.failure.cause
        raise InputError(f"The cell cannot run {name}: {cause[0].lower()}{cause[1:]}", "check --cell and --soc")
    information = problem.prior + problem.fisher(run, response)
    estimates = expected_estimates(problem, information)
    if problem.chance:
        response = run.respond(problem.chance.model, problem.values)
    return ProtocolScore(
        name=name,
        duration=protocol.duration,
        criterion=CriterionValue(problem.criterion.name, problem.criterion(information)),
        parameters={name: estimates[name] for name in problem.names[: problem.named_count]},
        broken_limits=tuple(_broken_limits(problem, protocol, response)),
    )


def _broken_limits(problem: DesignProblem, protocol: Protocol, response: Response) -> Iterator[str]:
    limits = problem.limits
    one_c = problem.model.cell.one_c
    soc = problem.template.soc - protocol.discharged / one_c * problem.soc_per_step / problem.step
    ranges = {"current": (protocol.current / one_c, limits.c_rate), "state of charge": (soc, limits.soc)}
    sides = extremes(limits, response)
    for column, (name, limit) in enumerate(limits.quantities.items()):
        ranges[name] = (sides[..., column], (limit.low, limit.high))
    for name, (values, (low, high)) in ranges.items():
        if ((values < low - 1e-6) | (values > high + 1e-6)).any():
            yield name
