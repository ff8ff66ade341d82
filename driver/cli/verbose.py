"""--verbose: the package's log on standard error."""

import logging
from typing import Annotated

import typer

from .terminal import say

_package = logging.getLogger("celldoe")


class _Aside(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record), aside=True)


def _show_log(context: typer.Context, wanted: bool) -> None:
    """Until the command ends."""
    if not wanted or any(isinstance(handler, _Aside) for handler in _package.handlers):
        return
    handler = _Aside()
    level = _package.level
    _package.addHandler(handler)
    _package.setLevel(logging.INFO)

    def restore() -> None:
        _package.removeHandler(handler)
        _package.setLevel(level)

    context.find_root().call_on_close(restore)


Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", callback=_show_log, help="Show each iteration of the searches and solvers.")
]
