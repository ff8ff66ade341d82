"""A candidate model: equations, effects, and the hyperparameters of their priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..models.inference.errors import ErrorModel
from ..models.inference.problem import InferenceProblem
from ..models.inference.unknowns import Unknowns, collect_unknowns
from ..models.numerics.cell_model import CellModel
from ..models.runs.time_series import MeasuredSeries
from .request import Request


@dataclass(frozen=True, eq=False)
class Candidate:
    request: Request
    model: CellModel
    ruled_out: tuple[str, ...] = ()  # effects that the cell has only as its file says
    widths: Mapping[str, float] = field(default_factory=dict)  # of each curve's prior, by path, over the usual

    @property
    def effects(self) -> tuple[str, ...]:
        return self.request.effects

    def unknowns(self, runs: Sequence[MeasuredSeries]) -> Unknowns:
        request = self.request
        return collect_unknowns(
            self.model, request.named, self.effects, runs, request.beliefs, ruled_out=self.ruled_out, widths=self.widths
        )

    def problem(self, runs: Sequence[MeasuredSeries], errors: ErrorModel) -> InferenceProblem:
        parameters = self.unknowns(runs).parameters
        model = self.model.switching_on(effect for effect in self.effects if effect not in self.ruled_out)
        model = model.covering([*parameters.names, *(name for run in runs for name in run.values())])
        outputs = [output.name for output in model.compiled.outputs]
        observed = tuple(run.observing(outputs) for run in runs)
        return InferenceProblem(model, observed, self.request.beliefs.scales, parameters, errors, bool(self.effects))
