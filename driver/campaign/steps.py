"""The three steps of the loop. Each depends on its arguments alone, which is what lets a campaign resume."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data import Cell, Measurement, Protocol
from ...doe import Design, design
from ...estimation import Fit, fit
from ...models import Estimate, Prior
from ...models.progress import Progress, silent
from .options import CampaignOptions
from .plants import SimulatedPlant, Trial

_FIRST_STARTS = 3
_NOISE_MARGIN = 4  # deviations beyond a limit, which noise alone does not explain


def seed_for(options: CampaignOptions, number: int, purpose: str) -> int:
    stream = ("design", "noise", "fit").index(purpose)
    return int(np.random.SeedSequence([options.seed, number, stream]).generate_state(1)[0])


def design_next(
    cell: Cell, options: CampaignOptions, number: int, known: Prior | None, progress: Progress = silent
) -> Design:
    """Experiment `number`, at the latest estimate and on top of what is `known`."""
    return design(
        cell,
        options.model,
        **options.for_design(),
        scales=known.scales if known else options.scales,
        prior=known if options.accumulate else None,
        seed=seed_for(options, number, "design"),
        progress=progress,
    )


def voltage_limits(cell: Cell, options: CampaignOptions) -> tuple[float, float]:
    low, high = options.min_voltage, options.max_voltage
    return cell.voltage_min if low is None else low, cell.voltage_max if high is None else high


def simulated_plant(cell: Cell, options: CampaignOptions) -> SimulatedPlant:
    soc = cell.initial_soc if options.soc is None else options.soc
    limits = voltage_limits(cell, options)
    return SimulatedPlant(options.plant_model(cell), options.plant_scales, soc, options.noise, limits)


def remarks_on(measurement: Measurement, planned: Protocol, cell: Cell, options: CampaignOptions) -> list[str]:
    """Where the plant did not do what the design expected."""
    (low, high), voltage, notes = voltage_limits(cell, options), measurement.voltage[1:], []
    excess = np.maximum(voltage - high, low - voltage)
    if excess[worst := int(excess.argmax())] > _NOISE_MARGIN * options.noise:
        notes.append(
            f"The voltage reached {voltage[worst]:.4f} V at {measurement.time[worst + 1] - measurement.time[0]:g} s, "
            f"{1e3 * excess[worst]:.1f} mV beyond its limit, since the plant differs from the model that the design "
            "used; a campaign begun with --robust, or with narrower voltage limits, leaves a margin."
        )
    if measurement.duration < planned.duration - options.step / 2:
        notes.append(f"The test ended after {measurement.duration:g} s of {planned.duration:g} s.")
    return notes


def fit_all(
    cell: Cell,
    options: CampaignOptions,
    trials: Sequence[Trial],
    known: Prior | None,
    progress: Progress = silent,
) -> Fit:
    """The fit to every experiment so far, from the latest estimate."""
    start = cell.initial_soc if options.soc is None else options.soc
    histories, socs = _histories(cell, start, trials)
    return fit(
        [trial.measurement for trial in trials],
        replace(cell, initial_soc=start),  # a real cell's run starts there unless its rest voltage says otherwise
        options.model,
        estimate=options.estimate,
        scales=known.scales if known else options.scales,
        soc=socs,
        histories=histories,
        # Only then is the noise all that the residuals hold.
        noise=options.noise if options.plant == options.model else None,
        starts=1 if known else _FIRST_STARTS,
        check_model=options.check_model,
        engine=options.engine,
        solver=options.solver,
        seed=seed_for(options, len(trials), "fit"),
        mesh=options.mesh,
        progress=progress,
    )


def _histories(cell: Cell, start: float, trials: Sequence[Trial]) -> tuple[list[Protocol | None], list[float | None]]:
    """For each run, the run before it with its reset, and the state of charge at which that began.

    400 s of rest leave gradients in the particles. Those from earlier runs have had a whole run longer to fade.
    """
    if any(trial.reset is None for trial in trials):
        return [None] * len(trials), [None] * len(trials)
    histories: list[Protocol | None] = [None]
    socs: list[float | None] = [start]
    for trial in trials[:-1]:
        run, reset = trial.measurement, trial.reset
        assert reset is not None
        history = Protocol(np.r_[run.time, run.time[-1] + reset.time[1:]], np.r_[run.current, reset.current[1:]])
        histories.append(history)
        socs.append(start)
        start -= history.discharged[-1] / cell.window_charge  # a recharge that ends at its cut-off falls short
    return histories, socs


def summed_variance(parameters: Mapping[str, Estimate], scales: Collection[str]) -> float:
    """The trace of the scales' covariance; infinite while one of them is undetermined or on a bound."""
    return sum(np.inf if p.std is None else p.std**2 for name, p in parameters.items() if name in scales)


def distance(scales: Mapping[str, float], truth: Mapping[str, float], names: Sequence[str]) -> float:
    return float(np.linalg.norm([scales.get(name, 1.0) - truth.get(name, 1.0) for name in names]))
