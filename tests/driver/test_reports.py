"""The HTML reports and the plots."""

import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from commands import Report, measurement

from celldoe.data import Measurement, load_cell
from celldoe.doe import design
from celldoe.driver import Batch, plot
from celldoe.driver.batch import Entry
from celldoe.driver.report.batch import batch_page
from celldoe.driver.report.design import design_page
from celldoe.driver.report.fit import fit_page
from celldoe.driver.report.page import Page, number
from celldoe.driver.report.wording import span
from celldoe.estimation import fit

# Markup, a template, a formula that mathtext cannot parse, and a script that the font lacks.
HOSTILE = '<script>x</script>"><img src=x onerror=y> {{7*7}} $\\nope{$ 电池'
CELL = replace(load_cell("doyle1996"), name=HOSTILE)
OPTIONS = {"engine": "reduced", "estimate": ["D_s_p", "k_n"]}


@pytest.fixture(scope="module")
def fitted():
    first, second = (Measurement(m.time, m.current, m.voltage, name=HOSTILE[-25:]) for m in map(measurement, (0, 1)))
    extras = {"profile": True, "bootstrap": 20, "check_model": True, "validate": [second], "starts": 1}
    return fit(first, CELL, bounds={"k_n": (0.5, 1.39)}, **extras, **OPTIONS)


@pytest.fixture(scope="module")
def designed():
    return design(CELL, duration=40, robust=True, check_model=True, **OPTIONS)


def opened(page):
    """The report, once it is seen to run nothing and to load nothing."""
    report = Report(page.html())
    assert not {"script", "link", "iframe", "a"} & set(report.tags)
    assert not [name for name, _ in report.attributes if name.startswith("on")]
    assert all(value.startswith("data:image/png;base64,") for name, value in report.attributes if name == "src")
    return report


def test_every_block_shows_text_as_text():
    page = Page(HOSTILE, HOSTILE)
    page.headline((HOSTILE, HOSTILE))
    page.notes([HOSTILE])
    page.table([HOSTILE], [[HOSTILE]])
    for add in (page.section, page.paragraph, page.code):
        add(HOSTILE)
    page.figure(plot(measurement()), HOSTILE)
    assert opened(page).text.count(HOSTILE) == 12


def test_a_summary_shows_commands_as_code_and_all_else_as_text():
    page = Page("Title")
    page.summary(["Run `<b>` and <i>."])
    report = Report(page.html())
    assert "Run <b> and <i>." in report.text and "code" in report.tags and not {"b", "i"} & set(report.tags)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_fits_report(fitted):
    report = opened(fit_page(fitted))
    assert report.sections == [
        "Parameters",
        "Measurement and model",
        "Runs that the fit has not seen",
        "Error from the simplified model",
        "Is the residual only noise?",
        "What the data can tell apart",
        "Profile likelihood",
        "Bootstrap",
    ]
    assert HOSTILE in report.text and all(note in report.text for note in fitted.notes)
    assert f"{1e3 * fitted.rmse:.3f} mV" in report.text and "on a bound" in report.text
    assert f"{7.5e-13 * fitted.parameters['D_s_p'].scale:.3e}" in report.text


@pytest.mark.slow
def test_a_designs_report(designed):
    report = opened(design_page(designed))
    assert {"Beside the usual tests", "Check on the full model", "If the cell differs from the guess"} < {
        *report.sections
    }
    assert HOSTILE in report.text and f"{1e3 * designed.model_check.plating_margin[1:].min():.1f} mV" in report.text
    assert all(number(baseline.criterion) in report.text for baseline in designed.baselines)


@pytest.mark.slow
def test_a_batchs_report_and_table(fitted):
    batch = Batch((Entry("a.csv", "a", fit=fitted), Entry("@b.csv", "b", error=f"=1+1 {HOSTILE}")))
    report = opened(batch_page(batch))
    assert "1 of 2" in report.text and HOSTILE in report.text and "1.39*" in report.text
    assert batch.csv().splitlines()[2].startswith("'@b.csv,,failed,\"'=1+1 ")


def test_a_report_of_ten_thousand_noisy_rows_stays_light(fitted):
    rng, run = np.random.default_rng(0), fitted.runs[0]
    current, *voltages = 4 + 0.1 * rng.standard_normal((4, 10_000))
    long = Measurement(np.arange(10_000.0), current, voltages[0])
    run = replace(run, measurement=long, voltage=voltages[1], voltage_before=voltages[2][:7000])
    html = fit_page(replace(fitted, runs=(run,), validation=(), profiles={}, bootstrap=None)).html()
    assert len(html) < 700_000 and "(first 7,000 rows)" in html


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
def test_plots_show_the_result_with_charge_positive_and_change_no_setting(fitted, designed):
    before = dict(matplotlib.rcParams)
    current, voltage, _ = (axes.lines[0].get_ydata() for axes in plot(designed).axes)
    assert np.array_equal(current, -designed.protocol.current) and np.array_equal(voltage, designed.protocol.voltage)
    figure = plot(fitted)
    assert np.array_equal(figure.axes[0].lines[-1].get_ydata(), fitted.runs[0].voltage)
    figure.savefig(io.BytesIO())  # outside the style, the name must still not be taken for mathtext
    assert dict(matplotlib.rcParams) == before and figure.canvas.manager is None  # pyplot does not hold on to it


def test_numbers_and_intervals():
    values = (None, np.inf, 0.0, 1.0, 99.96, 12345.6, 2.5e-11, -0.5)
    assert [number(value) for value in values] == ["-", "-", "0", "1.00", "100", "12,346", "2.50e-11", "-0.500"]
    assert [span(1.00012, 1.00034), span(None, 2), span(0.5, None)] == ["1.0001 to 1.0003", "below 2.00", "above 0.500"]
