"""The study's files: a CSV for each table, a picture for each figure, result.json and report.html."""

from pathlib import Path

from ...data.files import write_atomically
from ..report.page import Page, number
from ..report.style import png
from ..results.documents import header, write_json
from ..results.output import staged
from .cases import BEST, P2D, SPME
from .figures import figures
from .published import DESIGNED
from .result import Study

_SECTIONS: dict[str, list[int | str]] = {  # tables by number, and figures by name
    "Designing in blocks (section 4.4)": [2],
    "The SPMe as the plant (section 5)": [
        *("designed-and-constant-current", "multistep", "distance-spme", "parameters-spme"),
        *(3, 4, 5),
    ],
    "The P2D as the plant (section 6)": ["distance-p2d", 6, "validation-current", "validation-error"],
}


def write_study(study: Study, out: Path) -> None:
    drawn = figures(study)
    engines = sorted(set().union(*(case.engines for case in study.cases.values())))
    page = Page(
        "Pozzi et al., run again",
        f"{study.experiments} x {study.duration:g} s of tests for each method. Engine: {' and '.join(engines)}. "
        f"Seed: {study.seed}.",
    )
    page.headline(
        *(
            (number(study.cases[plant, method].distances[-1]), f"from the truth: {name} plant, {label}")
            for plant, name in ((SPME, "SPMe"), (P2D, "P2D"))
            for method, label in ((DESIGNED, "the paper's design"), (BEST, "celldoe's method"))
        )
    )
    page.notes(study.notes)
    page.paragraph(
        "'Designed' is the paper's method: its SPMe with three volumes in each layer, four blocks, and each experiment "
        "designed alone. 'celldoe' designs the whole horizon on top of the information already gathered, and on the "
        "P2D plant designs and fits with the P2D. Columns marked 'paper' are from Pozzi, Ciaramella, Volkwein and "
        "Raimondo, 'Optimal design of experiments for a lithium-ion cell', with the labels p and n of D_s and k "
        "exchanged, as its Table 1 and its model require."
    )
    for title, items in _SECTIONS.items():
        page.section(title)
        for item in items:
            if isinstance(item, str):
                page.figure(*drawn[item])
            else:
                table = study.tables[item]
                page.paragraph(f"Table {item}. {table.title}. {table.remark}")
                page.table(table.columns, table.shown())
    cases = [
        {
            **{"plant": case.plant, "method": case.method, "engines": sorted(case.engines)},
            **{"estimates": case.estimates, "distances": case.distances, "validation_V": case.validation},
        }
        for case in study.cases.values()
    ]
    settings = {"experiments": study.experiments, "duration_s": study.duration, "seed": study.seed}
    with staged(out) as folder:
        for table in study.tables.values():
            write_atomically(folder / f"table{table.number}.csv", table.csv())
        for name, (figure, _) in drawn.items():
            write_atomically(folder / f"{name}.png", png(figure))
        results = {"notes": study.notes, "tables": study.tables, "cases": cases}
        write_json({**header("study"), **settings, **results}, folder / "result.json")
        page.write(folder / "report.html")
