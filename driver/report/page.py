"""A report: one HTML file that opens offline. Whatever is passed in is shown as text, never as markup."""

import math
from base64 import b64encode
from collections.abc import Iterable, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...data.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, with a dash for what cannot be stated."""
    if value is None or not math.isfinite(value):
        return "-"
    rounded = float(f"{value:.{digits}g}")
    if 10 ** (digits - 1) <= abs(rounded) < 1e7:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if value else "0"


class Page:
    """Blocks appear in the order in which they are added."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []

    def headline(self, *figures: tuple[str, str]) -> None:
        """A row of large figures, each as (value, what it is)."""
        self._add("headline", figures=figures)

    def summary(self, sentences: Iterable[str]) -> None:
        """What to read first, with commands between backticks. Without any sentence, nothing is shown."""
        if sentences := list(sentences):
            self._add("summary", sentences=sentences)

    def notes(self, notes: Iterable[str]) -> None:
        """Sentences that the reader should not miss. Without any, nothing is shown."""
        if notes := list(notes):
            self._add("notes", notes=notes)

    def section(self, title: str) -> None:
        self._add("section", title=title)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text=text)

    def code(self, text: str) -> None:
        """Text in a fixed-width font, with its line breaks."""
        self._add("code", text=text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], align: str = "") -> None:
        """`align` has "<" or ">" for each column: by default the first is on the left and the others on the right.

        Floats and None go through `number`.
        """
        cells = [[number(cell) if cell is None or isinstance(cell, float) else cell for cell in row] for row in rows]
        sides = ["left" if side == "<" else "right" for side in (align or "<").ljust(len(header), ">")]
        self._add("table", header=header, rows=cells, sides=sides)

    def figure(self, figure: "Figure", caption: str = "") -> None:
        """A figure from `style.styled`."""
        from .style import WIDTH, png

        share = round(100 * min(figure.get_figwidth() / WIDTH, 1))
        self._add("figure", data=b64encode(png(figure)).decode(), caption=caption, share=share)

    def html(self) -> str:
        import jinja2

        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
        return template.render(page=self, blocks=self._blocks, version=metadata.version("celldoe"))

    def write(self, path: str | Path) -> Path:
        return write_atomically(path, self.html().encode(errors="replace"))  # a file's name need not be valid Unicode

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})
