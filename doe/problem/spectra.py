"""Spectra that are planned beside a test: what they would tell, and whether that is worth their time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ...data import InputError, Parameter
from ...data.parameters import ParameterSet
from ...data.series import Array
from ...data.spectra.spectrum import hertz
from ...models import Prior
from ...models.assumptions import Assumptions
from ...models.effects import IMPEDANCE
from ...models.inference.discrepancy import row_stds
from ...models.inference.information import weighted_jacobians
from ...models.inference.unknowns import physical_prior, shared_unknowns
from ...models.numerics.cell_model import CellModel
from ...models.quantity import VOLTAGE
from ...models.runs.spectra import Spectra, Sweep
from ...models.spectra import FOLLOWED, finer_relative, relative_errors
from ..criteria import Criterion

_PERIODS = 2.0  # that a potentiostat spends on a point, after
_SETTLING = 0.5  # s
_WORTHWHILE = 0.9  # of the criterion that the same time would give otherwise


@dataclass(frozen=True)
class SpectraWorth:
    """What planned spectra add to a test.

    Attributes
    ----------
    states
        Each one's state of charge, and temperature in K.
    frequencies
        The highest and the lowest, in Hz.
    duration
        Of all sweeps in s, without the time to reach each state and rest there.
    criterion, criterion_without, criterion_if_longer
        With the spectra; of the test alone; and if it were repeated for their time instead.
    """

    states: tuple[tuple[float, float], ...]
    frequencies: tuple[float, float]
    duration: float
    criterion: float
    criterion_without: float
    criterion_if_longer: float

    @property
    def pays(self) -> bool:
        """Whether they gain a tenth more than the longer test would."""
        return self.criterion < _WORTHWHILE * self.criterion_if_longer

    def __str__(self) -> str:
        states = ", ".join(f"{100 * soc:.3g} % and {kelvin - 273.15:.3g} \u00b0C" for soc, kelvin in self.states)
        verdict = "would hardly pay" if self.criterion < self.criterion_if_longer else "would not pay"
        return (
            f"Spectra from {' to '.join(map(hertz, self.frequencies))} at {states} "
            f"{'would pay' if self.pays else verdict}: they take the criterion from "
            f"{self.criterion_without:.3g} to {self.criterion:.3g} in {self.duration / 60:.0f} minutes of sweeps, and "
            f"as much more of the test would give {self.criterion_if_longer:.3g}."
        )


@dataclass(frozen=True, eq=False)
class PlannedSpectra:
    run: Spectra
    information: Array  # on a design's unknowns, with the spectra's own marginalised

    def worth(self, criterion: Criterion, prior: Array, information: Array, test_duration: float) -> SpectraWorth:
        """Both matrices include the spectra's."""
        sweeps = self.run.sweeps
        frequency = np.concatenate([sweep.frequency for sweep in sweeps])
        duration = float(np.sum(_PERIODS / frequency + _SETTLING))
        without = information - self.information
        return SpectraWorth(
            states=tuple((sweep.soc, sweep.ambient) for sweep in sweeps),
            frequencies=(float(frequency.max()), float(frequency.min())),
            duration=duration,
            criterion=criterion(information),
            criterion_without=criterion(without),
            criterion_if_longer=criterion(without + duration / test_duration * (information - prior)),
        )


def plan_spectra(
    model: CellModel,
    states: Sequence[tuple[float, float]],
    frequency: Array,
    unknowns: ParameterSet,
    scales: Mapping[str, float],
    known_errors: Mapping[str, float],
    assumptions: Assumptions,
) -> PlannedSpectra:
    """As a fit will weigh them. `model` is for spectra, and `known_errors` are the discrepancies by output."""
    layers = [p for p in shared_unknowns(model, IMPEDANCE.name) if p.name not in unknowns]
    felt = [p for p in (*unknowns, *layers) if not p.per_run and not p.traits.needs]
    model = model.covering(p.name for p in felt)
    std = assumptions.initial_state.prepared_soc_std
    frequency = np.sort(frequency)[::-1]
    sweeps = [Sweep(number, frequency, soc, std, kelvin, 1) for number, (soc, kelvin) in enumerate(states, start=1)]
    run = Spectra(model=model, sweeps=tuple(sweeps), assumptions=assumptions).seeing(scales)
    values = {**scales, **run.values()}
    run = replace(run, sweeps=tuple(_followed(run, sweep, values) for sweep in sweeps))
    own: list[Parameter] = [*layers, *run.unknowns((), is_reference=False)]
    names = (*unknowns.names, *(p.name for p in own))
    seen = {p.name for p in (*felt, *own)}  # the test's conditions are not theirs
    response = run.respond(model, values, names).whole()
    rows = np.vstack([*weighted_jacobians(run, response, _stds(run, known_errors)).values()])
    rows *= [name in seen for name in names]
    prior = block_diag(np.zeros((len(unknowns),) * 2), physical_prior(model, own, scales).information)
    return PlannedSpectra(run, Prior(names, rows.T @ rows + prior, {}).about(unknowns.names))


def _followed(run: Spectra, sweep: Sweep, values: Mapping[str, float]) -> Sweep:
    if (finer := finer_relative(run.model)) is None:
        return sweep
    near = relative_errors(run.model, finer, sweep.frequency, run.arguments_of(sweep, values)) <= FOLLOWED
    if not near.any():
        raise InputError(f"The {run.model.name} cannot follow any of these frequencies", f"use --model {finer.name}")
    return replace(sweep, frequency=sweep.frequency[near])


def _stds(run: Spectra, known_errors: Mapping[str, float]) -> dict[str, Array]:
    """Until a fit has found the spectra's discrepancy, it is taken to be as large a share as the voltage's."""
    assumed = run.assumptions.spectra
    share = known_errors.get(VOLTAGE.name, 0.0) / assumed.usual_overpotential
    usual = float(np.clip(share, assumed.least_discrepancy, assumed.largest_discrepancy))
    return {
        output: row_stds(run.sample_weights, noise, known_errors.get(output, usual))
        for output, noise in run.noise.items()
    }
