"""Designing a test."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from ..data import Cell, InputError, load_cell
from ..models import Mesh, Prior
from ..models.catalogue import EffectsChoice, ModelChoice, choose_effects
from ..models.progress import Progress, silent
from ..models.quantity import PLATING
from .ideal import design_ideal
from .options import DesignOptions
from .real.designer import design_series
from .result import Design

_ONLY_THE_FILES_CELL = (
    "Alone, --check-model keeps the limits on the cell exactly as its file has it, without heating. Leave it out for "
    "a design that allows for a real cell."
)


def design(
    cell: Cell | str | Path = "doyle1996",
    model: ModelChoice = None,
    *,
    duration: float | None = None,
    step: float = 5.0,
    blocks: int = 1,
    max_c_rate: float = 1.0,
    max_charge_c_rate: float | None = None,
    max_discharge_c_rate: float | None = None,
    min_hold: float | None = None,
    return_to_start: bool = False,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    min_soc: float = 0.0,
    max_soc: float = 1.0,
    min_stoichiometry: float = 0.001,
    max_stoichiometry: float = 0.999,
    noise: float = 0.0003,
    soc: float | None = None,
    scales: Mapping[str, float] | None = None,
    estimate: Sequence[str] | None = None,
    nuisance: Sequence[str] = (),
    prior: Prior | None = None,
    criterion: str | None = None,
    target_std: float | None = None,
    robust: bool = False,
    uncertainty: float | None = None,
    check_model: bool = False,
    min_plating_margin: float = 0.0,
    effects: EffectsChoice = "auto",
    temperature: float | None = None,
    max_temperature: float | None = None,
    safety_margin: float = 2.0,
    temperature_sensor: bool = True,
    model_error: float | None = None,
    choose_soc: bool = False,
    tests: int = 1,
    min_ambient: float | None = None,
    max_ambient: float | None = None,
    engine: str = "auto",
    solver: str = "bundled",
    seed: int = 0,
    mesh: Mesh | None = None,
    progress: Progress = silent,
) -> Design:
    """The current profile that pins the parameters down best.

    Parameters
    ----------
    cell
        A Cell, a built-in one's name, or a TOML or BPX file.
    model
        "spm", "spme", "spme-pozzi", "p2d", a Model, or "FILE.py:NAME". By default it is the SPMe or, with effects,
        the P2D on which a fit ends.
    duration
        Of the test, in s: 1000 by default. With `target_std` it is the longest allowed, 7200 by default.
    step
        The time between readings, in s.
    blocks
        Design the test in this many parts, one after another.
    max_c_rate, max_charge_c_rate, max_discharge_c_rate
        The current limit in both directions, and in each.
    min_hold
        The shortest time for which a current is held, in s.
    return_to_start
        Whether the test must pass no net charge.
    min_voltage, max_voltage
        In V; by default the cell's.
    min_soc, max_soc
        Limits on the state of charge, by counting charge.
    min_stoichiometry, max_stoichiometry
        Limits at the surface of the particles.
    noise
        The deviation of one reading of the voltage, in V.
    soc
        The state of charge at the start; by default the cell's.
    scales
        The guess to design at, as multiples of the cell's own values.
    estimate
        The wanted parameters, by short name or TOML path. By default the prior's, or else the model's usual ones.
    nuisance
        Parameters that are unknown, but of no interest.
    prior
        What earlier tests have found, such as a fit's `prior`.
    criterion
        "A" (the default), "D", "E" or "worst".
    target_std
        Find the shortest test after which every deviation is at most this.
    robust
        Design for cells that differ from the guess.
    uncertainty
        With `robust`: the deviation of every parameter's logarithm.
    check_model
        Check the voltage and plating on the P2D, and back off if need be.
    min_plating_margin
        The least potential of the anode against lithium, in V.
    effects
        What real cells do and an ideal one does not: "auto", "none", "all", or some of their names, as for `fit`.
    temperature
        The ambient temperature in K; by default the cell's.
    max_temperature
        With effects, as is all down to `max_ambient`: the hottest that the cell may get, in K. By default 45 C.
    safety_margin
        The limits hold for all cells within so many deviations of the prior; at 0, for the guessed cell alone.
    temperature_sensor
        Whether the cell's temperature will be logged.
    model_error
        The model's own error in one reading of the voltage, in V. By default the prior's, or the least a fit assumes.
    choose_soc
        Choose the state of charge at the start too.
    tests
        Design a series of this many. The later ones are the result's `following`.
    min_ambient, max_ambient
        Choose each test's ambient temperature between these, in K.
    engine
        "pyomo" finishes with Pyomo.DoE, "reduced" stops before, and "auto" is "pyomo" where that is affordable.
    solver
        For Pyomo.DoE: "bundled", a name that Pyomo knows, or the path of an IPOPT executable.
    seed
        Of the search.
    mesh
        Numbers of collocation points, in place of the model's defaults.
    progress
        Called with a stage's name, and the fraction of it that is done.

    Examples
    --------
    >>> print(design("chen2020", soc=0.6, duration=600))
    """
    given = locals()
    options = DesignOptions(**{field.name: given[field.name] for field in fields(DesignOptions)})
    cell = load_cell(cell)
    problem = options.problem(cell, model, options.step_count())
    if options.check_model and PLATING.name not in problem.limits:
        raise InputError(f"The model {problem.model.name!r} has no anode potential to check", "leave out --check-model")
    if options.solver != "bundled":
        from ..solvers.selection import open_solver

        open_solver(options.solver)  # a broken one is reported before the search, not after it
    if chosen := options.chosen_effects(cell, model):
        return design_series(problem, options, chosen, model is None, progress)
    made = design_ideal(problem, options, progress)
    if choose_effects(options.effects, cell, problem.model.model):
        made = replace(made, notes=(*made.notes, _ONLY_THE_FILES_CELL))
    return made
