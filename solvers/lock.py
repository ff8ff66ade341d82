"""The one lock that makes celldoe safe to call from several threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

from .collector import put_off

# Pyomo keeps global state while it builds, clones and solves; CasADi's symbols count their references unguarded;
# and Pyomo's table of solvers belongs to the process. Numerical runs need no lock.
_SYMBOLIC_LOCK = RLock()


@contextmanager
def symbolic_work() -> Iterator[None]:
    """Hold the lock, in a block or as a decorator."""
    with _SYMBOLIC_LOCK, put_off():
        yield
