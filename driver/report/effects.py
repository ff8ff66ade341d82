"""What a fit found of a real cell's effects: the misfit that each explained, and its unknowns."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from ...data import Cell
from ...data.cells.scales.naming import find_parameter
from ...models import Estimate
from .page import Page
from .parameters import parameter_table
from .style import BLUE, ORANGE, styled
from .wording import meaning, millivolts


def explained_figure(explained: Mapping[str, float]) -> Figure:
    with styled(0.7 + 0.28 * len(explained)) as figure:
        axes, colours = figure.subplots(), [ORANGE, *[BLUE] * (len(explained) - 1)]
        bars = axes.barh(range(len(explained)), [1e3 * rmse for rmse in explained.values()], 0.65, color=colours)
        axes.bar_label(bars, [millivolts(rmse) for rmse in explained.values()], padding=4)
        axes.set_yticks(
            range(len(explained)), [f"+ {stage}" if row else "before the fit" for row, stage in enumerate(explained)]
        )
        axes.set(ylim=(len(explained) - 0.5, -0.5), xlabel="RMS residual / mV")
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
    return figure


def single_unknowns(effects: Mapping[str, Mapping[str, Estimate]], cell: Cell) -> dict[str, Estimate]:
    """The effects' unknowns but for the coefficients of curves, which mean nothing one by one."""
    unknowns = {name: estimate for own in effects.values() for name, estimate in own.items()}
    return {name: estimate for name, estimate in unknowns.items() if find_parameter(cell, name).shape is None}


def effects_tables(page: Page, effects: Mapping[str, Mapping[str, Estimate]], cell: Cell) -> None:
    if not effects:
        return
    page.section("The effects' unknowns")
    page.paragraph(f"These were fitted with the parameters, whose intervals allow for them: {', '.join(effects)}.")
    single = single_unknowns(effects, cell)
    shared = {name: estimate for name, estimate in single.items() if not find_parameter(cell, name).per_run}
    for part in (shared, {name: estimate for name, estimate in single.items() if name not in shared}):
        if part:
            parameter_table(page, part, cell, names=False)
    names = (name for own in effects.values() for name in own if name not in single)
    if curves := dict.fromkeys(meaning(find_parameter(cell, name).paths[0]).lower() for name in names):
        page.paragraph(f"Smooth curves were fitted too, and are in cell.toml: {'; '.join(curves)}.")
