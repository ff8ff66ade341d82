"""What was believed before a fit, beside what is known after it."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ...data import Cell
from ...data.cells.scales.naming import find_parameter
from ...models import Estimate, Prior
from ...models.estimates import Z_95
from ...models.inference.information import variances
from .style import BLUE, GREY, RED, legend_above, styled
from .wording import meaning, percent, verdict

_EDGE = 3.4  # standard deviations of the prior that are always shown


def prior_figure(estimates: Mapping[str, Estimate], prior: Prior, cell: Cell) -> Figure | None:
    """Each estimate in standard deviations of its prior, so that all share an axis. None if none has a prior."""
    spreads = dict(zip(prior.names, np.sqrt(variances(prior.information)).tolist(), strict=True))
    names = [name for name in estimates if np.isfinite(spreads.get(name, np.inf))]
    if not (names := [name for name in names if not find_parameter(cell, name).per_run]):
        return None

    def place(name: str, scale: float) -> float:
        centre = prior.scales.get(name, 1.0)
        departure = centre * np.log(scale / centre) if name in prior.logarithmic else scale - centre
        return float(departure / spreads[name])

    with styled(0.9 + 0.24 * len(names)) as figure:
        axes, rows = figure.subplots(), range(len(names))
        axes.barh(rows, 2 * Z_95, 0.7, left=-Z_95, color=GREY, alpha=0.25, label="before: the prior")
        for row, name in enumerate(names):
            p, colour = estimates[name], BLUE if verdict(estimates[name]) == "determined" else RED
            middle = place(name, p.scale)
            # An end beyond a bound is not stated, and the bar then stops at the estimate.
            ends = [middle if end is None else place(name, end) for end in (p.low, p.high)]
            axes.plot(ends, [row, row], color=colour, linewidth=2.5, alpha=0.55)
            axes.plot(middle, row, "o", color=colour, markersize=5)
        axes.plot([], [], "o-", color=BLUE, markersize=5, label="after")
        legend_above(axes)
        low, high = axes.get_xlim()
        axes.set_yticks(rows, map(meaning, names))
        axes.set(ylim=(len(names) - 0.5, -0.5), xlim=(min(low, -_EDGE), max(high, _EDGE)))
        axes.set_xlabel("Distance from the prior's centre, in its standard deviations")
        axes.grid(False, axis="y")
        shares = axes.secondary_yaxis("right")
        shares.set_yticks(rows, [percent(estimates[name].from_data) for name in names])
        shares.set_ylabel("From the data")
    return figure
