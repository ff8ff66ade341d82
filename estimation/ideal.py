"""The fit of a cell that the model is taken to describe exactly: the paper's method."""

from concurrent.futures import Executor
from dataclasses import replace

from ..data import Measurement
from ..data.cells.scales.naming import SOC
from ..data.series import Array
from ..models import Conditions
from ..models.numerics.cell_model import CellModel
from ..models.numerics.response import Response
from ..models.progress import Progress
from ..models.quantity import VOLTAGE
from .covariance import Linearisation, linearise
from .least_squares import LeastSquares
from .request import Request, ideal_problem
from .result import Comparison, Fit
from .runs import ESTIMATED, UNKNOWN, Run, prepare
from .solution import AT_THE_EDGE, Solution
from .starts import best_of_starts, converged, feasible_start

LEAST_WEIGHT = 1e-4  # V; any less would magnify rounding error past the solvers' tolerances


class IdealSolution(Solution):
    @property
    def reported(self) -> tuple[str, ...]:
        return self.best.problem.names

    def at(self, problem: LeastSquares, point: Array) -> Linearisation:
        return linearise(problem, point, self.request.options.noise, self.request.options.correlated)

    def on(self, model: CellModel, progress: Progress) -> Solution:
        return solve_ideal(self.request, self.best.problem.on(model, self.best.point), self.best.point)

    def described(self, result: Fit, progress: Progress) -> Fit:
        best, (unfitted, guess) = (
            self.best,
            ideal_problem(replace(self.request, start={}, model=self.best.problem.model)),
        )
        problem, before, runs = best.problem, unfitted.on(unfitted.model, guess).respond(guess), []
        for index, run in enumerate(problem.runs):
            source = ESTIMATED if SOC in problem.columns[index] else run.soc_source
            conditions = run.conditions.updated(problem.values(best.point, index))
            runs.append(
                _compared(replace(run, conditions=conditions, soc_source=source), best.responses[index], before[index])
            )
        unseen = tuple(self._validated(*pair) for pair in self.request.unseen)
        return replace(result, runs=tuple(runs), validation=unseen)

    def _validated(self, measurement: Measurement, conditions: Conditions) -> Comparison:
        request, scales = self.request, self.best.problem.scales(self.best.point)
        run = prepare(measurement, request.cell, conditions, request.options.noise, request.options.max_rows)
        if run.soc_source == UNKNOWN:  # it starts under load, so its state of charge is the one thing fitted to it
            alone = replace(request, named=(), known=scales, start={}, bounds={}, runs=[(run.measurement, conditions)])
            alone = replace(alone, prior=alone.prior.independent({}))
            soc = float(solve_ideal(alone, *ideal_problem(alone)).best.point[0])
            run = replace(run, conditions=replace(conditions, soc=soc), soc_source=ESTIMATED)
        model, responses = self.best.problem.model.covering(run.values(request.cell)), []
        for known in (scales, request.known):
            values = {**known, **run.values(request.cell)}
            start = None if conditions.history is None else model.state_after(conditions.history, values)
            responses.append(model.respond(run.measurement, values, start=start))
        return _compared(run, *responses)


def _compared(run: Run, after: Response, before: Response) -> Comparison:
    others = {name: values for name, values in after.outputs.items() if name != VOLTAGE.name}
    unfitted = before.voltage[: len(run.measurement.time)]
    return Comparison(
        run.measurement, run.soc, run.soc_source, after.voltage, unfitted, conditions=run.conditions, outputs=others
    )


def solve_ideal(
    request: Request, problem: LeastSquares, guess: Array, starts: int = 1, executor: Executor | None = None
) -> IdealSolution:
    options = request.options
    problem = replace(problem.on(problem.model, guess), weight=max(options.noise or problem.weight, LEAST_WEIGHT))
    problem, first, notes = feasible_start(problem, guess)
    latest: list[Response] = []
    solution, rough = best_of_starts(problem, first, starts, options.seed, executor, latest)
    evaluations, point = solution.evaluations, solution.point
    if rough and max(found.cost for found in rough) > 1.2 * min(found.cost for found in rough) + 10:
        notes.append("The starts ended in different minima, of which this is the best; --starts tries more.")
    best = linearise(problem, point, options.noise, options.correlated, latest)
    # A prior's pull depends on the noise, and a history's end on the parameters; both are known only now.
    for _ in range(2 if problem.has_prior or any(problem.starts) else 0):
        problem = replace(problem.on(problem.model, point), weight=max(best.effective_std, LEAST_WEIGHT))
        solution = converged(problem.solve(point, latest=latest))
        evaluations, point = evaluations + solution.evaluations, solution.point
        best = linearise(problem, point, options.noise, options.correlated, latest)
    if solution.blocked:
        return IdealSolution(request, best, evaluations, "at the model's limit", [*notes, AT_THE_EDGE])
    return IdealSolution(request, best, evaluations, notes=notes)
