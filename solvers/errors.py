"""What can go wrong in a solve."""


class SolveError(RuntimeError):
    """A solve that failed. The message is one sentence that names the cause and the remedy."""


class SolverUnavailableError(SolveError):
    """The solver that was asked for is missing or does not run."""


class ModelError(ValueError):
    """A Pyomo model that the stepper cannot honour. The message is one sentence that names the component."""
