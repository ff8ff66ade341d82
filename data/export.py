"""A protocol as the file that a cycler or a simulator loads. docs/export.md says which details are inferred."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .errors import InputError
from .files import write_atomically
from .series import Measurement, Protocol

Limits = tuple[float, float] | None

_TOLERANCE = 0.005  # V; a cycler's reading may be this far off
_PYBAMM_RAMP = 1e-3  # s; PyBaMM interpolates linearly, so each step needs two close points.


class _Hold(NamedTuple):
    """A stretch of one current (A, positive discharging). `sampling` is its shortest step in the protocol."""

    start: float
    end: float
    current: float
    sampling: float


def _holds(protocol: Protocol, merge: bool = True) -> list[_Hold]:
    """The steps that take time, counted from zero."""
    lasting = np.diff(protocol.time) > 0
    edges = np.r_[0.0, protocol.time[1:][lasting] - protocol.time[0]]
    currents = protocol.current[1:][lasting]
    first = np.flatnonzero(np.r_[True, np.diff(currents) != 0]) if merge else np.arange(len(currents))
    columns = edges[first], np.r_[edges[first[1:]], edges[-1]], currents[first]
    return list(map(_Hold, *(c.tolist() for c in (*columns, np.minimum.reduceat(np.diff(edges), first)))))


def _number(value: float) -> str:
    """Without an exponent, which a cycler may not read, and without the rounding error of a difference."""
    rounded = round(value, 12 if abs(value) < 1e-3 else 9) + 0.0
    return np.format_float_positional(rounded, precision=14, fractional=False, trim="-")


def _maccor(protocol: Protocol, limits: Limits) -> Iterator[str]:
    for hold in _holds(protocol):
        charging = hold.current < 0
        end = ["", "", ""] if limits is None else ["V", ">=" if charging else "<=", _number(limits[charging])]
        control = ["C" if charging else "D", "I", _number(abs(hold.current)), "", ""]
        yield "\t".join([*control, _number(hold.end - hold.start), *end, "T", _number(hold.sampling), "A"]) + "\r\n"


def _arbin(protocol: Protocol, limits: Limits) -> Iterator[str]:
    # It is not known whether a value holds before or after its time. On an even grid that only shifts the profile
    # by one step; with merged steps it would give each current its neighbour's duration.
    for hold in _holds(protocol, merge=False):
        yield f"{_number(hold.end)}\t{_number(-hold.current)}\r\n"


def _pybamm(protocol: Protocol, limits: Limits) -> Iterator[str]:
    yield "# Drive cycle for pybamm.step.current. Positive current discharges.\n"
    if limits:
        yield f"# Keep the voltage between {_number(limits[0])} V and {_number(limits[1])} V.\n"
    yield "# time [s],current [A]\n"
    for hold in _holds(protocol):
        ramp = min(_PYBAMM_RAMP, (hold.end - hold.start) / 2) if hold.start else 0.0
        yield f"{_number(hold.start + ramp)},{_number(hold.current)}\n"
        yield f"{_number(hold.end)},{_number(hold.current)}\n"


def _steps(protocol: Protocol, limits: Limits) -> Iterator[str]:
    yield "Step,Mode,Duration / s,Current / A,Lower Voltage Limit / V,Upper Voltage Limit / V\n"
    bounds = ",".join(map(_number, limits)) if limits else ","
    for number, hold in enumerate(_holds(protocol), 1):
        mode = "Rest" if hold.current == 0 else "Discharge" if hold.current > 0 else "Charge"
        yield f"{number},{mode},{_number(hold.end - hold.start)},{_number(-hold.current)},{bounds}\n"


_WRITERS: dict[str, Callable[[Protocol, Limits], Iterator[str]]] = {
    "maccor": _maccor,
    "arbin": _arbin,
    "pybamm": _pybamm,
    "steps": _steps,
}
EXPORT_FORMATS = tuple(_WRITERS)


def export_protocol(protocol: Protocol, format: str, path: str | Path, *, voltage_limits: Limits = None) -> Path:
    """Write a protocol as the file that a cycler or PyBaMM loads, and return its path.

    Parameters
    ----------
    protocol
        The current.
    format
        One of `EXPORT_FORMATS`.
    path
        The file to write.
    voltage_limits
        The lower and the upper one, in V. For a design, give its `limits.voltage`.
    """
    if format not in _WRITERS:
        raise InputError(f"There is no format {format!r}; give --format one of {', '.join(EXPORT_FORMATS)}.")
    if voltage_limits is not None and not (
        len(voltage_limits) == 2 and -math.inf < voltage_limits[0] < voltage_limits[1] < math.inf
    ):
        raise InputError(f"The voltage limits must be a lower and a higher number, not {voltage_limits}.")
    if protocol.duration == 0:
        raise InputError("The protocol takes no time, so there is nothing to export; check its time column.")
    return write_atomically(path, "".join(_WRITERS[format](protocol, voltage_limits)))


def cut_short(protocol: Protocol, limits: tuple[float, float]) -> str | None:
    """A warning, if the protocol has a voltage at which these end conditions would or might end a step early."""
    if not isinstance(protocol, Measurement):
        return None
    charging, voltage = protocol.current[1:] < 0, protocol.voltage[1:]
    room = np.where(charging, limits[1] - voltage, voltage - limits[0])
    if room[row := int(room.argmin())] >= _TOLERANCE:
        return None
    return (
        f"The voltage comes to {voltage[row]:.4f} V at {protocol.time[row + 1] - protocol.time[0]:g} s, so the "
        f"limit of {limits[int(charging[row])]:g} V {'will' if room[row] < 0 else 'may'} cut steps short; design with "
        "narrower limits than the cycler gets."
    )


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe in front if a spreadsheet would run it as a formula. Quoting is left to `csv`."""
    starts = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # The last four are full-width forms.
    return "'" + text if text.lstrip().startswith(starts) or text.startswith(("\t", "\r", "\n")) else text
