"""The report of a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...estimation import Comparison, Fit
from ...estimation.resampling import Bootstrap
from ...estimation.result import ModelBias, root_mean_square
from .page import Page, number
from .parameters import correlation_figure, parameter_table, scales_figure
from .style import BLUE, GREY, INK, ORANGE, RED, legend_above, panels, styled, time_axis
from .wording import duration, meaning, millivolts, physical, solved_by, span, verdict

_MOST_FIGURES = 12  # runs that are drawn; all are in the table


def fit_page(fit: Fit) -> Page:
    cell = fit.cell
    page = Page(
        f"Fit of {cell.name}", f"{cell.capacity:.4g} Ah at {cell.temperature - 273.15:.4g} \u00b0C; {solved_by(fit)}"
    )
    determined = sum(verdict(p) == "determined" for p in fit.parameters.values())
    figures = [
        (millivolts(fit.rmse), f"RMS residual, from {millivolts(fit.rmse_before)} before the fit"),
        (f"{determined} of {len(fit.parameters)}", "parameters are determined"),
        ("Only noise", "is left in the residual")
        if fit.residual_test.passed
        else ("More than noise", "is left in the residual"),
    ]
    if fit.validation:
        after = root_mean_square([run.errors(run.voltage) for run in fit.validation])
        before = root_mean_square([run.errors(run.voltage_before) for run in fit.validation])
        figures.append((millivolts(after), f"on unseen runs, from {millivolts(before)} before the fit"))
    page.headline(*figures)
    page.notes(fit.notes)

    page.section("Parameters")
    parameter_table(page, fit.parameters, cell)
    if figure := scales_figure(fit.parameters, cell, fit.model_bias.corrected if fit.model_bias else None):
        source = ", by profile likelihood" if fit.profiles else ""
        page.figure(figure, f"Bars are 95 % intervals{source}; a dotted end is open. Red is not determined.")
    if fixed := [f"{name} = {scale:g}" for name, scale in fit.scales.items() if name not in fit.parameters]:
        page.paragraph(f"Scales that were given, not estimated: {', '.join(fixed)}.")

    page.section("Measurement and model")
    _runs(page, fit.runs)
    if fit.validation:
        page.section("Runs that the fit has not seen")
        _runs(page, fit.validation)
    if fit.model_bias:
        _model_bias(page, fit, fit.model_bias)
    _residuals(page, fit)
    _identifiability(page, fit)
    if fit.profiles:
        _profiles(page, fit)
    if fit.bootstrap:
        _bootstrap(page, fit, fit.bootstrap)
    return page


def runs_figure(runs: Sequence[Comparison]) -> Figure:
    with styled(4.7 * len(runs)) as figure:
        for part, run in zip(figure.subfigures(len(runs), squeeze=False).flat, runs, strict=True):
            _draw_run(part, run)
    return figure


def _draw_run(figure: Any, run: Comparison) -> None:
    measured, (time, label) = run.measurement, time_axis(run.measurement.time)
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(5, 3, 2.2))
    top.plot(time, measured.voltage, color=GREY, linewidth=3, alpha=0.6, label="measured")
    top.plot(time[: len(run.voltage_before)], run.voltage_before, color=ORANGE, linewidth=0.9, label="before the fit")
    top.plot(time[: len(run.voltage)], run.voltage, color=BLUE, linewidth=1, label="fitted")
    name = "".join(c if c.isprintable() else "?" for c in measured.name)
    top.set(ylabel="Voltage / V", title=name if len(name) <= 50 else f"{name[:24]}...{name[-23:]}")
    legend_above(top)
    middle.axhline(0, color=GREY, linewidth=0.8)
    middle.plot(time[1 : len(run.voltage)], 1e3 * run.errors(run.voltage), color=BLUE, linewidth=0.8)
    middle.set_ylabel("Residual / mV")
    bottom.plot(time, -measured.current, color=INK, drawstyle="steps-pre", linewidth=0.8)
    bottom.set(ylabel="Current / A", xlabel=label, xlim=(0, time[-1] or 1))
    figure.align_ylabels()


def _runs(page: Page, runs: Sequence[Comparison]) -> None:
    def score(run: Comparison, voltage: Any) -> str:
        rows = "" if len(voltage) == len(run.measurement.time) else f" (first {len(voltage):,} rows)"
        return millivolts(root_mean_square([run.errors(voltage)])) + rows

    rows = [
        [
            run.measurement.name or f"Run {n}",
            f"{len(run.measurement.time):,}",
            duration(run.measurement.duration),
            f"{100 * run.soc:.1f} % ({run.soc_source})",
            score(run, run.voltage_before),
            score(run, run.voltage),
        ]
        for n, run in enumerate(runs, start=1)
    ]
    page.table(["Run", "Rows", "Length", "Initial charge", "Residual before", "Residual after"], rows)
    for run in runs[:_MOST_FIGURES]:
        page.figure(runs_figure([run]), "The residual is fitted less measured. Positive current charges.")
    if len(runs) > _MOST_FIGURES:
        page.paragraph(f"Only the first {_MOST_FIGURES} runs are drawn.")


def _model_bias(page: Page, fit: Fit, bias: ModelBias) -> None:
    page.section("Error from the simplified model")
    page.paragraph(
        f"The full P2D model explains the same data to {millivolts(bias.rmse)} with the corrected scales. The bias is "
        "the estimate less the corrected scale; where it exceeds the interval, the interval misleads. cell.toml holds "
        f"the estimates, which belong with the {fit.model} model."
    )
    rows = [
        [
            meaning(name),
            fit.parameters[name].scale,
            bias.bias[name],
            p.scale,
            span(p.low, p.high),
            physical(fit.cell, name, p.scale),
        ]
        for name, p in bias.corrected.items()
    ]
    page.table(["Parameter", "Estimate", "Bias", "Corrected", "Its 95 % interval", "Corrected value"], rows)


def _residuals(page: Page, fit: Fit) -> None:
    test, noise = fit.residual_test, fit.noise
    page.section("Is the residual only noise?")
    answer = (
        "Yes, as far as these tests can tell."
        if test.passed
        else "No. The model misses something, or the noise is correlated or larger than was stated."
    )
    page.paragraph(
        f"{answer} The intervals take the noise to be {millivolts(noise.std)} "
        f"({'estimated' if noise.estimated else 'as given'}), "
        + (f"with a correlation of {noise.lag_one:.3f} from row to row." if noise.lag_one else "and uncorrelated.")
    )
    tests = [(f"No pattern in time (Ljung-Box; lag-one correlation {test.lag_one:.2f})", test.whiteness_p_value)]
    if test.size_p_value is not None:
        tests.append(("No larger than the given noise (chi-square)", test.size_p_value))
    page.table(["Test", "p-value"], [[name, "under 0.001" if p < 0.001 else number(p, 2)] for name, p in tests])


def _identifiability(page: Page, fit: Fit) -> None:
    found = fit.identifiability
    page.section("What the data can tell apart")
    rows = [
        ["From most to least informed", ", ".join(found.ranking)],
        ["Can be estimated together", ", ".join(found.largest_subset) or "none"],
        ["Cannot be told apart", "; ".join(", ".join(group) for group in found.confounded) or "none"],
    ]
    page.table(["", "Parameters"], rows, "<<")
    variances = fit.covariance.diagonal()
    known = np.flatnonzero(np.isfinite(variances) & (variances > 0))
    if len(known) > 1:
        deviations = np.sqrt(variances[known])
        correlation = fit.covariance[np.ix_(known, known)] / np.outer(deviations, deviations)
        page.figure(
            correlation_figure([list(fit.parameters)[index] for index in known], correlation),
            "Correlation of the estimates. Near 1 or -1, one parameter can stand in for the other.",
        )


def _profiles(page: Page, fit: Fit) -> None:
    page.section("Profile likelihood")
    with panels(len(fit.profiles)) as (figure, grid):
        for axes, (name, profile) in zip(grid, fit.profiles.items(), strict=True):
            axes.plot(profile.scales, profile.rise, "o-", color=BLUE, markersize=3)
            axes.axhline(profile.threshold, color=RED, linestyle="--", linewidth=0.9)
            axes.set(title=name, ylim=(-0.1 * profile.threshold, 2.2 * profile.threshold))
    page.figure(
        figure,
        "The rise of chi-square against one scale, with the others fitted again. The interval ends at the dashed "
        "line; a curve that never reaches it leaves that end open.",
    )


def _bootstrap(page: Page, fit: Fit, bootstrap: Bootstrap) -> None:
    page.section("Bootstrap")
    count = len(next(iter(bootstrap.samples.values())))
    failed = f" Another {bootstrap.failed} did not converge, and are left out." if bootstrap.failed else ""
    page.paragraph(f"The fit was repeated on {count} simulated measurements with the same noise.{failed}")
    rows = [
        [meaning(name), span(fit.parameters[name].low, fit.parameters[name].high), span(*ends)]
        for name, ends in bootstrap.intervals.items()
    ]
    page.table(["Parameter", "95 % interval of the scale", "95 % of the repeats"], rows)
    with panels(len(bootstrap.samples)) as (figure, grid):
        for axes, (name, samples) in zip(grid, bootstrap.samples.items(), strict=True):
            margin = 1e-6 * max(np.abs(samples).max(), 1)  # repeats on a bound differ only by rounding
            edges = np.linspace(samples.min() - margin, samples.max() + margin, min(int(count**0.5) + 4, 30))
            axes.hist(samples, edges, color=BLUE, alpha=0.6)
            axes.axvline(fit.parameters[name].scale, color=INK, linewidth=1)
            axes.set(title=name, yticks=[])
    page.figure(figure, "The scales from the repeats. The line is the estimate.")
