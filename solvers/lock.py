"""The one lock that makes celldoe safe to call from several threads."""

from threading import RLock

# Pyomo keeps global state while it builds, clones and solves; CasADi's symbols count their references unguarded;
# and the recursion limit and Pyomo's table of solvers belong to the process. Numerical runs need no lock.
SYMBOLIC_LOCK = RLock()
