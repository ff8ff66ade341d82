"""The one look of all plots. Figures are made without pyplot, so no window opens and no global state changes."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...data.series import Array

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1f2933", "#8a94a0"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY)
WIDTH = 9.0  # inches; at this width the text of a figure matches that of the page

_DRAWING = threading.RLock()  # Matplotlib's settings and font caches belong to the whole process
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a $
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e8ebee",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
}


@contextmanager
def styled(height: float = 3.0, width: float = WIDTH) -> Iterator[Figure]:
    """An empty figure, in inches. Draw on it inside the block, where the style holds."""
    with _DRAWING, matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


@contextmanager
def panels(count: int, height: float = 1.7, *, sharey: bool = False) -> Iterator[tuple[Figure, list[Any]]]:
    """A styled figure with `count` small axes, four to a row of that `height`."""
    columns, rows = min(count, 4), -(-count // 4)
    with styled(height * rows, WIDTH * max(columns, 2) / 4) as figure:
        grid = list(figure.subplots(rows, columns, sharey=sharey, squeeze=False).flat)
        for axes in grid[count:]:
            axes.remove()
        for axes in grid[:count]:
            axes.locator_params(axis="x", nbins=3)
        yield figure, grid[:count]


def log_axis(axis: Any) -> None:
    """Make `axes.xaxis` or `axes.yaxis` logarithmic, after plotting. Matplotlib's own labels would need mathtext."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(6))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend_above(axes: Any) -> None:
    """A legend in one row, where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8, borderaxespad=0, borderpad=0.2)


def time_axis(time: Array) -> tuple[Array, str]:
    """Time since the first row, in a unit that suits its length, and the label."""
    elapsed = np.asarray(time) - time[0]
    return (elapsed / 3600, "Time / h") if elapsed[-1] > 4 * 3600 else (elapsed, "Time / s")


def png(figure: Figure, dpi: int = 160) -> bytes:
    """A picture's size, unlike a drawing's, does not grow with the number of rows."""
    stream = BytesIO()
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # users' scripts
        figure.savefig(stream, format="png", dpi=dpi, facecolor="white", metadata={"Software": None})
    return stream.getvalue()
