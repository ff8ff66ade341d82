"""The report of a benchmark, with the performance profiles of Dolan and More."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...data.series import Array
from ..report.page import Page, number
from ..report.style import COLOURS, log_axis, styled
from .cases import TUNED, Row

Measure = Callable[[Row], float | None]

_MEASURES: dict[str, Measure] = {
    "time": lambda row: row.total_s,
    "iterations": lambda row: None if row.iterations is None else max(row.iterations, 1),  # a ratio needs more than 0
    "memory": lambda row: row.peak_memory_mb,
}
_DASHES = ("-", "--", ":", "-.")


def contender(row: Row) -> str:
    return f"{row.solver}, {row.options}"


def performance_ratios(rows: Sequence[Row], measure: Measure) -> dict[str, Array]:
    """Each contender's cost on each problem over the least cost on it, sorted. A failure's is infinite."""
    costs: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for row in rows:
        costs[row.problem, row.start][contender(row)] = (measure(row) if row.solved else None) or np.inf
    ratios = defaultdict(list)
    for on_problem in costs.values():
        for name, cost in on_problem.items():
            ratios[name].append(cost / min(on_problem.values()) if cost < np.inf else np.inf)
    return {name: np.sort(listed) for name, listed in ratios.items()}


def page(
    rows: Sequence[Row],
    option_sets: Mapping[str, Mapping[str, Any]],
    time_limit: float,
    machines: Sequence[Mapping[str, str]],
) -> Page:
    starts, contenders = list(dict.fromkeys(row.start for row in rows)), list(dict.fromkeys(map(contender, rows)))
    report = Page("Solver benchmark", f"Each solve ran once, in its own process, for at most {time_limit:g} s.")
    report.headline(
        (str(len({row.problem for row in rows})), "problems"),
        (str(len(contenders)), "pairs of solver and option set"),
        (f"{sum(row.solved for row in rows)} of {len(rows)}", "solves ended optimal"),
    )
    report.notes(["The solves ran on different machines, so their times do not compare."] * (len(machines) > 1))
    report.table(
        ("Solver, options", *(f"Solved {start}" for start in starts)),
        [
            (name, *(_tally([r for r in rows if (contender(r), r.start) == (name, start)]) for start in starts))
            for name in contenders
        ],
    )

    report.section("Performance profiles")
    report.paragraph(
        "A curve gives the share of problems that a solver solved within a factor of the best solver on each. Higher "
        "is better, and a failure never counts. Time is translation and solve. Designs have many local optima, so "
        "compare the objectives below as well."
    )
    for start in starts:
        report.figure(profiles([row for row in rows if row.start == start]), f"From the {start} start.")

    for start in starts:
        report.section(f"Solves from the {start} start")
        header = ("Problem", "Solver, options", "Status", "Iter.", "Objective", "Build / s", "Transl. / s", "Solve / s")
        report.table((*header, "MB"), [_cells(row) for row in rows if row.start == start], "<<<")
    if failed := [row for row in rows if not row.solved]:
        report.section("Failures")
        cells = [(row.problem, row.start, contender(row), row.message or row.status) for row in failed]
        report.table(("Problem", "Start", "Solver, options", "Message"), cells, "<<<<")

    report.section("Options, versions and hardware")
    report.table(("Option set", "Options"), [_described(*item) for item in option_sets.items()], "<<")
    for machine in machines:
        report.table(("Machine", ""), machine.items(), "<<")
    return report


def profiles(rows: Sequence[Row]) -> Figure:
    with styled(height=3.4) as figure:
        panels = figure.subplots(1, len(_MEASURES), sharey=True)
        for axes, (title, measure) in zip(panels, _MEASURES.items(), strict=True):
            ratios = performance_ratios(rows, measure)
            every = np.concatenate(list(ratios.values()))
            end = max(every[np.isfinite(every)].max(initial=1.0) ** 1.1, 1.5)
            for place, (name, listed) in enumerate(ratios.items()):
                factors = np.unique(np.r_[1.0, listed[np.isfinite(listed)], end])
                shares = np.searchsorted(listed, factors, side="right") / len(listed)
                look = {"color": COLOURS[place % len(COLOURS)], "linestyle": _DASHES[place % len(_DASHES)]}
                axes.step(factors, shares, where="post", label=name, linewidth=1.8, **look)
            axes.set(xlim=(end**-0.02, end), ylim=(-0.03, 1.03), xlabel=f"Factor over the least {title}")
            log_axis(axes.xaxis)
        panels[0].set_ylabel("Problems solved")
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(panels[0].lines, list(ratios), loc="outside upper center", ncols=3)
    return figure


def _tally(rows: Sequence[Row]) -> str:
    return f"{sum(row.solved for row in rows)} of {len(rows)}"


def _cells(row: Row) -> tuple[Any, ...]:
    times = ("-" if time is None else f"{time:.2f}" for time in (row.build_s, row.translation_s, row.solve_s))
    outcome = row.status, row.iterations, number(row.objective, 6)
    return row.problem, contender(row), *outcome, *times, row.peak_memory_mb


def _described(name: str, options: Any) -> tuple[str, str]:
    base = "celldoe's, for each start and problem" if name == TUNED else "the solver's own"
    return name, ", ".join([base, *(f"{key}={value}" for key, value in options.items())])
