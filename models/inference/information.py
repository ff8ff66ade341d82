"""The Fisher information of a run, and the covariance that it gives."""

from collections.abc import Mapping

import numpy as np

from ...data.series import Array, Mask
from ..numerics.response import Response
from ..runs.run import Run
from .errors import ErrorModel

_RANK = 1e-13  # eigenvalues of a correlation-scaled matrix below this are rounding error


def weighted_jacobians(run: Run, response: Response, stds: Mapping[str, Array]) -> dict[str, Array]:
    """Of each output: the sensitivities of its compared rows, over their standard deviations."""
    return {output: response.sensitivities[output][run.compared] / std[:, None] for output, std in stds.items()}


def absolute_stds(run: Run, response: Response, errors: ErrorModel) -> dict[str, Array]:
    return {output: errors.scale * std for output, std in errors.standard_deviations(run, response).items()}


def fisher_information(run: Run, response: Response, errors: ErrorModel, count: int) -> Array:
    """J' W J of a planned run, in the response's first `count` parameters. One that the model fails in has none."""
    if response.failure is not None:
        return np.zeros((count, count))
    jacobians = weighted_jacobians(run, response, absolute_stds(run, response, errors))
    jacobian = np.vstack([rows[:, :count] for rows in jacobians.values()])
    return jacobian.T @ jacobian


def invert_information(information: Array) -> tuple[Array, Mask]:
    """The pseudo-inverse, and for each parameter whether it has a part in a direction with no information."""
    size = np.sqrt(np.diag(information))
    blank = size <= 1e-9 * max(size.max(initial=0.0), 1.0)
    inverse_size = np.where(blank, 0.0, 1 / np.where(blank, 1.0, size))
    values, vectors = np.linalg.eigh(information * np.outer(inverse_size, inverse_size))
    seen = values > _RANK
    inverse = (vectors[:, seen] / values[seen]) @ vectors[:, seen].T * np.outer(inverse_size, inverse_size)
    return inverse, blank | (np.linalg.norm(vectors[:, ~seen], axis=1) > 1e-4)


def variances(information: Array) -> Array:
    """The diagonal of the inverse; infinite where there is nothing to learn."""
    inverse, unknown = invert_information(information)
    return np.where(unknown, np.inf, np.diag(inverse))
