"""From equations to numbers: grids, time elements, the compiled model, and the whole horizon."""
