"""Python's garbage collector, in the processes that celldoe starts itself. A caller's process is left alone.

Imports and Pyomo models are millions of objects that all stay alive, so searching them for garbage is time lost.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

_OBJECTS_BETWEEN_COLLECTIONS = 300_000
_own_process = Event()


def claim_process() -> None:
    """For the entry point of the command, and of a worker."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _own_process.set()


@contextmanager
def put_off() -> Iterator[None]:
    """No collection within the block, if the process was claimed. Models that it lets go are then freed by one."""
    pausing = _own_process.is_set() and gc.isenabled()
    if pausing:
        gc.disable()
    try:
        yield
    finally:
        if pausing:
            gc.enable()
