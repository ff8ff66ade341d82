"""Collocation for differential-algebraic equations, one element after another, by Newton's method.

The states fall into small subsystems that meet only through the algebraic variables. Their blocks are inverted
in batches, and kept while they cannot have changed; what remains is a small dense Schur complement.
"""

from collections import defaultdict

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from .dae import Dae
from .decoupled import Stretch, Task
from .kernel import Array, Kernel, nonzeros

_TOLERANCE = 1e-6  # on the estimated error of variables that are all of order one
_ITERATIONS = 50
_SLOW = 0.1  # an old factorisation serves while each step is this much smaller than the one before
_HALVINGS = 12  # of a step that has left the domain of a logarithm or a root


class _Batch:
    """Subsystems of one size, all linear or all not."""

    def __init__(self, members: list[NDArray], constant: bool, rows: NDArray, columns: NDArray, dae: Dae) -> None:
        self.constant = constant
        states, stage_count = np.array(members), len(dae.butcher)
        self.count, self.size = states.shape
        place = np.full(dae.x.numel(), -1)
        place[states.ravel()] = np.arange(states.size)
        self.entries = np.flatnonzero(place[rows] >= 0)
        self.member, self.row = np.divmod(place[rows[self.entries]], self.size)
        self.column = place[columns[self.entries]] % self.size
        self.unknowns = (np.arange(stage_count)[:, None] * dae.x.numel() + states[:, None]).reshape(self.count, -1)

    def invert(self, entries: Array, weights: Array) -> Array:
        stage_count = len(weights)
        slopes = np.zeros((self.count, 1, self.size, stage_count, self.size))
        slopes[self.member, 0, self.row, :, self.column] = entries[:, self.entries].T
        matrices = (slopes * -weights[:, None, :, None]).reshape(self.count, stage_count * self.size, -1)
        return np.linalg.inv(matrices + np.eye(stage_count * self.size))


class CoupledIntegrator:
    def __init__(self, dae: Dae) -> None:
        self.butcher, self.nx, self.nz = dae.butcher, dae.x.numel(), dae.z.numel()
        w, residual = ca.vertcat(dae.x, dae.z), ca.vertcat(dae.f, dae.g)
        jacobian = ca.jacobian(residual, w)
        x, z = slice(0, self.nx), slice(self.nx, self.nx + self.nz)
        f_x, f_z, g_x, g_z = (nonzeros(jacobian[a, b]) for a in (x, z) for b in (x, z))
        self.residual = Kernel([w, dae.u, dae.p], [dae.f, dae.g], shared=True)
        self.slopes = Kernel([w, dae.u, dae.p], [f_x[0], f_z[0], g_x[0], g_z[0]], shared=True)
        self._arguments, self._equations = [w, dae.u, dae.p], residual
        self._by_parameter: Kernel | None = None

        # Ports are the states through which a subsystem touches the algebraic variables.
        self.ports = np.union1d(f_z[1], g_x[2])
        self.f_z_places = np.searchsorted(self.ports, f_z[1]) * self.nz + f_z[2]
        self.g_x_places = g_x[1] * len(self.ports) + np.searchsorted(self.ports, g_x[2])
        stage = np.arange(len(dae.butcher))[:, None]
        self.g_z_places = (stage * self.nz + g_z[1]) * len(stage) * self.nz + stage * self.nz + g_z[2]
        self.port_unknowns = (stage * self.nx + self.ports).ravel()

        varies = np.array(ca.which_depends(f_x[0], ca.vertcat(w, dae.u), 1, True), dtype=bool)
        kinds: dict[tuple[int, bool], list[NDArray]] = defaultdict(list)
        for states in dae.subsystems():
            kinds[len(states), not varies[np.isin(f_x[1], states)].any()].append(states)
        self.batches = [_Batch(members, constant, f_x[1], f_x[2], dae) for (_, constant), members in kinds.items()]
        port_of = np.full(len(stage) * self.nx, -1)
        port_of[self.port_unknowns] = np.arange(len(self.port_unknowns))
        self.port_maps = []  # from each batch's inverses to the inverse among the ports
        for batch in self.batches:
            port = port_of[batch.unknowns]
            both = (port[:, :, None] >= 0) & (port[:, None, :] >= 0)
            self.port_maps.append(
                (np.flatnonzero(both), (port[:, :, None] * len(self.port_unknowns) + port[:, None, :])[both])
            )

    @property
    def by_parameter(self) -> Kernel:
        if self._by_parameter is None:
            self._by_parameter = Kernel(
                self._arguments, [ca.jacobian(self._equations, self._arguments[-1])], shared=True
            )
        return self._by_parameter

    def advance(self, task: Task) -> Stretch:
        count, size = len(task.steps), self.nx + self.nz
        stages = np.empty((count, len(self.butcher), size))
        sensitivities = np.empty((count, size, len(task.selected)))
        element = _Element(self, task)
        state, carried = task.start, task.start_sensitivities
        # Well after a jump of the input, an element changes the variables much as the one before did.
        same = np.diff(task.inputs, prepend=np.nan) == 0
        steady = (same & np.roll(same, 1) & (np.diff(task.steps, prepend=np.nan) == 0)).tolist()
        for k, (step, held) in enumerate(zip(task.steps.tolist(), task.inputs.tolist(), strict=True)):
            guesses = [state]
            if task.guess is not None:
                guesses.insert(0, task.guess[k])
            elif steady[k]:
                guesses.insert(0, state + stages[k - 1] - stages[k - 2, -1])
            if not any(element.solve(step, held, state, guess) for guess in guesses):
                return Stretch(stages[:k], sensitivities[:k])
            stages[k] = element.w
            state = stages[k, -1]
            if len(task.selected):
                carried = sensitivities[k] = element.propagate(carried)
        return Stretch(stages, sensitivities)


class _Element:
    """The work arrays and the factorisation of one pass through the elements."""

    def __init__(self, system: CoupledIntegrator, task: Task) -> None:
        self._system, self._task = system, task
        stage_count, ports = len(system.butcher), len(system.ports)
        self._residual, (self.w, self._u), (self._f, self._g) = system.residual.bind(stage_count, task.parameters)
        self._slopes, self._slope_inputs, self._entries = system.slopes.bind(stage_count, task.parameters)
        if len(task.selected):
            self._by_parameter = system.by_parameter.bind(stage_count, task.parameters)
        self._f_z = np.zeros((stage_count, ports, system.nz))
        self._g_x = np.zeros((stage_count, system.nz, ports))
        self._port_inverse = np.zeros((stage_count * ports, stage_count * ports))
        self._inverses: list[Array] = [np.empty(0)] * len(system.batches)
        self._weights = self._factored_weights = system.butcher
        self._step, self._factored_step, self._held = 0.0, -1.0, np.nan

    def solve(self, step: float, held: float, state: Array, guess: Array) -> bool:
        nx, w = self._system.nx, self.w
        # A jump of the input moves the algebraic variables so far that the old factorisation misleads.
        stale = not abs(step - self._factored_step) <= 0.05 * step
        jumped = abs(held - self._held) > 0.2
        self._step, self._held, self._weights = step, held, step * self._system.butcher
        w[:], self._u[:] = guess, held
        change, previous = np.zeros_like(w), np.inf
        for iteration in range(_ITERATIONS):
            for _ in range(_HALVINGS):
                self._residual()
                if np.isfinite(self._g.sum() + self._f.sum()):
                    break
                change *= 0.5
                w -= change
                stale, previous = True, np.inf
            else:
                break
            if stale or (jumped and iteration == 1):
                try:
                    self._factor()
                except np.linalg.LinAlgError:
                    break
            defect = state[:nx] + self._weights @ self._f - w[:, :nx]
            change = self._apply(defect[..., None], -self._g[..., None])[..., 0]
            w += change
            size = float(np.abs(change).max())
            ratio = size / previous if previous < np.inf else 1.0
            if size * min(ratio, 1.0) < _TOLERANCE and size < 1e-4:
                return True
            stale, previous = ratio > _SLOW and iteration > 0, size or np.inf
        self._factored_step = -1.0
        return False

    def propagate(self, carried: Array) -> Array:
        """The sensitivities at the end of the element just solved, from those at its start."""
        system, task = self._system, self._task
        self._factor()
        evaluate, inputs, (slopes,) = self._by_parameter
        inputs[0][:], inputs[1][:] = self.w, self._u
        evaluate()
        slopes = slopes.reshape(*self.w.shape, -1)[..., task.selected]
        forcing = (self._weights @ slopes[:, : system.nx].reshape(len(slopes), -1)).reshape(len(slopes), system.nx, -1)
        return self._apply(carried[: system.nx] + forcing, -slopes[:, system.nx :])[-1]

    def _factor(self) -> None:
        system, stage_count = self._system, len(self.w)
        self._slope_inputs[0][:], self._slope_inputs[1][:] = self.w, self._u
        self._slopes()
        f_x, f_z, g_x, g_z = self._entries
        changed = False
        for i, (batch, (source, target)) in enumerate(zip(system.batches, system.port_maps, strict=True)):
            if not batch.constant or self._step != self._factored_step:
                self._inverses[i] = batch.invert(f_x, self._weights)
                self._port_inverse.reshape(-1)[target] = self._inverses[i].reshape(-1)[source]
                changed = True
        if changed:  # the ports' response to a forcing at each stage
            by_stage = self._port_inverse.reshape(len(self._port_inverse), stage_count, -1)
            self._response = (self._weights.T @ by_stage).reshape(stage_count, len(system.ports), -1)
        self._factored_step, self._factored_weights = self._step, self._weights
        self._f_z.reshape(stage_count, -1)[:, system.f_z_places] = f_z
        self._g_x.reshape(stage_count, -1)[:, system.g_x_places] = g_x
        seen = (self._g_x @ self._response).reshape(stage_count * system.nz, stage_count, -1)
        schur = np.empty((len(seen), len(seen)))
        np.matmul(seen.transpose(1, 0, 2), self._f_z, out=schur.reshape(len(seen), stage_count, -1).transpose(1, 0, 2))
        schur.reshape(-1)[system.g_z_places] += g_z
        # An inverse costs a little more than SciPy's LU; but with Pyomo loaded, SciPy takes most of a second to import.
        self._schur_inverse = np.linalg.inv(schur)

    def _apply(self, differential: Array, algebraic: Array) -> Array:
        """Solve the linearised element for these right-hand sides (stage, row, column)."""
        system, (stage_count, nx, columns) = self._system, differential.shape
        free = self._divide(differential.reshape(-1, columns))
        at_ports = free[system.port_unknowns].reshape(stage_count, -1, columns)
        sides = (algebraic - self._g_x @ at_ports).reshape(-1, columns)
        dz = (self._schur_inverse @ sides).reshape(stage_count, -1, columns)
        forcing = self._factored_weights @ (self._f_z @ dz).reshape(stage_count, -1)
        differential = differential.reshape(-1, columns)
        differential[system.port_unknowns] += forcing.reshape(-1, columns)
        return np.concatenate([self._divide(differential).reshape(stage_count, nx, columns), dz], axis=1)

    def _divide(self, sides: Array) -> Array:
        solution = np.empty_like(sides)
        for batch, inverse in zip(self._system.batches, self._inverses, strict=True):
            solution[batch.unknowns] = inverse @ sides[batch.unknowns]
        return solution
