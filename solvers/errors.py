"""What can go wrong in a solve."""


class SolveError(RuntimeError):
    """A solve that failed. The message is one sentence that names the cause and the remedy.

    Where a caller may have a better remedy, the two are given apart: `SolveError(cause, remedy)`.
    """

    @property
    def cause(self) -> str:
        return str(self.args[0]).rstrip(".")

    def __str__(self) -> str:
        return "{}; {}.".format(*self.args) if len(self.args) == 2 else super().__str__()


class SolverUnavailableError(SolveError):
    """The solver that was asked for is missing or does not run."""


class ModelError(ValueError):
    """A Pyomo model that the stepper cannot honour. The message is one sentence that names the component."""
