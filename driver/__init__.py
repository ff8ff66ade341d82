"""Saving and plotting results, many fits at once, campaigns, inspection, benchmarks and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import Batch, fit_each
    from .bench import benchmark
    from .campaign import run
    from .inspection.inspection import inspect_problem
    from .report.saving import plot, save
    from .results.reading import load_fit, load_prior
    from .study import reproduce
    from .workers.executors import open_executor

__all__ = [
    "Batch",
    "benchmark",
    "fit_each",
    "inspect_problem",
    "load_fit",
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
    "inspect_problem": ".inspection.inspection",
    "load_fit": ".results.reading",
    "load_prior": ".results.reading",
    "open_executor": ".workers.executors",
    "plot": ".report.saving",
    "reproduce": ".study",
    "run": ".campaign",
    "save": ".report.saving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
