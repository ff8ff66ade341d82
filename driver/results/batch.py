"""The result of fitting many files, each as its own cell."""

import csv
import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...data.export import spreadsheet_text
from ...estimation import Fit
from ...models import Estimate
from .documents import Document, header
from .fit import fit_to_json
from .reading import parameters_from_json


@dataclass(frozen=True, eq=False)
class Entry:
    """One file, with its fit or else the reason why there is none.

    Attributes
    ----------
    file : str
        As it was given.
    folder : str
        The name of the folder in which `save` puts the fit.
    summary : str
        What the reader understood.
    fit : Fit or None
        None if the file failed, or if its fit was kept from an earlier run.
    error : str or None
        Why it failed.
    saved : Path or None
        Where the fit's files already are.
    kept : dict or None
        The content of the result.json that an earlier run left there.
    """

    file: str
    folder: str
    summary: str = ""
    fit: Fit | None = None
    error: str | None = None
    saved: Path | None = None
    kept: Document | None = None

    @cached_property
    def document(self) -> Document:
        """The content of the fit's result.json, new or kept. It is empty for a file that failed."""
        return fit_to_json(self.fit) if self.fit else self.kept or {}

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """The estimates, new or kept."""
        return parameters_from_json(self.document.get("parameters", {}))


@dataclass(frozen=True, eq=False)
class Batch:
    """What `fit_each` returns.

    Attributes
    ----------
    entries : tuple of Entry
        One for each file, in their order. At least one was fitted.
    """

    entries: tuple[Entry, ...]

    @property
    def fits(self) -> list[Fit]:
        """The fits that this run made."""
        return [entry.fit for entry in self.entries if entry.fit]

    @property
    def fitted(self) -> list[Entry]:
        """The entries that were fitted, by this run or an earlier one."""
        return [entry for entry in self.entries if entry.document]

    @property
    def names(self) -> list[str]:
        """The parameters of all fits. A run that starts under load has its state of charge among them."""
        return list(dict.fromkeys(name for entry in self.entries for name in entry.parameters))

    def csv(self) -> str:
        """One row for each file."""
        fields, stream = ("scale", "std", "low", "high", "identifiable", "at_bound", "value", "unit"), io.StringIO()
        overall = ("rmse_V", "rmse_before_V", "initial_soc", "engine")
        columns = ["file", "folder", "status", "error", *overall]
        writer = csv.DictWriter(stream, [*columns, *(f"{name}_{field}" for name in self.names for field in fields)])
        writer.writeheader()
        for entry in self.entries:
            row: dict[str, Any] = {"file": entry.file, "status": "failed", "error": entry.error}
            if result := entry.document:
                row |= {"folder": entry.folder, "status": "fitted", **{key: result[key] for key in overall}}
                for name, values in result["parameters"].items():
                    row |= {f"{name}_{field}": values[field] for field in fields}
            writer.writerow({k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in row.items()})
        return stream.getvalue()


def batch_to_json(batch: Batch) -> Document:
    """A summary. Each fit's own folder has the rest."""
    shared = ("model", "engine", "solver", "rmse_V", "rmse_before_V", "parameters")
    files = [
        {"file": entry.file, "folder": entry.folder if entry.document else None, "error": entry.error}
        | {key: entry.document.get(key) for key in shared}
        for entry in batch.entries
    ]
    return {**header("batch"), "model": batch.fitted[0].document["model"], "files": files}
