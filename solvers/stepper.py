"""The stepper: a compiled model's collocation equations, solved forward in time, with exact sensitivities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from .coupled import CoupledIntegrator
from .dae import Dae, Key
from .decoupled import DecoupledIntegrator, Task
from .kernel import Array, Kernel, select

_WALLS = 6
_SLACK = 1e-8  # a variable that rests on its bound may stray this far by rounding
_CLOSE = 0.5  # relative change of a parameter, up to which a first-order guess is the better one
_CHUNK = 1024  # elements between checks of the bounds; it also caps the memory of a long run


@dataclass(frozen=True, eq=False)
class Start:
    """A state to start from, with its first-order dependence on the parameters around `parameters`."""

    state: Array
    sensitivities: Array  # state, parameter
    parameters: Array

    def at(self, parameters: Array) -> Array:
        return self.state + self.sensitivities @ (parameters - self.parameters)


@dataclass(frozen=True)
class Stop:
    """Why a run ended early: the variable that left its bounds or, where Newton failed, was closest to them."""

    element: int
    variable: Key | None
    upper: bool
    distance: float  # inside the bound, at the last values known


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The elements that were completed. Outputs and sensitivities are those at each element's end."""

    outputs: Array  # element, output
    sensitivities: Array  # element, measured output, selected parameter
    stages: Array  # element, stage, (x, z); the last element only, unless states were kept
    state_sensitivities: Array  # element, (x, z), selected parameter; likewise
    stop: Stop | None
    parameters: Array
    selected: Array

    def guess_at(self, parameters: Array) -> Array:
        """The stages at other parameters: to first order where these are close, and otherwise as they are."""
        before, change = self.parameters[self.selected], (parameters - self.parameters)[self.selected]
        if (np.abs(change) > _CLOSE * np.abs(before)).any():
            return self.stages
        return self.stages + (self.state_sensitivities @ change)[:, None]


class Stepper:
    """Runs `dae`. `outputs` are rows of `dae.keys`; the first `measured` of them get sensitivities."""

    def __init__(self, dae: Dae, outputs: Sequence[int], measured: int = 1) -> None:
        self.dae, self.measured = dae, measured
        self._gradient = lru_cache(maxsize=16)(self._build_gradient)
        self.outputs = select(dae.values, outputs)
        self._integrator = CoupledIntegrator(dae) if dae.z.numel() else DecoupledIntegrator(dae)
        self._arguments = [ca.vertcat(dae.x, dae.z), dae.u, dae.p]
        self._bounded = np.flatnonzero(np.isfinite(dae.bounds).any(axis=0))
        self._observe = Kernel(self._arguments, [self.outputs, select(dae.values, self._bounded)], shared=True)
        start = ca.vertcat(dae.initial, dae.z_guess)
        self._initial = Kernel([dae.p], [start, ca.jacobian(start, dae.p)])

    @cached_property
    def variables(self) -> Kernel:
        """Every variable of `dae.keys`, from (x, z), u and p."""
        return Kernel(self._arguments, [self.dae.values])

    def _build_gradient(self, selected: tuple[int, ...]) -> Kernel:
        by = ca.vertcat(self._arguments[0], select(self.dae.p, selected))
        return Kernel(self._arguments, [ca.jacobian(self.outputs[: self.measured], by)], shared=True)

    @cached_property
    def _bounded_values(self) -> Kernel:
        return Kernel(self._arguments, [select(self.dae.values, self._bounded)], shared=True)

    @cached_property
    def _bounded_slopes(self) -> Kernel:
        by = ca.vertcat(self._arguments[0], self.dae.p)
        return Kernel(self._arguments, [ca.jacobian(select(self.dae.values, self._bounded), by)], shared=True)

    def initial(self, parameters: Array) -> Start:
        state, slopes = self._initial(parameters[None])
        return Start(state[0], slopes.reshape(state.shape[1], len(parameters)), parameters)

    def run(
        self,
        steps: Array,
        inputs: Array,
        parameters: Array,
        selected: Sequence[int] = (),
        *,
        start: Start | None = None,
        keep_states: bool = False,
        guess: Array | None = None,
    ) -> Trajectory:
        """Hold each input for its step, which may be zero. `guess`, a nearby run's stages, saves iterations."""
        start = start or self.initial(parameters)
        chosen = np.array(selected, dtype=np.int64)
        state, carried = start.at(parameters), start.sensitivities[:, chosen]
        outputs, sensitivities, stages, state_sensitivities, stop = [], [], [], [], None
        for first in range(0, len(steps), _CHUNK):
            part = slice(first, first + _CHUNK)
            nearby = guess[part] if guess is not None and len(guess) == len(steps) else None
            with np.errstate(all="ignore"):  # values out of range are found and reported below
                solved = self._integrator.advance(
                    Task(steps[part], inputs[part], parameters, chosen, state, carried, nearby)
                )
            ends, held = solved.stages[:, -1], inputs[part][: len(solved.stages), None]
            observed, bounded = self._observe(ends, held, parameters)
            margins = self._margins(bounded)
            valid = np.asarray((margins >= -_SLACK).all(axis=(1, 2)) & np.isfinite(observed).all(axis=1))
            count = len(valid) if valid.all() else int(valid.argmin())
            outputs.append(observed[:count])
            sensitivities.append(self._chain(ends[:count], held[:count], parameters, chosen, solved[1][:count]))
            kept = slice(0 if keep_states else max(count - 1, 0), count)
            stages.append(solved.stages[kept].copy())
            state_sensitivities.append(solved.sensitivities[kept].copy())
            if count < len(steps[part]):
                if not len(margins):
                    margins = self._margins(self._observe(state[None], np.zeros(1), parameters)[1])
                stop = self._stop(first + count, margins[min(count, len(margins) - 1)])
                break
            state, carried = ends[-1], solved.sensitivities[-1]
        last = slice(None if keep_states else -1, None)
        return Trajectory(
            np.concatenate(outputs),
            np.concatenate(sensitivities),
            np.concatenate(stages)[last],
            np.concatenate(state_sensitivities)[last],
            stop,
            parameters,
            chosen,
        )

    def nearest_bounds(
        self, run: Trajectory, inputs: Array, parameters: Array, selected: Sequence[int]
    ) -> tuple[Array, Array]:
        """How close a run that kept its states comes to its nearest bounds, and the sensitivities of that."""
        ends, held = run.stages[:, -1], inputs[:, None]
        (bounded,) = self._bounded_values(ends, held, parameters)
        margins = self._margins(bounded).reshape(len(ends), -1)
        nearest = np.argsort(margins.min(axis=0))[: min(_WALLS, np.isfinite(margins[0]).sum())]
        when, (side, row) = margins.argmin(axis=0)[nearest], np.divmod(nearest, len(self._bounded))
        (slopes,) = self._bounded_slopes(ends[when], held[when], parameters)
        slopes = slopes.reshape(len(when), len(self._bounded), -1)[np.arange(len(when)), row]
        by_state, by_parameter = np.split(slopes, [ends.shape[1]], axis=1)
        total = by_parameter[:, list(selected)] + np.einsum("ks,ksp->kp", by_state, run.state_sensitivities[when])
        return margins[when, nearest], (1 - 2 * side)[:, None] * total

    def _margins(self, bounded: Array) -> Array:
        lower, upper = self.dae.bounds[:, self._bounded]
        return np.stack([bounded - lower, upper - bounded], axis=1)

    def _chain(self, ends: Array, held: Array, parameters: Array, chosen: Array, of_states: Array) -> Array:
        if not len(chosen):
            return np.empty((len(ends), self.measured, 0))
        (slopes,) = self._gradient(tuple(chosen.tolist()))(ends, held, parameters)
        size = ends.shape[1]
        slopes = slopes.reshape(len(ends), self.measured, size + len(chosen))
        return slopes[..., size:] + slopes[..., :size] @ of_states

    def _stop(self, element: int, margins: Array) -> Stop:
        margins = np.where(np.abs(margins) <= _SLACK, np.nan, margins)  # resting on a bound is no fault
        if not np.isfinite(margins).any():
            return Stop(element, None, False, np.inf)
        side, row = np.unravel_index(np.nanargmin(margins), margins.shape)
        return Stop(element, self.dae.keys[self._bounded[row]], bool(side), float(margins[side, row]))
