"""Writing a command's files: all of them or none, and never over one of its inputs."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...data import InputError

PathLike = str | os.PathLike[str]
SCRATCH_PREFIX = ".celldoe-"


def check_file(out: PathLike, inputs: Iterable[PathLike | None] = ()) -> Path:
    """`out` as a path, if a file can be written there and it is none of `inputs`."""
    path = _path(out)
    if os.path.isdir(path) or os.fspath(out).endswith(("/", os.sep)):
        raise InputError(f"{path} is a folder; give --out the name of a file.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not an ordinary file; choose another --out.")
    if os.path.exists(path):
        for source in (os.path.expanduser(source) for source in inputs if source is not None):
            if os.path.exists(source) and os.path.samefile(source, path):
                raise InputError(f"Writing {path} would overwrite an input; choose another --out.")
    _check_writable(path.parent, path)
    return path


def check_csv(out: PathLike, inputs: Iterable[PathLike | None] = ()) -> Path:
    """As `check_file`, and refusing a name that promises another format."""
    path = check_file(out, inputs)
    if path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".gz", ".zip", ".json", ".toml", ".html"):
        raise InputError(f"A time series is written as CSV, not as {path.suffix}; end --out in .csv.")
    return path


def check_folder(out: PathLike, names: Iterable[str] = (), inputs: Iterable[PathLike | None] = ()) -> Path:
    """`out` as a path, if the files `names` can be written in it without overwriting one of `inputs`."""
    folder, inputs = _path(out), list(inputs)
    _check_writable(folder, folder)
    for name in names:
        check_file(folder / name, inputs)
    return folder


@contextmanager
def staged(out: PathLike) -> Iterator[Path]:
    """A scratch folder whose files move into `out` if the block ends well. Other files in `out` are left alone."""
    folder = check_folder(out)
    try:
        # On the same file system as `out`, so that moving a file cannot fail half way. Not by `tempfile`: on Windows
        # files keep the owner-only rights of its folders when they are moved out.
        scratch = _unused_name(_nearest_existing(folder))
        scratch.mkdir()
        try:
            yield scratch
            names = sorted(str(path.relative_to(scratch)) for path in scratch.rglob("*") if path.is_file())
            check_folder(folder, names)
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(scratch / name, folder / name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder} ({error.strerror}); choose another --out.") from error


def _path(out: PathLike) -> Path:
    if not os.fspath(out).strip():
        raise InputError("--out is empty; give a path.")
    return Path(os.path.expanduser(out))


def _nearest_existing(folder: Path) -> Path:
    folder = folder.absolute()
    return next(place for place in (folder, *folder.parents) if os.path.lexists(place))


def _unused_name(folder: Path) -> Path:
    return folder / f"{SCRATCH_PREFIX}{secrets.token_hex(6)}"


def _check_writable(folder: Path, target: Path) -> None:
    place = _nearest_existing(folder)
    if not place.is_dir():
        raise InputError(f"{place} is a file, not a folder; choose another --out.")
    if any(len(os.fsencode(part)) > 230 for part in target.parts):  # with room for the name of a partial file
        raise InputError("A name in --out is too long for a file system; shorten it.")
    try:
        # One try. On Windows `tempfile` takes a refusal for a name that is in use, and tries two billion more.
        probe = _unused_name(place)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write to {target} ({error.strerror}); choose another --out.") from error
