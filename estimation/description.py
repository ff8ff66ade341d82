"""From a solution to the result: intervals, predictions, the checks that were asked for, and what to tell the user."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data import InputError, Parameter
from ..data.cells import cell_notes
from ..data.cells.scales.naming import SOC
from ..data.cells.scales.window import own_window
from ..models import Estimate, Prior, SolverReport
from ..models.catalogue import relative
from ..models.inference.errors import Noise
from ..models.inference.problem import InferenceProblem
from ..models.progress import Progress
from ..solvers import SolveError
from ..solvers.backend import backend
from .result import Comparison, Finish, Fit, ModelBias, root_mean_square
from .selection.empirical_bayes import discrepancies
from .solution import Solution, first_guess, solve_on
from .uncertainty.bootstrap import bootstrap
from .uncertainty.identifiability import identifiability
from .uncertainty.laplace import Intervals, estimate_groups
from .uncertainty.profile import Profile, profiles
from .uncertainty.residual_test import ResidualTest, residual_test
from .validation.cross_validation import Validator
from .validation.spectra import fitted_spectra, unseen_spectra, with_either_order
from .validation.summary import summary
from .validation.warnings import warnings


class Ending(NamedTuple):
    """What solved the problem last."""

    engine: str
    solver: SolverReport
    finish: Finish | None = None
    reason: str | None = None  # for which `auto` left parmest out


def describe(solution: Solution, ending: Ending, progress: Progress, executor: Executor | None) -> Fit:
    request = solution.request
    options = request.options
    state = solution.state
    problem = state.problem
    posterior = state.posterior
    names = solution.reported
    places = [problem.names.index(name) for name in names]
    scales = problem.scales(state.point)
    intervals = Intervals(posterior)

    curves = profiles(posterior, names, executor, partial(progress, "Profile likelihood")) if options.profile else {}
    repeats = None
    if options.bootstrap:
        repeats = bootstrap(posterior, names, options.bootstrap, options.seed, executor, partial(progress, "Bootstrap"))
    bias, bias_notes = _model_bias(solution, intervals.estimates, progress) if options.check_model else (None, [])

    window = None
    if request.effects:
        progress("Comparing the runs", None)
        socs = [problem.values(state.point, index)[SOC] for index in range(len(problem.series))]
        window = own_window(problem.model.cell, scales, socs, [given.soc for _, given in request.runs])
    validator = Validator(state, window or (0.0, 1.0))
    runs = validator.fitted
    leaves_out = bool(request.effects) and len(runs) > 1 and options.leave_one_out
    estimates = {
        name: _in_window(problem.parameters[name], _profiled(estimate, curves.get(name)), window)
        for name, estimate in intervals.estimates.items()
    }
    groups = estimate_groups(posterior) if request.effects and "balance" in problem.model.model.effects else {}
    if solution.other_order:
        estimates, groups = with_either_order(estimates, groups, solution.other_order)
    # What belongs to single spectra is reported with them.
    listed = {p.name for p in problem.parameters if p.run != len(problem.series)}
    by_effect = state.candidate.unknowns(problem.runs).by_effect
    noise, whiteness = _noise(solution)
    result = Fit(
        parameters={name: estimates[name] for name in names},
        covariance=posterior.covariance()[np.ix_(places, places)],
        scales=scales,
        prior=_next_prior(solution),
        runs=runs,
        validation=tuple(validator.unseen(*pair) for pair in request.unseen),
        left_out=validator.left_out(progress) if leaves_out else (),
        noise=noise,
        residual_test=whiteness,
        identifiability=identifiability(intervals, names),
        profiles=curves,
        bootstrap=repeats,
        model_bias=bias,
        engine=ending.engine,
        solver=ending.solver,
        cell=problem.model.cell,
        model=problem.model.name,
        notes=(),
        effects={
            effect: {name: estimates[name] for name in own if name in listed} for effect, own in by_effect.items()
        },
        starting_prior=_starting_prior(problem),
        finish=ending.finish,
        mesh=problem.model.mesh,
        switched_on=problem.model.effects,
        units={name: problem.parameters[name].unit for name in names},
        window=window,
        groups=groups,
        experience=validator.experience,
        start=solution.origin,
        series=options.series,
        parallel=options.parallel,
        spectra=fitted_spectra(state, window or (0.0, 1.0)),
        unseen_spectra=unseen_spectra(state, window or (0.0, 1.0)),
    )
    sentences = list(request.cautions)
    if request.effects:  # these read the result itself
        result = replace(result, explained=_explained(solution, validator, result) if runs else {})
        sentences += summary(result, problem, solution.other_order)
    fallback = [f"The reduced engine was used: {ending.reason}."] if ending.reason else []
    notes = [*fallback, *solution.notes, *bias_notes, *_thinning_notes(solution, runs), *cell_notes(result.cell)]
    notes += result.start.assumed if result.start else ()
    notes += warnings(result, posterior, problem.point_of(first_guess(problem)), suits=not request.cautions)
    return replace(result, summary=tuple(sentences), notes=(*notes, *backend().notes))


def _profiled(estimate: Estimate, profile: Profile | None) -> Estimate:
    if profile is None:
        return estimate
    closed = profile.low is not None and profile.high is not None
    return replace(estimate, low=profile.low, high=profile.high, identifiable=estimate.identifiable and closed)


def _in_window(parameter: Parameter, estimate: Estimate, window: tuple[float, float] | None) -> Estimate:
    """A state of charge as the fitted cell counts it."""
    if window is None or parameter.argument != SOC:
        return estimate
    empty, full = window
    width = full - empty
    low, high = (None if end is None else (end - empty) / width for end in (estimate.low, estimate.high))
    std = estimate.std and estimate.std / width
    return replace(estimate, scale=(estimate.scale - empty) / width, std=std, low=low, high=high)


def _noise(solution: Solution) -> tuple[Noise, ResidualTest]:
    """Of the voltage, in V. Without any log, the test is of the spectra's weighted residuals."""
    posterior = solution.state.posterior
    given = solution.request.options.noise
    if not solution.request.effects:
        return posterior.score.noise, residual_test(posterior.residuals, posterior.score.degrees_of_freedom, given)
    if not posterior.problem.series:
        return Noise(np.nan), residual_test(posterior.residuals, len(posterior.residuals), None)
    errors = np.concatenate(posterior.problem.voltage_errors(posterior.responses))
    test = residual_test(errors, len(errors), given)
    return Noise(root_mean_square([errors]), max(test.lag_one, 0.0), float(not test.passed)), test


def _next_prior(solution: Solution) -> Prior | None:
    prior = solution.state.posterior.as_prior()
    if prior is None or not solution.request.effects:
        return prior
    wanted = tuple(p.name for p in solution.request.named if not p.per_run)
    return replace(prior, wanted=wanted, model_error=discrepancies(solution.state))


def _starting_prior(problem: InferenceProblem) -> Prior | None:
    prior = problem.believed.prior
    if not problem.has_physical_prior:
        return prior if problem.has_prior else None
    names = problem.scale_names
    logarithmic = tuple(name for name in names if name in prior.logarithmic)
    return Prior(names, prior.about(names), {name: prior.scales.get(name, 1.0) for name in names}, logarithmic)


def _explained(solution: Solution, validator: Validator, result: Fit) -> dict[str, float]:
    *earlier, last = solution.stages
    by_stage = {name: replace(validator, state=solution.stages[name]).rmse() for name in earlier}
    return {"the cell file": result.rmse_before, **by_stage, last: result.rmse}


def _thinning_notes(solution: Solution, runs: tuple[Comparison, ...]) -> Iterator[str]:
    request = solution.request
    for (whole, _), run in zip(request.runs, runs, strict=True):
        if len(whole.time) > max(request.options.max_rows, len(run.measurement.time)):
            yield f"{whole.name or 'A run'} was thinned from {len(whole.time)} to {len(run.measurement.time)} rows."


def _model_bias(
    solution: Solution, estimates: Mapping[str, Estimate], progress: Progress
) -> tuple[ModelBias | None, list[str]]:
    """From this model's estimate to where its finer relative explains the same data. A failure costs only the check."""
    model = solution.state.problem.model
    finer = relative(model, model.model.finer)
    checked = solution
    notes = []
    if finer is not None:
        progress(f"Checking against the {finer.name.upper()}", None)
        try:
            checked = solve_on(solution, finer, progress)
        except (InputError, SolveError) as error:
            return None, [f"The check against the {finer.name.upper()} failed, and the fit stands without it. {error}"]
        notes = [f"In the check against the {finer.name.upper()}: {note}" for note in checked.notes]
    posterior = checked.state.posterior
    found = Intervals(posterior).estimates
    corrected = {name: found[name] for name in solution.reported}
    bias = {name: estimates[name].scale - estimate.scale for name, estimate in corrected.items()}
    return ModelBias(bias, corrected, root_mean_square(posterior.problem.voltage_errors(posterior.responses))), notes
