"""What an inspection finds."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from .equations import Equation, as_latex, as_text
from .jacobian import Jacobian
from .problems import Problem
from .structure import Structure, family


@dataclass(frozen=True)
class Sizes:
    """Of what a solver sees: fixed and unused variables do not count."""

    variables: int
    bounded_variables: int
    equalities: int
    inequalities: int
    nonzeros: int


@dataclass(frozen=True, eq=False)
class Findings:
    """The fields of an `Inspection`, which explains each."""

    problem: Problem
    start: str
    model: Any
    sizes: Sizes
    objective: float | None
    structure: Structure
    equations: tuple[Equation, ...]
    jacobian: Jacobian

    @property
    def variables(self) -> dict[str, int]:
        """How many there are of each name."""
        return dict(Counter(map(family, self.jacobian.columns)))

    def equations_text(self) -> str:
        return as_text(self.equations)

    def equations_latex(self) -> str:
        return as_latex(self.equations)
