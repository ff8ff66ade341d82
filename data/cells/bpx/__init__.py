"""Battery Parameter eXchange (BPX), the format in which cells go to and from other simulators."""

from .reading import cell_from_bpx
from .remarks import bpx_notes, pybamm_options
from .writing import write_bpx

__all__ = ["bpx_notes", "cell_from_bpx", "pybamm_options", "write_bpx"]
