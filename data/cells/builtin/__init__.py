"""Published cells that need no file."""

from collections.abc import Callable

from ..cell import Cell
from .chen2020 import chen2020
from .doyle1996 import PAPER_GUESS, doyle1996

BUILTIN_CELLS: dict[str, Callable[[], Cell]] = {"doyle1996": doyle1996, "chen2020": chen2020}

__all__ = ["BUILTIN_CELLS", "PAPER_GUESS"]
