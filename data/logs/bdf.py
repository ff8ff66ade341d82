"""Writing Battery Data Format CSV."""

from pathlib import Path

from ..files import write_atomically
from ..series import Measurement, Protocol


def write_bdf(series: Protocol | Measurement, path: str | Path) -> Path:
    """Write `series` with positive current charging, in digits that read back exactly."""
    columns = {"Test Time / s": series.time, "Current / A": -series.current}
    if isinstance(series, Measurement):
        columns["Voltage / V"] = series.voltage
    rows = zip(*(map(exact, column.tolist()) for column in columns.values()), strict=True)
    return write_atomically(path, "\n".join([",".join(columns), *map(",".join, rows), ""]))


def exact(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(value + 0.0).removesuffix(".0")  # Adding zero turns -0.0 into 0.0.
