"""The simulation, design and fit problems as Pyomo models: inspecting them, and benchmarking solvers on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .inspection import Inspection, inspect_problem
    from .named import named_problems
    from .problems import Problem
    from .runner import Benchmark, benchmark

__all__ = ["Benchmark", "Inspection", "Problem", "benchmark", "inspect_problem", "named_problems"]

# Loaded on first use, so that the process of one solve holds nothing that it does not need.
_HOMES = {
    "Benchmark": ".runner",
    "Inspection": ".inspection",
    "Problem": ".problems",
    "benchmark": ".runner",
    "inspect_problem": ".inspection",
    "named_problems": ".named",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
