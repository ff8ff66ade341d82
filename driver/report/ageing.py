"""The report of a cell's check-ups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...data.text import ohm_unit
from ...estimation import Ageing, Checkup
from ...estimation.ageing.result import MODES, table_of
from .page import Page
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, styled

_MOST_CURVES = 12


def _ages(checkups: Sequence[Checkup]) -> tuple[np.ndarray, str]:
    for field, label in (("cycle", "Cycle"), ("days", "Time / days")):
        if all(getattr(own, field) is not None for own in checkups):
            return np.array([getattr(own, field) for own in checkups]), label
    return np.arange(1, len(checkups) + 1), "Check-up"


def ageing_figure(ageing: Ageing) -> Figure:
    ages, label = _ages(ageing.checkups)
    ages = ages[[own.fit is not None for own in ageing.checkups]]
    fitted = [own for own in ageing.checkups if own.fit]

    def draw(axes: Any, field: str, factor: float, colour: str, name: str) -> None:
        changes = [getattr(own, field) for own in fitted]
        value, low, high = factor * np.array([(own.value, own.low, own.high) for own in changes]).T
        axes.plot(ages, value, "o-", color=colour, markersize=3.5, label=name)
        axes.fill_between(ages, low, high, color=colour, alpha=0.18, linewidth=0)

    size, unit = ohm_unit(fitted[0].resistance or 0.0)
    with styled(3.4) as figure:
        losses, resistance = figure.subplots(1, 2)
        for (field, name), colour in zip(MODES.items(), (GREEN, BLUE, RED), strict=True):
            draw(losses, field, 100, colour, name)
        capacities = np.array([own.capacity for own in fitted], dtype=float)
        losses.plot(ages, 100 * (1 - capacities / capacities[0]), "--", color=INK, linewidth=1, label="capacity")
        draw(resistance, "resistance_growth", size, ORANGE, "in all")
        draw(resistance, "added_resistance", size, GREY, "in series")
        losses.set(xlabel=label, ylabel="Lost / %")
        resistance.set(xlabel=label, ylabel=f"Growth of the resistance / {unit}")
        for axes in (losses, resistance):
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
            axes.locator_params(axis="x", integer=label != "Time / days")
    return figure


def _curves_figure(fitted: Sequence[Checkup]) -> Figure:
    from matplotlib import colormaps

    shown = [fitted[k] for k in np.unique(np.linspace(0, len(fitted) - 1, _MOST_CURVES).round().astype(int))]
    with styled(4.4) as figure:
        voltage, residual = figure.subplots(2, sharex=True, height_ratios=(2.2, 1))
        for own, colour in zip(shown, colormaps["viridis"](np.linspace(0, 0.9, len(shown))), strict=True):
            assert own.fit is not None
            run = own.fit.runs[0]
            log = run.measurement.take(slice(len(run.voltage)))
            charge = (log.discharged - log.discharged.min()) / 3600
            measured = np.where(log.set_aside, np.nan, log.voltage)
            voltage.plot(charge, measured, color=colour, linewidth=1.2, label=own.name[-30:])
            voltage.plot(charge, run.voltage, color=INK, linewidth=0.5, linestyle=":")
            residual.plot(charge, 1e3 * (run.voltage - measured), color=colour, linewidth=0.6)
        voltage.set(ylabel="Voltage / V")
        residual.set(xlabel="Charge taken out / Ah", ylabel="Residual / mV")
        figure.legend(loc="outside right upper")
        figure.align_ylabels()
    return figure


def ageing_page(ageing: Ageing) -> Page:
    fitted = [own for own in ageing.checkups if own.fit]
    last = fitted[-1]
    page = Page(f"Ageing of {ageing.first.cell.name}", f"{len(ageing.checkups)} check-ups; {ageing.first.model} model")
    if last is not fitted[0]:
        assert last.capacity and fitted[0].capacity
        page.headline(
            (f"{100 * (1 - last.capacity / fitted[0].capacity):z.1f} %", "of the capacity lost"),
            *((f"{100 * getattr(last, field).value:z.1f} %", f"of the {what} lost") for field, what in MODES.items()),
        )
    page.notes(ageing.notes)
    page.figure(ageing_figure(ageing), "Since the first check-up, with 95 % intervals.")
    page.table(*table_of(ageing))
    page.paragraph(
        "Each ± is half of a 95 % interval. Lost active material takes no lithium with it here: what was locked in it "
        "counts as lost lithium. The resistance is the ohmic one and both electrodes' charge transfer, at a small "
        "current. Its growth in series is the part that neither lost surface nor slower reactions explain."
    )
    page.section("The check-ups and their fits")
    page.figure(
        _curves_figure(fitted), "Measured in colour, and fitted as dots. Each folder has that fit's own report."
    )
    return page
