"""A run as parmest gets it where it is too large: on the stepper's macro steps, and on a cheaper model.

What that changes is corrected to first order at the present estimate, as in `multifidelity`. The residuals and the
cost's gradient there are those of the fit's own model, so both problems have the same optimum.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...data import Protocol
from ...data.series import Array
from ...models.discretisation.mesh import Timeline
from ...models.inference.problem import InferenceProblem
from ...models.numerics.cell_model import CellModel
from ...models.numerics.response import Response
from ...models.runs.time_series import TimeSeries


@dataclass(frozen=True, eq=False)
class CorrectedRun:
    """Arrays over rows are over the measured run's compared rows."""

    steps: TimeSeries  # each row is one time element
    interpolation: sparse.csr_array  # row, step: from the outputs at the steps' ends to those at the rows
    targets: dict[str, Array]  # by output: the measurement, less what the fit's own model has beyond this one
    gradient: dict[str, float]  # by the model's argument: what is missing from that of half the cost


def macro_steps(model: CellModel, protocol: Protocol) -> Protocol:
    """The time steps that the stepper plans for a protocol, each with its mean current. Time counts from row 0."""
    elements = model.timeline(protocol)
    c_rates = model.c_rates(protocol, elements)
    ends = model.planned_macro_steps(elements.steps, c_rates)
    last = np.arange(len(c_rates)) if ends is None else np.unique(np.maximum.accumulate(ends)) - 1
    charge = model.cell.one_c * np.cumsum(c_rates * np.diff(elements.ends, prepend=0.0))
    time = elements.ends[last]
    return Protocol(time, np.r_[0.0, np.diff(charge[last]) / np.diff(time)])


def corrected_run(cheap: InferenceProblem, point: Array, index: int, exact: Response) -> CorrectedRun:
    """`cheap` is the problem on parmest's model. `exact` is the run on the fit's own, with all sensitivities."""
    run = cheap.runs[index]
    steps = TimeSeries(
        cell=run.cell, protocol=run.protocol, conditions=run.conditions, noise=run.noise, assumptions=run.assumptions
    )
    steps = _on(steps, macro_steps(cheap.model, run.protocol))
    rough = steps.respond(cheap.model, cheap.values(point, index), exact.by, cheap.start_of(point, index, exact.by))
    if len(rough.voltage) < 2:
        rough.whole()
    # Rows beyond the cheaper model's range count through the gradient alone.
    steps = _on(steps, steps.protocol.take(slice(len(rough.voltage))))
    times = run.protocol.time[1:] - run.protocol.time[0]
    followed = times <= steps.protocol.time[-1] + 1e-9
    interpolation = _linear_interpolation(steps.protocol.time[1:], times)
    targets = {}
    gradient = np.zeros(len(exact.by))
    for output, stds in run.stds.items():
        misfit = exact.outputs[output][1:] - run.observed(output)
        targets[output] = np.where(followed, interpolation @ rough.outputs[output][1:] - misfit, np.nan)
        jacobian = followed[:, None] * (interpolation @ rough.sensitivities[output][1:])
        missing = exact.sensitivities[output][1:] - jacobian
        gradient += np.nan_to_num(misfit / (cheap.errors.scale * stds) ** 2) @ missing
    return CorrectedRun(steps, interpolation, targets, dict(zip(exact.by, gradient.tolist(), strict=True)))


def _on(run: TimeSeries, steps: Protocol) -> TimeSeries:
    return replace(run, protocol=steps, elements=Timeline.one_per_row(steps.time))


def _linear_interpolation(known: Array, wanted: Array) -> sparse.csr_array:
    places = np.interp(wanted, known, np.arange(len(known))).round(9)
    before = np.floor(places).astype(int)
    after = np.minimum(before + 1, len(known) - 1)
    share = places - before
    rows = np.tile(np.arange(len(wanted)), 2)
    matrix = sparse.csr_array((np.r_[1 - share, share], (rows, np.r_[before, after])), (len(wanted), len(known)))
    matrix.eliminate_zeros()
    return matrix
