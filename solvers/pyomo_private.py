"""All that celldoe takes from Pyomo without a public way to it. pyproject.toml bounds Pyomo's version for these."""

from typing import Any


def attach_symbols(results: Any, symbols: Any) -> None:
    """Let `model.solutions.load_from(results)` find the components that the solution names."""
    results._smap = symbols


def solver_output(solver: Any) -> str:
    """What an executable solver printed in its last solve."""
    return str(getattr(solver, "_log", ""))


def delete_derivatives(model: Any, derivatives: list[Any]) -> None:
    """Remove all `DerivativeVar`s of a discretised model, and pyomo.dae's notes of them, which a clone copies."""
    for derivative in derivatives:
        model.del_component(f"{derivative.local_name}_disc_eq")
        model.del_component(derivative)
        derivative.get_state_var()._derivative.clear()
    model._pyomo_dae_reclassified_derivativevars.clear()
