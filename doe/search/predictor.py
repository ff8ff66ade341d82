"""What the search calls in place of a model."""

from typing import Protocol

from ...data.series import Array


class Predictor(Protocol):
    """A quick, differentiable view of one cell over a fixed number of equal steps."""

    def __call__(self, c_rates: Array) -> tuple[Array, Array]:
        """The limited quantities (step, limit), and the outputs' sensitivities (reading, parameter)."""

    def pull_back(self, on_limited: Array, on_sensitivities: Array) -> Array:
        """The gradient, by the C-rates of the last call, of a function with these derivatives by its results."""
