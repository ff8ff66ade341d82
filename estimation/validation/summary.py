"""The few sentences that a fit of a real cell opens with."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data import Parameter
from ...data.cells.scales.naming import LITHIUM, find_parameter
from ..result import Comparison, Fit

_NOTABLE = 0.01  # a change of capacity that is worth a sentence, if its interval excludes none
_AMOUNTS = {LITHIUM: "cyclable lithium", "active_p": "positive active material", "active_n": "negative active material"}


def summary(fit: Fit) -> Iterator[str]:
    yield from _prediction(fit)
    scales = {name: p for name, p in fit.parameters.items() if not find_parameter(fit.cell, name).per_run}
    if usable := [f"{name} {p.scale:.3g} ± {p.std:.2g}" for name, p in scales.items() if p.identifiable]:
        yield f"The data determine these multiples of the cell file's values: {', '.join(usable)}."
    if open_ones := [name for name, p in scales.items() if not p.identifiable]:
        yield (
            f"The data do not determine {', '.join(open_ones)}: the fitted cell needs these values as they are, but do "
            "not quote them or carry them to another model."
        )
        yield _next_test([find_parameter(fit.cell, name) for name in open_ones])
    yield from _balance(fit)


def _millivolts(runs: Sequence[Comparison], before: bool = False) -> str:
    return f"{1e3 * np.mean([run.rmse_before if before else run.rmse for run in runs]):.3g}"


def _prediction(fit: Fit) -> Iterator[str]:
    warmth = [error for run in fit.runs if (error := run.temperature_rmse) is not None]
    also = f", and the temperature to {np.mean(warmth):.2g} K" if warmth else ""
    yield (
        f"The fitted cell follows the voltage to {1e3 * fit.rmse:.3g} mV RMS{also}; the cell file gave "
        f"{1e3 * fit.rmse_before:.3g} mV."
    )
    for runs, which in ((fit.validation, "the runs that it has not seen"), (fit.left_out, "each run from the others")):
        if runs:
            yield (
                f"The fitted cell predicts {which} to {_millivolts(runs)} mV on average, where the cell file gives "
                f"{_millivolts(runs, before=True)} mV."
            )
    if not fit.validation and not fit.left_out:
        yield "How well it predicts is untested, and a small residual does not show it; add a run with --validate."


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
