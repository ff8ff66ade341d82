"""Saving and plotting results, many fits at once, campaigns, and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import Batch, fit_each
    from .parallel import open_executor
    from .priors import load_prior
    from .saving import plot, save

__all__ = ["Batch", "fit_each", "load_prior", "open_executor", "plot", "save"]

# Loaded on first use, since the command line lives in this package and must start at once.
_HOMES = {
    "Batch": ".batch",
    "fit_each": ".batch",
    "load_prior": ".priors",
    "open_executor": ".parallel",
    "plot": ".saving",
    "save": ".saving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
