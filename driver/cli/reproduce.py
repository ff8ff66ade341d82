"""The command `reproduce`."""

from typing import Annotated

from . import flags
from .flags import option
from .terminal import progress_bar, say
from .verbose import Verbose


def reproduce(
    out: flags.OutFolderOption,
    engine: flags.EngineOption = "auto",
    experiments: Annotated[int, option("--experiments", "N", "Fewer than the paper's 10, for a quick look.")] = 10,
    duration: Annotated[float, option("--duration", "SECONDS", "Less than the paper's 1000, likewise.")] = 1000.0,
    seed: flags.SeedOption = 0,
    jobs: flags.JobsOption = None,
    scheduler: flags.SchedulerOption = None,
    verbose: Verbose = False,
) -> None:
    """Run the study of Pozzi et al. again. With --engine reduced it takes minutes."""
    from .. import study
    from ..workers.executors import open_executor

    with open_executor(jobs, scheduler) as executor, progress_bar() as progress:
        result = study.reproduce(
            out,
            engine=engine,
            experiments=experiments,
            duration=duration,
            seed=seed,
            executor=executor,
            progress=progress,
        )
    say(str(result))
    say(f"Wrote the tables, the figures and report.html in {out}")
