"""What a fit was asked for, with every name resolved against the cell; and the problem of an ideal cell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data import Cell, InputError, Measurement, Parameter, check_scales
from ..data.cells.scales.naming import SOC, find_parameter
from ..data.parameters import ParameterSet
from ..data.series import Array
from ..models import Conditions, Prior, checks
from ..models.catalogue import ModelChoice, choose_effects, find_model, is_auto, open_model
from ..models.conditions import logged_ambient
from ..models.effects import unknowns_of
from ..models.numerics.cell_model import CellModel
from .least_squares import LeastSquares
from .runs import UNKNOWN, Run, prepare

if TYPE_CHECKING:
    from .options import FitOptions

MOST_ROWS = 200_000  # of all runs after thinning; a fit of that many takes a quarter of an hour and several GB
_ELSEWHERE = 2.0  # K from all logged temperatures, beyond which the cell's values are moved there


@dataclass(frozen=True, eq=False)
class Request:
    options: "FitOptions"
    model: CellModel  # as an ideal fit would use it
    model_given: bool
    effects: tuple[str, ...]
    named: tuple[Parameter, ...]  # what --estimate names
    known: dict[str, float]
    start: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    prior: Prior  # the user's
    runs: list[tuple[Measurement, Conditions]]
    unseen: list[tuple[Measurement, Conditions]]

    @property
    def cell(self) -> Cell:
        return self.model.cell

    def bounded(self, parameter: Parameter, guess: float) -> Parameter:
        """Within the user's bounds, or else its own, widened to hold the guess."""
        own = min(parameter.bounds[0], guess), max(parameter.bounds[1], guess)
        return replace(parameter, bounds=self.bounds.get(parameter.name, self.bounds.get(parameter.argument, own)))

    def prior_over(self, parameters: Sequence[Parameter]) -> Prior:
        """The user's prior, where one on a condition, such as `soc`, holds for that of each run."""
        prior = self.prior
        for p in parameters:
            if p.name not in prior.names and p.argument in prior.names:
                alone = Prior((p.name,), prior.about([p.argument]), {p.name: prior.scales[p.argument]})
                prior = prior.over(alone)
        return prior

    def named_conditions(self, index: int) -> list[Parameter]:
        """The conditions of one run that --estimate names."""
        own = [find_parameter(self.cell, p.argument) for p in self.named if p.per_run and p.run in (None, index)]
        return [parameter.of_run(index, len(self.runs)) for parameter in dict.fromkeys(own)]


def understand(options: "FitOptions", measurements: Sequence[Measurement], cell: Cell, model: ModelChoice) -> Request:
    everything = (*measurements, *options.validate)
    if not measurements or not all(isinstance(run, Measurement) for run in everything):
        raise InputError("A fit needs one or more measurements with a voltage; read files with read_measurement.")
    found = find_model(model, cell)
    cell, conditions = found.complete(cell), _conditions(options, everything, len(measurements), cell)
    if not isinstance(options.priors, Prior):  # whose scales refer to the cell as it is
        cell = _at_the_tests(cell, [run.temperature for run in conditions[: len(measurements)]], options)
    check_scales(cell, options.scales or {})
    names, effects = checks.names("estimate", options.estimate, cell), choose_effects(options.effects, cell, found)
    earlier = options.priors.scales if isinstance(options.priors, Prior) else {}
    known = checks.spelled(cell, {**earlier, **(options.scales or {})})
    known = {name: scale for name, scale in known.items() if not find_parameter(cell, name).per_run}
    switched = "auto" if effects or is_auto(options.effects) else "none"
    opened = open_model(cell, found, options.mesh, switched, (*known, *names))
    named = tuple(map(opened.parameter, names))
    if late := [p.name for p in named if p.run is not None and p.run >= len(measurements)]:
        raise InputError(f"--estimate names {late[0]}, but there are only {len(measurements)} runs.")
    estimated = {*names, *(p.name for own in unknowns_of(cell, effects, named).values() for p in own)}
    estimated |= {SOC} if effects else set()
    pairs = list(zip(everything, conditions, strict=True))
    return Request(
        options=options,
        model=opened,
        model_given=model is not None,
        effects=effects,
        named=named,
        known=known,
        start=checks.spelled(cell, options.start),
        bounds=_pairs("bound", options.bounds, cell, estimated),
        prior=_prior(options.priors, cell, estimated),
        runs=pairs[: len(measurements)],
        unseen=pairs[len(measurements) :],
    )


def _conditions(options: "FitOptions", runs: Sequence[Measurement], fitted: int, cell: Cell) -> list[Conditions]:
    def for_each(what: str, given: Any, one_for: int) -> list[Any]:
        listed = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
        listed = listed * one_for if len(listed) == 1 and (given is None or one_for) else listed
        if given is not None and len(listed) not in (fitted, len(runs)):
            raise InputError(f"There are {fitted} runs but {len(listed)} of {what}; give one for each.")
        return listed + [None] * (len(runs) - len(listed))

    # One state of charge is that of the fitted runs; one temperature is the laboratory's.
    given = {
        "soc": for_each("--soc", options.soc, fitted),
        "temperature": for_each("--temperature", options.temperature, len(runs)),
        "history": for_each("histories", options.histories, 0),
    }
    found = []
    for index, (run, own) in enumerate(zip(runs, for_each("conditions", options.conditions, 0), strict=True)):
        own = replace(own or Conditions(), **{key: v[index] for key, v in given.items() if v[index] is not None})
        if index >= fitted and np.asarray(options.temperature).size == 1 and logged_ambient(run, cell) is not None:
            own = replace(own, temperature=None) if options.temperature is not None else own
        found.append(own if own.temperature else replace(own, temperature=logged_ambient(run, cell)))
    return found


def _at_the_tests(cell: Cell, temperatures: list[float | None], options: "FitOptions") -> Cell:
    """A scale is known best at the temperature of the tests, where no activation energy comes into it."""
    known = [kelvin or cell.temperature for kelvin in temperatures]
    nearest = float(np.clip(cell.temperature, min(known), max(known)))
    stated = options.temperature is not None and len(set(known)) == 1
    return cell.at_temperature(nearest) if stated or abs(nearest - cell.temperature) > _ELSEWHERE else cell


def _pairs(
    flag: str, given: Mapping[str, tuple[float, float]], cell: Cell, estimated: Iterable[str]
) -> dict[str, tuple[float, float]]:
    pairs = {}
    for typed, (first, second) in given.items():
        parameter = find_parameter(cell, checks.names(flag, [typed], cell)[0])
        name = parameter.name
        if name not in estimated and parameter.argument not in estimated:
            raise InputError(f"--{flag} names {typed!r}, which is not estimated; add it to --estimate.")
        least = 0 if parameter.logarithmic else -0.1 if parameter.argument == SOC else -np.inf
        checks.number(f"{flag} {name}", first, least, above=flag == "bound" and parameter.logarithmic)
        checks.number(f"{flag} {name}", second, first if flag == "bound" else 0, above=True)
        for end in (first, second) if flag == "bound" and not parameter.per_run else ():
            check_scales(cell, {name: end})
        pairs[name] = float(first), float(second)
    return pairs


def _prior(given: Mapping[str, tuple[float, float]] | Prior, cell: Cell, estimated: Iterable[str]) -> Prior:
    if not isinstance(given, Prior):
        return Prior.independent(_pairs("prior", given, cell, estimated))
    names, logarithmic = (checks.names("prior", listed, cell) for listed in (given.names, given.logarithmic))
    return replace(given, names=names, logarithmic=logarithmic, scales=checks.spelled(cell, given.scales))


def check_size(runs: Sequence[Run]) -> None:
    if (rows := sum(len(run.measurement.time) for run in runs)) > MOST_ROWS:
        raise InputError(
            f"The runs have {rows} rows that thinning must keep, over the limit of {MOST_ROWS}; choose a part "
            "with --start and --end."
        )


def ideal_problem(request: Request) -> tuple[LeastSquares, Array]:
    """The named parameters, and the state of charge of each run that starts under load; and the guess at them."""
    options, cell = request.options, request.cell
    runs = [prepare(run, cell, conditions, options.noise, options.max_rows) for run, conditions in request.runs]
    check_size(runs)
    guesses = {p: request.known.get(p.name, 1.0) for p in request.named if not p.per_run}
    for index, run in enumerate(runs):
        unknown = [find_parameter(cell, SOC).of_run(index, len(runs))] * (run.soc_source == UNKNOWN)
        guesses |= {
            p: run.values(cell).get(p.argument, p.neutral) for p in (*request.named_conditions(index), *unknown)
        }
    parameters = ParameterSet(tuple(map(request.bounded, guesses, guesses.values())), request.prior_over(list(guesses)))
    given = [name for run in runs for name in run.values(cell)]
    model = request.model.covering([*parameters.names, *given])
    problem = LeastSquares(model, tuple(run.comparing(model, options.noise) for run in runs), request.known, parameters)
    guess = [request.start.get(p.name, value) for p, value in guesses.items()]
    return problem, np.clip(guess, *parameters.bounds)
