"""The parameters with their intervals, as a table and as a figure."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ...data import Cell, physical_value
from ...data.cells.scales.naming import find_parameter
from ...models import Estimate
from .page import Page, number
from .style import BLUE, GREY, INK, ORANGE, RED, legend_above, log_axis, styled
from .wording import meaning, percent, plus_minus, span, typeset, verdict


def parameter_table(
    page: Page,
    parameters: Mapping[str, Estimate],
    cell: Cell,
    nuisance: Sequence[str] = (),
    names: bool = True,
    units: Mapping[str, str] | None = None,
) -> None:
    def value(name: str, scale: float | None) -> float | None:
        return None if scale is None else physical_value(cell, name, scale)[0]

    def interval(name: str, p: Estimate) -> str:
        parameter = find_parameter(cell, name)
        falling = parameter.physical(2.0) < parameter.physical(1.0)  # a negative value, which a scale multiplies
        return span(*(value(name, end) for end in ((p.high, p.low) if falling else (p.low, p.high))))

    found = parameters.items()
    columns = {
        "<Parameter": [meaning(name) for name in parameters],
        "<Name": list(parameters) * names,
        ">Value": [number(value(name, p.scale), 4) for name, p in found],
        ">95 % interval": [interval(name, p) for name, p in found],
        "<Unit": [typeset((units or {}).get(name) or find_parameter(cell, name).unit) for name in parameters],
        ">Scale \u00b1 std": [plus_minus(p) for _, p in found] * names,
        ">From the data": [percent(p.from_data) for _, p in found] * any(p.from_data is not None for _, p in found),
        "<": ["nuisance" if name in nuisance else verdict(p) for name, p in found],
    }
    shown = {title: cells for title, cells in columns.items() if cells}
    page.table([title[1:] for title in shown], zip(*shown.values(), strict=True), "".join(title[0] for title in shown))


def draw_intervals(axes: Any, estimates: Mapping[int, Estimate], logarithmic: bool = True) -> None:
    """Each estimate in its row. An open end runs, dotted, to the edge."""
    for row, p in estimates.items():
        colour = BLUE if verdict(p) == "determined" else RED
        axes.plot([p.low or p.scale, p.high or p.scale], [row, row], color=colour, linewidth=2.5, alpha=0.55)
        axes.plot(p.scale, row, "o", color=colour, markersize=5)
    if logarithmic:
        log_axis(axes.xaxis)
    edges = axes.get_xlim()
    for row, p in estimates.items():
        for end, edge in zip((p.low, p.high), edges, strict=True):
            if end is None and not p.at_bound:
                axes.plot([p.scale, edge], [row, row], ":", color=BLUE if p.identifiable else RED)
    axes.set_xlim(edges)


def scales_figure(
    parameters: Mapping[str, Estimate], cell: Cell, corrected: Mapping[str, Estimate] | None = None
) -> Figure | None:
    """None if there are only conditions of runs, which are no scales."""
    names = [name for name in parameters if not find_parameter(cell, name).per_run and parameters[name].scale > 0]
    if not names:
        return None
    with styled(0.9 + 0.27 * len(names)) as figure:
        axes = figure.subplots()
        axes.axvline(1, color=GREY, linewidth=1)
        if corrected:
            places = [corrected[name].scale for name in names]
            axes.plot(places, range(len(names)), "D", color=ORANGE, markersize=5, label="corrected by the P2D")
            legend_above(axes)
        draw_intervals(axes, {row: parameters[name] for row, name in enumerate(names)})
        axes.set_yticks(range(len(names)), map(meaning, names))
        axes.set(ylim=(len(names) - 0.5, -0.5), xlabel="Scale: multiple of the cell file's value")
    return figure


def correlation_figure(names: Sequence[str], correlation: Any) -> Figure:
    size = 1.6 + 0.45 * min(len(names), 14)
    with styled(size - 0.4, size) as figure:
        axes = figure.subplots()
        axes.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right")
        axes.set_yticks(range(len(names)), names)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        for row, values in enumerate(correlation if len(names) <= 14 else ()):
            for column, value in enumerate(values):
                colour = "white" if abs(value) > 0.6 else INK
                axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=8)
    return figure
