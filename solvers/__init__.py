"""IPOPT as a Pyomo solver, and the stepper that is compiled from a Pyomo DAE model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ModelError, SolveError, SolverUnavailableError
from .options import WARM_IPOPT_OPTIONS

if TYPE_CHECKING:
    from .ipopt import BundledIpopt
    from .selection import lent_as_ipopt

__all__ = ["WARM_IPOPT_OPTIONS", "BundledIpopt", "ModelError", "SolveError", "SolverUnavailableError", "lent_as_ipopt"]

# Loaded on first use: a simulation needs neither, and they bring in all of Pyomo.
_HOMES = {"BundledIpopt": ".ipopt", "lent_as_ipopt": ".selection"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
