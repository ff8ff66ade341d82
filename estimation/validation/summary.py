"""The few sentences that a fit of a real cell opens with."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...data import Parameter
from ...data.cells.generic.origin import CellOrigin
from ...data.cells.scales.naming import LITHIUM, find_parameter
from ...models.assumptions import Selection
from ...models.inference.groups import Group, in_words
from ...models.inference.problem import InferenceProblem
from ..optimise.arcs import OtherOrder
from ..result import Comparison, Fit, mean_errors, millivolts
from .coverage import coverage

_NOTABLE = 0.01  # a change of capacity that is worth a sentence, if its interval excludes none
_AMOUNTS = {LITHIUM: "cyclable lithium", "active_p": "positive active material", "active_n": "negative active material"}


def summary(fit: Fit, problem: InferenceProblem, other_order: OtherOrder | None) -> Iterator[str]:
    if fit.start:
        yield _origin(fit.start)
    yield from _prediction(fit)
    scales = {name: p for name, p in fit.parameters.items() if not find_parameter(fit.cell, name).per_run}
    open_ones = [name for name, p in scales.items() if not p.identifiable]
    if fit.cell.generic and fit.groups:
        yield from _groups(fit.groups)
    elif usable := [f"{name} {p.scale:.3g} ± {p.std:.2g}" for name, p in scales.items() if p.identifiable]:
        yield f"The data determine these multiples of the cell file's values: {', '.join(usable)}."
    if other_order:
        values = ", ".join(f"{name} {scale:.3g}" for name, scale in other_order.scales.items())
        yield (
            f"The two electrodes' arcs can be swapped: the data are nearly as well fitted with {values}. Spectra "
            "nearer to empty and to full may tell which is which; a reference electrode does."
        )
    if open_ones and not (fit.cell.generic and fit.groups):
        yield (
            f"The data do not determine {', '.join(open_ones)}: the fitted cell needs these values as they are, but do "
            "not quote them or carry them to another model."
        )
        yield _next_test([find_parameter(fit.cell, name) for name in open_ones])
    if not fit.runs:
        yield "Spectra leave the balance and the potentials as they were; a slow discharge among the runs fits those."
    elif fit.experience is not None:
        yield from coverage(fit.experience, problem.builds_on_a_fit)
    if fit.runs and "thermal.cooling" in problem.considered:
        yield "No run has the cell's temperature, so its heating is as the cell file has it, and was not fitted."
    if not fit.start:
        yield from _balance(fit)


def _mean(runs: Sequence[Comparison], before: bool = False) -> float:
    return float(np.mean([run.rmse_before if before else run.rmse for run in runs]))


def _origin(origin: CellOrigin) -> str:
    low, high = origin.voltage_window
    ties = [own for own in origin.pairings if own.deviance and own.deviance < Selection.strong_evidence]
    doubt = f" The logs hardly tell it from {ties[0].cathode} and {ties[0].anode}." if ties else ""
    return (
        f"The cell was built from the logs: {origin.cathode} and {origin.anode}, {origin.capacity:.3g} A h from "
        f"{low:g} to {high:g} V, built for {origin.build}.{doubt}"
    )


def _prediction(fit: Fit) -> Iterator[str]:
    start = "the starting cell" if fit.start else "the cell file"

    def beside(volts: float, verb: str) -> str:
        return f"{start} {verb} {millivolts(volts)} mV" if np.isfinite(volts) else f"{start} cannot follow"

    warmth = [error for run in fit.runs if (error := run.temperature_rmse) is not None]
    also = f", and the temperature to {np.mean(warmth):.2g} K" if warmth else ""
    before = beside(fit.rmse_before, "gave")
    if fit.runs:
        yield f"The fitted cell follows the voltage to {millivolts(fit.rmse)} mV RMS{also}; {before}."
    for spectra, does in ((fit.spectra, "follows the spectra"), (fit.unseen_spectra, "predicts the unseen spectra")):
        if spectra:
            after, before = mean_errors(spectra)
            yield f"The fitted cell {does} to {after} of the impedance on average; {start} gave {before}."
    for runs, which in ((fit.validation, "the runs that it has not seen"), (fit.left_out, "each run from the others")):
        if lost := [run.measurement.name or "a run" for run in runs if not run.followed]:
            yield f"The fitted cell does not predict {which}: it has no solution to the end of {', '.join(lost)}."
        elif runs:
            yield (
                f"The fitted cell predicts {which} to {millivolts(_mean(runs))} mV on average, where "
                f"{beside(_mean(runs, before=True), 'gives')}."
            )
    if not fit.validation and not fit.left_out:
        yield "How well it predicts is untested, and a small residual does not show it; add a run with --validate."


def _groups(groups: Mapping[str, Group]) -> Iterator[str]:
    known = [
        f"{in_words(name)} {_in_handy_units(group)} ± {100 * group.std / group.scale:.0f} %"
        for name, group in groups.items()
        if group.identifiable and group.std
    ]
    if known:
        yield f"The data determine the {', '.join(known)}."
    if open_ones := [in_words(name) for name, group in groups.items() if not group.identifiable]:
        yield f"They do not determine the {', '.join(open_ones)}."
    yield "The diffusivities and rate constants rest on an assumed geometry, so quote only those groups."


def _in_handy_units(group: Group) -> str:
    value, unit = (1e3 * group.value, "mΩ") if group.unit == "ohm" else (group.value, group.unit)
    return f"{np.format_float_positional(value, 3, fractional=False, trim='-')} {unit}"


def _next_test(parameters: Sequence[Parameter]) -> str:
    needs = dict.fromkeys(p.traits.shown_by for p in parameters if p.traits.shown_by)
    kinds = f"That takes {'; '.join(needs)}. " if needs else ""
    return f"{kinds}`celldoe design --after` with this result's folder computes the test that would settle them best."


def _balance(fit: Fit) -> Iterator[str]:
    estimates = {**fit.effects.get("balance", {}), **fit.parameters}
    changes = [
        f"{100 * abs(p.scale - 1):.1f} % {'less' if p.scale < 1 else 'more'} {what}"
        for name, what in _AMOUNTS.items()
        if (p := estimates.get(name)) and p.std and abs(p.scale - 1) > max(_NOTABLE, 2 * p.std)
    ]
    if changes and "balance" in fit.effects:
        hours = [cell.window_charge / 3600 for cell in (fit.fitted_cell, fit.cell)]
        yield (
            f"The cell has {', '.join(changes)} than its file. Its capacity is {hours[0]:.4g} A h, and the file's "
            f"{hours[1]:.4g} A h."
        )
