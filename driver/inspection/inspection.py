"""Inspecting a problem: sizes, structure, equations and Jacobian, and the files that hold them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data import InputError
from ...models.progress import Progress, silent
from ...solvers.lock import symbolic_work
from ...solvers.nlp import Translator
from ...solvers.selection import for_pounce
from ..results.documents import header, write_json
from ..results.output import PathLike, check_file, staged
from .equations import equations
from .findings import Findings, Sizes
from .jacobian import Jacobian, analyse
from .problems import Problem, decisions, tuned_options
from .structure import diagnose, family

FILES = ("report.html", "result.json", "sparsity.png", "equations.txt", "equations.tex")


@dataclass(frozen=True, eq=False)
class Inspection(Findings):
    """What `inspect_problem` returns.

    Attributes
    ----------
    problem : Problem
        What was built.
    start : str
        "warm" or "cold".
    model : pyomo.environ.ConcreteModel
        At its starting point.
    sizes : Sizes
        The numbers of variables, constraints and nonzeros that a solver sees.
    objective : float or None
        At the starting point. A simulation has none.
    structure : Structure
        The degrees of freedom, and the findings of IDAES's diagnostics.
    equations : tuple of Equation
        One row of each named constraint.
    jacobian : Jacobian
        Of the constraints, with its condition and its worst-scaled rows.
    """

    def save(self, folder: PathLike) -> list[Path]:
        """Write the files of `FILES`, all or none, and return their paths."""
        from ..report.style import png
        from .report import page, pattern_by_name

        picture = pattern_by_name(self.jacobian)
        with staged(folder) as scratch:
            page(self, picture).write(scratch / "report.html")
            write_json(self._summary(), scratch / "result.json")
            (scratch / "sparsity.png").write_bytes(png(picture))
            (scratch / "equations.txt").write_text(self.equations_text())
            (scratch / "equations.tex").write_text(self.equations_latex())
        return [Path(folder, name).expanduser() for name in FILES]

    def write_nl(self, path: PathLike) -> list[Path]:
        """An AMPL file at the starting point, with its names in .row and .col, and solver options in .opt."""
        paths = check_nl(path)
        options = tuned_options(self.problem, self.start, self.model)
        with staged(paths[0].parent) as scratch:
            self.model.write(str(scratch / paths[0].name), "nl", io_options={"symbolic_solver_labels": True})
            lines = [f"{name} {value}\n" for name, value in for_pounce(options).items()]
            (scratch / paths[-1].name).write_text("".join(lines))
        return paths

    def _summary(self) -> dict[str, Any]:
        figures = ("condition", "equilibrated_condition", "largest_block", "worst_rows")
        return {
            **header("inspection"),
            "name": self.problem.name,
            "problem": self.problem.kind,
            "model": self.problem.model_name,
            "duration_s": self.problem.duration,
            "start": self.start,
            "sizes": self.sizes,
            "objective": self.objective,
            "structure": self.structure,
            "jacobian": {name: getattr(self.jacobian, name) for name in figures},
            "variables": self.variables,
            "equations": self.equations,
        }


def check_nl(path: PathLike) -> list[Path]:
    """The .nl file and its companions, if they can be written."""
    if Path(path).suffix != ".nl":
        raise InputError(f"--nl is {str(path)!r}; give a file whose name ends in .nl, as solvers expect.")
    try:
        return [check_file(Path(path).with_suffix(suffix)) for suffix in (".nl", ".row", ".col", ".opt")]
    except InputError as error:
        raise InputError(str(error).replace("--out", "--nl")) from error


def inspect_problem(problem: Problem, start: str = "warm", *, progress: Progress = silent) -> Inspection:
    """Build a Pyomo problem, and examine it at its starting point.

    Parameters
    ----------
    problem : Problem
        The kind, the model and the horizon.
    start : str
        "warm" is the reduced engine's solution, and "cold" a plain guess.
    progress : callable
        Is called with the name of a stage and the fraction of it that is done, or None.
    """
    progress("Building", None)
    m = problem.build(start)
    with symbolic_work():
        progress("Jacobian", None)
        nlp = Translator().translate(m)
        jacobian = analyse(m, nlp, decisions(m))
        examples = _examples(m, jacobian)
        progress("IDAES's diagnostics", None)
        structure = diagnose(m, decisions(m), [row for row, _ in examples])
    equalities = int(np.count_nonzero(nlp.lower == nlp.upper))
    bounded = int(np.count_nonzero(np.isfinite(nlp.variable_lower) | np.isfinite(nlp.variable_upper)))
    objective = next(m.component_data_objects(pyo.Objective, active=True), None)
    return Inspection(
        problem=problem,
        start=start.strip().lower(),
        model=m,
        sizes=Sizes(len(nlp.variables), bounded, equalities, len(nlp.lower) - equalities, int(jacobian.matrix.nnz)),
        objective=None if objective is None else float(pyo.value(objective)),
        structure=structure,
        equations=equations(m, examples),
        jacobian=jacobian,
    )


def _examples(m: Any, jacobian: Jacobian) -> list[tuple[Any, int]]:
    """For each equation its fullest row, which has the source terms that others lack, and its number of rows."""
    rows: dict[str, list[tuple[bool, int, int, str]]] = {}
    for place, (name, width) in enumerate(zip(jacobian.rows, np.diff(jacobian.matrix.indptr).tolist(), strict=True)):
        nominal = not name.startswith("scenario_blocks") or name.startswith("scenario_blocks[0]")
        rows.setdefault(family(name), []).append((nominal, width, place, name))
    return [(m.find_component(max(listed)[-1]), len(listed)) for listed in rows.values()]
