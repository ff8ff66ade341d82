"""What the fit of a real cell will know after a test."""

from collections.abc import Mapping

import numpy as np

from ...data import Protocol
from ...data.cells.scales.naming import SOC
from ...data.series import Array
from ...models.model_error import deviations, readings, steepness
from ...models.numerics.cell_model import CellModel
from ...models.numerics.response import Response
from ...models.quantity import VOLTAGE
from .setting import Setting
from .steps import sparse_protocol


def respond(
    setting: Setting, held: Array, model: CellModel | None = None, values: Mapping[str, float] | None = None
) -> tuple[Protocol, Response]:
    """On the problem's own model at every row or, on another `model`, at a search's few looks.

    The sensitivities are to the unknowns, and then to the state of charge if that is not among them.
    """
    problem = setting.problem
    protocol, elements = sparse_protocol(problem, held) if model else (problem.protocol(held), None)
    by = tuple(dict.fromkeys((*problem.names, SOC)))
    return protocol, (model or problem.model).respond(protocol, values or problem.values, by, elements=elements)


def row_deviations(setting: Setting, protocol: Protocol, response: Response) -> dict[str, Array]:
    """Of each output in each row, as the fit weighs it. Row 0 is one reading of the cell at rest."""
    problem = setting.problem
    worth = np.r_[1.0, readings(protocol, problem.model.cell.one_c)]
    logged = np.r_[1.0, np.diff(protocol.time) / problem.step]  # the rows of the log that each of these stands for
    by_soc = response.sensitivities[VOLTAGE.name][:, (*problem.names, SOC).index(SOC)]
    raised = {VOLTAGE.name: steepness(by_soc)}
    return {
        name: deviations(worth / logged, sensor.noise, sensor.error * raised.get(name, 1.0)) / np.sqrt(logged)
        for name, sensor in setting.sensors.items()
    }


def gained(setting: Setting, protocol: Protocol, response: Response) -> Array:
    """The information in one run. A run that the model cannot follow has none."""
    count = len(setting.problem.names)
    if response.failure is not None:
        return np.zeros((count, count))
    weighed = np.vstack(
        [
            response.sensitivities[name][:, :count] / deviation[:, None]
            for name, deviation in row_deviations(setting, protocol, response).items()
        ]
    )
    return weighed.T @ weighed
