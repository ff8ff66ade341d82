"""The report of some protocols' scores."""

from ...doe import Scores
from .page import Page, number
from .wording import CRITERIA


def scores_page(scores: Scores) -> Page:
    start = f"a state of charge of {scores.soc:.3g}, at {scores.ambient - 273.15:.4g} \u00b0C"
    page = Page(f"Protocols rated on {scores.cell.name}", f"By the {scores.model} model, each from {start}.")
    page.notes(scores.notes)
    page.section("Criterion")
    counted = f"the unknowns of its {', '.join(scores.effects)}" if scores.effects else "no effect of a real cell"
    name = scores.criterion.name
    page.paragraph(f"Criterion {name} is {CRITERIA[name]}, so less is better. It allows for {counted}.")
    rows = [
        [one.name, f"{one.duration:g}", number(one.criterion.value, 4), ", ".join(one.broken_limits) or "none"]
        for one in scores.protocols
    ]
    page.table(["Protocol", "Duration / s", "Criterion", "Limits that it breaks"], rows, "<>><")
    page.section("Standard deviations that a fit can expect")
    page.paragraph("Each is of a scale: a multiple of the value in the cell file.")
    stds = [[one.name, *(number(p.std, 2) for p in one.parameters.values())] for one in scores.protocols]
    page.table(["Protocol", *scores.parameters], stds)
    return page
