"""The result of fitting many files, each as its own cell."""

import csv
import io
from dataclasses import dataclass
from typing import Any

from ...data.export import spreadsheet_text
from ...estimation import Fit
from .documents import Document, header, parameters_to_json, plain


@dataclass(frozen=True, eq=False)
class Entry:
    """One file, with its fit or else the reason why there is none."""

    file: str
    folder: str  # where `save` puts the fit
    summary: str = ""  # what the reader understood
    fit: Fit | None = None
    error: str | None = None


@dataclass(frozen=True, eq=False)
class Batch:
    """What `fit_each` returns: an entry for each file, in their order. At least one has a fit."""

    entries: tuple[Entry, ...]

    @property
    def fits(self) -> list[Fit]:
        return [entry.fit for entry in self.entries if entry.fit]

    @property
    def names(self) -> list[str]:
        """The parameters of all fits. A run that starts under load has its state of charge among them."""
        return list(dict.fromkeys(name for result in self.fits for name in result.parameters))

    def csv(self) -> str:
        """One row for each file."""
        fields, stream = ("scale", "std", "low", "high", "identifiable", "at_bound", "value", "unit"), io.StringIO()
        columns = ["file", "folder", "status", "error", "rmse_V", "rmse_before_V", "initial_soc", "engine"]
        columns += [f"{name}_{field}" for name in self.names for field in fields]
        writer = csv.DictWriter(stream, columns)
        writer.writeheader()
        for entry in self.entries:
            row: dict[str, Any] = {"file": entry.file, "status": "failed", "error": entry.error}
            if result := entry.fit:
                row |= {"folder": entry.folder, "status": "fitted", "initial_soc": result.runs[0].soc}
                row |= {"rmse_V": result.rmse, "rmse_before_V": result.rmse_before, "engine": result.engine}
                for name, values in parameters_to_json(result.parameters, result.cell).items():
                    row |= {f"{name}_{field}": values[field] for field in fields}
            writer.writerow({k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in plain(row).items()})
        return stream.getvalue()


def batch_to_json(batch: Batch) -> Document:
    """A summary. Each fit's own folder has the rest."""
    files = [
        {
            "file": entry.file,
            "folder": entry.fit and entry.folder,
            "error": entry.error,
            "engine": entry.fit and entry.fit.engine,
            "solver": entry.fit and entry.fit.solver,
            "rmse_V": entry.fit and entry.fit.rmse,
            "rmse_before_V": entry.fit and entry.fit.rmse_before,
            "parameters": entry.fit and parameters_to_json(entry.fit.parameters, entry.fit.cell),
        }
        for entry in batch.entries
    ]
    return plain({**header("batch"), "model": batch.fits[0].model, "files": files})
