"""What the commands share: option types, their parsers, and the terminal. Nothing heavy is imported up here."""

import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from . import interrupts

if TYPE_CHECKING:
    from ...data import Cell
    from ...models import Mesh
    from ...models.knowledge import Progress

DEFAULT_CELL = "doyle1996"


def option(flag: str, metavar: str | None, help: str) -> Any:
    """An option with one line of help. A switch has no `metavar`."""
    return typer.Option(flag, metavar=metavar, help=help)


_CELL = option("--cell", "CELL", "A built-in cell (doyle1996, chen2020), a celldoe TOML file or a BPX file.")
CellOption = Annotated[str, _CELL]
OptionalCellOption = Annotated[str | None, _CELL]
ModelOption = Annotated[str, option("--model", "MODEL", "spme, spme-pozzi or p2d.")]
EngineOption = Annotated[
    str, option("--engine", "ENGINE", "pyomo, reduced, or auto: pyomo unless the problem is large.")
]
SolverOption = Annotated[
    str, option("--solver", "SOLVER", "A Pyomo solver's name, or the path of an IPOPT executable.")
]
SeedOption = Annotated[int, option("--seed", "N", "Seed of the random numbers.")]
OutFolderOption = Annotated[str, option("--out", "DIR", "The folder for the results.")]
OutFileOption = Annotated[str, option("--out", "FILE", "The file to write.")]
ScaleOption = Annotated[
    list[str] | None, option("--scale", "NAME=FACTOR", "Multiply one of the cell's parameters. Repeatable.")
]
SocOption = Annotated[float | None, option("--soc", "X", "Initial state of charge, 0 to 1; by default the cell's.")]
NoiseOption = Annotated[float, option("--noise", "VOLTS", "Standard deviation of the voltage noise.")]
EstimateOption = Annotated[
    str | None,
    option(
        "--estimate",
        "A,B",
        "The parameters: by default bruggeman,t_plus,D_e,D_s_p,D_s_n,k_p,k_n, for which 'default' stands. "
        "Others are R_series, active_p, active_n and soc.",
    ),
]
TemperatureOption = Annotated[
    str | None, option("--temperature", "T", "In kelvin, or with a unit, as in 10C; by default the cell's.")
]
VolumesOption = Annotated[int | None, option("--volumes", "N", "Finite volumes in each layer (spme-pozzi only).")]
MeshOption = Annotated[
    str | None,
    option("--mesh", "NAME=N,...", "Points for electrode, separator, particle and radau; first_element in seconds."),
]
JobsOption = Annotated[
    int | None, option("--jobs", "N", "Worker processes; by default one for each core, where the work repays it.")
]
SchedulerOption = Annotated[str | None, option("--scheduler", "ADDRESS", "Run on the Dask cluster at this address.")]

_READ_FLAGS = {
    "time_column": (str, "COLUMN", "The column of the time, by name or by number from 1."),
    "current_column": (str, "COLUMN", "The column of the current."),
    "voltage_column": (str, "COLUMN", "The column of the voltage."),
    "state_column": (str, "COLUMN", "The column that says charge or discharge, for an unsigned current."),
    "time_unit": (str, "UNIT", "The unit of the time, such as s, min or h."),
    "current_unit": (str, "UNIT", "The unit of the current, such as A or mA."),
    "voltage_unit": (str, "UNIT", "The unit of the voltage: V or mV."),
    "sign": (str, "SIGN", "charge-positive, discharge-positive, or from-voltage for an unsigned current."),
    "sheet": (str, "SHEET", "The sheet of a workbook, by name or by number from 1."),
    "decimal": (str, "MARK", "The decimal mark: a point or a comma."),
    "date_order": (str, "ORDER", "The order in dates: dmy, mdy or ymd."),
    "start": (float, "SECONDS", "Read from this test time on."),
    "end": (float, "SECONDS", "Read up to this test time."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of ReadOptions. It gets them as one, in its keyword parameter `read`."""
    signature = inspect.signature(command)
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, option("--" + name.replace("_", "-"), metavar, text)],
        )
        for name, (kind, metavar, text) in _READ_FLAGS.items()
    ]

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        from ...data import ReadOptions

        command(read=ReadOptions(**{name: arguments.pop(name) for name in _READ_FLAGS}), **arguments)

    parameters = [*(p for p in signature.parameters.values() if p.name != "read"), *flags]
    flagged.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {p.name: p.annotation for p in parameters}
    return flagged


def refuse(message: str) -> NoReturn:
    """Stop with exit status 2."""
    from ...data import InputError

    raise InputError(message)


def parse_names(text: str | None) -> tuple[str, ...] | None:
    """A list with commas, in which "default" stands for the usual seven parameters."""
    from ...data import DEFAULT_PARAMETERS

    if text is None:
        return None
    words = text.replace(",", " ").split()
    return tuple(name for word in words for name in (DEFAULT_PARAMETERS if word == "default" else [word]))


def _assignments(flag: str, entries: Iterable[str] | None, example: str) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for entry in entries or ():
        name, _, text = (part.strip() for part in entry.partition("="))
        try:
            numbers = [float(part) for part in text.split(":")]
        except ValueError:
            numbers = []
        if not name or len(numbers) != example.count(":") + 1 or not all(map(math.isfinite, numbers)):
            refuse(f"{flag} {entry!r} cannot be read; write it as in {flag} {example}.")
        if found.setdefault(name, numbers) != numbers:
            refuse(f"{flag} gives {name!r} twice; keep one.")
    return found


def parse_scales(entries: Iterable[str] | None, flag: str = "--scale") -> dict[str, float]:
    return {name: factor for name, (factor,) in _assignments(flag, entries, "D_e=1.5").items()}


def parse_pairs(flag: str, entries: Iterable[str] | None, example: str) -> dict[str, tuple[float, float]]:
    """Entries of the form NAME=FIRST:SECOND."""
    return {name: (first, second) for name, (first, second) in _assignments(flag, entries, example).items()}


def parse_temperature(text: str) -> float:
    """In kelvin."""
    bare = text.strip().upper().replace("°", "").replace("DEG", "")
    celsius = bare.endswith("C")
    try:
        number = float(bare[:-1] if bare.endswith(("C", "K")) else bare)
    except ValueError:
        refuse(f"--temperature {text!r} cannot be read; write it as in 283.15, 283.15K or 10C.")
    if not celsius and number < 150:
        refuse(f"--temperature {text} is in kelvin; for degrees Celsius write {number:g}C.")
    return round(number + 273.15, 9) if celsius else number  # rounded, so that 25C is exactly a cell's 298.15


def parse_mesh(text: str | None, volumes: int | None = None) -> "Mesh | None":
    from dataclasses import fields

    from ...models import Mesh

    given = _assignments("--mesh", text.split(",") if text else (), "electrode=6,radau=2")
    names = [field.name for field in fields(Mesh)]
    if unknown := [name for name in given if name not in names]:
        refuse(f"--mesh has no {unknown[0]!r}; choose from {', '.join(names)}.")
    sizes: dict[str, Any] = {name: int(size) if size.is_integer() else size for name, (size,) in given.items()}
    if volumes is not None:
        sizes["volumes"] = volumes
    return Mesh(**sizes) if sizes else None


def open_cell(source: "str | Cell", temperature: str | None = None) -> "Cell":
    """The cell of --cell, at --temperature."""
    from ...data import load_cell

    cell = load_cell(source)
    return cell if temperature is None else cell.at_temperature(parse_temperature(temperature))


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


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A progress callback: a bar on standard error or, if that is no terminal, a line for each stage."""
    last = None

    def lines(stage: str, fraction: float | None) -> None:
        nonlocal last
        interrupts.check()
        if stage != last:
            last = stage
            say(f"{stage} ...", aside=True)

    if not sys.stderr.isatty():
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
