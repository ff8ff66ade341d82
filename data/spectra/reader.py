"""From a potentiostat's file to checked spectra."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..logs.formats.table import count
from ..logs.options import KEEP, ReadOptions
from ..logs.reader import Source
from ..series import Array
from ..text import ohm_unit
from .kramers_kronig import failing_points, is_testable, misfit
from .points import Points, points_of
from .spectrum import MOST_POINTS, Spectrum, hertz, name_frequencies
from .sweeps import SHORTEST, Indices, sweeps
from .tables import MOST_POINTS_IN_A_FILE, Table, tables_in_file, tables_in_frame

MOST_SPECTRA = 1000  # in a file
_CLEARLY_BETTER = 0.5  # of the Kramers-Kronig misfit, for a reading that the labels do not give
_ASKED = 20  # sweeps that decide it
_LISTED = 12


@dataclass(frozen=True, eq=False)
class SpectrumFile:
    """What was read.

    Attributes
    ----------
    spectra
        In the order of the file, each with its points in that order too.
    name
        The file's.
    notes
        What was assumed, left out or set aside, in sentences.
    other_rows
        The number of rows without a frequency, such as a cycler's between two sweeps.
    """

    spectra: tuple[Spectrum, ...]
    name: str
    notes: tuple[str, ...] = ()
    other_rows: int = 0

    def summary(self) -> str:
        """A few lines, by which to check the reading."""
        number = len(self.spectra)
        lines = [f"{self.name}: {number} impedance {'spectrum' if number == 1 else 'spectra'}"]
        lines += map(_described, self.spectra[:_LISTED])
        lines += [f"And {number - _LISTED} more"] if number > _LISTED else []
        return "\n  ".join([*lines, *(f"Note: {note}" for note in self.notes)])


def read_spectra(source: Source, options: ReadOptions | None = None) -> SpectrumFile:
    """Read the export of a potentiostat, a plain table or a DataFrame.

    Points that fail a Kramers-Kronig test are set aside.

    Parameters
    ----------
    source
        A file's path, or a DataFrame.
    options
        Of these, `impedance_unit`, `decimal`, `sheet` and `wild_rows` apply.
    """
    if (found := find_spectra(source, options)) is None:
        raise InputError(
            f"{_name_of(source)}: there is no table of impedances",
            "label a frequency, and the real and imaginary part or the modulus and phase",
        )
    return found


def find_spectra(source: Source, options: ReadOptions | None = None) -> SpectrumFile | None:
    """As `read_spectra`, with None for a source that has none."""
    options = options or ReadOptions()
    name = _name_of(source)
    try:
        if isinstance(source, str | os.PathLike):
            return _interpret(tables_in_file(Path(source), options), name, os.fspath(source), options)
        return _interpret(tables_in_frame(source), name, name, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def _name_of(source: Source) -> str:
    return (Path(source).name or str(source)) if isinstance(source, str | os.PathLike) else "DataFrame"


def _interpret(tables: Sequence[Table], name: str, fixture: str, options: ReadOptions) -> SpectrumFile | None:
    notes: list[str] = []
    found = [points for table in tables for points in points_of(table, options, notes)]
    if not found:
        return None
    parts = [(points, sweeps(points.frequency, points.soc, points.temperature)) for points in found]
    _check_sizes([len(rows) for _, own in parts for rows in own])
    spectra = []
    for points, own in parts:
        whole = [rows for rows in own if len(rows) >= SHORTEST or len(own) == 1]
        if lost := len(points.frequency) - sum(map(len, whole)):
            notes.append(f"Left out {count(lost, 'point')} in sweeps of fewer than {SHORTEST}.")
        if reading := _true_reading(points, whole):
            notes.append(f"The values show that {reading}, and were read so.")
        for rows in whole:
            soc, voltage, kelvin = (_median(own[rows]) for own in (points.soc, points.voltage, points.temperature))
            spectrum = Spectrum(points.frequency[rows], points.readings[reading][rows], fixture=fixture)
            spectra.append(replace(spectrum, soc=soc, voltage=voltage or None, temperature=kelvin))
    if not spectra:
        raise InputError(f"no sweep has {SHORTEST} points or more", "check the column of the frequency")
    names = [name] if len(spectra) == 1 else [f"{name}, spectrum {k}" for k in range(1, len(spectra) + 1)]
    spectra = [replace(own, name=own_name) for own, own_name in zip(spectra, names, strict=True)]
    if options.wild_rows != KEEP:
        spectra = [replace(own, set_aside=failing_points(own.frequency, own.impedance)) for own in spectra]
        notes += _on_failures(spectra)
    return SpectrumFile(tuple(spectra), name, tuple(dict.fromkeys(notes)), min(own.other_rows for own in found))


def _check_sizes(sizes: Sequence[int]) -> None:
    for size, most, what in (
        (len(sizes), MOST_SPECTRA, "spectra"),
        (max(sizes), MOST_POINTS, "points in one spectrum"),
        (sum(sizes), MOST_POINTS_IN_A_FILE, "points"),
    ):
        if size > most:
            raise InputError(f"there are {size:,} {what}, over the limit of {most:,}", "export fewer")


def _true_reading(points: Points, parts: Sequence[Indices]) -> str:
    """The wrong sign would have a cell answer before its cause, which the Kramers-Kronig relations forbid.

    Too few points for that test are taken to be capacitive at their lowest frequency, unless that is a high one.
    """
    if testable := [rows for rows in parts if is_testable(points.frequency[rows])][:_ASKED]:
        misfits = {
            reading: np.mean([misfit(points.frequency[rows], impedance[rows]) for rows in testable])
            for reading, impedance in points.readings.items()
        }
        best = min(misfits, key=misfits.__getitem__)
        if misfits[best] < _CLEARLY_BETTER * misfits[""]:
            return best
        if misfits[""] < _CLEARLY_BETTER * min(own for reading, own in misfits.items() if reading):
            return ""
    slowest = points.frequency.argmin()
    is_reversed = points.frequency[slowest] < 10 and points.readings[""][slowest].imag > 0
    return list(points.readings)[int(is_reversed)]


def _median(values: Array) -> float | None:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else None


def _on_failures(spectra: Sequence[Spectrum]) -> list[str]:
    failed = [(number, own) for number, own in enumerate(spectra, start=1) if own.set_aside.any()]
    notes = [
        f"{f'In spectrum {number}, t' if len(spectra) > 1 else 'T'}he Kramers-Kronig test fails at "
        f"{name_frequencies(own.frequency, own.set_aside)}: {count(own.set_aside.sum(), 'point')} set aside."
        for number, own in failed[:_LISTED]
    ]
    notes += [f"It fails in {len(failed) - _LISTED} more spectra."] if len(failed) > _LISTED else []
    return [*notes, "There the cell drifted or was disturbed; --wild-rows keep fits them anyway."] if notes else []


def _described(spectrum: Spectrum) -> str:
    frequency = spectrum.frequency
    real = spectrum.impedance.real
    size, unit = ohm_unit(real)
    state = [
        *([] if spectrum.soc is None else [f"{100 * spectrum.soc:.3g} %"]),
        *([] if spectrum.voltage is None else [f"{spectrum.voltage:.4g} V"]),
        *([] if spectrum.temperature is None else [f"{spectrum.temperature - 273.15:.3g} \u00b0C"]),
    ]
    return (
        f"{count(len(frequency), 'point')} from {hertz(frequency.max())} to {hertz(frequency.min())}, real part "
        f"{size * real.min():.4g} to {size * real.max():.4g} {unit}" + (f", at {', '.join(state)}" if state else "")
    )
