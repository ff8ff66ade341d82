"""What a fit of check-ups returns."""

from dataclasses import dataclass

from ...data.text import ohm_unit
from ..result import Fit

MODES = {
    "lost_lithium": "lithium",
    "lost_negative": "anode material",
    "lost_positive": "cathode material",
}


@dataclass(frozen=True)
class Change:
    """Since the first check-up, whose own are zero.

    Attributes
    ----------
    value, std
        The estimate, and its standard deviation.
    low, high
        The ends of its 95 % interval.
    """

    value: float
    std: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkup:
    """The cell at one age. All but the first three fields and `error` are None if its fit failed.

    Attributes
    ----------
    name
        Of its log.
    cycle, days
        Its cycle's number, and the time since the first check-up; None where the logs do not tell.
    fit
        Its own, with `fitted_cell`.
    capacity
        Between the rest voltages of empty and full, in A h.
    lost_lithium, lost_negative, lost_positive
        The loss of lithium inventory and of each electrode's active material, as shares of the first check-up's.
    added_resistance
        The growth of the series resistance, in ohm.
    resistance, resistance_growth
        The ohmic and the two charge-transfer resistances together, in ohm; and their growth, lost surface included.
    error
        Why its fit failed.
    """

    name: str
    cycle: float | None
    days: float | None
    fit: Fit | None = None
    capacity: float | None = None
    lost_lithium: Change | None = None
    lost_negative: Change | None = None
    lost_positive: Change | None = None
    added_resistance: Change | None = None
    resistance: float | None = None
    resistance_growth: Change | None = None
    error: str | None = None


@dataclass(frozen=True, eq=False)
class Ageing:
    """One cell over its check-ups.

    Attributes
    ----------
    checkups
        From the youngest to the oldest.
    notes
        What the user should know, in sentences.
    """

    checkups: tuple[Checkup, ...]
    notes: tuple[str, ...] = ()

    @property
    def first(self) -> Fit:
        """The fit of the first check-up, on which the others build."""
        fit = self.checkups[0].fit
        assert fit is not None
        return fit

    def __str__(self) -> str:
        header, rows = table_of(self)
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in (header, *rows)
        ]
        return "\n".join([*lines, *self.notes])


def table_of(ageing: Ageing) -> tuple[list[str], list[list[str]]]:
    """A header and rows, with half of each 95 % interval."""
    checkups = ageing.checkups
    ages = [name for name in ("cycle", "days") if all(getattr(own, name) is not None for own in checkups)]
    size, unit = ohm_unit(checkups[0].resistance or 0.0)
    header = ["check-up", *ages, "capacity / Ah", *(f"lost {what} / %" for what in MODES.values())]
    header += [f"resistance / {unit}", "growth", "in series", "residual / mV"]

    def shown(change: Change | None, factor: float) -> str:
        if change is None or not change.std:
            return "-"
        return f"{factor * change.value:z.1f} \u00b1 {factor * (change.high - change.low) / 2:.1f}"

    rows = [
        [
            own.name,
            *(f"{getattr(own, age):.6g}" if age == "cycle" else f"{own.days:.1f}" for age in ages),
            "-" if own.capacity is None else f"{own.capacity:#.4g}",
            *(shown(getattr(own, mode), 100) for mode in MODES),
            "-" if own.resistance is None else f"{size * own.resistance:.1f}",
            *(shown(change, size) for change in (own.resistance_growth, own.added_resistance)),
            "failed" if own.fit is None else f"{1e3 * own.fit.rmse:.2f}",
        ]
        for own in checkups
    ]
    return header, rows
