"""Fitting a cell to measurements."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..data import Cell, InputError, Measurement, load_cell
from ..data.series import Array
from ..models import Estimate, SolverReport
from ..models.cell_model import SOC, CellModel, Response
from ..models.knowledge import Progress, silent
from ..solvers import SolveError
from .covariance import Linearisation, linearise
from .least_squares import LeastSquares
from .noise import examine
from .options import FitOptions
from .remarks import remarks
from .resampling import bootstrap, profiles
from .result import Comparison, Fit, ModelBias, root_mean_square
from .runs import Run, prepare
from .starts import best_of_starts, converged, feasible_start

_QUICK_SAMPLES = 1000
_AUTO_SAMPLES = 2000
_AUTO_ELEMENTS = 2500
_PYOMO_ELEMENTS = {"spme": 5_000, "spme-pozzi": 10_000, "p2d": 500}  # an element of `spme` takes about 2 MB
_LEAST_WEIGHT = 1e-4  # V; any less would magnify rounding error past the solvers' tolerances


def fit(
    measurements: Measurement | Sequence[Measurement],
    cell: Cell | str | Path = "doyle1996",
    model: str = "spme",
    *,
    progress: Progress = silent,
    executor: Executor | None = None,
    **options: Any,
) -> Fit:
    """The parameters that explain all `measurements` best. `options` are the fields of `FitOptions`.

    An `executor` runs the starts, profiles and bootstrap repeats side by side; the result is the same without.
    """
    chosen, cell = FitOptions(**options), load_cell(cell)
    measurements = list(measurements) if isinstance(measurements, Sequence) else [measurements]
    problem, guess = chosen.problem(measurements, cell, model)
    unseen = [prepare(run, cell, None, chosen.noise, chosen.max_rows) for run in chosen.validate]
    engine, reason = _engine(problem, chosen)
    if chosen.solver != "bundled":
        from ..solvers.selection import open_solver

        open_solver(chosen.solver)  # a broken one is reported before the work, not after it

    progress("Least squares", None)
    problem = problem.on(problem.model, guess)
    before = problem.respond(guess)
    best, evaluations, notes = _least_squares(problem, guess, chosen, chosen.starts, executor, before)
    report = SolverReport("least squares", "optimal", evaluations)
    if engine == "pyomo":
        slow = len(problem.measured) > _QUICK_SAMPLES and chosen.engine == "auto"
        progress("parmest, for some minutes (--engine reduced leaves it out)" if slow else "parmest", None)
        try:
            best, report = _finished_by_parmest(best, chosen)
        except SolveError as error:
            if chosen.engine == "pyomo":
                raise
            engine, reason = "reduced", str(error).split(";")[0]
    problem, parameters = best.problem, best.estimates()
    curves = profiles(best, executor, partial(progress, "Profile likelihood")) if chosen.profile else {}
    for name, curve in curves.items():
        parameters[name] = _profiled(parameters[name], curve.low, curve.high)
    repeats = None
    if chosen.bootstrap:
        repeats = bootstrap(best, chosen.bootstrap, chosen.seed, executor, partial(progress, "Bootstrap"))
    bias = None
    if chosen.check_model and model != "p2d":
        progress("Checking against the P2D", None)
        bias = _model_bias(best, chosen)
    elif chosen.check_model:
        bias = ModelBias(dict.fromkeys(parameters, 0.0), parameters, root_mean_square([best.residuals]))

    scales = {name: scale for name, scale in problem.values(best.point, 0).items() if name != SOC}
    for whole, run in zip(measurements, problem.runs, strict=True):
        if len(whole.time) > chosen.max_rows and len(run.measurement.time) < len(whole.time):
            notes.append(
                f"{whole.name or 'A run'} was thinned from {len(whole.time)} to {len(run.measurement.time)} rows."
            )
    result = Fit(
        parameters=parameters,
        covariance=best.covariance(),
        scales=scales,
        prior=best.prior(scales),
        runs=_comparisons(best, before),
        validation=tuple(_validated(problem, run, scales, chosen) for run in unseen),
        noise=best.noise,
        residual_test=examine(best.residuals, best.spare_rows, chosen.noise),
        identifiability=best.identifiability(),
        profiles=curves,
        bootstrap=repeats,
        model_bias=bias,
        engine=engine,
        solver=report,
        cell=cell,
        model=model,
        notes=(),
    )
    fallback = [f"The reduced engine was used: {reason}."] if reason else []
    return replace(result, notes=(*fallback, *notes, *remarks(result)))


def _engine(problem: LeastSquares, options: FitOptions) -> tuple[str, str | None]:
    """The engine and, where `auto` falls back, the reason."""
    if options.engine == "reduced":
        return "reduced", None
    elements = sum(len(problem.model.timeline(run.measurement).ends) - 1 for run in problem.runs)
    most = _PYOMO_ELEMENTS[problem.model.name]
    if options.engine == "pyomo":
        if elements > most:
            raise InputError(
                f"parmest would need {elements} time elements, over the limit of {most}; use --engine reduced."
            )
        return "pyomo", None
    if problem.model.name == "p2d":
        return "reduced", "the P2D is too large for parmest to be the default"
    if len(problem.measured) > _AUTO_SAMPLES or elements > _AUTO_ELEMENTS:
        return (
            "reduced",
            f"the data are over the default's limit of {_AUTO_SAMPLES} samples or {_AUTO_ELEMENTS} time elements",
        )
    return "pyomo", None


def _least_squares(
    problem: LeastSquares,
    guess: Array,
    options: FitOptions,
    starts: int = 1,
    executor: Executor | None = None,
    at_guess: list[Response] | None = None,
) -> tuple[Linearisation, int, list[str]]:
    problem = replace(problem, weight=max(options.noise or problem.weight, _LEAST_WEIGHT))
    problem, first, notes = feasible_start(problem, guess, at_guess)
    latest: list[Response] = []
    solution, rough = best_of_starts(problem, first, starts, options.seed, executor, latest)
    evaluations, point = solution.evaluations, solution.point
    if rough and max(found.cost for found in rough) > 1.2 * min(found.cost for found in rough) + 10:
        notes.append("The starts ended in different minima, of which this is the best; --starts tries more.")
    if solution.blocked:
        notes.append("The fit ended where the model runs out of range, not at an optimum; its intervals do not hold.")
    best = linearise(problem, point, options.noise, options.correlated, latest)
    # A prior's pull depends on the noise, and a history's end on the parameters; both are known only now.
    for _ in range(2 if problem.prior_precision.any() or any(problem.starts) else 0):
        problem = replace(problem.on(problem.model, point), weight=max(best.effective_std, _LEAST_WEIGHT))
        solution = converged(problem.solve(point))
        evaluations, point = evaluations + solution.evaluations, solution.point
        best = linearise(problem, point, options.noise, options.correlated)
    return best, evaluations, notes


def _finished_by_parmest(start: Linearisation, options: FitOptions) -> tuple[Linearisation, SolverReport]:
    from .pyomo_parmest import theta_est  # parmest takes a second to import

    problem = start.problem
    if not problem.prior_precision.any():
        problem = replace(problem, weight=max(root_mean_square([start.residuals]), _LEAST_WEIGHT))
    # IPOPT would move a parameter without any effect to the middle of its bounds.
    free = tuple(name for name, effect in zip(problem.names, start.curvature.diagonal(), strict=True) if effect > 0)
    if not set(free) & set(problem.scale_names):
        raise SolveError("no scale affects these data, so parmest has nothing to estimate; use --engine reduced.")
    point, solve = theta_est(problem, start.point, free, options.solver)
    report = SolverReport(options.solver, solve.status, solve.iterations)
    return linearise(problem, point, options.noise, options.correlated), report


def _profiled(estimate: Estimate, low: float | None, high: float | None) -> Estimate:
    closed = low is not None and high is not None
    return replace(estimate, low=low, high=high, identifiable=estimate.identifiable and closed)


def _model_bias(spme: Linearisation, options: FitOptions) -> ModelBias:
    """Gauss-Newton steps on P2D simulations, from the SPMe's estimate to where the P2D explains the same data."""
    problem = spme.problem.on(CellModel(spme.problem.model.cell, "p2d"), spme.point)
    p2d, _, _ = _least_squares(problem, spme.point, options)
    bias = dict(zip(problem.names, (spme.point - p2d.point).tolist(), strict=True))
    return ModelBias(bias, p2d.estimates(), root_mean_square([p2d.residuals]))


def _comparisons(best: Linearisation, at_guess: list[Response]) -> tuple[Comparison, ...]:
    problem = best.problem
    return tuple(
        Comparison(
            measurement=run.measurement,
            soc=problem.values(best.point, index)[SOC],
            soc_source="estimated" if problem.soc_names[index] else run.soc_source,
            voltage=best.responses[index].voltage,
            voltage_before=before.voltage[: len(run.measurement.time)],
        )
        for index, (run, before) in enumerate(zip(problem.runs, at_guess, strict=True))
    )


def _validated(problem: LeastSquares, run: Run, scales: dict[str, float], options: FitOptions) -> Comparison:
    soc, source = run.soc, run.soc_source
    if source == "unknown":  # it starts under load, so its state of charge is the one thing fitted to it
        alone, guess = FitOptions(
            estimate=[SOC], scales=scales, mesh=problem.model.mesh, max_rows=options.max_rows
        ).problem([run.measurement], problem.model.cell, problem.model.name)
        soc, source = float(_least_squares(alone, guess, options)[0].point[0]), "estimated"
    after, before = (problem.model.respond(run.measurement, {**known, SOC: soc}) for known in (scales, problem.known))
    return Comparison(run.measurement, soc, source, after.voltage, before.voltage)
