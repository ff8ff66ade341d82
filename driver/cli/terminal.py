"""Text, tables and progress in the terminal."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from . import interrupts

if TYPE_CHECKING:
    from ...models.progress import Progress


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


def say(text: str = "", *, aside: bool = False) -> None:
    """Print plain text: a result on standard output, an `aside` on standard error."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, errors="replace").decode(encoding), file=stream, flush=True)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """`align` has "<" or ">" for each column. By default the first is on the left and the others on the right."""
    lines = [list(header), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = (align or "<").ljust(len(header), ">")
    for line in lines:
        say("  ".join(f"{c:{side}{width}}" for c, side, width in zip(line, sides, widths, strict=True)).rstrip())


def say_notes(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        say(f"Note: {sentence}")


def say_written(folder: Path, paths: Sequence[Path]) -> None:
    names = [path.name for path in paths if path.parent == folder]
    folders = list(dict.fromkeys(path.parent.name for path in paths if path.parent != folder))
    more = ""
    if folders:
        more = f", and {len(folders)} folders" if folders[1:] else f", and the folder {folders[0]}"
    say(f"Wrote {', '.join(names)}{more} in {folder}")


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A progress callback: a bar on standard error, or a line for each stage if that is a file or shows the log."""
    last = None

    def lines(stage: str, fraction: float | None) -> None:
        nonlocal last
        interrupts.check()
        if stage != last:
            last = stage
            say(f"{stage} ...", aside=True)

    if not sys.stderr.isatty() or logging.getLogger("celldoe").isEnabledFor(logging.INFO):
        yield lines
        return

    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:

        def advance(stage: str, fraction: float | None) -> None:
            nonlocal last
            interrupts.check()
            if last != (last := f"{stage} {fraction is None}"):
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(printable(stage), total=None if fraction is None else 1.0)
            bar.update(bar.task_ids[0], completed=fraction or 0.0)

        yield advance
