"""An imperfect cell for a simulated plant: one of those that the fit's physical priors allow."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...data import Cell, InputError, Protocol
from ...data.cells.scales.naming import SOC
from ...data.cells.scales.scaled import scaled_by
from ...models.catalogue import ModelChoice, open_model
from ...models.inference.unknowns import Beliefs, collect_unknowns

_TRIES = 200
_REST = Protocol.from_steps([0.0], 1.0)
_SHORT = 0.01  # of the state of charge
_FALL = 0.002  # V by which the rest voltage may fall as the cell is charged, as measured curves do on a plateau


def draw_imperfections(
    cell: Cell, model: ModelChoice, effects: Sequence[str], fixed: Iterable[str], soc: float, seed: int
) -> dict[str, float]:
    """Scales for the unknowns of these `effects`, but for those that a `fixed` parameter stands for."""
    plain = open_model(cell, model)
    unknowns = collect_unknowns(plain, [plain.parameter(name) for name in fixed], effects, [], Beliefs())
    parameters = unknowns.parameters.only(name for names in unknowns.by_effect.values() for name in names)
    if not len(parameters):
        return {}
    rng = np.random.default_rng(seed)
    opened = open_model(cell, model, names=parameters.names)
    of_potentials = np.array([p.shape is not None and p.paths[0].endswith(".ocp") for p in parameters])
    for attempt in range(_TRIES):
        drawn = parameters.from_standard_normal(rng.standard_normal(len(parameters.root)))
        # On a plateau hardly any draw of a potential's error keeps it falling, so later ones are smaller.
        shrunk = parameters.centre + (1 - attempt / _TRIES) * (drawn - parameters.centre)
        scales = parameters.named(np.where(of_potentials, shrunk, drawn))
        if _is_sound(cell, scales) and not opened.respond(_REST, {**scales, SOC: soc}).failure:
            return scales
    raise InputError(
        f"No imperfect copy of {cell.name} rests at a state of charge of {soc:g}; choose a --soc nearer the middle, "
        "or give --plant-effects none."
    )


def _is_sound(cell: Cell, scales: Mapping[str, float]) -> bool:
    """Whether the electrodes have room for its lithium, and its voltage rises with its charge."""
    try:
        (low, high), (own_low, own_high) = scaled_by(cell, scales).reach(), scaled_by(cell, {}).reach()
        drawn = cell.scaled(scales)
    except InputError:
        return False
    falls = [_largest_fall(each) for each in (drawn, cell)]
    return low < max(own_low, 0) + _SHORT and high > min(own_high, 1) - _SHORT and falls[0] < falls[1] + _FALL


def _largest_fall(cell: Cell) -> float:
    voltages = np.array([cell.rest_voltage(soc) for soc in np.linspace(0, 1, 101)])
    return float((np.maximum.accumulate(voltages) - voltages).max())
