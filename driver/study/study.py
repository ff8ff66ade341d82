"""Running the whole study."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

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
from .result import Study
from .tables import blocks_table, estimates_table, indices_table, variances_table

_EXPERIMENTS, _DURATION = 10, 1000.0  # the paper's; together they are the length of the multistep test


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
