"""Writing Battery Data Format CSV, under the labels of its ontology 1.3.0."""

import math
from collections.abc import Mapping
from pathlib import Path

from ...files import write_atomically
from ...series import AMBIENT, CYCLE, STEP, TEMPERATURE, Array, Measurement, Protocol

ZERO_CELSIUS = 273.15
SET_ASIDE = "Set Aside / 1"  # The format has no such column, and allows further ones.
_TEMPERATURES = {TEMPERATURE: "Surface Temperature / degC", AMBIENT: "Ambient Temperature / degC"}


def write_bdf(series: Protocol | Measurement, path: str | Path) -> Path:
    """Write `series` with positive current charging, in digits that read back exactly (temperatures to 1 nK).

    Parameters
    ----------
    series
        Its temperatures, cycle and step are written under the format's labels, and other channels under their names.
    path
        The file to write.
    """
    columns = {"Test Time / s": series.time, "Current / A": -series.current}
    if isinstance(series, Measurement):
        columns["Voltage / V"] = series.voltage
    for name, values in series.channels.items():
        if name in _TEMPERATURES:
            columns[_TEMPERATURES[name]] = (values - ZERO_CELSIUS).round(9)
        elif name == STEP:
            columns["Step ID"] = values
            if not (values[1:] < values[:-1]).any():  # The format's count never falls, as an ID does in a loop.
                columns["Step Count / 1"] = values
        else:
            columns["Cycle Count / 1" if name == CYCLE else _quoted(name)] = values
    if isinstance(series, Measurement) and series.set_aside.any():
        columns[SET_ASIDE] = series.set_aside.astype(float)
    return write_columns(columns, path)


def write_columns(columns: Mapping[str, Array], path: str | Path) -> Path:
    rows = zip(*(map(exact, column.tolist()) for column in columns.values()), strict=True)
    return write_atomically(path, "\n".join([",".join(columns), *map(",".join, rows), ""]))


def exact(value: float) -> str:
    """The shortest text that reads back as `value`; none for a gap."""
    return "" if math.isnan(value) else repr(value + 0.0).removesuffix(".0")  # Adding zero turns -0.0 into 0.0.


def _quoted(label: str) -> str:
    """A label that neither splits the header nor runs as a formula in a spreadsheet."""
    return '"' + ("" if label[:1].isalnum() else "'") + " ".join(label.split()).replace('"', '""') + '"'
