"""A run as parmest gets it: on long time steps and, if need be, on a cheaper model.

What that changes is corrected to first order at the present estimate (Alexandrov et al., Struct. Optim. 15, 16, 1998).
The residuals and the cost's gradient there are those of the fit's own model, so both problems have the same optimum.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..data import Protocol
from ..data.series import Array
from ..models.discretisation.mesh import Timeline
from ..models.numerics.cell_model import CellModel
from ..models.numerics.response import Response
from .least_squares import LeastSquares


@dataclass(frozen=True, eq=False)
class CorrectedRun:
    """Arrays over rows begin after row 0."""

    steps: Protocol  # each row is one time element
    interpolation: sparse.csr_array  # row, step: from the outputs at the steps' ends to those at the rows
    targets: dict[str, Array]  # by output: the measurement, less what the fit's own model has beyond this one
    gradient: dict[str, float]  # by the model's argument: what is missing from that of half the sum of squares

    @property
    def elements(self) -> Timeline:
        return one_element_each(self.steps)


def one_element_each(steps: Protocol) -> Timeline:
    return Timeline(steps.time, np.arange(len(steps.time)))


def long_steps(model: CellModel, protocol: Protocol) -> Protocol:
    """The time steps that the stepper plans for a protocol, each with its mean current. Time counts from row 0."""
    elements = model.timeline(protocol)
    c_rates = model.c_rates(protocol, elements)
    reaches = model.planned_strides(elements.steps, c_rates)
    last = np.arange(len(c_rates)) if reaches is None else np.unique(np.maximum.accumulate(reaches)) - 1
    charge = model.cell.one_c * np.cumsum(c_rates * np.diff(elements.ends, prepend=0.0))
    time = elements.ends[last]
    return Protocol(time, np.r_[0.0, np.diff(charge[last]) / np.diff(time)])


def corrected_run(
    problem: LeastSquares, cheap: LeastSquares, point: Array, index: int, exact: Response
) -> CorrectedRun:
    """`exact` is the run's response in `problem`, with all sensitivities. `cheap` is that on parmest's model."""
    run = problem.runs[index]
    by = problem.by(index)
    steps = long_steps(cheap.model, run.measurement)
    start = cheap.start_of(point, index, by)
    rough = cheap.model.respond(steps, cheap.values(point, index), by, elements=one_element_each(steps), start=start)
    if len(rough.voltage) < 2:
        rough.whole()
    # Rows beyond the cheaper model's range count through the gradient alone.
    steps = steps.take(slice(len(rough.voltage)))
    times = run.measurement.time[1:] - run.measurement.time[0]
    followed = times <= steps.time[-1] + 1e-9
    interpolation = _linear_interpolation(steps.time[1:], times)
    targets = {}
    gradient = np.zeros(len(by))
    for output, deviations in run.deviations.items():
        misfit = exact.outputs[output][1:] - run.measured(output)
        targets[output] = np.where(followed, interpolation @ rough.outputs[output][1:] - misfit, np.nan)
        jacobian = followed[:, None] * (interpolation @ rough.sensitivities[output][1:])
        missing = exact.sensitivities[output][1:] - jacobian
        gradient += np.nan_to_num(misfit / (problem.weight * deviations) ** 2) @ missing
    return CorrectedRun(steps, interpolation, targets, dict(zip(by, gradient.tolist(), strict=True)))


def _linear_interpolation(known: Array, wanted: Array) -> sparse.csr_array:
    places = np.interp(wanted, known, np.arange(len(known))).round(9)
    before = np.floor(places).astype(int)
    after = np.minimum(before + 1, len(known) - 1)
    share = places - before
    rows = np.tile(np.arange(len(wanted)), 2)
    matrix = sparse.csr_array((np.r_[1 - share, share], (rows, np.r_[before, after])), (len(wanted), len(known)))
    matrix.eliminate_zeros()
    return matrix
