"""Running problems against solvers and option sets."""

import csv
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from importlib.util import find_spec
from io import StringIO
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...data import InputError, load_cell
from ...data.export import spreadsheet_text
from ...models import checks
from ...models.checks import STARTS
from ...models.progress import Progress, silent
from ..inspection.problems import Problem
from ..results.documents import header, plain, write_json
from ..results.output import PathLike, staged
from ..workers.executors import worker_was_lost
from ..workers.isolation import Outcome
from .cases import CONDENSED, TUNED, Case, Row, prepare, row_of, run_case
from .machine import describe_machine
from .named import named_problems

FILES = ("report.html", "results.csv", "result.json")
_NOTHING = Outcome("done", "", {"solution": np.empty(0)}, None)  # a simulation needs no search


@dataclass(frozen=True)
class Benchmark:
    """What `benchmark` returns.

    Attributes
    ----------
    rows : tuple of Row
        One for each solve, with the columns of results.csv.
    option_sets : mapping
        The solver options of each set, by its name.
    time_limit : float
        Of each solve, in s.
    machines : tuple of mapping
        Each different one that a solve ran on.
    """

    rows: tuple[Row, ...]
    option_sets: Mapping[str, Mapping[str, Any]]
    time_limit: float
    machines: tuple[Mapping[str, str], ...]

    def csv(self) -> str:
        stream = StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(field.name for field in fields(Row))
        writer.writerows([spreadsheet_text(c) if isinstance(c, str) else c for c in astuple(row)] for row in self.rows)
        return stream.getvalue()

    def save(self, folder: PathLike) -> list[Path]:
        """Write the files of `FILES`, all or none, and return their paths."""
        from .report import page

        with staged(folder) as scratch:
            page(self.rows, self.option_sets, self.time_limit, self.machines).write(scratch / "report.html")
            (scratch / "results.csv").write_bytes(self.csv().encode(errors="replace"))
            write_json(header("benchmark") | plain(self), scratch / "result.json")
        return [Path(folder, name).expanduser() for name in FILES]


def benchmark(
    problems: Sequence[Problem] | None = None,
    solvers: Sequence[str] = (),
    *,
    starts: Sequence[str] = (),
    option_sets: Mapping[str, Mapping[str, Any]] | None = None,
    time_limit: float = 15.0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Benchmark:
    """Solve each problem from each start with each solver and option set, each time in a new process.

    Parameters
    ----------
    problems : sequence of Problem, optional
        By default `named_problems()`.
    solvers : sequence of str
        Pyomo's names, or paths of IPOPT. By default the bundled IPOPT, in full space and condensed, and POUNCE if it
        is installed.
    starts : sequence of str
        "cold" or "warm"; by default both.
    option_sets : mapping, optional
        Solver options by the name of their set. The default set, "tuned", adds to celldoe's options, and any other to
        the solver's own.
    time_limit : float
        For each solve, in s.
    executor : Executor, optional
        Runs the solves side by side.
    progress : callable
        Is called with the name of a stage and the fraction of it that is done, or None.
    """
    time_limit = checks.number("time-limit", time_limit, 0, above=True)
    problems = [replace(p, cell=load_cell(p.cell)) for p in (named_problems() if problems is None else problems)]
    names = Counter(problem.name for problem in problems)
    if not problems or max(names.values()) > 1:
        raise InputError("A benchmark needs one or more problems with different names; run the others separately.")
    starts = [checks.choice("start", start, STARTS) for start in starts] or STARTS
    sets = {name: dict(options) for name, options in (option_sets or {TUNED: {}}).items()}
    cases = [
        Case(problem, start, solver, name, sets[name])
        for problem, start, solver, name in product(problems, dict.fromkeys(starts), _checked(solvers), sets)
    ]

    searched = [problem for problem in problems if problem.kind != "simulate"]
    tasks = [partial(prepare, problem) for problem in searched]
    found = _results(tasks, executor, lambda done: progress("Finding the warm starts", done / len(tasks)))
    prepared = {problem.name: outcome for problem, outcome in zip(searched, found, strict=True)}
    runs = [partial(_run, case, prepared.get(case.problem.name, _NOTHING), time_limit) for case in cases]
    rows, machines = [], []
    results = _results(runs, executor, lambda done: progress(f"Solving {cases[done].problem.name}", done / len(cases)))
    for case, result in zip(cases, results, strict=True):
        row, machine = result or (row_of(case, status="crash", message="Its worker died."), None)
        rows.append(row)
        machines += [machine] if machine and machine not in machines else []
    return Benchmark(tuple(rows), sets, time_limit, tuple(machines))


def _run(case: Case, prepared: Outcome | None, time_limit: float) -> tuple[Row, dict[str, str]]:
    if prepared is None or prepared.ending != "done":
        cause = prepared.message if prepared else "Its worker died."
        return row_of(case, status="error", message=f"The problem could not be built: {cause}"), describe_machine()
    return run_case(case, prepared.facts["solution"], time_limit), describe_machine()


def _checked(solvers: Sequence[str]) -> list[str]:
    """A misspelt solver is reported at once, not in every row."""
    from ...solvers.selection import BUNDLED, open_solver

    if not solvers:
        return [BUNDLED, CONDENSED, *(["pounce"] if find_spec("pyomo_pounce") else [])]
    names = list(dict.fromkeys(name if Path(name).name == name else str(Path(name).absolute()) for name in solvers))
    for name in names:
        if name != CONDENSED:
            open_solver(name)
    return names


def _results(tasks: Sequence[Callable], executor: Executor | None, advance: Callable[[int], None]) -> Iterator[Any]:
    """In the order of the tasks, with None for one whose workers died."""
    for done, wait in enumerate([executor.submit(task).result for task in tasks] if executor else tasks):
        advance(done)
        try:
            yield wait()
        except Exception as error:
            if not worker_was_lost(error):
                raise
            yield None
