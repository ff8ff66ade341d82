"""Published cells that need no file."""

from collections.abc import Callable

from ..cell import Cell
from .chen2020 import chen2020
from .doyle1996 import PAPER_GUESS, doyle1996
from .kim2011 import kim2011
from .prada2013 import prada2013
from .ramadass2004 import ramadass2004

BUILTIN_CELLS: dict[str, Callable[[], Cell]] = {
    make.__name__: make for make in (doyle1996, chen2020, prada2013, kim2011, ramadass2004)
}

CHEMISTRIES = {"nmc": "chen2020", "lfp": "prada2013", "nca": "kim2011", "lco": "ramadass2004"}

DESCRIPTIONS = {
    "doyle1996": "LMO and coke, 1 m2: the cell of Pozzi et al.",
    "chen2020": "NMC811 and graphite-SiOx: LG M50, 21700",
    "prada2013": "LFP and graphite: A123, 26650",
    "kim2011": "NCA and graphite: one layer of a pouch cell",
    "ramadass2004": "LCO and graphite: 18650",
}

__all__ = ["BUILTIN_CELLS", "CHEMISTRIES", "DESCRIPTIONS", "PAPER_GUESS", "builtin_name"]


def builtin_name(text: str) -> str | None:
    """The built-in cell that `text` names, by its own name or its chemistry."""
    name = text.strip().lower()
    return name if name in BUILTIN_CELLS else CHEMISTRIES.get(name)
