"""Which code does the numerical work: machine code where it can be made and proves right, and otherwise NumPy."""

import logging
import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from .lock import symbolic_work
from .self_test import self_test
from .symbols import Array

VARIABLE = "CELLDOE_BACKEND"

logger = logging.getLogger(__name__)


class Backend(NamedTuple):
    """`native/` and `portable/` each have these three, and share no numerical code."""

    integrator: type
    points: type
    solve_many: Callable[[Any, Any], tuple[Array, Array]]
    notes: tuple[str, ...] = ()  # for the user, if it is not the usual one


def native() -> Backend:
    from .native.integrator import Integrator
    from .native.points import Points
    from .native.triangular import solve_many

    return Backend(Integrator, Points, solve_many)


def portable(*notes: str) -> Backend:
    from .portable.integrator import Integrator
    from .portable.points import Points
    from .portable.triangular import solve_many

    return Backend(Integrator, Points, solve_many, notes)


@cache
def backend() -> Backend:
    """The one for this process, chosen at its first use."""
    with symbolic_work():
        reason = _reason_against_native()
    if reason is None:
        return native()
    note = f"The portable back end is in use, since {reason}. It gives the same results, but is many times slower."
    logger.warning(note)
    return portable(note)


def _reason_against_native() -> str | None:
    if os.environ.get(VARIABLE, "").strip().lower() == "portable":
        return f"{VARIABLE} asks for it"
    try:
        candidate = native()
        fault = self_test(candidate.integrator, candidate.points)
    except ModuleNotFoundError as error:
        return f"{str(error.name).partition('.')[0]} is not installed"
    except Exception as error:  # noqa: BLE001  (LLVM fails in many ways, and none of them need stop the work)
        return f"llvmlite does not work here ({type(error).__name__}: {' '.join(str(error).split())[:120]})"
    return fault and f"the machine code failed its self-test ({fault})"
