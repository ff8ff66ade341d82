"""Fitting many files, each as its own cell."""

import os
import re
from collections.abc import Sequence
from concurrent.futures import Executor
from numbers import Real
from pathlib import Path
from typing import Any

from ...data import Cell, InputError, ReadOptions, check_scales, load_cell
from ...estimation import FitOptions
from ...models import checks
from ...models.catalogue import ModelChoice, find_model
from ...models.progress import Progress, silent
from ..report.saving import batch_files, save
from ..results.batch import Batch, Entry
from ..results.output import PathLike, check_folder
from .work import Work

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def folder_names(files: Sequence[PathLike]) -> list[str]:
    """A name for each file that any file system takes, and that differs from the others in more than letter case."""
    names: dict[str, str] = {}
    for file in files:
        stem = Path(file).stem.removesuffix(".csv").removesuffix(".bdf")
        name = stem = re.sub(r"[^\w-]+", "_", stem)[:50].strip("_-") or "cell"
        count = 1
        while name.casefold() in names or _WINDOWS_DEVICES.fullmatch(name):
            count += 1
            name = f"{stem}-{count}"
        names[name.casefold()] = name
    return list(names.values())


def fit_each(
    files: Sequence[PathLike],
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    out: PathLike | None = None,
    read: ReadOptions | None = None,
    progress: Progress = silent,
    executor: Executor | None = None,
    **options: Any,
) -> Batch:
    """Fit every file as its own cell, starting from `cell`. `options` are those of `fit`.

    A file that cannot be read or fitted gets an entry that says why; only if none can be is an error raised. The
    files are read here, so an `executor`'s workers need no access to them.
    """
    files = [files] if isinstance(files, str | os.PathLike) else list(files)
    cell = load_cell(cell)
    socs = _checked_socs(len(files), cell, model, FitOptions(**options))
    names = folder_names(files)
    folder = None if out is None else check_folder(out, batch_files(names), files).resolve()
    work = Work([Entry(os.fspath(file), name) for file, name in zip(files, names, strict=True)], folder, progress)
    work.report()
    for index, soc in enumerate(socs):
        if task := work.prepare(index, read, cell, model, options | {"soc": soc}):
            work.start(index, task, executor)
    work.finish(executor)
    batch = work.batch()
    if folder is not None:
        progress("Writing the report", None)
        save(batch, folder)
    return batch


def _checked_socs(count: int, cell: Cell, model: ModelChoice, options: FitOptions) -> list[float | None]:
    """Each file's initial state of charge. What would fail for every file alike is refused here, once."""
    if not count:
        raise InputError("There is no file to fit; give at least one.")
    check_scales(find_model(model, cell).complete(cell), options.scales or {})
    if options.solver != "bundled":
        from ...solvers.selection import open_solver

        open_solver(options.solver)
    given: Any = options.soc
    socs: list[Any] = [given] if given is None or isinstance(given, Real) else list(given)
    if len(socs) not in (1, count):
        raise InputError(f"There are {count} files but {len(socs)} of --soc; give one for all, or one for each.")
    return [None if soc is None else checks.state_of_charge(soc) for soc in socs] * (count // len(socs))
