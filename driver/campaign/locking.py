"""One process at a time in a campaign's folder, also on a share that has no locks."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ...data import InputError

LOCK = ".lock"
_MARKER = ".lock.held"


@contextmanager
def lock(folder: Path) -> Iterator[None]:
    """By the operating system's lock, which is freed however the process ends; failing that, by a marker file."""
    held: BaseFileLock = FileLock(folder / LOCK, fallback_to_soft=False)
    try:
        held.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is running the campaign in {folder}; wait for it, or stop it.") from None
    except OSError:
        held = _marked(folder)
    try:
        yield
    finally:
        held.release()


def _marked(folder: Path) -> BaseFileLock:
    marker = SoftFileLock(folder / _MARKER)
    try:
        marker.acquire(timeout=0.2)  # time to clear a marker whose process has died on this machine
    except Timeout:
        raise InputError(
            f"The campaign in {folder} is marked as running, on a file system without locks; wait for it, or delete "
            f"{folder / _MARKER} if it has been killed."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot lock {folder} ({error.strerror}); choose another --out.") from error
    return marker
