"""The command `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import flags
from .flags import option
from .parsing import refuse
from .read_flags import with_read_options
from .terminal import say

if TYPE_CHECKING:
    from ...data import ReadOptions


@with_read_options
def export(
    protocol: Annotated[str, typer.Argument(metavar="PROTOCOL", help="A design's folder, or a file with a current.")],
    *,
    format: Annotated[str, option("--format", "FORMAT", "maccor, arbin, pybamm, or steps for any other cycler.")],
    out: flags.OutFileOption,
    cell: Annotated[
        str | None, option("--cell", "CELL", "The cell whose voltage limits go into the file; a design has its own.")
    ] = None,
    min_voltage: Annotated[
        float | None, option("--min-voltage", "VOLTS", "Lower limit, in place of the design's or the cell's.")
    ] = None,
    max_voltage: Annotated[
        float | None, option("--max-voltage", "VOLTS", "Upper limit, in place of the design's or the cell's.")
    ] = None,
    series: flags.SeriesOption = 1,
    parallel: flags.ParallelOption = 1,
    read: "ReadOptions",
) -> None:
    """Write a protocol as the file that a cycler or PyBaMM loads."""
    from ...data import export_protocol, load_cell, read_log
    from ...data.export import cut_short
    from ...data.modules import Module
    from ..results.design import design_beside
    from ..results.output import check_file

    source = Path(protocol, "protocol.bdf.csv") if Path(protocol).is_dir() else Path(protocol)
    path, format, one_c = check_file(out, [source, cell]), format.lower(), None
    design, own = design_beside(source), None
    if cell is not None:
        chosen = load_cell(cell)
        module = Module(series, parallel)
        own = (module.series * chosen.voltage_min, module.series * chosen.voltage_max)
        one_c = module.parallel * chosen.one_c
    if own := design["voltage_V"] if design else own:
        min_voltage = own[0] if min_voltage is None else min_voltage
        max_voltage = own[1] if max_voltage is None else max_voltage
    if (min_voltage is None) != (max_voltage is None):
        refuse("One voltage limit is missing; give both --min-voltage and --max-voltage, or --cell.")
    limits = None if min_voltage is None or max_voltage is None else (min_voltage, max_voltage)
    log = read_log(source, read, need_voltage=False, one_c=one_c)
    say(log.summary())
    export_protocol(log.series, format, path, voltage_limits=limits)
    if format == "arbin":
        say("Note: An Arbin simulation file holds no voltage limits; set them in the schedule.")
    elif limits is None:
        say("Note: The file has no voltage limits; --cell supplies them.")
    if limits and (warning := cut_short(log.series, limits)):
        say(f"Note: {warning}")
    if format in ("maccor", "arbin"):
        say("Note: This layout is untried in the vendor's software; check the first steps in the cycler's preview.")
    for number, step in enumerate(design["instructions"] if design else (), start=1):
        say(f"{number}. {step}")
    say(f"Wrote {path}")
