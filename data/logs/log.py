"""A file as it was understood."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..series import Measurement, Protocol

_SIGNS = {
    "charge-positive": "positive current charges",
    "discharge-positive": "positive current discharges",
    "from-state": "the current is unsigned, and its direction is taken from the state",
    "from-voltage": "the direction of the current is recovered from the voltage",
}


@dataclass(frozen=True)
class Log:
    """`series` is in s, A and V, with positive current discharging; the other fields describe the file.

    `columns` and `units` map "time", "current", "voltage" and (if it was used) "state" to the file's label and unit.
    `sign` is "charge-positive", "discharge-positive", "from-state" or "from-voltage". `notes` holds one sentence for
    each thing that was skipped, inferred or assumed.
    """

    series: Protocol | Measurement
    name: str
    vendor: str
    columns: Mapping[str, str]
    units: Mapping[str, str]
    sign: str
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        """A few lines of plain text, for the user to check. They quote the file, so show them without markup."""
        series = self.series
        moved = np.diff(series.discharged) / 3600
        columns = (
            f"{role} {label!r}" + (f" ({self.units[role]})" if role in self.units else "")
            for role, label in self.columns.items()
        )
        lines = [
            f"{self.name}: {self.vendor}, {len(series.time):,} rows",
            f"Columns: {', '.join(columns)}",
            f"Sign: {_SIGNS[self.sign]}",
            f"Duration: {series.duration:.7g} s, from {series.time[0]:.10g} s",
            f"Charge: {abs(moved[moved < 0].sum()):.4g} Ah in, {moved[moved > 0].sum():.4g} Ah out, "
            f"at up to {np.abs(series.current).max():.4g} A",
        ]
        if isinstance(series, Measurement):
            lines.append(f"Voltage: {series.voltage.min():.4f} V to {series.voltage.max():.4f} V")
        return "\n  ".join([*lines, *(f"Note: {note}" for note in self.notes)])
