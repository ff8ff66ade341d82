"""Independent refits, side by side if there is an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any


def run_each(
    task: Callable, items: Sequence, executor: Executor | None, progress: Callable[[float], None]
) -> list[Any]:
    results = []
    for result in (executor.map if executor else map)(task, items):
        results.append(result)
        progress(len(results) / len(items))
    return results
