"""Simulating a protocol."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import numpy as np

from ..data import Cell, Measurement, Protocol, load_cell
from ..data.cells import cell_notes
from ..data.cells.scales.naming import AMBIENT
from ..data.series import Array
from ..solvers.backend import backend
from . import checks
from .catalogue import BUILTIN_MODELS, EffectsChoice, ModelChoice, find_model, open_model
from .conditions import Conditions, logged_ambient
from .discretisation.mesh import Mesh
from .internals import Internals, read_internals
from .numerics.cell_model import CellModel
from .quantity import PLATING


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
    values = conditions.values() | checks.starting_values(cell, scales, conditions.soc)
    if values.get(AMBIENT) == cell.temperature:
        del values[AMBIENT]
    return open_model(cell, found, mesh, effects, values), values


def simulate(
    protocol: Protocol,
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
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

    Passing a voltage limit is noted; emptying a particle's surface or the electrolyte raises OutOfRangeError.

    Parameters
    ----------
    protocol
        The current. The cell is at rest in row 0.
    cell
        A Cell, a built-in one's name, or a TOML or BPX file.
    model
        "spm", "spme", "spme-pozzi", "p2d", a Model, or "FILE.py:NAME". By default the one that the cell was fitted
        with, or else "spme".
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
    cell_model, values = set_up(protocol, load_cell(cell), model, scales, conditions, effects, mesh)
    noise, rng = checks.noise_level(noise, zero_allowed=True), np.random.default_rng(checks.count("seed", seed, 0))
    start = None if conditions.history is None else cell_model.state_after(conditions.history, values)
    response = cell_model.respond(protocol, values, start=start, keep_states=internals).whole()
    cell, rows = cell_model.cell, len(protocol.time)
    voltage = response.voltage + noise * rng.standard_normal(rows)
    channels = {
        output.name: response.outputs[output.name] + bool(noise) * output.noise * rng.standard_normal(rows)
        for output in cell_model.compiled.outputs[1:]
    }
    if AMBIENT in values:
        channels[AMBIENT] = np.full(rows, values[AMBIENT])
    outside = np.flatnonzero((response.voltage[1:] < cell.voltage_min) | (response.voltage[1:] > cell.voltage_max)) + 1
    notes = [
        f"The voltage leaves the cell's limits of {cell.voltage_min:g} to {cell.voltage_max:g} V at "
        f"{protocol.time[row]:g} s ({response.voltage[row]:.4f} V), where a cycler would stop."
        for row in outside[:1]
    ]
    return Simulation(
        protocol.time,
        np.r_[0.0, protocol.current[1:]],
        voltage,
        name=f"{cell.name}, simulated",
        channels=channels,
        plating_margin=response.least.get(PLATING.name, np.full(rows, np.nan)),
        internals=read_internals(cell_model, protocol, values, response) if internals else None,
        notes=(*notes, *cell_notes(cell), *backend().notes),
    )
