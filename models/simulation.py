"""Simulating a protocol."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import numpy as np

from ..data import Cell, InputError, Measurement, Protocol, load_cell
from ..data.cells import cell_notes
from ..data.cells.scales.naming import AMBIENT, CLOCK
from ..data.modules import Module
from ..data.series import Array
from ..data.steps import parse_step
from ..solvers.backend import backend
from . import checks
from .catalogue import BUILTIN_MODELS, EffectsChoice, ModelChoice, choose_effects, find_model, is_auto, open_model
from .conditions import Conditions, logged_ambient
from .discretisation.mesh import Mesh
from .internals import Internals, read_internals
from .numerics.cell_model import CellModel
from .quantity import CHARGE, CURRENT, PLATING, VOLTAGE
from .runs.ambient import with_changing_ambient

_AT_REST = Protocol.from_steps([0.0], 1.0)


@dataclass(frozen=True, eq=False)
class Simulation(Measurement):
    """A simulated measurement. Outputs beside the voltage, such as the temperature, are among its `channels`.

    Attributes
    ----------
    plating_margin
        The anode's potential against lithium (V): its least value for the P2D, its mean for a single particle.
        NaN for a model that has none.
    internals
        The inside of the cell, if that was asked for.
    notes
        What the user should know, in sentences.
    """

    _: KW_ONLY
    plating_margin: Array
    internals: Internals | None = None
    notes: tuple[str, ...] = ()


def set_up(
    protocol: Protocol,
    cell: Cell,
    model: ModelChoice,
    scales: Mapping[str, float] | None,
    conditions: Conditions,
    effects: EffectsChoice,
    mesh: Mesh | None,
) -> tuple[CellModel, dict[str, float]]:
    """The model for one run, and its scales and conditions by name. A stored cell can name only a built-in model."""
    found = find_model(model or BUILTIN_MODELS.get(cell.model), cell)
    cell = found.complete(cell)
    if conditions.temperature is None:
        conditions = replace(conditions, temperature=logged_ambient(protocol, cell))
        if AMBIENT in protocol.channels and "heat" in (
            found.effects if is_auto(effects) else choose_effects(effects, cell, found)
        ):
            conditions = with_changing_ambient(conditions, protocol)
    values = conditions.values() | checks.starting_values(cell, scales, conditions.soc)
    if values.get(AMBIENT) == cell.temperature:
        del values[AMBIENT]
    return open_model(cell, found, mesh, effects, values), values


def simulate(
    protocol: Protocol | None = None,
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    steps: str | Sequence[str] = (),
    series: int = 1,
    parallel: int = 1,
    scales: Mapping[str, float] | None = None,
    soc: float | None = None,
    temperature: float | None = None,
    conditions: Conditions | None = None,
    effects: EffectsChoice = "auto",
    noise: float = 0.0,
    seed: int = 0,
    mesh: Mesh | None = None,
    internals: bool = False,
) -> Simulation:
    """The voltage, and any other outputs, at each row of a protocol.

    Passing a voltage limit is noted; emptying a particle's surface or the electrolyte raises OutOfRangeError. In
    `steps` the cell is held at its voltage limits instead.

    Parameters
    ----------
    protocol
        The current. The cell is at rest in row 0.
    cell
        A Cell, a built-in one's name, or a TOML or BPX file.
    model
        "spm", "spme", "spme-pozzi", "p2d", a Model, or "FILE.py:NAME". By default the one that the cell was fitted
        with, or else "spme".
    steps
        In place of `protocol`: a cycler's steps in PyBaMM's wording, such as "Charge at 1C until 4.2 V".
    series, parallel
        The numbers of equal cells in a module. Currents, powers and voltages are then the module's.
    scales
        Multiples of the cell's own values, by short name or TOML path.
    soc
        The initial state of charge; by default the cell's.
    temperature
        The ambient temperature in K; by default that of the protocol's own channels, or else the cell's.
    conditions
        The same two and more, such as a fitted run's `conditions`.
    effects
        "auto" for those that the cell file has switched on, "none", "all", or some of "heat" and "hysteresis".
    noise
        The standard deviation of the noise on the voltage, in V. If there is any, other outputs get their usual noise.
    seed
        Of that noise.
    mesh
        Numbers of collocation points, in place of the model's defaults.
    internals
        Whether to keep concentrations and potentials across the cell.

    Examples
    --------
    >>> simulate(Protocol.from_steps([5.0, 0.0], 600), "chen2020", soc=0.8, effects="heat").channels["temperature"]
    """
    given = {name: value for name, value in (("soc", soc), ("temperature", temperature)) if value is not None}
    conditions = replace(conditions or Conditions(), **given)  # type: ignore[arg-type]
    module = Module(series, parallel)
    texts = [steps] if isinstance(steps, str) else list(steps)
    if bool(texts) == isinstance(protocol, Protocol):
        raise InputError("A simulation needs either a protocol (--current) or steps (--steps)", "give one of them")
    protocol = _AT_REST if protocol is None else module.per_cell(protocol)
    cell_model, values = set_up(protocol, load_cell(cell), model, scales, conditions, effects, mesh)
    cell = cell_model.cell
    noise = checks.noise_level(noise, zero_allowed=True)
    rng = np.random.default_rng(checks.count("seed", seed, 0))
    channels: dict[str, Array] = {}
    if texts:
        from .cycler.stepping import run_steps  # it needs SciPy's solvers, which are slow to import

        parsed = [parse_step(text, parallel * cell.one_c).per_cell(module) for text in texts]
        protocol, outputs, notes = run_steps(cell_model, parsed, values, conditions.history)
        channels |= protocol.channels
    inside = None
    if internals or not texts:
        start = None if conditions.history is None else cell_model.state_after(conditions.history, values)
        response = cell_model.respond(protocol, values, start=start, keep_states=internals).whole()
        inside = read_internals(cell_model, protocol, values, response) if internals else None
    if not texts:
        outputs = {**response.outputs, PLATING.name: response.least.get(PLATING.name, response.voltage * np.nan)}
        notes = _beyond_the_limits(cell, protocol.time, response.voltage)
    rows = len(protocol.time)
    voltage = outputs[VOLTAGE.name] + noise / series * rng.standard_normal(rows)
    for output in (cell_model.under_control() if texts else cell_model).compiled.outputs[1:]:
        if output not in (CURRENT, CHARGE):
            channels[output.name] = outputs[output.name] + bool(noise) * output.noise * rng.standard_normal(rows)
    if AMBIENT in values or CLOCK in values:
        channels[AMBIENT] = _ambient(cell, values, protocol.time - protocol.time[0])
    return Simulation(
        protocol.time,
        parallel * np.r_[0.0, protocol.current[1:]],
        series * voltage,
        name=f"{cell.name}, simulated",
        channels=channels,
        plating_margin=outputs[PLATING.name],
        internals=inside,
        notes=(*notes, *cell_notes(cell), *backend().notes),
    )


def _ambient(cell: Cell, values: Mapping[str, float], elapsed: Array) -> Array:
    kelvin = np.full(len(elapsed), values.get(AMBIENT, cell.temperature))
    for start, length, change in Conditions().updated(values).ambient_ramps:
        kelvin += change * np.clip((elapsed - start) / length, 0, 1)
    return kelvin


def _beyond_the_limits(cell: Cell, time: Array, voltage: Array) -> list[str]:
    outside = np.flatnonzero((voltage[1:] < cell.voltage_min) | (voltage[1:] > cell.voltage_max)) + 1
    return [
        f"The voltage leaves the cell's limits of {cell.voltage_min:g} to {cell.voltage_max:g} V at "
        f"{time[row]:g} s ({voltage[row]:.4f} V), where a cycler would stop."
        for row in outside[:1]
    ]
