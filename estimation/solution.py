"""What the fit of an ideal cell and that of a real one have in common: an optimum, and how to go on from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ..data.series import Array
from ..models.numerics.cell_model import CellModel
from ..models.progress import Progress
from .covariance import Linearisation
from .least_squares import LeastSquares
from .request import Request
from .result import Fit

AT_THE_EDGE = "The fit ended where the model runs out of range, not at an optimum; its intervals do not hold."


@dataclass(frozen=True, eq=False)
class Solution(ABC):
    request: Request
    best: Linearisation
    evaluations: int
    status: str = "optimal"
    notes: list[str] = field(default_factory=list)

    @property
    @abstractmethod
    def reported(self) -> tuple[str, ...]:
        """The names of the result's `parameters`."""

    @abstractmethod
    def at(self, problem: LeastSquares, point: Array) -> Linearisation:
        """The same account of the errors at another point."""

    @abstractmethod
    def on(self, model: CellModel, progress: Progress) -> "Solution":
        """The optimum of another model, from this one."""

    @abstractmethod
    def described(self, result: Fit, progress: Progress) -> Fit:
        """The result with its runs, its checks on unseen ones, and what else belongs to this kind of fit."""
