"""How many processor cores the work may take."""

import multiprocessing
import os
import threading


def core_count() -> int:
    """The cores that this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """For a pool of threads within one call. A worker of another pool gets one, since that pool has the cores."""
    in_main_process = multiprocessing.parent_process() is None
    in_main_thread = threading.current_thread() is threading.main_thread()
    return core_count() if in_main_process and in_main_thread else 1
