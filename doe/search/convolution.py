"""A predictor for a nearly linear model: states by convolution, and the voltage from the model's own equations.

With constant diffusivities the states are linear in the current, and this is exact. Otherwise it is the
linearisation about the initial state, and `defect_correction` corrects it against the stepper.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...data import Protocol
from ...data.cells.scales.naming import SOC
from ...data.series import Array
from ...models.discretisation.mesh import Timeline
from ...models.numerics.cell_model import CellModel
from ...models.quantity import Quantity
from ...solvers.kernel import Kernel
from ...solvers.symbols import select

_PULSE = 0.02  # C-rate: small enough to be linear, and far above the stepper's tolerance


class _Kernels(NamedTuple):
    forward: Kernel
    backward: Kernel
    channels: NDArray[np.int64]  # (state, 0) for a state, (state, 1 + j) for its sensitivity to parameter j


def _nearest_its_limit(model: CellModel, limit: Quantity) -> ca.SX:
    rows = model.compiled.watched.get(limit.name)
    if rows is None:
        return ca.SX(np.nan)
    members = select(model.stepper.dae.values, rows)
    return ca.mmax(members) if np.isinf(limit.low) and np.isfinite(limit.high) else ca.mmin(members)


def _measured(model: CellModel, output: Quantity) -> ca.SX:
    """Zero for an output that only a finer model has."""
    rows = model.stepper.dae.rows(output.variable)
    return select(model.stepper.dae.values, rows) if rows else ca.SX(0)


def _kernels(
    model: CellModel,
    limits: Sequence[Quantity],
    outputs: Mapping[Quantity, float],
    parameters: Array,
    names: Sequence[str],
    moving: NDArray[np.bool_],
) -> _Kernels:
    dae = model.stepper.dae
    states = ca.vertcat(dae.x, dae.z)
    watched = ca.vertcat(*[_nearest_its_limit(model, limit) for limit in limits])
    measured = [factor * _measured(model, output) for output, factor in outputs.items()]
    used = np.array(ca.which_depends(ca.vertcat(watched, *measured), states, 1, False))
    channels = np.argwhere(used[:, None] & np.column_stack([used, moving]))
    symbols = [ca.SX.sym("s") if column else states[state] for state, column in channels.tolist()]
    rows = []
    for gradient in (ca.gradient(output, ca.vertcat(states, dae.p)) for output in measured):
        rows.append(select(gradient, [states.numel() + place for place in model.places(names)]))
        for (state, column), symbol in zip(channels.tolist(), symbols, strict=True):
            if column:
                rows[-1][column - 1] += gradient[state] * symbol
    sensitivities = ca.vertcat(*rows)
    # With numbers for the parameters, all that depends on them alone is worked out once.
    watched, sensitivities = ca.cse(ca.substitute([watched, sensitivities], [dae.p], [ca.SX(ca.DM(parameters))]))
    inputs = ca.vertcat(*symbols, dae.u)
    on_watched = ca.SX.sym("a", watched.numel())
    on_sensitivities = ca.SX.sym("b", len(outputs) * len(names))
    # Concentrations stay finite where the potentials do not, and their gradient leads back; so it is kept apart.
    weighted = on_watched * watched
    potentials = [row for row, limit in enumerate(limits) if not any(limit.exhausted)]
    lagrangians = [
        ca.sum1(select(weighted, potentials)) + ca.dot(on_sensitivities, sensitivities),
        ca.sum1(select(weighted, [row for row in range(len(limits)) if row not in potentials])),
    ]
    return _Kernels(
        Kernel([inputs], [watched, sensitivities]),
        Kernel([inputs, on_watched, on_sensitivities], [ca.gradient(one, inputs) for one in lagrangians]),
        channels,
    )


class Convolution:
    """The watched quantities and the outputs' sensitivities at `count` equal steps, for any C-rates."""

    def __init__(
        self,
        model: CellModel,
        limits: Sequence[Quantity],
        outputs: Mapping[Quantity, float],
        values: Mapping[str, float],
        names: Sequence[str],
        step: float,
        count: int,
    ) -> None:
        pulse = _PULSE if values[SOC] > 0.5 else -_PULSE
        protocol = Protocol.from_steps(model.cell.one_c * pulse * np.eye(1, count)[0], step)
        within = model.timeline(Protocol.from_steps([model.cell.one_c], step)).ends[1:]
        elements = Timeline(
            np.r_[0.0, (step * np.arange(count)[:, None] + within).ravel()],
            np.r_[0, np.repeat(np.arange(1, count + 1), len(within))],
        )
        run = model.respond(protocol, values, names, elements=elements, keep_states=True).whole().trajectory
        history = np.dstack([run.stages[:, -1], run.state_sensitivities])[elements.samples]
        moving = np.abs(history[..., 1:]).max(axis=0) > 1e-12
        kernels = _kernels(model, limits, outputs, model.vector(values), names, moving)
        history = history[:, kernels.channels[:, 0], kernels.channels[:, 1]].T
        self._length = fft.next_fast_len(2 * count, real=True)
        self._shape = len(outputs), count, len(names)
        self._rest = history[:, 0]
        self._spectrum = fft.rfft((history[:, 1:] - history[:, :1]) / pulse, self._length)
        self._conjugate = self._spectrum.conj()
        self._forward, self._forward_in, self._forward_out = kernels.forward.bind(count)
        self._backward, self._backward_in, self._backward_out = kernels.backward.bind(count)

    def __call__(self, c_rates: Array) -> tuple[Array, Array]:
        """Rows for which the model does not hold have NaN for their potentials, and carry no information."""
        inputs = self._forward_in[0]
        channels = fft.irfft(self._spectrum * fft.rfft(c_rates, self._length), self._length, overwrite_x=True)
        np.add(channels[:, : len(c_rates)].T, self._rest, out=inputs[:, :-1])
        inputs[:, -1] = c_rates
        self._forward()
        watched, sensitivities = self._forward_out
        if not np.isfinite(sensitivities.sum() + watched[:, 0].sum()):
            sensitivities[~np.isfinite(sensitivities.sum(axis=1) + watched[:, 0])] = 0.0
        outputs, count, names = self._shape
        return watched, sensitivities.reshape(count, outputs, names).swapaxes(0, 1).reshape(outputs * count, names)

    def pull_back(self, on_watched: Array, on_sensitivities: Array) -> Array:
        inputs = self._backward_in
        on_sensitivities = on_sensitivities.reshape(self._shape).swapaxes(0, 1).reshape(inputs[2].shape)
        inputs[0][:] = self._forward_in[0]
        inputs[1][:] = on_watched
        inputs[2][:] = on_sensitivities
        self._backward()
        adjoint, of_concentrations = self._backward_out
        if not np.isfinite(adjoint.sum()):
            adjoint[~np.isfinite(adjoint.sum(axis=1))] = 0.0
        adjoint += of_concentrations
        spectrum = np.einsum("cf,cf->f", fft.rfft(adjoint[:, :-1].T, self._length), self._conjugate)
        return fft.irfft(spectrum, self._length)[: len(adjoint)] + adjoint[:, -1]
