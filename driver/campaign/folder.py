"""A campaign's folder. docs/campaigns.md describes the format.

Each step becomes part of the campaign by one rename: of design.json, of the measurement folder, or of fit.json.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data import Cell, InputError, Measurement, ReadOptions, read_measurement, read_protocol, write_bdf
from ...data.cells import cell_from_toml, cell_to_document
from ...data.files import write_atomically
from ..results.documents import Document, write_json
from ..results.output import SCRATCH_PREFIX, check_folder
from .choices import restored
from .locking import LOCK, lock
from .options import CampaignOptions
from .plants import Trial

FORMAT_VERSION = 1
SETTINGS, PROTOCOL, DESIGN, FIT, FITTED = "campaign.json", "protocol.bdf.csv", "design.json", "fit.json", "fit.bdf.csv"
MEASUREMENT, RECORD, DATA, RESET = "measurement", "measurement.json", "data.bdf.csv", "reset.bdf.csv"
TRUTH = "plant.json"
DROPPED = "measured"  # with any extension
_OWN_SIGN = ReadOptions(sign="charge-positive")
_RESTORE = "restore it from a backup, or start again with another --out"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def locked(out: str | Path) -> Iterator["Folder"]:
    """The folder, for this process alone."""
    path = check_folder(out)
    if path.is_dir() and not (path / SETTINGS).exists():
        ours = (LOCK, SCRATCH_PREFIX, f".{SETTINGS}.", ".DS_Store", "desktop.ini", "Thumbs.db")
        if foreign := sorted(entry.name for entry in path.iterdir() if not entry.name.startswith(ours)):
            raise InputError(f"{path} holds {foreign[0]} but no campaign; give --out a new or empty folder.")
    path.mkdir(parents=True, exist_ok=True)
    with lock(path):
        yield Folder(path)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def place(self, number: int, name: str = "") -> Path:
        return self.path / f"experiment-{number:02d}" / name

    def has(self, number: int, name: str) -> bool:
        return self.place(number, name).exists()

    def count(self, name: str) -> int:
        """How many experiments, from the first on, have got as far as `name`."""
        number = 0
        while self.has(number + 1, name):
            number += 1
        return number

    def settings(self, given: Mapping[str, Any]) -> tuple[Cell, CampaignOptions, bool] | None:
        """The cell, the options and whether the last solve failed; None for a new campaign.

        A user's own model is taken from the options that are `given`.
        """
        path = self.path / SETTINGS
        if not path.exists():
            return None
        stored = _read_json(path)
        if (version := stored.get("format_version")) != FORMAT_VERSION:
            remedy = "upgrade celldoe" if isinstance(version, int) and version > FORMAT_VERSION else _RESTORE
            raise InputError(f"{path} has format version {version!r:.20}, not {FORMAT_VERSION}; {remedy}.")
        with _undamaged(path):
            cell, options = cell_from_toml(stored["cell"], "cell"), CampaignOptions.from_json(stored["options"])
        model = restored("model", options.model, given.get("model"))
        plant = restored("plant", options.plant, given.get("plant"), model)
        with _undamaged(path):
            return cell, replace(options, model=model, plant=plant).settled(cell), bool(stored["failed"])

    def imperfections(self) -> dict[str, float] | None:
        """The scales that were drawn for a simulated plant, if they have been."""
        return _read_json(self.path / TRUTH, "scales")["scales"] if (self.path / TRUTH).exists() else None

    def store_imperfections(self, scales: Mapping[str, float]) -> None:
        write_json({"format_version": FORMAT_VERSION, "scales": scales}, self.path / TRUTH)

    def store_settings(self, cell: Cell, options: CampaignOptions, failed: bool = False) -> None:
        head = {"format_version": FORMAT_VERSION, "kind": "campaign", "failed": failed, "options": options.to_json()}
        write_json({**head, "cell": cell_to_document(cell)}, self.path / SETTINGS)

    def verify(self) -> None:
        """Refuse a folder with a gap or an altered measurement, and clear away what a killed process left."""
        measured = self.count(MEASUREMENT)
        if len(list(self.path.glob(f"experiment-*/{MEASUREMENT}"))) > measured:
            raise InputError(f"{self.place(measured + 1, MEASUREMENT)} is missing; {_RESTORE}.")
        for number in range(1, measured + 1):
            self.document(number, DESIGN)
            for name, expected in self.record(number)["sha256"].items():
                path = self.place(number, MEASUREMENT) / name
                if not path.is_file() or checksum(path.read_bytes()) != expected:
                    raise InputError(f"{path} has been changed or removed since it was measured; {_RESTORE}.")
        for leftover in [*self.path.glob(".*.partial"), *self.path.glob("experiment-*/.*.partial")]:
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()

    def document(self, number: int, name: str) -> Document:
        return _read_json(self.place(number, name), "engine", "solver", "parameters", "notes", "scales")

    def record(self, number: int) -> Document:
        return _read_json(self.place(number, MEASUREMENT) / RECORD, "sha256", "original", "notes")

    def series(self, number: int, name: str) -> Measurement:
        return read_measurement(self.place(number, name), _OWN_SIGN)

    def trial(self, number: int) -> Trial:
        data, reset = self.series(number, f"{MEASUREMENT}/{DATA}"), self.place(number, MEASUREMENT) / RESET
        measurement = replace(data, name=f"experiment {number}")
        return Trial(measurement, read_protocol(reset, _OWN_SIGN) if reset.exists() else None)

    def store_design(self, number: int, protocol: Measurement, document: Mapping[str, Any]) -> None:
        write_bdf(protocol, self.place(number, PROTOCOL))
        write_json(document, self.place(number, DESIGN))

    def store_trial(self, number: int, trial: Trial, notes: list[str], original: tuple[str, bytes] | None) -> None:
        """`original` is the name and the content of the user's own file."""
        draft = self.place(number, f".{MEASUREMENT}.partial")
        paths = [write_bdf(trial.measurement, draft / DATA)]
        if trial.reset is not None:
            paths.append(write_bdf(trial.reset, draft / RESET))
        if original is not None:
            paths.append(write_atomically(draft / "original" / original[0], original[1]))
        sums = {path.relative_to(draft).as_posix(): checksum(path.read_bytes()) for path in paths}
        write_json({"sha256": sums, "original": original and f"original/{original[0]}", "notes": notes}, draft / RECORD)
        try:
            os.rename(draft, self.place(number, MEASUREMENT))  # which fails rather than replace a measurement
        except OSError as error:
            raise InputError(f"Cannot store the measurement ({error.strerror}); check {self.place(number)}.") from error

    def store_fit(self, number: int, fitted: Measurement | None, document: Mapping[str, Any]) -> None:
        if fitted is not None:
            write_bdf(fitted, self.place(number, FITTED))
        write_json(document, self.place(number, FIT))

    def dropped(self, number: int) -> Path | None:
        """The file that the user has put beside the protocol, if any."""
        found = sorted(path for path in self.place(number).glob(f"{DROPPED}.*") if path.is_file())
        if len(found) > 1:
            raise InputError(f"Both {found[0]} and {found[1].name} are there; name the right one with --measured.")
        return found[0] if found else None


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise InputError(f"{path} is damaged ({str(error).rstrip('.')}); {_RESTORE}.") from None


def _read_json(path: Path, *keys: str) -> Document:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        document = None
    if not isinstance(document, dict) or not all(key in document for key in keys):
        raise InputError(f"{path} is missing or damaged; {_RESTORE}.")
    return document
