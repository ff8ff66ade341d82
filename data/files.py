"""Writing files so that a crash leaves either the old content or the new."""

import os
from pathlib import Path

from .errors import InputError


def write_atomically(path: str | Path, content: str | bytes) -> Path:
    """Write `content` (text as UTF-8, line ends untouched), making parent folders as needed."""
    path = Path(path)
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path} ({error.strerror}); choose another place.") from error
    return path
