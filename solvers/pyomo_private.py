"""All that celldoe takes from Pyomo without a public way to it. pyproject.toml bounds Pyomo's version for these."""

from typing import Any


def attach_symbols(results: Any, symbols: Any) -> None:
    """Let `model.solutions.load_from(results)` find the components that the solution names."""
    results._smap = symbols


def solver_output(solver: Any) -> str:
    """What an executable solver printed in its last solve."""
    return str(getattr(solver, "_log", ""))


def delete_derivative(model: Any, derivative: Any) -> None:
    """Remove a `DerivativeVar`, and its state's note of it, through which a clone would still copy it."""
    model.del_component(derivative)
    derivative.get_state_var()._derivative.clear()
