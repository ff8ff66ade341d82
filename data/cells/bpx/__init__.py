"""Battery Parameter eXchange (BPX), the format in which cells go to and from other simulators."""

from .reading import cell_from_bpx
from .writing import write_bpx

__all__ = ["cell_from_bpx", "write_bpx"]
