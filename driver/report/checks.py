"""The sections of a fit's report on how far to trust it."""

import numpy as np

from ...estimation import Fit
from ...estimation.result import ModelBias
from ...estimation.uncertainty.bootstrap import Bootstrap
from ...models.quantity import VOLTAGE
from .page import Page, number
from .parameters import correlation_figure
from .style import BLUE, INK, RED, panels
from .wording import meaning, millivolts, physical, span


def model_bias_section(page: Page, fit: Fit, bias: ModelBias) -> None:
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


def residuals_section(page: Page, fit: Fit) -> None:
    test, noise = fit.residual_test, fit.noise
    page.section("Is the residual only noise?")
    answer = (
        "Yes, as far as these tests can tell."
        if test.passed
        else "No. The model misses something, or the noise is correlated or larger than was stated."
    )
    if fit.prior and VOLTAGE.name in fit.prior.model_error:
        basis = (
            f"The intervals allow for an error of the model of {millivolts(fit.prior.model_error[VOLTAGE.name])}, "
            "which faster sampling does not average away."
        )
    else:
        basis = (
            f"The intervals take the noise to be {millivolts(noise.std)} "
            f"({'estimated' if noise.estimated else 'as given'}), "
            + (f"with a correlation of {noise.lag_one:.3f} from row to row." if noise.lag_one else "and uncorrelated.")
        )
    page.paragraph(f"{answer} {basis}")
    tests = [(f"No pattern in time (Ljung-Box; lag-one correlation {test.lag_one:.2f})", test.whiteness_p_value)]
    if test.size_p_value is not None:
        tests.append(("No larger than the given noise (chi-square)", test.size_p_value))
    page.table(["Test", "p-value"], [[name, "under 0.001" if p < 0.001 else number(p, 2)] for name, p in tests])


def identifiability_section(page: Page, fit: Fit) -> None:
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
        stds = np.sqrt(variances[known])
        correlation = fit.covariance[np.ix_(known, known)] / np.outer(stds, stds)
        page.figure(
            correlation_figure([list(fit.parameters)[index] for index in known], correlation),
            "Correlation of the estimates. Near 1 or -1, one parameter can stand in for the other.",
        )


def profiles_section(page: Page, fit: Fit) -> None:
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


def bootstrap_section(page: Page, fit: Fit, bootstrap: Bootstrap) -> None:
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
