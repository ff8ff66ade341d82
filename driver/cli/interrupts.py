"""Making Ctrl-C stick. IPOPT turns it into a failed solve, and Pyomo has bare `except` clauses that drop it."""

import _thread
import signal
import sys
import threading
import time
from typing import Any

_PATIENCE = 0.3  # s before the interrupt is raised again
_pressed = False


def insist() -> None:
    """From now on, Ctrl-C raises KeyboardInterrupt again and again until the program ends."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job has it ignored
        signal.signal(signal.SIGINT, _handle)


def relent() -> None:
    """Ignore Ctrl-C, since the program is ending."""
    if signal.getsignal(signal.SIGINT) is _handle:
        signal.signal(signal.SIGINT, lambda *_: None)


def check() -> None:
    """Raise an interrupt that a library has swallowed."""
    if _pressed:
        raise KeyboardInterrupt


def _handle(*_: Any) -> None:
    global _pressed
    if not _pressed:
        _pressed = True
        threading.Thread(target=_repeat, daemon=True).start()
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    if error is None:  # otherwise an earlier one is on its way out, and its clean-up must finish
        raise KeyboardInterrupt


def _repeat() -> None:
    while True:
        time.sleep(_PATIENCE)
        _thread.interrupt_main()
