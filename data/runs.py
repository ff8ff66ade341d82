"""Reading a file that may hold a log, spectra, or both."""

import os
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError
from .logs import Log, ReadOptions
from .logs.formats.table import count
from .logs.reader import read_parts
from .series import Measurement
from .spectra import Spectrum, SpectrumFile
from .spectra.reader import find_spectra
from .spectra.tables import looks_like_spectra

_NOR_SPECTRA = (
    "If it is meant for spectra, it needs plain numbers under a frequency, and under the real and the imaginary part "
    "or the modulus and the phase. Without a header, it needs just three columns: frequency, real and imaginary part."
)


@dataclass(frozen=True, eq=False)
class Contents:
    log: Log | None
    spectra: SpectrumFile | None
    later_parts: tuple[Log, ...] = ()  # of the log, where the chosen cycles and steps lie apart

    @property
    def measurements(self) -> list[Measurement | Spectrum]:
        logged = [log.series for log in (self.log, *self.later_parts) if log and isinstance(log.series, Measurement)]
        return [*logged, *(self.spectra.spectra if self.spectra else ())]

    def summary(self) -> str:
        more = [f"  And {count(len(self.later_parts), 'more such part')}"] if self.later_parts else []
        return "\n".join([*(part.summary() for part in (self.log, self.spectra) if part), *more])


def read_contents(
    path: str | os.PathLike[str], options: ReadOptions | None, *, need_voltage: bool = True, one_c: float | None = None
) -> Contents:
    """A file with spectra is a log too if most of its rows have no frequency, and some have a current."""
    options = options or ReadOptions()
    # A pipe can be read only once.
    may_have_spectra = os.path.isfile(path) and options.time_column is None and options.current_column is None
    spectra = find_spectra(path, options) if may_have_spectra else None
    if spectra and spectra.other_rows <= sum(len(own.frequency) for own in spectra.spectra):
        return Contents(None, spectra)
    try:
        log, *later = read_parts(path, options, need_voltage=need_voltage, one_c=one_c)
    except InputError as error:
        if spectra is None:
            if may_have_spectra and looks_like_spectra(Path(path), options):
                raise InputError(f"{error.cause}. {_NOR_SPECTRA}") from error
            raise
        reason = str(error).removeprefix(f"{spectra.name}: ")
        note = f"Its {spectra.other_rows:,} other rows were not read as a log: {reason}"
        return Contents(None, SpectrumFile(spectra.spectra, spectra.name, (*spectra.notes, note), spectra.other_rows))
    return Contents(log if spectra is None or log.series.current.any() else None, spectra, tuple(later))
