"""What the study returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...data import Protocol
from .cases import METHODS, PLANTS, Case
from .tables import Table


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
