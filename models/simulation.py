"""Simulating a protocol."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np

from ..data import Cell, Measurement, Protocol, load_cell
from ..data.series import Array
from . import checks
from .cell_model import WATCHED, CellModel, Response
from .frame import ELECTRODES, electrodes, layers
from .mesh import Mesh


@dataclass(frozen=True, eq=False)
class ElectrodeState:
    """One electrode, with a row for each row of the protocol. An SPMe has one particle and no solid potential."""

    x: Array  # m from the positive collector, of each particle
    surface_concentration: Array  # mol/m3; row, particle
    lithium: Array  # mol in all of the electrode's particles
    potential: Array | None  # V against the negative collector; row, particle


@dataclass(frozen=True, eq=False)
class Internals:
    """The inside of the cell, with a row for each row of the protocol."""

    x: Array  # m from the positive collector
    electrolyte_concentration: Array  # mol/m3; row, x
    electrolyte_potential: Array | None  # V against the negative collector; row, x; P2D only
    salt: Array  # mol in all of the electrolyte
    positive: ElectrodeState
    negative: ElectrodeState


@dataclass(frozen=True, eq=False)
class Simulation(Measurement):
    """A simulated measurement.

    `plating_margin` (V) is the anode's potential against lithium: its least value for the P2D, its mean for an SPMe.
    """

    _: KW_ONLY
    plating_margin: Array
    internals: Internals | None = None
    notes: tuple[str, ...] = ()


def simulate(
    protocol: Protocol,
    cell: Cell | str | Path = "doyle1996",
    model: str = "spme",
    *,
    scales: Mapping[str, float] | None = None,
    soc: float | None = None,
    noise: float = 0.0,
    seed: int = 0,
    mesh: Mesh | None = None,
    internals: bool = False,
) -> Simulation:
    """The voltage at each row of `protocol`, from rest at `soc`, with Gaussian noise of `noise` volts.

    Passing a voltage limit is noted; emptying a particle's surface or the electrolyte raises OutOfRangeError.
    """
    cell = load_cell(cell)
    values = checks.starting_values(cell, scales, soc)
    noise, seed = checks.noise_level(noise, zero_allowed=True), checks.count("seed", seed, 0)
    cell_model = CellModel(cell, model, mesh)
    response = cell_model.respond(protocol, values, keep_states=internals).whole()
    voltage = response.voltage
    outside = np.flatnonzero((voltage[1:] < cell.voltage_min) | (voltage[1:] > cell.voltage_max)) + 1
    return Simulation(
        protocol.time,
        np.r_[0.0, protocol.current[1:]],
        voltage + noise * np.random.default_rng(seed).standard_normal(len(voltage)),
        name=f"{cell.name}, simulated",
        plating_margin=response.least[:, WATCHED.index("plating margin")],
        internals=_internals(cell_model, protocol, values, response) if internals else None,
        notes=tuple(
            f"The voltage leaves the cell's limits of {cell.voltage_min:g} to {cell.voltage_max:g} V at "
            f"{protocol.time[row]:g} s ({voltage[row]:.4f} V), where a cycler would stop."
            for row in outside[:1]
        ),
    )


def _internals(model: CellModel, protocol: Protocol, values: Mapping[str, float], response: Response) -> Internals:
    cell, stack, dae, samples = model.cell, model.stack, model.stepper.dae, response.timeline.samples
    inputs = model.c_rates(protocol, response.timeline)[samples, None]
    (solved,) = model.stepper.variables(response.trajectory.stages[samples, -1], inputs, model.vector(values))

    def read(name: str, layer: str | None = None) -> Array:
        return solved[:, [row for row in dae.rows(name) if layer is None or model.in_layer(layer, dae.keys[row])]]

    def electrode_state(i: str) -> ElectrodeState:
        electrode, resolved = electrodes(cell)[i], model.name == "p2d"
        x = stack.positions[stack.nodes[i]]
        mean = read("theta_mean", i)
        if not mean.size:
            mean = read("theta", i).reshape(len(solved), -1, model.mesh.particle) @ model.particle.weights
        volume = cell.area * electrode.thickness * electrode.active_fraction * values.get(f"active_{i}", 1.0)
        return ElectrodeState(
            x=x if resolved else x.mean(keepdims=True),
            surface_concentration=electrode.max_concentration * read("theta_surface", i),
            lithium=volume * electrode.max_concentration * mean @ (stack.grid[i].weights if resolved else [1.0]),
            potential=read("phi_s", i) if resolved else None,
        )

    c_e = cell.electrolyte.concentration * read("c_e")
    pores = {i: cell.area * layer.thickness * layer.porosity for i, layer in layers(cell).items()}
    salt = np.sum([volume * stack.mean(i, lambda x: c_e[:, x]) for i, volume in pores.items()], axis=0)
    potential = read("phi_e") if dae.rows("phi_e") else None
    return Internals(stack.positions, c_e, potential, salt, *map(electrode_state, ELECTRODES))
