"""Cells that nobody has opened: half-cell potentials, and a typical build around a pair of them."""
