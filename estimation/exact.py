"""Data that an ideal cell explains to their noise, as simulated data are, rule out all effects at once."""

from dataclasses import replace

import numpy as np

from ..data import InputError
from ..data.cells.scales.naming import plausible
from ..models.effects import physical_prior
from ..models.model_error import LEAST_ERROR
from ..models.numerics.cell_model import CellModel
from ..models.progress import Progress
from ..models.quantity import TEMPERATURE, VOLTAGE
from ..solvers import SolveError
from .evidence import STRONG, Evidence
from .ideal import solve_ideal
from .initial_state import KNOWN_PAST, RESTED
from .noise import examine
from .request import ideal_problem
from .runs import readings_of, span
from .solution import Solution
from .stages import Search

STILL = 0.6  # K; a logged temperature that moves less shows no heating
_CLOSE = 5.0  # times the least error; where the effects leave more, an ideal cell has no chance
_EXACT = (
    "An ideal cell explains these data to their noise, where any effect would have shown, so none was fitted; "
    "--effects all allows for them nonetheless."
)


def as_ideal(search: Search, last: CellModel | None, progress: Progress) -> Solution | None:
    """The fit without effects but with physical priors, if it leaves white noise. `last` is a finer model to try."""
    request = search.hypothesis.request
    if not _worth_trying(search):
        return None
    named = tuple(plausible(request.cell, p) for p in request.named)
    physical = physical_prior(request.cell, [p for p in named if not p.per_run], request.known)
    request = replace(request, effects=(), named=named, prior=request.prior.over(physical))
    progress("Trying an ideal cell", None)
    try:
        found: list[Solution] = [solve_ideal(request, *ideal_problem(request))]
        if last is not None and not request.model_given:
            found.append(found[0].on(last, progress))
    except (InputError, SolveError):
        return None
    found.sort(key=_deviance)
    best = found[0].best
    if found[0].notes or not examine(best.residuals, best.spare_rows, request.options.noise).passed:
        return None
    names = [solution.best.problem.model.name for solution in found]
    alike = len(found) > 1 and _deviance(found[1]) - _deviance(found[0]) < STRONG
    doubt = [
        f"The {names[-1]} explains them as well as the {names[0]}, with other values; choose with --model."
    ] * alike
    return replace(found[0], notes=[_EXACT, *doubt])


def _worth_trying(search: Search) -> bool:
    hypothesis, request = search.hypothesis, search.hypothesis.request
    unknowns = {
        name for effect in hypothesis.open_effects for name in hypothesis.pinned_without(search.problem, effect)
    }
    logged = [readings_of(run.measurement, TEMPERATURE.name) for run in search.runs]
    return (
        search.errors[VOLTAGE.name].model < _CLOSE * LEAST_ERROR[VOLTAGE.name]
        and not request.model.effects
        and unknowns.isdisjoint([*request.prior.names, *request.bounds, *request.start])
        and all(run.beginning in (RESTED, KNOWN_PAST) for run in search.runs)
        and all(span(kelvin) < STILL for kelvin in logged)
        and Evidence(search.fit).reach(unknowns) > 2 * STRONG
    )


def _deviance(solution: Solution) -> float:
    best = solution.best
    departure = best.problem.parameters.deviations(best.point)[0]
    return float(len(best.residuals) * np.log(best.residuals @ best.residuals + 1e-300) + departure @ departure)
