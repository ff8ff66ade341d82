"""Benchmarking solvers on the problems that `inspection` poses, whose names are public here too."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..inspection.inspection import Inspection, inspect_problem
    from ..inspection.problems import Problem
    from .named import named_problems
    from .runner import Benchmark, benchmark

__all__ = ["Benchmark", "Inspection", "Problem", "benchmark", "inspect_problem", "named_problems"]

# Loaded on first use, so that the process of one solve holds nothing that it does not need.
_HOMES = {
    "Benchmark": ".runner",
    "Inspection": "..inspection.inspection",
    "Problem": "..inspection.problems",
    "benchmark": ".runner",
    "inspect_problem": "..inspection.inspection",
    "named_problems": ".named",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
