"""A design problem with all that a real cell adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data import InputError, Parameter
from ...data.cells import EFFECTS as SWITCHES
from ...data.cells.scales.naming import SOC
from ...data.parameters import ParameterSet
from ...data.priors import Prior
from ...models.model_error import LEAST_ERROR
from ...models.numerics.cell_model import CellModel
from ...models.quantity import PLATING, TEMPERATURE, VOLTAGE, Quantity
from ..options import DesignOptions
from ..problem import Problem
from .unknowns import believed, by_effect, possible_cells

HEAT = "heat"
# Without a limit of the user's: what data sheets usually allow on charge, or a rise that keeps a hot test possible.
_HOTTEST, _LEAST_RISE = 318.15, 10.0
# Of the cycler's readings, so that its own end conditions never cut a step short.
_CLEARANCE = {VOLTAGE.name: 0.01, TEMPERATURE.name: 0.5}
_ERRORS_CLEAR = 2.0  # times the model's own error


@dataclass(frozen=True)
class Sensor:
    """One measured output: the deviation of a row, and the model's own error in one reading."""

    noise: float
    error: float


@dataclass(frozen=True, eq=False)
class Setting:
    """`problem` has the effects' unknowns as its last nuisances, and their priors as its own."""

    problem: Problem
    effects: Mapping[str, tuple[str, ...]]  # the names of each one's unknowns
    sensors: Mapping[str, Sensor]
    cells: ParameterSet  # those that must keep the limits, as a prior
    margin: float  # deviations of that prior, out to which they must
    guarded: CellModel  # the model on which they must
    limits: Mapping[str, Quantity]

    @property
    def named(self) -> int:
        """How many of the unknowns are the user's."""
        return len(self.problem.names) - sum(map(len, self.effects.values()))

    @cached_property
    def clear_limits(self) -> dict[str, Quantity]:
        """The limits, less room for the cycler's tolerance and the model's error."""
        room = dict(_CLEARANCE)
        room[VOLTAGE.name] += _ERRORS_CLEAR * self.sensors[VOLTAGE.name].error
        low, high = self.problem.voltage_limits
        room[VOLTAGE.name] = min(room[VOLTAGE.name], (high - low) / 10)
        return {
            name: replace(limit, low=limit.low + room.get(name, 0.0), high=limit.high - room.get(name, 0.0))
            for name, limit in self.limits.items()
        }

    def starting_at(self, soc: float) -> "Setting":
        problem, prior = self.problem, self.cells.prior
        return replace(
            self,
            problem=replace(problem, values={**problem.values, SOC: soc}),
            cells=replace(self.cells, prior=replace(prior, scales={**prior.scales, SOC: soc})),
        )


def real_setting(
    problem: Problem, options: DesignOptions, effects: tuple[str, ...], planned: Prior | None = None
) -> Setting:
    cell, named, known = problem.model.cell, list(problem.parameters), planned or options.prior
    first = known is None or not known.wanted
    members = by_effect(cell, effects, named, sensed=options.temperature_sensor, first=first)
    unknowns = believed(cell, [*named, *(p for own in members.values() for p in own)], problem.values, known)

    # A cell warms up whether or not that is to be fitted, and it is unlike its file in more than what is asked for.
    warming = [effect for effect in problem.model.model.effects if effect in (*effects, HEAT)]
    usual = [p for p in map(problem.model.parameter, problem.model.model.estimate) if not _shares_a_field(p, named)]
    varied = [*named, *usual]
    if options.uncertainty:
        varied = [replace(p, spread=options.uncertainty) if p.logarithmic else p for p in varied]
    varied += [p for own in by_effect(cell, warming, varied, sensed=True, first=first).values() for p in own]
    cells = possible_cells(cell, varied, problem.values, options.prior)

    # Both take the same arguments, so that a design on the finest model compiles it once.
    arguments = (*unknowns.names, *cells.names)
    model = _with(problem.model, effects).covering(arguments)
    problem = replace(problem, model=model, parameters=unknowns, prior=unknowns.information)
    guarded = _with(problem.finest_model, warming).covering(arguments)
    return Setting(
        problem=problem,
        effects={effect: tuple(p.name for p in own) for effect, own in members.items()},
        sensors=_sensors(model, options),
        cells=cells,
        margin=options.safety_margin,
        guarded=guarded,
        limits=_limits(problem, guarded, options),
    )


def _shares_a_field(parameter: Parameter, others: list[Parameter]) -> bool:
    return any(not set(parameter.paths).isdisjoint(other.paths) for other in others if other.shape is None)


def _with(model: CellModel, effects: tuple[str, ...] | list[str]) -> CellModel:
    return replace(model, effects=tuple(effect for effect in SWITCHES if effect in (*model.effects, *effects)))


def _sensors(model: CellModel, options: DesignOptions) -> dict[str, Sensor]:
    errors = {**LEAST_ERROR, **(options.prior.model_error if options.prior else {})}
    if options.model_error is not None:
        errors[VOLTAGE.name] = options.model_error
    return {
        name: Sensor(noise, errors.get(name, noise))
        for name, noise in (
            {output.name: output.noise for output in model.compiled.outputs} | {VOLTAGE.name: options.noise}
        ).items()
        if options.temperature_sensor or name != TEMPERATURE.name
    }


def _limits(problem: Problem, guarded: CellModel, options: DesignOptions) -> dict[str, Quantity]:
    ambient = problem.ambient
    hottest = options.max_temperature or max(_HOTTEST, ambient + _LEAST_RISE)
    limits = {limit.name: problem.limits.get(limit.name, limit) for limit in guarded.model.limits}
    limits = {VOLTAGE.name: problem.limits[VOLTAGE.name], **limits}
    if PLATING.name in limits:
        limits[PLATING.name] = replace(PLATING, low=options.min_plating_margin)
    if TEMPERATURE.name in limits:
        limits[TEMPERATURE.name] = replace(TEMPERATURE, high=hottest)
    elif options.max_temperature:
        raise InputError(f"The model {guarded.name!r} has no temperature", "leave out --max-temperature")
    if hottest < ambient + 2 * _CLEARANCE[TEMPERATURE.name]:
        raise InputError(
            f"--max-temperature is {hottest - 273.15:.4g} C, and the test starts at {ambient - 273.15:.4g} C",
            "raise it, or lower --temperature",
        )
    return {name: limit for name, limit in limits.items() if np.isfinite([limit.low, limit.high]).any()}
