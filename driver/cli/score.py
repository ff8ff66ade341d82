"""The command `score`."""

from typing import TYPE_CHECKING, Annotated

import typer

from . import flags
from .design_flags import Task, with_design_flags
from .estimates import say_parameters
from .parsing import refuse
from .read_flags import with_read_options
from .terminal import progress_bar, say, say_notes, say_table, say_written

if TYPE_CHECKING:
    from ...data import ReadOptions


@with_read_options
@with_design_flags("start")
def score(
    protocols: Annotated[
        list[str], typer.Argument(metavar="PROTOCOL...", help="Protocols or logs, or the folders of designs.")
    ],
    *,
    out: flags.OutFolderOption,
    task: Task,
    read: "ReadOptions",
) -> None:
    """Rate any protocol exactly as a design is rated.

    Writes result.json and report.html. It takes the flags of design, and ignores those that only steer the search.
    """
    from pathlib import Path

    from ...data import read_log
    from ...doe import DesignOptions
    from ...doe.scoring import score_with
    from ..report.page import number
    from ..report.saving import SCORE_FILES, save
    from ..report.wording import CRITERIA
    from ..results.output import check_folder

    options = DesignOptions(**task.keywords)
    if options.choose_soc or options.min_ambient or options.max_ambient:
        refuse("A score is for one start and one ambient; give --soc and --temperature.")
    paths = {name: Path(name, "protocol.bdf.csv") if Path(name).is_dir() else Path(name) for name in protocols}
    designs = [Path(name, "result.json") for name in protocols if Path(name).is_dir()]
    folder = check_folder(out, SCORE_FILES, [*task.inputs, *paths.values(), *designs])
    series = {}
    for name, path in paths.items():
        log = read_log(path, read, need_voltage=False, one_c=options.parallel * task.cell.one_c)
        say(log.summary())
        series[name] = log.series
    with progress_bar() as progress:
        progress("Scoring", None)
        result = score_with(options, series, task.cell, task.model)
        written = save(result, folder)
    say(f"\nOn {result.cell.name} ({result.model} model), from a state of charge of {result.soc:.3g}")
    say(f"Criterion {result.criterion.name} is {CRITERIA[result.criterion.name]}")
    rows = [[one.name, f"{one.duration:g}", number(one.criterion.value, 4)] for one in result.protocols]
    say_table(["protocol", "seconds", "criterion"], rows)
    say(f"\nAfter {result.protocols[0].name}:")
    say_parameters(result.parameters, result.cell)
    say_notes(result.notes)
    say_written(folder, written)
