"""A cell in one model on one mesh: its Pyomo form, and the stepper that is compiled from that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pyomo.dae.plugins.colloc import Collocation_Discretization_Transformation

from ..data import PARAMETERS, Cell, InputError, Protocol
from ..data.series import Array
from ..solvers import SolveError
from ..solvers.dae import Dae, Key, compile_dae
from ..solvers.stepper import Start, Stepper, Stop, Trajectory
from .frame import ELECTRODES, frame, layers
from .grids import FiniteVolumes, Grid, Stack, sphere
from .mesh import Mesh, Timeline, timeline
from .p2d import write_p2d
from .spme import write_spme

SOC = "soc"
ARGUMENTS = (*PARAMETERS, SOC)  # what the stepper takes as its parameters
MODELS = ("spme", "spme-pozzi", "p2d")
# What a design keeps within limits. A response gives the least and the greatest of each across the cell.
WATCHED = ("voltage", "positive surface stoichiometry", "negative surface stoichiometry", "plating margin", "salt")
_NEAR_BOUND = 0.03  # a failed element this close to a bound is the cell's limit, not the solver's fault


class OutOfRangeError(InputError):
    """The current drives the cell out of the range in which the model holds."""


@dataclass(frozen=True, eq=False)
class Response:
    """The rows of a protocol that the model completed, from row 0."""

    least: Array  # row, quantity of WATCHED
    greatest: Array
    sensitivities: Array  # row, parameter
    timeline: Timeline
    trajectory: Trajectory
    failure: OutOfRangeError | SolveError | None

    @property
    def voltage(self) -> Array:
        return self.least[:, 0]

    @property
    def extremes(self) -> tuple[Array, Array]:
        return self.least, self.greatest

    def whole(self) -> "Response":
        if self.failure is not None:
            raise self.failure
        return self


@dataclass(frozen=True)
class CellModel:
    cell: Cell
    name: str = "spme"
    mesh: Any = field(default_factory=Mesh)  # a Mesh; without gaps once constructed

    def __post_init__(self) -> None:
        if self.name not in MODELS:
            raise InputError(f"There is no model {self.name!r}; choose from {', '.join(MODELS)}.")
        object.__setattr__(self, "mesh", (self.mesh or Mesh()).over(_default_mesh(self.cell, self.name)))
        if self.mesh.volumes and self.name != "spme-pozzi":
            raise InputError("Finite volumes belong to the paper's model; add --model spme-pozzi or drop --volumes.")

    @cached_property
    def stack(self) -> Stack:
        thickness, mesh = {i: layer.thickness for i, layer in layers(self.cell).items()}, self.mesh
        if mesh.volumes:
            return FiniteVolumes(thickness, dict.fromkeys(thickness, mesh.volumes))
        return Stack(thickness, {"p": mesh.electrode, "s": mesh.separator, "n": mesh.electrode})

    @property
    def particle(self) -> Grid:
        return sphere(self.mesh.particle)

    @cached_property
    def stepper(self) -> Stepper:
        return _compile(self)

    @cached_property
    def watched(self) -> list[list[int]]:
        """For each of WATCHED, its rows among the stepper's variables."""
        return _watched(self, self.stepper.dae)

    def in_layer(self, layer: str, key: Key) -> bool:
        return bool(key.index_) and key.index_[0] in (layer, *self.stack.nodes[layer])

    def __getstate__(self) -> dict[str, Any]:
        return {"cell": self.cell, "name": self.name, "mesh": self.mesh}  # another process compiles its own

    def on_mesh(self, **changes: Any) -> "CellModel":
        return replace(self, mesh=replace(self.mesh, **changes))

    def build(self, ends: Sequence[float], samples: Sequence[float], holds: Sequence[float]) -> Any:
        """The equations, discretised in time. See `frame` for the arguments."""
        m = frame(self.name, self.cell, ends, samples, holds)
        if self.name == "p2d":
            write_p2d(m, self.cell, self.stack, self.particle)
        else:
            write_spme(m, self.cell, self.stack, self.particle, as_printed=self.name == "spme-pozzi")
        Collocation_Discretization_Transformation().apply_to(
            m, wrt=m.t, nfe=len(ends) - 1, ncp=self.mesh.radau, scheme="LAGRANGE-RADAU"
        )
        return m

    def vector(self, values: Mapping[str, float]) -> Array:
        """The stepper's parameters, from scales and the initial state of charge by name."""
        return np.array([*(values.get(name, 1.0) for name in PARAMETERS), values.get(SOC, self.cell.initial_soc)])

    def timeline(self, protocol: Protocol) -> Timeline:
        return timeline(protocol.time, protocol.current / self.cell.one_c, self.mesh.first_element)

    def c_rates(self, protocol: Protocol, elements: Timeline) -> Array:
        """The stepper's input in each element. Row 0 is at rest, whatever its current."""
        return np.r_[0.0, protocol.current[elements.rows[1:]] / self.cell.one_c]

    def respond(
        self,
        protocol: Protocol,
        values: Mapping[str, float],
        by: Sequence[str] = (),
        *,
        elements: Timeline | None = None,
        start: Start | None = None,
        keep_states: bool = False,
        nearby: Response | None = None,
    ) -> Response:
        """Run the stepper, with the voltage's sensitivities to the parameters in `by`.

        `nearby`, a response to the same protocol that kept its states, only saves iterations.
        """
        elements, parameters = elements or self.timeline(protocol), self.vector(values)
        run = self.stepper.run(
            elements.steps,
            self.c_rates(protocol, elements),
            parameters,
            [ARGUMENTS.index(name) for name in by],
            start=start,
            keep_states=keep_states,
            guess=None if nearby is None else nearby.trajectory.guess_at(parameters),
        )
        samples = elements.samples
        samples = samples[samples < len(run.outputs)]
        firsts = np.cumsum([0] + [len(rows) for rows in self.watched[:-1]])
        return Response(
            least=np.minimum.reduceat(run.outputs[samples], firsts, axis=1),
            greatest=np.maximum.reduceat(run.outputs[samples], firsts, axis=1),
            sensitivities=run.sensitivities[samples, 0],
            timeline=elements,
            trajectory=run,
            failure=self._explain(run.stop, protocol.time[0] + elements.ends[run.stop.element]) if run.stop else None,
        )

    def nearest_bounds(
        self, protocol: Protocol, values: Mapping[str, float], by: Sequence[str], response: Response
    ) -> tuple[Array, Array]:
        """How close the concentrations of a response that kept its states come to running out, with sensitivities."""
        inputs, selected = self.c_rates(protocol, response.timeline), [ARGUMENTS.index(name) for name in by]
        return self.stepper.nearest_bounds(response.trajectory, inputs, self.vector(values), selected)

    def state_after(self, protocol: Protocol, values: Mapping[str, float], start: Start | None = None) -> Start:
        """Where a protocol leaves the cell, and how that depends on every parameter."""
        run = self.respond(protocol, values, ARGUMENTS, start=start).whole().trajectory
        return Start(run.stages[-1, -1], run.state_sensitivities[-1], self.vector(values))

    def _explain(self, stop: Stop, time: float) -> OutOfRangeError | SolveError:
        if stop.element == 0:
            return OutOfRangeError("The model has no valid initial state there; choose a --soc nearer the middle.")
        if stop.variable is None or stop.distance > _NEAR_BOUND:
            return SolveError(
                f"The {self.name} equations have no solution at {time:.6g} s, where a function of the cell may be "
                "outside its range; lower the current or end the protocol earlier."
            )
        side = "positive" if self.in_layer("p", stop.variable) else "negative"
        limit = {
            "c_e": f"The electrolyte in the {side} electrode runs out of salt",
            "theta_surface": f"The {side} particles' surface is {'full' if stop.upper else 'empty'} "
            f"(stoichiometry {int(stop.upper)})",
        }.get(stop.variable.name, f"{stop.variable.name} reaches its bound")
        return OutOfRangeError(f"{limit} by {time:.6g} s; lower the current, end earlier, or start at another --soc.")


@lru_cache(maxsize=16)
def _compile(model: CellModel) -> Stepper:
    m = model.build([0.0, 1e6], [0.0, 1e6], [1e6])
    m.I_app[0.0] = m.I_app[1e6].expr
    dae = compile_dae(m, [m.t, m.sample, m.hold], m.c_rate[1e6], [*m.scale.values(), m.initial_soc])
    return Stepper(dae, [row for rows in _watched(model, dae) for row in rows])


def _watched(model: CellModel, dae: Dae) -> list[list[int]]:
    surfaces = [[row for row in dae.rows("theta_surface") if model.in_layer(i, dae.keys[row])] for i in ELECTRODES]
    return [dae.rows("voltage"), *surfaces, dae.rows("plating_margin"), dae.rows("c_e")]


def _default_mesh(cell: Cell, name: str) -> Mesh:
    # Points crowd toward the surface as 1 / count**2, and must resolve how deep lithium diffuses in a 5 s step.
    depth = min(
        math.sqrt(5 * np.median(electrode.diffusivity(electrode.stoichiometry(np.linspace(0.05, 0.95, 19)))))
        / electrode.particle_radius
        for electrode in (cell.positive, cell.negative)
    )
    particle = min(max(math.ceil(2.1 / math.sqrt(depth)), 8), 16)
    return Mesh(electrode=8 if name == "p2d" else 4, separator=3, particle=particle, radau=3, first_element=5.0)
