"""An imperfect cell for a simulated plant: one of those that the fit's physical priors allow."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...data import Cell, InputError, Protocol
from ...data.cells.scales.naming import SOC
from ...data.parameters import ParameterSet
from ...models.catalogue import ModelChoice, open_model
from ...models.effects import physical_prior, unknowns_of

_TRIES = 50
_FALL = 0.002  # V by which the rest voltage may fall as the cell is charged, as measured curves do on a plateau


def draw_imperfections(
    cell: Cell, model: ModelChoice, effects: Sequence[str], fixed: Iterable[str], soc: float, seed: int
) -> dict[str, float]:
    """Scales for the unknowns of these `effects`, but for those that a `fixed` parameter stands for."""
    named = map(open_model(cell, model).parameter, fixed)
    unknowns = [parameter for own in unknowns_of(cell, effects, named).values() for parameter in own]
    if not unknowns:
        return {}
    parameters, rng = ParameterSet(tuple(unknowns), physical_prior(cell, unknowns)), np.random.default_rng(seed)
    opened = open_model(cell, model, names=parameters.names)
    for _ in range(_TRIES):
        scales = parameters.named(parameters.at_deviations(rng.standard_normal(len(parameters.root))))
        try:
            drawn = cell.scaled(scales)
        except InputError:
            continue
        voltages = np.array([drawn.rest_voltage(state) for state in np.linspace(0, 1, 101)])
        rest = opened.respond(Protocol.from_steps([0.0], 1.0), {**scales, SOC: soc})
        if rest.failure is None and (np.maximum.accumulate(voltages) - voltages).max() < _FALL:
            return scales
    raise InputError(
        f"No imperfect copy of {cell.name} rests at a state of charge of {soc:g}; choose a --soc nearer the middle, "
        "or give --plant-effects none."
    )
