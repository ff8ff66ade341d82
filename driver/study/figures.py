"""The paper's results figures. Of its curves only the end points are known, from Tables 3 and 6."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...data import DEFAULT_PARAMETERS, PAPER_GUESS, Measurement
from ..campaign.steps import distance
from ..report.style import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, RED, legend_above, log_axis, styled
from . import published
from .cases import METHODS, P2D, SPME, paper_cell
from .published import CONSTANT, DESIGNED, MULTISTEP
from .result import Study

_COLOUR = dict(zip(METHODS, (BLUE, ORANGE, GREEN, RED), strict=True))
_PAPER_END = 10_000.0  # s of testing
_PAPER_MARK: dict[str, Any] = {"marker": "D", "markerfacecolor": "none", "linestyle": "none", "markersize": 7}


def figures(study: Study) -> dict[str, tuple[Figure, str]]:
    """Each figure with its caption, by the name of its file."""
    first = {method: study.cases[SPME, method].measurements[0] for method in METHODS}
    return {
        "designed-and-constant-current": (
            _profiles({method: first[method] for method in (DESIGNED, CONSTANT)}),
            "The first experiment on the SPMe plant. Positive current discharges, as in the paper.",
        ),
        "multistep": (_profiles({MULTISTEP: first[MULTISTEP]}), "The multistep discharge on the SPMe plant."),
        "distance-spme": (_distances(study, SPME), "SPMe plant: the estimate's distance from the truth."),
        "parameters-spme": (_parameters(study), "SPMe plant: each scale, with the paper's design."),
        "distance-p2d": (_distances(study, P2D), "P2D plant: the estimate's distance from the truth."),
        "validation-current": (_validation_current(study), "The multi-sine on which the estimates are validated."),
        "validation-error": (
            _validation_errors(study),
            "P2D plant: the fitted model against the plant on the multi-sine. The paper gives no values for this.",
        ),
    }


def _times(study: Study) -> np.ndarray:
    return study.duration * np.arange(study.experiments + 1)


def _profiles(runs: dict[str, Measurement]) -> Figure:
    with styled(2.8) as figure:
        current, voltage = figure.subplots(1, 2)
        for method, run in runs.items():
            style = {"color": _COLOUR[method], "label": method, "linewidth": 1.0}
            current.step(run.time, run.current / paper_cell().one_c, where="pre", **style)
            voltage.plot(run.time, run.voltage, **style)
        current.set(xlabel="Time / s", ylabel="Current / C")
        voltage.set(xlabel="Time / s", ylabel="Voltage / V")
        legend_above(voltage)
    return figure


def _distances(study: Study, plant: str) -> Figure:
    guess = distance(PAPER_GUESS, {}, DEFAULT_PARAMETERS)
    with styled(3.4) as figure:
        axes = figure.subplots()
        for method in METHODS:
            values = [guess, *study.cases[plant, method].distances]
            axes.plot(_times(study), values, marker=".", color=_COLOUR[method], label=method)
        for method, scales in published.ESTIMATES[plant].items():
            axes.plot(_PAPER_END, np.linalg.norm(np.subtract(scales, 1)), color=_COLOUR[method], **_PAPER_MARK)
        axes.plot([], [], color=INK, label="paper", **_PAPER_MARK)
        axes.set(xlabel="Time of testing / s", ylabel="Distance")
        log_axis(axes.yaxis)
        legend_above(axes)
    return figure


def _parameters(study: Study) -> Figure:
    estimates = [PAPER_GUESS, *study.cases[SPME, DESIGNED].estimates]
    with styled(3.4) as figure:
        axes = figure.subplots()
        for name, colour, paper in zip(DEFAULT_PARAMETERS, COLOURS, published.ESTIMATES[SPME][DESIGNED], strict=False):
            axes.plot(_times(study), [scales[name] for scales in estimates], marker=".", color=colour, label=name)
            axes.plot(_PAPER_END, paper, color=colour, **_PAPER_MARK)
        axes.plot([], [], color=INK, label="paper", **_PAPER_MARK)
        axes.set(xlabel="Time of testing / s", ylabel="Scale")
        legend_above(axes)
    return figure


def _validation_current(study: Study) -> Figure:
    with styled(2.4) as figure:
        axes = figure.subplots()
        axes.step(study.validation.time, study.validation.current / paper_cell().one_c, where="pre")
        axes.set(xlabel="Time / s", ylabel="Current / C")
    return figure


def _validation_errors(study: Study) -> Figure:
    with styled(3.4) as figure:
        axes = figure.subplots()
        for method in METHODS:
            errors = 1e3 * np.array(study.cases[P2D, method].validation)
            axes.plot(_times(study)[1:], errors, marker=".", color=_COLOUR[method], label=method)
        axes.axhline(1e3 * study.unfitted_error, color=GREY, linestyle="--", label="SPMe at the true parameters")
        axes.set(xlabel="Time of testing / s", ylabel="RMS error / mV")
        log_axis(axes.yaxis)
        legend_above(axes)
    return figure
