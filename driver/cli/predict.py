"""The command `predict`."""

from typing import TYPE_CHECKING, Annotated

import typer

from . import flags
from .flags import option
from .parsing import parse_temperature
from .read_flags import with_read_options
from .terminal import progress_bar, say, say_written
from .verbose import Verbose

if TYPE_CHECKING:
    from ...data import ReadOptions


@with_read_options
def predict(
    fitted: Annotated[str, typer.Argument(metavar="FIT", help="A fit's folder, or its result.json.")],
    runs: Annotated[list[str], typer.Argument(metavar="RUN...", help="Logs or protocols.")],
    *,
    out: flags.OutFolderOption,
    soc: Annotated[
        list[float] | None,
        option("--soc", "X", "Initial state of charge, once or for each file; by default a log's own, or the fit's."),
    ] = None,
    temperature: flags.TemperaturesOption = None,
    model: Annotated[str | None, option("--model", "FILE.py:NAME", "The fit's model, if it is your own.")] = None,
    series: flags.SeriesOption = 1,
    parallel: flags.ParallelOption = 1,
    verbose: Verbose = False,
    read: "ReadOptions",
) -> None:
    """Predict a fitted cell's voltage, with its 95 % band.

    Writes result.json, report.html and a CSV file for each run. At a voltage limit the cell is held, and goes on.
    """
    from ... import estimation
    from ...data import read_log
    from ...data.modules import Module
    from ..report.saving import prediction_files, save
    from ..results.output import check_folder
    from ..results.reading import load_fit, result_path

    folder = check_folder(out, prediction_files(len(runs)), [result_path(fitted), *runs])
    known = load_fit(fitted)
    one_c = Module(series, parallel).parallel * known.cell.one_c
    ambients = [parse_temperature(text) for text in temperature or ()]
    logs = {}
    for number, path in enumerate(runs, start=1):
        log = read_log(path, read, need_voltage=False, one_c=one_c)
        say(log.summary())
        logs[f"{path} ({number})" if path in logs else path] = log.series
    with progress_bar() as progress:
        options = {"soc": soc or None, "temperature": ambients or None}
        result = estimation.predict(known, logs, model, **options, series=series, parallel=parallel, progress=progress)
        written = save(result, folder)
    say(f"\n{result}")
    say_written(folder, written)
