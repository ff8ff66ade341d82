"""The commands `inspect` and `bench`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import common
from .common import option, refuse, say, say_table

if TYPE_CHECKING:
    from ..bench import Benchmark, Inspection


def inspect(
    *,
    cell: common.CellOption = common.DEFAULT_CELL,
    model: common.ModelOption = "spme",
    problem: Annotated[str, option("--problem", "PROBLEM", "simulate, design or fit.")] = "simulate",
    duration: Annotated[
        float | None, option("--duration", "SECONDS", "The horizon, in steps of 5 s; by default a short one.")
    ] = None,
    start: Annotated[str, option("--start", "START", "warm: at the reduced engine's solution; or cold.")] = "warm",
    scale: common.ScaleOption = None,
    soc: common.SocOption = None,
    temperature: common.TemperatureOption = None,
    mesh: common.MeshOption = None,
    volumes: common.VolumesOption = None,
    equations: Annotated[bool, option("--equations", None, "Also print one row of each equation.")] = False,
    nl: Annotated[str | None, option("--nl", "FILE", "Write an initialised AMPL .nl file, with its names.")] = None,
    out: Annotated[str | None, option("--out", "DIR", "Write a report, JSON, and the equations in LaTeX.")] = None,
) -> None:
    """Show the size, structure and equations of a Pyomo problem."""
    from ..bench import Problem, inspect_problem
    from ..bench.inspection import FILES, check_nl
    from ..output import check_folder

    chosen = Problem(
        problem,
        model,
        duration,
        cell=common.open_cell(cell, temperature),
        scales=common.parse_scales(scale),
        soc=soc,
        mesh=common.parse_mesh(mesh, volumes),
    )
    if nl is not None:
        check_nl(nl)
    if out is not None:
        check_folder(out, FILES, [cell])
    with common.progress_bar() as progress:
        inspection = inspect_problem(chosen, start, progress=progress)
    _show_inspection(inspection)
    if equations:
        say(f"\n{inspection.equations_text().rstrip()}")
    if nl is not None:
        say(f"\nWrote {', '.join(map(str, inspection.write_nl(nl)))}")
    if out is not None:
        say(f"\nReport: {inspection.save(out)[0]}")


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
    jobs: common.JobsOption = None,
    scheduler: common.SchedulerOption = None,
) -> None:
    """Compare solvers and their options on the Pyomo problems."""
    from ..bench import benchmark, named_problems
    from ..bench.runner import FILES
    from ..output import check_folder
    from ..parallel import open_executor

    if names and everything:
        refuse("--all takes every problem; leave out either it or the names.")
    problems = named_problems(["*"] if everything else names or (), models=model or (), kinds=problem or ())
    if listing:
        say("\n".join(chosen.name for chosen in problems))
        return
    if out is None:
        refuse("The results need a folder; give --out DIR, or --list to see the problems only.")
    check_folder(out, FILES)
    sets = _option_sets(options or ())
    with open_executor(jobs, scheduler) as executor, common.progress_bar() as progress:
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


def _show_inspection(inspection: "Inspection") -> None:
    sizes, jacobian = inspection.sizes, inspection.jacobian
    figures = [
        ("Variables", f"{sizes.variables:,}"),
        ("  with bounds", f"{sizes.bounded_variables:,}"),
        ("Equalities", f"{sizes.equalities:,}"),
        ("Inequalities", f"{sizes.inequalities:,}"),
        ("Degrees of freedom", f"{inspection.structure.degrees_of_freedom:,}"),
        ("Jacobian nonzeros", f"{sizes.nonzeros:,}"),
        ("Condition (1-norm)", f"{jacobian.condition:.1e}"),
        ("  equilibrated", f"{jacobian.equilibrated_condition:.1e}"),
        *([] if inspection.objective is None else [("Objective", f"{inspection.objective:.7g}")]),
    ]
    say_table((inspection.problem.name, f"{inspection.start} start"), figures)
    say("\nIDAES's structural diagnostics")
    for finding in inspection.structure.findings:
        say(f"- {finding}")
    say()
    say_table(("Equation", "Rows"), [(e.name, f"{e.rows:,}") for e in inspection.equations if e.rows])
    say()
    worst = [(row.row, f"{row.largest:.1e}") for row in jacobian.worst_rows[:3]]
    say_table(("Worst-scaled rows", "Largest derivative"), worst)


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


COMMANDS: list[Callable] = [inspect, bench]
