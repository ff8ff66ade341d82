"""Results in the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .common import say, say_table

if TYPE_CHECKING:
    from ...data import Cell, Protocol
    from ...doe import Design
    from ...estimation import Fit
    from ...models import Estimate, Simulation
    from ..batch import Batch


def parameters(estimates: Mapping[str, "Estimate"], cell: "Cell", **columns: Mapping[str, str]) -> None:
    """The table of estimates, with any further `columns` by parameter."""
    from ..report.page import number
    from ..report.words import physical, span, verdict

    rows = [
        [
            name,
            number(p.scale, 4),
            number(p.std, 2),
            span(p.low, p.high),
            *(column[name] for column in columns.values()),
            physical(cell, name, p.scale),
            "" if p.identifiable and not p.at_bound else verdict(p),
        ]
        for name, p in estimates.items()
    ]
    header = ["parameter", "scale", "std", "95 % interval", *columns, "value", ""]
    say()
    say_table(header, rows, "<" + ">" * (3 + len(columns)) + "<<")
    say()


def notes(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        say(f"Note: {sentence}")


def written(folder: Path, paths: Sequence[Path]) -> None:
    names = [path.name for path in paths if path.parent == folder]
    more = ", and a folder for each fitted file" if len(names) < len(paths) else ""
    say(f"Wrote {', '.join(names)}{more} in {folder}")


def design(result: "Design") -> None:
    from ..report.page import number
    from ..report.words import CRITERIA, solved_by, times_longer

    criterion, soc, voltage = result.criterion, result.state_of_charge, result.protocol.voltage
    say(f"A {result.protocol.duration:g} s test of {result.cell.name} ({solved_by(result)})")
    say(f"State of charge {soc[0]:.3f} to {soc[-1]:.3f}, voltage between {voltage.min():.3f} and {voltage.max():.3f} V")
    say(f"Criterion {criterion.name}, {CRITERIA[criterion.name]}: {number(criterion.value, 4)}")
    parameters(result.parameters, result.cell)
    rows = [[b.name, number(b.criterion), times_longer(b.times_longer)] for b in result.baselines]
    say_table(["usual test", "criterion", "time to do as well"], rows)
    say()
    if check := result.model_check:
        say(
            f"On the P2D: {check.voltage[1:].min():.3f} to {check.voltage[1:].max():.3f} V, and the anode stays "
            f"{1e3 * check.plating_margin[1:].min():.0f} mV above plating"
        )
    if result.robustness:
        say(f"Expected criterion over the uncertain cells: {number(result.robustness.expected_criterion, 4)}")
    notes(result.notes)


def fit(result: "Fit") -> None:
    from ..report.page import number
    from ..report.words import millivolts, solved_by, span

    say(f"\nFit of {result.cell.name} ({solved_by(result)})")
    say(f"Residual: {millivolts(result.rmse)} RMS, from {millivolts(result.rmse_before)} before the fit")
    listed = [("Run", result.runs if len(result.runs) > 1 else ()), ("Validation on", result.validation)]
    for label, runs in listed:
        for run in runs:
            say(f"{label} {run.measurement.name}: {millivolts(run.rmse)}, from {millivolts(run.rmse_before)}")
    columns = {}
    if result.bootstrap:
        columns["bootstrap"] = {name: span(*ends) for name, ends in result.bootstrap.intervals.items()}
    if result.model_bias:
        columns["by the P2D"] = {name: number(p.scale, 4) for name, p in result.model_bias.corrected.items()}
    parameters(result.parameters, result.cell, **columns)
    notes(result.notes)


def batch(result: "Batch") -> None:
    from ..report.words import batch_table

    for entry in result.entries:
        if entry.summary:
            say(entry.summary)
    say()
    say_table(*batch_table(result))
    say("* not identifiable, or on a bound\n")
    for entry in result.entries:
        if entry.error:
            say(f"Not fitted: {entry.error}", aside=True)
    say(f"Fitted {len(result.fits)} of {len(result.entries)} files")


def simulation(result: "Simulation", given: "Protocol", soc: float) -> None:
    from ...data import Measurement
    from ..report.words import millivolts

    voltage = result.voltage
    say(f"Simulated from a state of charge of {soc:.4g}: {voltage.min():.4f} V to {voltage.max():.4f} V")
    if isinstance(given, Measurement):
        say(f"Against the file's own voltage: {millivolts(((voltage - given.voltage)[1:] ** 2).mean() ** 0.5)} RMS")
    notes(result.notes)
