"""Finding a cell by its name or in a file."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import decode
from .bpx import cell_from_bpx
from .builtin import BUILTIN_CELLS
from .cell import Cell
from .checks import FieldError
from .toml_format import cell_from_toml

MAX_BYTES = 50_000_000  # a BPX file with long tables and validation data has under 1 MB


def load_cell(source: str | os.PathLike[str] | Cell) -> Cell:
    """A built-in cell by name, or the cell in a celldoe TOML or BPX file, which is recognised by its content.

    A built-in name wins over a file of the same name; write `./doyle1996` for the file.
    """
    if isinstance(source, Cell):
        return source
    if isinstance(source, str) and source.lower() in BUILTIN_CELLS:
        return BUILTIN_CELLS[source.lower()]()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A cell is given by a built-in name, a path or a Cell, not by {source!r:.40}.")
    path = Path(os.path.expanduser(source))
    text = re.sub(r"\r+\n?", "\n", decode(_read(path))).rstrip("\x1a\0")
    try:
        if text.lstrip().startswith("{"):
            return cell_from_bpx(_parse_json(text), path.stem)
        return cell_from_toml(_parse_toml(text), path.stem)
    except FieldError as error:
        raise InputError(f"In {path}, {error.field} {error.complaint}.") from None
    except RecursionError:
        raise InputError(
            f"{path} nests brackets too deeply for a cell file; check that it is the right file."
        ) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except (FileNotFoundError, ValueError):
        choices = ", ".join(BUILTIN_CELLS)
        raise InputError(f"There is no cell file {path}; give a TOML or BPX file, or one of {choices}.") from None
    except OSError as error:
        raise InputError(f"Cannot read the cell file {path} ({error.strerror}); check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over the {MAX_BYTES // 10**6} MB limit for a cell file; check that it is one.")
    return raw


def _parse_json(text: str) -> dict[str, Any]:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except FieldError:
        raise
    except ValueError as error:
        raise FieldError("the text", f"is not valid JSON ({error}); correct it there") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) is not value and entries[key] != value:
            raise FieldError(repr(key[:80]), "is given twice with different values; remove one")
    return entries


def _parse_toml(text: str) -> dict[str, Any]:
    if not text.strip():
        raise FieldError("the text", "is empty; give a celldoe TOML or BPX file")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        remedy = f"correct {_line(text, int(place[1]))}" if place else "correct it"
        if "format_version" not in text:
            remedy = "give a celldoe TOML file, or a BPX file that begins with {"
        raise FieldError("the text", f"is neither BPX nor valid TOML ({error}); {remedy}") from None


def _line(text: str, number: int) -> str:
    """The start of a line, with look-alike characters such as no-break spaces and curly quotes made visible."""
    return ascii(text.split("\n")[number - 1].strip(" ")[:60])
