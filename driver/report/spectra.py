"""Nyquist and Bode plots: of simulated spectra with each process's share, and of measured ones beside a fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ...data import Spectrum
from ...data.spectra.spectrum import Complex, hertz
from ...data.text import ohm_unit
from .page import Page, number
from .style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, log_axis, styled

if TYPE_CHECKING:
    from ...estimation import SpectrumComparison
    from ...models import Impedance

_MOST_SHOWN = 12
_FREQUENCY = "Frequency / Hz"
_COLOUR_OF = {
    "series resistance": GREY,
    "conduction": ORANGE,
    "anode interface": BLUE,
    "cathode interface": RED,
    "salt diffusion": GREEN,
    "anode particles": SKY,
    "cathode particles": PURPLE,
}
_OTHER = "#f0e442"
_MINUS = "\u2212"


def _by_frequency(spectrum: Spectrum, *values: Any) -> list[np.ndarray]:
    order = np.argsort(-spectrum.frequency, kind="stable")
    return [own[order] for own in (spectrum.frequency, *values)]


def _nyquist_axes(axes: Any, unit: str) -> None:
    axes.set(xlabel=f"Re Z / {unit}", ylabel=f"{_MINUS}Im Z / {unit}")
    axes.set_aspect("equal", adjustable="datalim")


def _frequency_axes(axes: Any, label: str) -> None:
    axes.set(xlabel=_FREQUENCY, ylabel=label)
    log_axis(axes.xaxis)


def spectra_figure(spectra: Sequence[Spectrum]) -> Figure:
    size, unit = ohm_unit(spectra[0].impedance)
    with styled(3.6) as figure:
        axes = figure.subplot_mosaic("NM;NP")
        for spectrum in spectra[:_MOST_SHOWN]:
            frequency, impedance = _by_frequency(spectrum, size * spectrum.impedance)
            axes["N"].plot(impedance.real, -impedance.imag, ".-", markersize=3, label=spectrum.name)
            axes["M"].plot(frequency, np.abs(impedance), ".-", markersize=3)
            axes["P"].plot(frequency, np.degrees(np.angle(impedance)), ".-", markersize=3)
        _nyquist_axes(axes["N"], unit)
        _frequency_axes(axes["M"], f"|Z| / {unit}")
        _frequency_axes(axes["P"], "Phase / \u00b0")
        axes["M"].set(xlabel=None)
        if any(spectrum.name for spectrum in spectra):
            axes["N"].legend(ncols=1 + len(spectra[:_MOST_SHOWN]) // 7)
        figure.align_ylabels()
    return figure


def _shares_figure(spectrum: Spectrum, shares: Mapping[str, Complex]) -> Figure:
    size, unit = ohm_unit(spectrum.impedance)
    shown = {name: share for name, share in shares.items() if np.abs(share / spectrum.impedance).max() > 0.002}
    frequency, total, *parts = _by_frequency(spectrum, *(size * own for own in (spectrum.impedance, *shown.values())))
    with styled(3.3) as figure:
        nyquist, real, imaginary = figure.subplots(1, 3, width_ratios=(1.3, 1, 1))
        nyquist.plot(total.real, -total.imag, color=INK, linewidth=1, label="whole cell")
        colours = [_COLOUR_OF.get(name, _OTHER) for name in shown]
        offset = 0.0
        for name, part, colour in zip(shown, parts, colours, strict=True):
            path = offset + np.r_[0, part] if np.ptp(part.imag) < 1e-9 * abs(part[-1]) else offset + part
            nyquist.plot(path.real, -path.imag, color=colour, linewidth=2, label=name)
            imaginary.plot(frequency, -part.imag, color=colour)
            offset += part[-1].real
        if parts:
            real.stackplot(frequency, *(part.real for part in parts), colors=colours, linewidth=0)
        real.plot(frequency, total.real, color=INK, linewidth=1)
        imaginary.plot(frequency, -total.imag, color=INK, linewidth=1)
        _nyquist_axes(nyquist, unit)
        _frequency_axes(real, f"Re Z / {unit}")
        _frequency_axes(imaginary, f"{_MINUS}Im Z / {unit}")
        figure.legend(loc="outside upper center", ncols=4)
    return figure


def impedance_page(result: "Impedance") -> Page:
    cell = result.cell
    frequency = result.spectra[0].frequency
    page = Page(
        f"Impedance of {cell.name}",
        f"At rest and {cell.temperature - 273.15:.4g} \u00b0C, from {hertz(frequency.max())} to "
        f"{hertz(frequency.min())}; {result.model} model with double layers",
    )
    page.notes(result.notes)
    page.figure(spectra_figure(result.spectra))
    page.paragraph(
        "Below, the processes' shares add up to the whole. In the Nyquist plot each begins where the real part of "
        "those before it ends. An interface is an electrode's reaction with its double layer; its particles store "
        "charge, and bring it to their surface by diffusion."
    )
    for spectrum, shares in list(zip(result.spectra, result.shares, strict=True))[:_MOST_SHOWN]:
        page.section(f"At {spectrum.name} of charge")
        page.figure(_shares_figure(spectrum, shares))
    return page


def comparisons_figure(compared: Sequence["SpectrumComparison"]) -> Figure:
    shown = compared[:_MOST_SHOWN]
    with styled(0.4 + 2.1 * len(shown)) as figure:
        grid = figure.subplots(len(shown), 3, squeeze=False, width_ratios=(1.3, 1, 1))
        for (nyquist, modulus, residual), own in zip(grid, shown, strict=True):
            measured = own.measurement
            size, unit = ohm_unit(measured.impedance)
            frequency, aside, data, fitted, before = _by_frequency(
                measured,
                measured.set_aside,
                size * measured.impedance,
                size * own.impedance,
                size * own.impedance_before,
            )
            points = {"marker": "o", "markersize": 3, "linestyle": "", "markerfacecolor": "none"}
            for which, colour, label in ((~aside, INK, "measured"), (aside, RED, "set aside")):
                if which.any():
                    nyquist.plot(data.real[which], -data.imag[which], color=colour, label=label, **points)
                    modulus.plot(frequency[which], np.abs(data[which]), color=colour, **points)
            nyquist.plot(fitted.real, -fitted.imag, color=BLUE, label="fitted cell")
            modulus.plot(frequency, np.abs(before), color=GREY, linestyle="--", label="before the fit")
            modulus.plot(frequency, np.abs(fitted), color=BLUE)
            errors = 100 * ((fitted - data) / np.abs(data))[~aside]
            residual.plot(
                frequency[~aside], errors.real, ".-", color=BLUE, markersize=3, linewidth=0.6, label="real part"
            )
            residual.plot(
                frequency[~aside], errors.imag, ".-", color=ORANGE, markersize=3, linewidth=0.6, label="imaginary"
            )
            nyquist.set_title(f"{measured.name[-40:]} ({100 * own.soc:.0f} %)")
            _nyquist_axes(nyquist, unit)
            _frequency_axes(modulus, f"|Z| / {unit}")
            _frequency_axes(residual, "Residual / % of |Z|")
        entries = {line.get_label(): line for axes in grid.flat for line in axes.lines if line.get_label()[0] != "_"}
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=6)
    return figure


def spectra_section(page: Page, title: str, compared: Sequence["SpectrumComparison"]) -> None:
    if not compared:
        return
    page.section(title)
    header = ["Spectrum", "Charge / %", "At / \u00b0C", "Error / %", "Before / %", "Leads / \u00b5H"]
    header += ["Fixture / m\u03a9", "Added slope / V", "Slope factors"]
    rows = [
        [
            own.measurement.name or str(place),
            f"{100 * own.soc:.1f}",
            own.temperature - 273.15,
            *(number(100 * error, 2) for error in (own.mean_relative_error, own.mean_relative_error_before)),
            *(number(value, 2) for value in (1e6 * own.inductance, 1e3 * own.fixture_resistance, own.added_slope)),
            ", ".join(number(factor, 2) for factor in own.slope_factors),
        ]
        for place, own in enumerate(compared, start=1)
    ]
    page.table(header, rows)
    page.paragraph(
        "The error is the mean over the points, as a share of the impedance. The last four columns are fitted for "
        "each file or spectrum, and are no part of the cell. The added slope is how much steeper the rest voltage is "
        "for a small signal than in the cell file, for each unit of the state of charge. The factors are on the slopes "
        "of the anode and the cathode."
    )
    more = f"The first {_MOST_SHOWN} of {len(compared)}." if len(compared) > _MOST_SHOWN else ""
    page.figure(comparisons_figure(compared), more)
