"""Writing spectra as CSV, under the labels of the Battery Data Format."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..logs.formats.bdf import ZERO_CELSIUS, write_columns
from .spectrum import Spectrum


def write_spectra(spectra: Spectrum | Sequence[Spectrum], path: str | Path) -> Path:
    """Write one spectrum after another, in digits that read back exactly. Points that were set aside are written too.

    Parameters
    ----------
    spectra
        Their states of charge, voltages and temperatures get a column each, if any is known.
    path
        The file to write.
    """
    listed = [spectra] if isinstance(spectra, Spectrum) else list(spectra)
    if not listed:
        raise InputError("There is no spectrum to write.")
    sizes = [len(own.frequency) for own in listed]

    def state(name: str) -> np.ndarray:
        return np.repeat(np.array([getattr(own, name) for own in listed], dtype=float), sizes)

    impedance = np.concatenate([own.impedance for own in listed])
    columns = {
        "State of Charge / 1": state("soc"),
        "Frequency / Hz": np.concatenate([own.frequency for own in listed]),
        "Real Impedance / ohm": impedance.real,
        "Imaginary Impedance / ohm": impedance.imag,
        "Voltage / V": state("voltage"),
        "Ambient Temperature / degC": (state("temperature") - ZERO_CELSIUS).round(9),
    }
    return write_columns({label: values for label, values in columns.items() if np.isfinite(values).any()}, path)
