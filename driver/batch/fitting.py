"""Fitting many files, each as its own cell."""

import os
import re
from collections.abc import Sequence
from concurrent.futures import Executor, Future, as_completed
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from ...data import Cell, InputError, Measurement, ReadOptions, check_scales, load_cell, read_log
from ...estimation import FitOptions, fit
from ...models import MODELS, checks
from ...models.knowledge import Progress, silent
from ...solvers import SolveError
from ..results.batch import Batch, Entry
from ..results.output import PathLike
from ..workers.executors import worker_was_lost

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
    model: str = "spme",
    *,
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
    entries = [Entry(os.fspath(file), name) for file, name in zip(files, folder_names(files), strict=True)]
    errors: dict[int, Exception] = {}
    pending: dict[Future, int] = {}

    def report() -> None:
        progress("Fitting each file", (len(errors) + sum(bool(entry.fit) for entry in entries)) / len(entries))

    def settle(index: int, outcome: Any) -> None:
        try:
            entries[index] = replace(entries[index], fit=outcome())
        except Exception as error:  # noqa: BLE001  (whatever one file causes, the others are still worth having)
            errors[index] = error
        report()

    report()
    for index, entry in enumerate(entries):
        try:
            log = read_log(entry.file, read, one_c=cell.one_c)
        except InputError as error:
            errors[index] = error
            continue
        assert isinstance(log.series, Measurement)
        entries[index] = replace(entry, summary=log.summary())
        options["soc"] = socs[index]
        task = partial(fit, log.series, cell, model, **options)
        if executor:
            pending[executor.submit(task)] = index
        else:
            settle(index, task)
    for future in as_completed(pending):
        settle(pending[future], future.result)

    for index, failure in errors.items():
        entries[index] = replace(entries[index], error=_reason(Path(entries[index].file).name, failure))
    if len(errors) == len(entries):
        kind = InputError if isinstance(errors[0], InputError) else SolveError
        raise kind(f"No file could be fitted; {entries[0].error}") from errors[0]
    return Batch(tuple(entries))


def _checked_socs(count: int, cell: Cell, model: str, options: FitOptions) -> list[float | None]:
    """Each file's initial state of charge. What would fail for every file alike is refused here, once."""
    if not count:
        raise InputError("There is no file to fit; give at least one.")
    checks.choice("model", model, MODELS)
    check_scales(cell, options.scales or {})
    if options.solver != "bundled":
        from ...solvers.selection import open_solver

        open_solver(options.solver)
    given: Any = options.soc
    socs: list[Any] = [given] if given is None or isinstance(given, Real) else list(given)
    if len(socs) not in (1, count):
        raise InputError(f"There are {count} files but {len(socs)} of --soc; give one for all, or one for each.")
    return [None if soc is None else checks.state_of_charge(soc) for soc in socs] * (count // len(socs))


def _reason(name: str, error: Exception) -> str:
    if worker_was_lost(error):
        text = "its worker died each time, perhaps for lack of memory; fit this file alone."
    elif isinstance(error, InputError | SolveError):
        text = str(error).removeprefix(f"{name}: ")
    else:
        text = f"an unexpected {type(error).__name__} ({error}); fit this file alone to see where."
    return f"{name}: {text}"
