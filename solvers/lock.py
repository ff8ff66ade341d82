"""The one lock that makes celldoe safe to call from several threads."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

# Pyomo keeps global state while it builds, clones and solves; CasADi's symbols count their references unguarded;
# and the recursion limit and Pyomo's table of solvers belong to the process. Numerical runs need no lock.
SYMBOLIC_LOCK = RLock()


@contextmanager
def symbolic_work() -> Iterator[None]:
    """Hold the lock, allow expressions that were nested in a long loop, and put off garbage collection.

    Building and cloning makes millions of objects and no garbage; collecting meanwhile doubles the time.
    """
    with SYMBOLIC_LOCK:
        limit, collecting = sys.getrecursionlimit(), gc.isenabled()
        sys.setrecursionlimit(max(limit, 200_000))  # calls between Python functions use no C stack
        gc.disable()
        try:
            yield
        finally:
            sys.setrecursionlimit(limit)
            if collecting:
                gc.enable()
