"""Taking an object out of a Python file that the user has named."""

import runpy
import traceback
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from ..data import InputError

Kind = TypeVar("Kind")


def find_in_file(source: str, kind: type[Kind]) -> tuple[Kind, str]:
    """The object that `FILE.py:NAME` names, and the same with an absolute path. A lone object needs no name."""
    file, _, name = (source, "", "") if source.lower().endswith(".py") else source.rpartition(":")
    path = Path(file).expanduser().resolve()
    try:
        found = {key: value for key, value in _run(path, path.read_bytes()).items() if isinstance(value, kind)}
    except OSError as error:
        raise InputError(f"Cannot read {file} ({error.strerror}); check the path.") from None
    name = name or (next(iter(found)) if len(found) == 1 else "")
    if name not in found:
        remedy = f"write {file}:NAME with one of {', '.join(found)}" if found else "define one there"
        raise InputError(f"{file} has no {kind.__name__} called {name!r}; {remedy}.")
    return found[name], f"{path}:{name}"


@lru_cache(maxsize=32)
def _run(path: Path, content: bytes) -> dict[str, Any]:
    """Once for each version of the file, so that its models are compiled once."""
    try:
        return runpy.run_path(str(path), run_name=path.stem)
    except Exception as error:
        raise InputError(f"{path.name} does not run ({describe(error, str(path))}); correct it.") from error


def describe(error: Exception, file: str) -> str:
    """An error in a user's code, with its line in `file`."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    text = " ".join(str(error).split())[:300].rstrip(".")
    return f"{type(error).__name__}{f' in line {lines[-1]}' if lines else ''}: {text}"
