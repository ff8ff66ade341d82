"""The report of an inspection."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..report.page import Page, number
from ..report.style import BLUE, styled
from .findings import Findings
from .jacobian import Jacobian
from .structure import family

_LABEL_GAP = 0.018  # of the axis: the height of a line of text


def page(inspection: Findings, picture: Figure) -> Page:
    problem, sizes, jacobian = inspection.problem, inspection.sizes, inspection.jacobian
    objective = "" if inspection.objective is None else f", where the objective is {number(inspection.objective, 6)}"
    report = Page(f"Inspection of {problem.name}", f"At the {inspection.start} start{objective}.")
    report.headline(
        (f"{sizes.variables:,}", f"variables, {sizes.bounded_variables:,} with bounds"),
        (f"{sizes.equalities:,}", f"equalities, {sizes.inequalities:,} inequalities"),
        (f"{inspection.structure.degrees_of_freedom:,}", "degrees of freedom"),
        (f"{sizes.nonzeros:,}", "nonzeros in the Jacobian"),
    )
    report.section("IDAES's structural diagnostics")
    for finding in inspection.structure.findings:
        report.paragraph(finding)

    report.section("Jacobian")
    report.paragraph(
        f"With the decisions fixed, the condition number in the 1-norm is about {jacobian.condition:.1e}, and "
        f"{jacobian.equilibrated_condition:.1e} once each row and column is divided by its largest entry."
    )
    report.figure(picture, "Nonzeros, with rows and columns grouped by name. Small groups have no label.")
    report.figure(
        _triangular_pattern(jacobian),
        f"The same in block triangular order, with the decisions last. At most {jacobian.largest_block:,} equations "
        "must be solved together.",
    )
    report.paragraph("The worst-scaled rows, one for each equation: their largest derivative is farthest from one.")
    report.table(
        ("Row", "Largest derivative", "Smallest"),
        [(row.row, f"{row.largest:.1e}", f"{row.smallest:.1e}") for row in jacobian.worst_rows],
    )

    report.section("Variables")
    report.table(("Name", "Count"), [(name, f"{count:,}") for name, count in inspection.variables.items()])
    report.section("Equations")
    report.paragraph("One row of each, then the named expressions that they use. equations.tex has them in LaTeX.")
    report.code(inspection.equations_text())
    return report


def pattern_by_name(jacobian: Jacobian) -> Figure:
    with styled(height=8.4) as figure:
        axes = _spy(figure, jacobian.matrix)
        for axis, names, rule in (
            (axes.xaxis, jacobian.columns, axes.axvline),
            (axes.yaxis, jacobian.rows, axes.axhline),
        ):
            edges, labels = _groups(names)
            for edge in edges[1:-1]:
                rule(edge - 0.5, color="#dde2e7", linewidth=0.5, zorder=0)
            axis.set_ticks(list(labels.values()), list(labels), fontsize=8)
        axes.tick_params(axis="x", labelrotation=90)
    return figure


def _triangular_pattern(jacobian: Jacobian) -> Figure:
    rows, columns = jacobian.triangular_order
    with styled(height=6.0, width=6.4) as figure:
        _spy(figure, jacobian.matrix[rows][:, columns]).set(xlabel="Variable", ylabel="Equation")
    return figure


def _spy(figure: Figure, matrix: Any) -> Any:
    axes, entries, (height, width) = figure.subplots(), matrix.tocoo(), matrix.shape
    size = max(400 / width, 0.7)  # points: an entry's own size, but never invisible
    axes.plot(entries.col, entries.row, "s", markersize=size, markeredgewidth=0, color=BLUE, clip_on=False)
    axes.set(xlim=(-0.01 * width, 1.01 * width), ylim=(1.01 * height, -0.01 * height))
    axes.grid(False)
    return axes


def _groups(names: Sequence[str]) -> tuple[list[int], dict[str, float]]:
    """Where the groups meet, and the middles of as many as can be labelled, the largest first."""
    counts = {name: len(list(members)) for name, members in groupby(names, family)}
    edges = np.cumsum([0, *counts.values()])
    middles = dict(zip(counts, ((edges[:-1] + edges[1:] - 1) / 2).tolist(), strict=True))
    labels: dict[str, float] = {}
    for name in sorted(counts, key=lambda name: -counts[name]):
        if all(abs(middles[name] - other) > _LABEL_GAP * len(names) for other in labels.values()):
            labels[name] = middles[name]
    return edges.tolist(), labels
