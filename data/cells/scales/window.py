"""Where a cell whose balance was fitted is empty, and where it is full."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import brentq

from ..values import CellValues
from .naming import LITHIUM
from .scaled import SIDES, scaled_by

_BEYOND = 0.09  # a state of charge may lie this far outside 0 to 1


def own_window(cell: CellValues, scales: Mapping[str, float], socs: Sequence[float]) -> tuple[float, float]:
    """The states of charge at which the scaled cell rests at the voltages of the file's 0 and 1, or runs out before.

    The window is widened where one of `socs` would lie too far outside it. Without a scale on the lithium it stays.
    """
    if LITHIUM not in scales:
        return 0.0, 1.0
    view = scaled_by(cell, scales)
    low, high = view.reach()
    ends = []
    for end, last in ((0.0, low), (1.0, high)):

        def beyond(soc: float, end: float = end) -> float:
            negative, positive = (view.function(f"{side}.ocp")(view.at_rest(side, soc, np)[side], np) for side in SIDES)
            return float(positive - negative - cell.rest_voltage(end)) * (2 * end - 1)

        grid = np.linspace((low + high) / 2, last, 200).tolist()
        crossed = next((place for place, soc in enumerate(grid) if beyond(soc) >= 0), 0)
        ends.append(brentq(beyond, *grid[crossed - 1 : crossed + 1]) if crossed else last)
    slack = _BEYOND * (ends[1] - ends[0])
    return max(min(ends[0], min(socs) + slack), low), min(max(ends[1], max(socs) - slack), high)
