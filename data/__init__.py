"""Cells, protocols and measurements, and the files that hold them."""

from .builtin import PAPER_GUESS
from .cell import FARADAY, GAS_CONSTANT, Cell, Electrode, Electrolyte, Separator
from .cell_files import load_cell
from .cell_toml import write_cell
from .errors import InputError
from .functions import Function
from .parameters import DEFAULT_PARAMETERS, PARAMETERS, check_scales, default_bounds, physical_value, resistance_unit
from .series import Measurement, Protocol

__all__ = [
    "DEFAULT_PARAMETERS",
    "FARADAY",
    "GAS_CONSTANT",
    "PAPER_GUESS",
    "PARAMETERS",
    "Cell",
    "Electrode",
    "Electrolyte",
    "Function",
    "InputError",
    "Measurement",
    "Protocol",
    "Separator",
    "check_scales",
    "default_bounds",
    "load_cell",
    "physical_value",
    "resistance_unit",
    "write_cell",
]
