"""Saving and plotting results, many fits at once, campaigns, inspection, benchmarks and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import Batch, fit_each
    from .bench import benchmark, inspect_problem
    from .campaign import run
    from .parallel import open_executor
    from .priors import load_prior
    from .saving import plot, save
    from .study import reproduce

__all__ = [
    "Batch",
    "benchmark",
    "fit_each",
    "inspect_problem",
    "load_prior",
    "open_executor",
    "plot",
    "reproduce",
    "run",
    "save",
]

# Loaded on first use, since the command line lives in this package and must start at once.
_HOMES = {
    "Batch": ".batch",
    "benchmark": ".bench",
    "fit_each": ".batch",
    "inspect_problem": ".bench",
    "load_prior": ".priors",
    "open_executor": ".parallel",
    "plot": ".saving",
    "reproduce": ".study",
    "run": ".campaign",
    "save": ".saving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
