"""The report and the files of some predictions."""

from pathlib import Path

import numpy as np

from ...data import Measurement, write_bdf
from ...data.modules import Module
from ...estimation import Comparison, Predictions
from ...estimation.validation.predicting import outcome
from .page import Page
from .runs import runs_figures


def predictions_page(predictions: Predictions) -> Page:
    module = Module(predictions.series, predictions.parallel)
    each = "" if module.is_one_cell else f"; for one cell of {module}"
    page = Page(f"Predictions for {predictions.cell.name}", f"By the {predictions.model} model{each}")
    page.summary(f"{run.measurement.name}: {outcome(run)}." for run in predictions.runs)
    page.notes(predictions.notes)
    page.section("The runs")
    runs_figures(page, predictions.runs)
    return page


def write_prediction(run: Comparison, module: Module, path: Path) -> None:
    """As a log of the module, with the current that the model took and the ends of the band."""
    channels = dict(run.outputs)
    if run.band is not None:
        channels |= {"Band Low / V": module.series * run.band[0], "Band High / V": module.series * run.band[1]}
    rows = run.measurement
    current = rows.current if run.current is None else np.r_[rows.current[0], run.current[1:]]
    write_bdf(module.of_cells(Measurement(rows.time, current, run.voltage, channels=channels)), path)
