"""Stoichiometry limits between which both electrodes pass the same charge."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .electrode import Electrode

_MARGIN = 1e-3  # of an electrode's capacity, where it runs out before the voltage is reached


def common_window(
    negative: Electrode, positive: Electrode, soc: float, voltages: Sequence[float] = ()
) -> tuple[Electrode, Electrode, float] | None:
    """Both electrodes with such limits, and the new number for the state `soc`; None if they have them already.

    `voltages` are those at which the cell is to rest when empty and when full. By default they stay.
    """
    sides = (negative, positive)
    charges = [side.areal_charge * abs(side.fill(1) - side.fill(0)) for side in sides]
    if not voltages and 0 <= soc <= 1 and math.isclose(charges[0], charges[1], rel_tol=1e-7):
        return None
    from scipy.optimize import brentq  # slow to import

    def fills(charge: Any) -> tuple[Any, Any]:
        """After `charge`, in A s/m2, has gone into the cell at `soc`."""
        return negative.fill(soc) + charge / negative.areal_charge, positive.fill(soc) - charge / positive.areal_charge

    def end(state: int) -> float:
        """The charge from `soc` to the rest voltage of the state 0 or 1, or as near to it as the electrodes allow."""
        if (sign := 1 if state else -1) * (state - soc) <= 0:
            return 0.0
        if voltages:
            volts = voltages[state]
        else:
            volts = positive.rest_potential(positive.fill(state)) - negative.rest_potential(negative.fill(state))

        def beyond(charge: Any) -> Any:
            x, y = fills(charge)
            return sign * (positive.rest_potential(y) - negative.rest_potential(x) - volts)

        rooms = []
        for side, limit in ((negative, state), (positive, 1 - state)):
            margin = min(_MARGIN, max(abs(limit - side.fill(state)) / 2, 1e-6))
            rooms.append(side.areal_charge * max(abs(limit - side.fill(soc)) - margin, 0))
        grid = sign * np.linspace(0, min(rooms), 2001)
        values = np.asarray(beyond(grid))
        if not (stops := np.flatnonzero(~(values < 0))).size:
            return float(grid[-1])
        if (first := stops[0]) == 0 or not beyond(grid[first - 1]) < 0 < beyond(grid[first]):
            return float(grid[first if np.isfinite(values[first]) else max(first - 1, 0)])
        return float(brentq(beyond, grid[first - 1], grid[first], xtol=1e-12))

    empty, full = end(0), end(1)
    if full - empty < 1e-3 * min(charges):  # a flat voltage marks no limits
        empty, full = -max(soc, 0) * min(charges), max(1 - soc, 0) * min(charges)
    lows, highs = np.clip(fills(empty), 0, 1), np.clip(fills(full), 0, 1)
    return negative.with_window(lows[0], highs[0]), positive.with_window(lows[1], highs[1]), abs(empty) / (full - empty)
