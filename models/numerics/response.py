"""What a compiled model gives for a protocol."""

from dataclasses import dataclass

from ...data import InputError
from ...data.series import Array
from ...solvers import SolveError
from ...solvers.stepper import Trajectory
from ..discretisation.mesh import Timeline
from ..quantity import VOLTAGE


class OutOfRangeError(InputError):
    """The current drives the cell out of the range in which the model holds."""


@dataclass(frozen=True, eq=False)
class Response:
    """The rows of a protocol that the model completed, from row 0. Each dictionary is by a quantity's name."""

    outputs: dict[str, Array]
    sensitivities: dict[str, Array]  # of each output: row, parameter
    by: tuple[str, ...]  # those parameters
    least: dict[str, Array]  # of each limit, across the cell
    greatest: dict[str, Array]
    timeline: Timeline
    trajectory: Trajectory
    failure: OutOfRangeError | SolveError | None

    @property
    def voltage(self) -> Array:
        return self.outputs[VOLTAGE.name]

    def sensitivity(self, output: str, parameter: str) -> Array:
        return self.sensitivities[output][:, self.by.index(parameter)]

    def whole(self) -> "Response":
        if self.failure is not None:
            raise self.failure
        return self
