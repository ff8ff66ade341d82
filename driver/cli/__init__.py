"""The command line. Each command is a thin call of one public function, imported only when it runs."""

import os
import sys

import typer

from . import campaigns, core, files, research

app = typer.Typer(
    help="Design experiments on lithium-ion cells, and fit their parameters.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help starts faster, and leaves brackets alone
)
for module in (core, campaigns, files, research):
    for command in module.COMMANDS:
        app.command()(command)


def main() -> None:
    """Exit with 0 when done, 2 for bad input and 1 for a failed solve."""
    # The matrices are small, so BLAS threads only cost time; and results must not depend on their number.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app()
    except Exception as error:
        from ...data import InputError
        from ...solvers import SolveError, SolverUnavailableError

        if not isinstance(error, InputError | SolveError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | SolverUnavailableError) else 1)
