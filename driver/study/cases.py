"""The study's cases: each way of testing, on each plant."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...data import DEFAULT_PARAMETERS, Cell, Measurement, Protocol, constant_current, load_cell, multisine, multistep
from ...models import Mesh, Prior, simulate
from ...solvers import SolveError
from ..campaign.options import CampaignOptions
from ..campaign.plants import Trial
from ..campaign.steps import design_next, distance, fit_all, seed_for, simulated_plant
from .published import CONSTANT, DESIGNED, MULTISTEP

BEST = "celldoe"
METHODS = (DESIGNED, CONSTANT, MULTISTEP, BEST)
SPME, P2D = PLANTS = ("spme-pozzi", "p2d")
PAPER_MESH = Mesh(volumes=3)
PAPER_BLOCKS = 4


def paper_cell() -> Cell:
    return load_cell("doyle1996")


@dataclass(frozen=True, eq=False)
class Case:
    """One method on one plant. `estimates` and `validation` (V RMS; P2D plant only) follow each experiment."""

    plant: str
    method: str
    measurements: tuple[Measurement, ...]
    estimates: tuple[Mapping[str, float], ...]
    validation: tuple[float, ...]
    engines: frozenset[str]
    notes: tuple[str, ...]

    @property
    def distances(self) -> list[float]:
        return [distance(scales, {}, DEFAULT_PARAMETERS) for scales in self.estimates]


@dataclass(frozen=True)
class BlockTiming:
    """A row of Table 2."""

    blocks: int
    seconds: float
    trace: float


def options_for(common: CampaignOptions, plant: str, method: str) -> CampaignOptions:
    if method != BEST:
        changes = replace(common, model=SPME, mesh=PAPER_MESH, blocks=PAPER_BLOCKS, accumulate=False)
    elif plant == SPME:
        changes = replace(common, model=SPME, mesh=PAPER_MESH)
    else:
        changes = replace(common, model=P2D, engine="reduced")  # the P2D is too large for Pyomo.DoE and parmest
    return replace(changes, plant=plant).settled(paper_cell())


def first_design(common: CampaignOptions) -> tuple[Protocol, str]:
    """The paper's first experiment, with its engine. It depends on the guess alone, so both plants share it."""
    made = design_next(paper_cell(), options_for(common, SPME, DESIGNED), 1, None)
    return made.protocol, made.engine


def time_blocks(common: CampaignOptions, blocks: int) -> BlockTiming:
    """A design a fifth as long as an experiment, at the first guess."""
    steps = max(round(common.duration / 5 / common.step), 2 * PAPER_BLOCKS)
    options = replace(options_for(common, SPME, DESIGNED), duration=steps * common.step, blocks=blocks)
    began = time.perf_counter()
    made = design_next(paper_cell(), options, 1, None)
    return BlockTiming(blocks, time.perf_counter() - began, made.criterion.value)


def run_case(common: CampaignOptions, plant: str, method: str, first: tuple[Protocol, str] | None = None) -> Case:
    cell, options = paper_cell(), options_for(common, plant, method)
    simulated, trials, known = simulated_plant(cell, options), list[Trial](), None
    estimates: list[Mapping[str, float]] = []
    engines, notes = set[str](), list[str]()
    for number in range(1, options.experiments + 1):
        if method == MULTISTEP:
            # One long run, fitted as far as it has got. The same seed gives its beginning the same noise.
            so_far = until(multistep(cell.one_c), number * options.duration)
            trials = [simulated.measure(so_far, seed_for(options, 1, "noise"))]
        else:
            protocol, engine = first if first and number == 1 else _protocol(options, method, number, known)
            trials.append(simulated.measure(protocol, seed_for(options, number, "noise")))
            simulated.undergo(trials[-1])
            engines |= {engine} - {""}
        try:
            # The standard tests have flat valleys and several minima, so an earlier estimate is no sure start.
            fitted = fit_all(cell, options, trials, known if method in (DESIGNED, BEST) else None)
        except SolveError as error:
            if method in (DESIGNED, BEST):
                raise
            notes.append(
                f"{method.capitalize()} on the {plant} plant keeps its earlier estimate at experiment {number}: {error}"
            )
            estimates.append(estimates[-1] if estimates else options.scales)
            continue
        known = fitted.prior
        estimates.append({name: fitted.scales.get(name, 1.0) for name in DEFAULT_PARAMETERS})
        engines.add(fitted.engine)
    errors = validation_errors(options, estimates) if plant == P2D else ()
    measurements = tuple(trial.measurement for trial in trials)
    return Case(plant, method, measurements, tuple(estimates), errors, frozenset(engines), tuple(notes))


def _protocol(options: CampaignOptions, method: str, number: int, known: Prior | None) -> tuple[Protocol, str]:
    if method == CONSTANT:
        return constant_current(paper_cell().one_c, options.duration), ""
    made = design_next(paper_cell(), options, number, known)
    return made.protocol, made.engine


def until(protocol: Protocol, seconds: float) -> Protocol:
    rows = protocol.time <= seconds + 1e-9
    return Protocol(protocol.time[rows], protocol.current[rows])


def validation_protocol(options: CampaignOptions) -> Protocol:
    return multisine(paper_cell().one_c, options.duration)


def validation_errors(options: CampaignOptions, estimates: list[Mapping[str, float]]) -> tuple[float, ...]:
    """How far (V RMS) the fitted model is from the true P2D, without noise, on the multi-sine."""
    cell, protocol = paper_cell(), validation_protocol(options)
    truth = simulate(protocol, cell, P2D).voltage
    errors = (
        (simulate(protocol, cell, options.model, scales=scales, mesh=options.mesh).voltage - truth)[1:]
        for scales in estimates
    )
    return tuple(float(np.sqrt(np.mean(error**2))) for error in errors)
