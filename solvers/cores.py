"""How many processor cores the work may take."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Outcome = TypeVar("_Outcome")


def core_count() -> int:
    """The cores that this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """For a pool of threads within one call. A worker of another pool gets one, since that pool has the cores."""
    in_main_process = multiprocessing.parent_process() is None
    in_main_thread = threading.current_thread() is threading.main_thread()
    return core_count() if in_main_process and in_main_thread else 1


def in_threads(task: Callable[[int], _Outcome], count: int) -> Iterator[_Outcome]:
    """The outcomes of the task for 0 to `count` - 1, in order."""
    workers = min(count, thread_count())
    if workers < 2:
        yield from map(task, range(count))
        return
    with ThreadPoolExecutor(workers) as pool:
        yield from pool.map(task, range(count))
