"""Running the whole study."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...data import Protocol
from ...models import checks
from ...models.progress import Progress, silent
from ..campaign.options import CampaignOptions
from ..results.output import check_folder
from .cases import (
    BEST,
    METHODS,
    P2D,
    PAPER_BLOCKS,
    PLANTS,
    SPME,
    Case,
    first_design,
    options_for,
    run_case,
    time_blocks,
    validation_errors,
    validation_protocol,
)
from .published import DESIGNED
from .tables import Table, blocks_table, estimates_table, indices_table, variances_table

_EXPERIMENTS, _DURATION = 10, 1000.0  # the paper's; together they are the length of the multistep test


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """What `reproduce` returns.

    Attributes
    ----------
    tables : mapping
        By the paper's numbers, each with celldoe's values beside the published ones.
    cases : mapping
        The measurements and estimates, by plant and method.
    validation : Protocol
        The multi-sine on which the estimates are scored.
    unfitted_error : float
        In V RMS on `validation`, of the paper's SPMe at the true parameters.
    experiments, duration, seed
        As they were given.
    notes : tuple of str
        Where the study differs from the paper's, or went wrong.
    """

    tables: Mapping[int, Table]
    cases: Mapping[tuple[str, str], Case]
    validation: Protocol
    unfitted_error: float
    experiments: int
    duration: float
    seed: int
    notes: tuple[str, ...]

    def __str__(self) -> str:
        lines = [f"{'distance from the truth':<24}" + "".join(f"{plant:>12}" for plant in PLANTS)]
        for method in METHODS:
            distances = (self.cases[plant, method].distances[-1] for plant in PLANTS)
            lines.append(f"{method:<24}" + "".join(f"{distance:>12.3g}" for distance in distances))
        return "\n".join([*lines, *self.notes])


def reproduce(
    out: str | Path | None = None,
    *,
    engine: str = "auto",
    experiments: int = _EXPERIMENTS,
    duration: float = _DURATION,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Study:
    """Run sections 4.4, 5 and 6 of Pozzi et al. again.

    Parameters
    ----------
    out : path, optional
        The folder for the tables, the figures and the report.
    engine : str
        "pyomo", "reduced" or "auto".
    experiments : int
        Fewer than the paper's ten give a quick look.
    duration : float
        Of each experiment, in s; at most the paper's 1000.
    seed : int
        Of the searches and the noise.
    executor : Executor, optional
        Runs the cases side by side.
    progress : callable
        Is called with the name of a stage and the fraction of it that is done, or None.
    """
    checks.count("experiments", experiments, 1, _EXPERIMENTS)
    checks.number("duration", duration, 50, _DURATION)
    common = CampaignOptions(engine=engine, experiments=experiments, duration=duration, seed=seed)
    paper = options_for(common, P2D, DESIGNED)
    if out is not None:
        out = check_folder(out)  # found out now, not after the work

    # The longest case goes first, and those that need the shared first design last.
    progress("Designing the first experiment", 0.0)
    started = {(P2D, BEST): _start(executor, run_case, common, P2D, BEST)}
    first = first_design(common)
    timings = [time_blocks(common, blocks) for blocks in (1, PAPER_BLOCKS)]
    for method in METHODS:
        for plant in PLANTS:
            if (plant, method) not in started:
                shared = first if method == DESIGNED else None
                started[plant, method] = _start(executor, run_case, common, plant, method, shared)
    cases: dict[tuple[str, str], Case] = {}
    longest, *others = started
    for plant, method in (*others, longest):  # about the order in which they end
        progress(f"The {plant} plant: {method}", len(cases) / len(started))
        cases[plant, method] = started[plant, method]()

    progress("Tables and figures", 1.0)
    protocols = {method: cases[SPME, method].measurements for method in METHODS}
    tables = [
        blocks_table(timings),
        estimates_table(SPME, [cases[SPME, method] for method in METHODS]),
        indices_table(protocols),
        variances_table(protocols, duration, experiments),
        estimates_table(P2D, [cases[P2D, method] for method in METHODS]),
    ]
    notes = [note for case in cases.values() for note in case.notes]
    if (experiments, duration) != (_EXPERIMENTS, _DURATION):
        notes.append(
            f"This study has {experiments} x {duration:g} s of tests; the published values are for 10 x 1000 s."
        )
    if paper.engine != "reduced":
        notes.append("Designs and fits with the P2D as the model used the reduced engine, since it is too large.")
    study = Study(
        tables={table.number: table for table in tables},
        cases=cases,
        validation=validation_protocol(paper),
        unfitted_error=validation_errors(paper, [{}])[0],
        experiments=experiments,
        duration=duration,
        seed=seed,
        notes=tuple(notes),
    )
    if out is not None:
        from .report import write_study  # Matplotlib is slow to import

        write_study(study, Path(out))
    return study


def _start(executor: Executor | None, work: Callable[..., Case], *arguments: Any) -> Callable[[], Case]:
    """A function that returns the outcome. Without an executor, the work is done only then."""
    if executor is None:
        return lambda: work(*arguments)
    future: Future[Case] = executor.submit(work, *arguments)
    return future.result
