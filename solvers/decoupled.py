"""Collocation for explicit differential equations, solved for many elements at once.

Each independent subsystem is integrated alone: mode by mode where it is linear, by Newton's method otherwise.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from .dae import Dae
from .kernel import Array, Kernel, nonzeros, select

_TOLERANCE = 1e-5  # on the last Newton step; convergence is quadratic, so the error left is near 1e-10
_ITERATIONS = 12
_WINDOW = 256  # elements solved together: enough to hide Python's overhead, few enough to stay in cache
_DIAGONALISABLE = 1e6  # largest condition number of the eigenvectors at which the modes are trusted


class Stretch(NamedTuple):
    """Elements that were solved; fewer than were asked for if one failed."""

    stages: Array  # element, stage, variable
    sensitivities: Array  # element (at its end), variable, parameter


class Task(NamedTuple):
    steps: Array
    inputs: Array
    parameters: Array
    selected: NDArray[np.int64]  # the parameters whose sensitivities are wanted
    start: Array
    start_sensitivities: Array
    guess: Array | None  # stage values close to the solution


class DecoupledIntegrator:
    def __init__(self, dae: Dae) -> None:
        self._parts = [_Subsystem(dae, states) for states in dae.subsystems()]
        self._stage_count = len(dae.butcher)

    def advance(self, task: Task) -> Stretch:
        count, size = len(task.steps), len(task.start)
        stages = np.empty((count, self._stage_count, size))
        sensitivities = np.zeros((count, size, len(task.selected)))
        for part in self._parts:
            states = part.states
            live = np.flatnonzero(part.parameters[task.selected] | task.start_sensitivities[states].any(axis=0))
            solved = part.advance(
                Task(
                    task.steps[:count],
                    task.inputs[:count],
                    task.parameters,
                    task.selected[live],
                    task.start[states],
                    task.start_sensitivities[states][:, live],
                    None if task.guess is None else task.guess[:count, :, states],
                )
            )
            count = len(solved.stages)
            stages[:count, :, states] = solved.stages
            sensitivities[:count, states[:, None], live] = solved.sensitivities
        return Stretch(stages[:count], sensitivities[:count])


class _Subsystem:
    def __init__(self, dae: Dae, states: NDArray[np.int64]) -> None:
        self.states, self._butcher = states, dae.butcher
        x, f = select(dae.x, states), select(dae.f, states)
        self.parameters = np.array(ca.which_depends(f, dae.p, 1, False), dtype=bool)
        self._own = np.flatnonzero(self.parameters)
        entries, self._rows, self._columns = nonzeros(ca.jacobian(f, x))
        self._rate = Kernel([x, dae.u, dae.p], [f, entries], shared=True)
        self._by_parameter = Kernel([x, dae.u, dae.p], [ca.jacobian(f, dae.p)[:, self._own.tolist()]], shared=True)
        self._affine = None
        if not any(ca.which_depends(f, ca.vertcat(x, dae.u), 2, False)):
            arguments = ca.vertcat(x, dae.u)
            matrix = ca.horzcat(ca.jacobian(f, arguments), ca.substitute(f, arguments, ca.SX.zeros(arguments.shape)))
            self._affine = Kernel([dae.p], [matrix, ca.jacobian(ca.vec(matrix.T), dae.p)])

    def advance(self, task: Task) -> Stretch:
        size = len(self.states)
        if self._affine is not None and len(task.steps):
            matrix, by_parameter = self._affine(task.parameters[None])
            matrix, by_parameter = (
                matrix.reshape(size, size + 2),
                by_parameter.reshape(size, size + 2, len(task.parameters)),
            )
            if np.isfinite(matrix).all():
                rates, modes = np.linalg.eig(matrix[:, :size])
                if np.isrealobj(rates) and np.linalg.cond(modes) < _DIAGONALISABLE:
                    return self._by_modes(task, matrix, by_parameter[..., task.selected], rates, modes)
        return self._by_windows(task)

    def _by_modes(self, task: Task, matrix: Array, by_parameter: Array, rates: Array, modes: Array) -> Stretch:
        """Solve dx/dt = matrix @ (x, u, 1), and its derivative by each parameter, as scalar recurrences."""
        count, size, stage_count = len(task.steps), len(rates), len(self._butcher)
        to_modes = np.linalg.inv(modes)
        lengths, which = np.unique(task.steps, return_inverse=True)
        weights = lengths[:, None, None, None] * self._butcher
        resolvent = np.linalg.inv(np.eye(stage_count) - rates[:, None, None] * weights)  # length, mode, stage, stage
        forced = resolvent @ weights
        decay, gain = resolvent.sum(axis=-1)[which], forced.sum(axis=-1)[which]

        drive = np.column_stack([task.inputs, np.ones(count)])
        response = gain * (drive @ (to_modes @ matrix[:, size:]).T)[..., None]
        start = to_modes @ task.start
        ends = _scalar_recurrences(decay[..., -1], response[..., -1:], start[:, None])[..., 0]
        modal = decay * np.vstack([start, ends[:-1]])[..., None] + response
        stages = (modal.transpose(0, 2, 1).reshape(-1, size) @ modes.T).reshape(count, stage_count, size)
        if not len(task.selected):
            return Stretch(stages, np.empty((count, size, 0)))

        arguments = np.hstack([stages.reshape(-1, size), np.repeat(drive, stage_count, axis=0)])
        coupling = np.einsum("mi,iap->amp", to_modes, by_parameter).reshape(size + 2, -1)
        forcing = (arguments @ coupling).reshape(count, stage_count, size, -1)
        response = np.einsum("kms,ksmp->kmp", forced[:, :, -1][which], forcing)
        return Stretch(
            stages, modes @ _scalar_recurrences(decay[..., -1], response, to_modes @ task.start_sensitivities)
        )

    def _by_windows(self, task: Task) -> Stretch:
        count, size = len(task.steps), len(self.states)
        stages = np.empty((count, len(self._butcher), size))
        sensitivities = np.empty((count, size, len(task.selected)))
        done, width, guess = 0, _WINDOW, task.guess
        while done < count:
            window = slice(done, min(done + width, count))
            solved = self._newton(
                task._replace(
                    steps=task.steps[window],
                    inputs=task.inputs[window],
                    start=stages[done - 1, -1] if done else task.start,
                    start_sensitivities=sensitivities[done - 1] if done else task.start_sensitivities,
                    guess=None if guess is None else guess[window],
                )
            )
            reached = done + len(solved.stages)
            stages[done:reached], sensitivities[done:reached] = solved
            if reached == window.stop:
                width = min(2 * width, _WINDOW)
            elif width == 1:
                break
            else:
                width, guess = max(width // 8, 1), None
            done = reached
        return Stretch(stages[:done], sensitivities[:done])

    def _newton(self, task: Task) -> Stretch:
        """The leading elements of one window that converge. Convergence spreads forward in time."""
        count, size, stage_count = len(task.steps), len(self.states), len(self._butcher)
        width, wanted = stage_count * size, len(task.selected)
        stages = np.array(np.broadcast_to(task.start if task.guess is None else task.guess, (count, stage_count, size)))
        weights = task.steps[:, None, None] * self._butcher
        inputs = np.repeat(task.inputs, stage_count)[:, None]
        stage = np.arange(stage_count)
        places = ((stage[:, None, None] * size + self._rows) * width + stage[:, None] * size + self._columns).ravel()
        # The right-hand sides: a change of the element's initial state, the residual, and each parameter.
        sides = np.zeros((count, stage_count, size, size + 1 + wanted))
        sides[..., :size] = np.eye(size)
        carried = np.column_stack([np.zeros(size), task.start_sensitivities])
        # Sensitivities are carried along for every selected parameter, but only the subsystem's own drive them.
        driving = np.flatnonzero(self.parameters[task.selected])
        own = np.searchsorted(self._own, task.selected[driving])
        nearly = not wanted
        for iteration in range(_ITERATIONS):
            points = stages.reshape(-1, size)
            rates, entries = self._rate(points, inputs, task.parameters)
            matrix = np.zeros((count, width * width))
            matrix[:, places] = (-weights[..., None] * entries.reshape(count, 1, stage_count, -1)).reshape(count, -1)
            matrix[:, :: width + 1] += 1
            starts = np.vstack([task.start, stages[:-1, -1]])
            sides[..., size] = starts[:, None] + weights @ rates.reshape(stages.shape) - stages
            if nearly and len(driving):
                slopes = self._by_parameter(points, inputs, task.parameters)[0].reshape(*stages.shape, -1)
                slopes = slopes[..., own].reshape(count, stage_count, -1)
                sides[..., size + 1 + driving] = (weights @ slopes).reshape(*stages.shape, -1)
            try:
                answer = np.linalg.solve(matrix.reshape(count, width, width), sides.reshape(count, width, -1))
            except np.linalg.LinAlgError:
                return Stretch(stages[:0], np.empty((0, size, wanted)))
            ends = _matrix_recurrence(answer[:, -size:, :size], answer[:, -size:, size:], carried)
            moved = np.vstack([np.zeros(size), ends[:-1, :, 0]])
            change = answer[..., size] + np.einsum("kij,kj->ki", answer[..., :size], moved)
            stages += change.reshape(stages.shape)
            error = np.abs(change).max(axis=1)
            if nearly and not (error > _TOLERANCE).any():
                break
            # The sensitivities' terms are worth their cost only in what may be the last iteration.
            nearly = nearly or not (error > 0.03).any() or iteration == _ITERATIONS - 2
        settled = error <= _TOLERANCE
        reached = count if settled.all() else int(settled.argmin())
        return Stretch(stages[:reached], ends[:reached, :, 1:])


def _scalar_recurrences(factors: Array, terms: Array, start: Array) -> Array:
    """y[k, m] = factors[k, m] * y[k - 1, m] + terms[k, m], for all m as one bidiagonal system."""
    count, size, columns = terms.shape
    sides = terms.transpose(2, 1, 0).copy()
    sides[:, :, 0] += start.T * factors[0]
    bands = np.zeros((size, count, 2))
    bands[:, :-1, 1] = -factors[1:].T
    solution = _forward_substitution(bands.reshape(-1, 2), sides.reshape(columns, -1).T)
    return solution.T.reshape(columns, size, count).transpose(2, 1, 0)


def _matrix_recurrence(factors: Array, terms: Array, start: Array) -> Array:
    """y[k] = factors[k] @ y[k - 1] + terms[k], as one banded triangular system."""
    count, size, columns = terms.shape
    sides = terms.copy()
    sides[0] += factors[0] @ start
    bands = np.zeros((count, size, 2 * size))
    for column in range(size):
        bands[:-1, column, size - column : 2 * size - column] = -factors[1:, :, column]
    solution = _forward_substitution(bands.reshape(-1, 2 * size), sides.reshape(-1, columns))
    return solution.reshape(count, size, columns)


def _forward_substitution(bands: Array, sides: Array) -> Array:
    """Solve a unit lower triangular system. Each row of `bands` is a column of it, from the diagonal down."""
    from scipy.linalg.lapack import dtbtrs  # slow to import, and the P2D does without

    return dtbtrs(bands.T, sides, uplo="L", diag="U", overwrite_b=True)[0]
