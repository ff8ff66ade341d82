"""Tables 2 to 6, each with our values beside the published ones."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data import DEFAULT_PARAMETERS, PAPER_GUESS, Protocol
from ...doe import Information, information
from . import published
from .cases import BEST, METHODS, P2D, PAPER_MESH, SPME, BlockTiming, Case, paper_cell, until

Value = str | float | None


@dataclass(frozen=True)
class Table:
    """The first column labels the rows. None stands where the paper gives nothing."""

    number: int
    title: str
    remark: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Value, ...], ...]

    def column(self, name: str) -> dict[Value, Value]:
        """One column, by the rows' labels."""
        return {row[0]: row[self.columns.index(name)] for row in self.rows}

    def shown(self) -> list[list[str]]:
        return [[_shown(value) for value in row] for row in self.rows]

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.columns, *self.rows])
        return text.getvalue()


def _shown(value: Value) -> str:
    if isinstance(value, str) or value is None:
        return value or "-"
    return f"{value:.0f}" if 100 <= value < 1e7 else f"{value:.2e}" if value < 1e-2 else f"{value:.4g}"


def _side_by_side(
    labels: Sequence[str], ours: Mapping[str, Sequence[Value]], theirs: Mapping[str, Sequence[Value]]
) -> tuple[tuple[str, ...], tuple[tuple[Value, ...], ...]]:
    columns: dict[str, Sequence[Value]] = {}
    for method in (method for method in METHODS if method in ours):
        columns[method] = ours[method]
        if method != BEST:
            columns[f"{method}, paper"] = theirs[method]
    return ("", *columns), tuple(zip(labels, *columns.values(), strict=True))


def blocks_table(timings: Sequence[BlockTiming]) -> Table:
    rows = tuple(
        (f"{t.blocks} block{'s' * (t.blocks > 1)}", t.seconds, paper[0], t.trace, paper[1])
        for t, paper in ((t, published.BLOCKS[t.blocks]) for t in timings)
    )
    return Table(
        2,
        "The whole horizon against four blocks",
        "One design of 200 s at the first guess; celldoe's own method is the first row. The published traces are not "
        "matched: they are about a tenth of the best found for 200 s. The times are from different computers.",
        ("", "seconds", "seconds, paper", "trace", "trace, paper"),
        rows,
    )


def estimates_table(plant: str, cases: Sequence[Case]) -> Table:
    def with_distance(scales: Sequence[float]) -> list[Value]:
        return [*scales, float(np.linalg.norm(np.subtract(scales, 1)))]

    ours = {case.method: with_distance([case.estimates[-1][name] for name in DEFAULT_PARAMETERS]) for case in cases}
    theirs = {method: with_distance(scales) for method, scales in published.ESTIMATES[plant].items()}
    labels = [*DEFAULT_PARAMETERS, "distance"]
    if plant == P2D:
        ours = {case.method: [*ours[case.method], 1e3 * case.validation[-1]] for case in cases}
        theirs = {method: [*values, None] for method, values in theirs.items()}
        remark = (
            "The truth is 1. The paper's methods fit its SPMe, which reproduces the P2D's voltage only with wrong "
            "parameters; which wrong ones depends on the protocols and the bounds, so the published values are not "
            "matched. The last column designs and fits with the P2D itself."
        )
        return Table(6, "Estimates on the P2D plant", remark, *_side_by_side([*labels, "validation, mV"], ours, theirs))
    columns, rows = _side_by_side(labels, ours, theirs)
    guesses = with_distance([PAPER_GUESS[name] for name in DEFAULT_PARAMETERS])
    return Table(
        3,
        "Estimates on the SPMe plant",
        "The truth is 1. Each column is one draw of the noise, so ours and the paper's can agree only in size.",
        (columns[0], "first guess", *columns[1:]),
        tuple((row[0], guess, *row[1:]) for row, guess in zip(rows, guesses, strict=True)),
    )


def _information(protocols: Sequence[Protocol], seconds: float = np.inf) -> Information:
    """Of the first `seconds` of testing, at the true parameters, as in the paper."""
    begins = np.cumsum([0.0, *(protocol.duration for protocol in protocols[:-1])])
    runs = [until(run, seconds - begin) for run, begin in zip(protocols, begins, strict=True) if begin < seconds]
    return information(runs, paper_cell(), SPME, mesh=PAPER_MESH)


def indices_table(protocols: Mapping[str, Sequence[Protocol]]) -> Table:
    found = {method: _information(runs) for method, runs in protocols.items()}
    ours = {method: (each.condition_number, each.collinearity_index) for method, each in found.items()}
    return Table(
        4,
        "Conditioning after the last experiment",
        "Of the scaled sensitivities at the true parameters. The paper's designed protocols are not published, so that "
        "column can agree only in size.",
        *_side_by_side(["condition number", "collinearity index"], ours, published.INDICES),
    )


def variances_table(protocols: Mapping[str, Sequence[Protocol]], duration: float, experiments: int) -> Table:
    labels: list[str] = []
    ours: dict[str, list[Value]] = {method: [] for method in protocols}
    theirs: dict[str, list[Value]] = {method: [] for method in protocols}
    for count in sorted({min(count, experiments) for count in published.VARIANCES}):
        labels += [f"{name} after {count}" for name in (*DEFAULT_PARAMETERS, "sum")]
        for method, runs in protocols.items():
            variances = list(_information(runs, count * duration).variances.values())
            ours[method] += [*variances, sum(variances)]
            paper = published.VARIANCES.get(count, {}).get(method)
            theirs[method] += [*paper, sum(paper)] if paper else [None] * (len(variances) + 1)
    return Table(
        5,
        "Variances on the SPMe plant",
        "At the true parameters, after that many experiments. The paper's 'after 1' is shown as after 2, since it is "
        "five times the variance after ten equal runs, not ten times. Its final multistep variances of t_plus and k_p "
        "are not matched, although Table 4's indices of the same matrix are.",
        *_side_by_side(labels, ours, theirs),
    )
