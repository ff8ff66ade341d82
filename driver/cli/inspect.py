"""The command `inspect`."""

from typing import TYPE_CHECKING, Annotated

from . import flags
from .flags import DEFAULT_CELL, option
from .parsing import open_cell, parse_mesh, parse_scales
from .terminal import progress_bar, say, say_table

if TYPE_CHECKING:
    from ..inspection.inspection import Inspection


def inspect(
    *,
    cell: flags.CellOption = DEFAULT_CELL,
    model: flags.ModelOption = None,
    problem: Annotated[str, option("--problem", "PROBLEM", "simulate, design or fit.")] = "simulate",
    duration: Annotated[
        float | None, option("--duration", "SECONDS", "The horizon, in steps of 5 s; by default a short one.")
    ] = None,
    start: Annotated[str, option("--start", "START", "warm: at the reduced engine's solution; or cold.")] = "warm",
    effects: Annotated[
        str, option("--effects", "A,B", "none, all, or some: with their unknowns, priors and safe limits.")
    ] = "none",
    scale: flags.ScaleOption = None,
    soc: flags.SocOption = None,
    temperature: flags.TemperatureOption = None,
    mesh: flags.MeshOption = None,
    volumes: flags.VolumesOption = None,
    equations: Annotated[bool, option("--equations", None, "Also print one row of each equation.")] = False,
    nl: Annotated[str | None, option("--nl", "FILE", "Write an initialised AMPL .nl file, with its names.")] = None,
    out: Annotated[str | None, option("--out", "DIR", "Write a report, JSON, and the equations in LaTeX.")] = None,
) -> None:
    """Show the size, structure and equations of a Pyomo problem."""
    from ...models.catalogue import find_model
    from ..inspection.inspection import FILES, check_nl, inspect_problem
    from ..inspection.problems import Problem
    from ..results.output import check_folder

    opened = open_cell(cell, temperature)
    chosen = Problem(
        problem,
        find_model(model, opened),
        duration,
        cell=opened,
        scales=parse_scales(scale),
        soc=soc,
        effects=effects,
        mesh=parse_mesh(mesh, volumes),
    )
    if nl is not None:
        check_nl(nl)
    if out is not None:
        check_folder(out, FILES, [cell])
    with progress_bar() as progress:
        inspection = inspect_problem(chosen, start, progress=progress)
    _show_inspection(inspection)
    if equations:
        say(f"\n{inspection.equations_text().rstrip()}")
    if nl is not None:
        say(f"\nWrote {', '.join(map(str, inspection.write_nl(nl)))}")
    if out is not None:
        say(f"\nReport: {inspection.save(out)[0]}")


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
