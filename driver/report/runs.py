"""Measured runs beside the model, as a table and as figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...data.series import TEMPERATURE, Array
from ...estimation import Comparison
from ...estimation.result import root_mean_square
from .page import Page, number
from .style import BLUE, GREY, INK, ORANGE, legend_above, styled, time_axis
from .wording import duration, millivolts, percent

_MOST_FIGURES = 12  # runs that are drawn; all are in the table
_MEASURED = {"color": GREY, "linewidth": 3, "alpha": 0.6, "label": "measured"}


def pooled_errors(runs: Sequence[Comparison]) -> tuple[float, float]:
    """The RMS error of these runs together, in V: of the fitted cell, and of the one that the fit started from."""

    def pooled(voltages: list[Array]) -> float:
        pairs = zip(runs, voltages, strict=True)
        return root_mean_square([run.errors(own)[~run.measurement.set_aside[1 : len(own)]] for run, own in pairs])

    return pooled([run.voltage for run in runs]), pooled([run.voltage_before for run in runs])


def runs_table(page: Page, runs: Sequence[Comparison], after: str = "Residual after") -> None:
    def score(run: Comparison, rmse: float, rows: int) -> str:
        return millivolts(rmse) + ("" if rows == len(run.measurement.time) else f" (first {rows:,} rows)")

    banded = any(run.band is not None for run in runs)
    sensed = any(run.temperature_rmse is not None for run in runs)
    rows = [
        [
            run.measurement.name or f"Run {n}",
            f"{len(run.measurement.time):,}",
            duration(run.measurement.duration),
            f"{100 * run.soc:.1f} % ({run.soc_source})",
            score(run, run.rmse_before, len(run.voltage_before)),
            score(run, run.rmse, len(run.voltage)),
            *(_band(run) if banded else ()),
            *["-" if run.temperature_rmse is None else f"{number(run.temperature_rmse, 2)} K"] * sensed,
        ]
        for n, run in enumerate(runs, start=1)
    ]
    header = ["Run", "Rows", "Length", "Initial charge", "Residual before", after]
    header += ["95 % band", "Rows in it", "Charge short"] if banded else []
    page.table([*header, "Temperature"] if sensed else header, rows)


def _band(run: Comparison) -> list[str]:
    width = "-" if run.band_width is None else f"\u00b1 {millivolts(run.band_width)}"
    return [width, percent(run.coverage), f"{run.charge_short:.3f} A h"]


def runs_figures(page: Page, runs: Sequence[Comparison]) -> None:
    for run in runs[:_MOST_FIGURES]:
        start = f" Initial state: {run.start.rstrip('.')}." if run.start else ""
        held = " The blue current is the model's, which was held at a voltage." if run.charge_short else ""
        page.figure(runs_figure([run]), f"A residual is model less measurement. Positive current charges.{held}{start}")
    if len(runs) > _MOST_FIGURES:
        page.paragraph(f"Only the first {_MOST_FIGURES} runs are drawn.")


def runs_figure(runs: Sequence[Comparison]) -> Figure:
    heights = [0.42 * sum(_ratios(run)) + 0.4 for run in runs]
    with styled(sum(heights)) as figure:
        parts = figure.subfigures(len(runs), squeeze=False, height_ratios=heights)
        for part, run in zip(parts.flat, runs, strict=True):
            _draw_run(part, run)
    return figure


def _ratios(run: Comparison) -> list[float]:
    return [5, 3, *[2.8] * (TEMPERATURE in run.outputs), *[2.0] * (run.temperature_rmse is not None), 2.2]


def _draw_run(figure: Any, run: Comparison) -> None:
    measured, (time, label) = run.measurement, time_axis(run.measurement.time)
    top, residual, *thermal, bottom = figure.subplots(len(_ratios(run)), sharex=True, height_ratios=_ratios(run))
    voltage = np.where(measured.set_aside, np.nan, measured.voltage)
    if not measured.set_aside.all():
        top.plot(time, voltage, **_MEASURED)
        before = run.voltage_before
        top.plot(time[: len(before)], before, color=ORANGE, linewidth=0.9, label="before the fit")
    if run.band is not None:
        shade: Any = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
        top.fill_between(time, *run.band, label="95 % band", **shade)
        residual.fill_between(time, *1e3 * (run.voltage - run.band), **shade)
    top.plot(
        time[: len(run.voltage)],
        run.voltage,
        color=BLUE,
        linewidth=1,
        label="fitted" if run.band is None else "predicted",
    )
    name = "".join(c if c.isprintable() else "?" for c in measured.name)
    top.set(ylabel="Voltage / V", title=name if len(name) <= 50 else f"{name[:24]}...{name[-23:]}")
    legend_above(top)
    _draw_residual(residual, time, 1e3 * run.voltage, 1e3 * voltage, "mV")
    if thermal:
        fitted = run.outputs[TEMPERATURE]
        if run.temperature_rmse is not None:
            sensed = measured.channels[TEMPERATURE]
            thermal[0].plot(time[np.isfinite(sensed)], sensed[np.isfinite(sensed)] - 273.15, **_MEASURED)
            _draw_residual(thermal[1], time, fitted, sensed, "K")
        thermal[0].plot(time[: len(fitted)], fitted - 273.15, color=BLUE, linewidth=1)
        thermal[0].set_ylabel("Cell / \u00b0C")
    bottom.axhline(0, color=GREY, linewidth=0.8)  # so that a steady current's noise does not fill the axis
    bottom.plot(time, -measured.current, color=INK, drawstyle="steps-pre", linewidth=0.8)
    if run.charge_short and run.current is not None:
        bottom.plot(time[1:], -run.current[1:], color=BLUE, drawstyle="steps-pre", linewidth=0.8)
    bottom.set(ylabel="Current / A", xlabel=label, xlim=(0, time[-1] or 1))
    figure.align_ylabels()


def _draw_residual(axes: Any, time: Array, fitted: Array, measured: Array, unit: str) -> None:
    errors = (fitted - measured[: len(fitted)])[1:]
    known = np.isfinite(errors)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(time[1 : len(fitted)][known], errors[known], color=BLUE, linewidth=0.8)
    axes.set_ylabel(f"Residual / {unit}")
