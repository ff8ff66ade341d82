"""What a design returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..data import Cell, Measurement
from ..data.series import Array
from ..models import Estimate, SolverReport
from ..models.estimates import table
from .baselines import Baseline
from .fisher import Information
from .robust import Uncertainty


@dataclass(frozen=True)
class CriterionValue:
    name: str
    value: float


@dataclass(frozen=True)
class Block:
    """One block of the horizon. Both criteria are for the test up to `end` (s), with the search's weak prior."""

    end: float
    solver: SolverReport
    criterion: float  # by the stepper
    pyomo_doe_criterion: float | None  # by Pyomo.DoE's own Fisher matrix
    # By the stepper, of the search's design and of Pyomo.DoE's. The better one is kept.
    before_finish: float | None = None
    after_finish: float | None = None


@dataclass(frozen=True)
class Limits:
    """Each is (lowest, highest). Positive current (A) discharges."""

    current: tuple[float, float]
    voltage: tuple[float, float]
    soc: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ModelCheck:
    """The final design on the P2D, row by row (V), and what the design had been before any back-off."""

    voltage: Array
    plating_margin: Array
    min_plating_margin: float  # the limit
    backed_off: bool
    voltage_excess_before: float  # beyond a limit; negative if inside
    plating_margin_before: float


@dataclass(frozen=True, eq=False)
class Robustness:
    uncertainty: Uncertainty
    expected_criterion: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """A designed test. `criterion` and `parameters` are what it and the prior promise together, by the stepper."""

    protocol: Measurement  # with the predicted voltage
    state_of_charge: Array  # at each row
    criterion: CriterionValue
    parameters: Mapping[str, Estimate]
    nuisance: tuple[str, ...]
    information: Information  # of this test alone
    engine: str
    solver: SolverReport
    blocks: tuple[Block, ...]
    limits: Limits
    baselines: tuple[Baseline, ...]
    model_check: ModelCheck | None
    robustness: Robustness | None
    cell: Cell
    model: str
    scales: Mapping[str, float]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        head = f"{self.protocol.duration:g} s on {self.cell.name}: {self.criterion.name} = {self.criterion.value:.4g}"
        return "\n".join([f"{head} ({self.engine} engine, {self.solver.status})", table(self.parameters), *self.notes])
