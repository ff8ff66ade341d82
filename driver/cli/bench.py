"""The command `bench`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import flags
from .flags import option
from .parsing import refuse
from .terminal import progress_bar, say, say_table

if TYPE_CHECKING:
    from ..bench import Benchmark


def bench(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAMES]...", help="Problems, as --list names them; * is a wildcard.")
    ] = None,
    *,
    out: Annotated[str | None, option("--out", "DIR", "The folder for the results.")] = None,
    everything: Annotated[bool, option("--all", None, "All horizons and orders, not just the smallest.")] = False,
    model: Annotated[list[str] | None, option("--model", "MODEL", "Only this model. Repeatable.")] = None,
    problem: Annotated[
        list[str] | None, option("--problem", "PROBLEM", "Only simulate, design or fit. Repeatable.")
    ] = None,
    effects: Annotated[str, option("--effects", "A,B", "none, or those of the problems on a real cell.")] = "none",
    start: Annotated[list[str] | None, option("--start", "START", "Only cold, or only warm.")] = None,
    solver: Annotated[
        list[str] | None,
        option("--solver", "SOLVER", "bundled, bundled-condensed, a Pyomo solver or an IPOPT's path. Repeatable."),
    ] = None,
    options: Annotated[
        list[str] | None,
        option("--options", "SET", "tuned (the default), default, or NAME:OPTION=VALUE,... Repeatable."),
    ] = None,
    time_limit: Annotated[float, option("--time-limit", "SECONDS", "For each solve.")] = 15.0,
    listing: Annotated[bool, option("--list", None, "Name the chosen problems, and solve none.")] = False,
    jobs: flags.JobsOption = None,
    scheduler: flags.SchedulerOption = None,
) -> None:
    """Compare solvers and their options on the Pyomo problems."""
    from ..bench import benchmark, named_problems
    from ..bench.runner import FILES
    from ..results.output import check_folder
    from ..workers.executors import open_executor

    if names and everything:
        refuse("--all takes every problem; leave out either it or the names.")
    problems = named_problems(
        ["*"] if everything else names or (), models=model or (), kinds=problem or (), effects=effects
    )
    if listing:
        say("\n".join(chosen.name for chosen in problems))
        return
    if out is None:
        refuse("The results need a folder; give --out DIR, or --list to see the problems only.")
    check_folder(out, FILES)
    sets = _option_sets(options or ())
    with open_executor(jobs, scheduler) as executor, progress_bar() as progress:
        result = benchmark(
            problems,
            solver or (),
            starts=start or (),
            option_sets=sets,
            time_limit=time_limit,
            executor=executor,
            progress=progress,
        )
    report = result.save(out)[0]
    _show_benchmark(result)
    say(f"\nReport: {report}")


def _option_sets(entries: Iterable[str]) -> dict[str, dict[str, Any]]:
    sets: dict[str, dict[str, Any]] = {}
    for entry in entries:
        name, colon, listed = (part.strip() for part in entry.partition(":"))
        pairs = [[part.strip() for part in pair.split("=", 1)] for pair in listed.split(",")] if colon else []
        readable = name and all(len(pair) == 2 and all(pair) for pair in pairs)
        if not readable or not (pairs or name in ("tuned", "default")):
            refuse(f"--options {entry!r} cannot be read; give tuned, default, or a set such as tight:tol=1e-10.")
        if name in sets:
            refuse(f"--options gives the set {name!r} twice; rename one.")
        sets[name] = {key: _typed(text) for key, text in pairs}
    return sets


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _show_benchmark(result: "Benchmark") -> None:
    from ..report.page import number

    lines = [
        (
            *(row.problem, row.start, row.solver, row.options, row.status),
            "-" if row.iterations is None else str(row.iterations),
            number(row.objective, 6),
            "-" if row.total_s is None else f"{row.total_s:.2f}",
            number(row.peak_memory_mb),
        )
        for row in result.rows
    ]
    header = ("Problem", "Start", "Solver", "Options", "Status", "Iter.", "Objective", "Time / s", "MB")
    say_table(header, lines, "<<<<<")
