"""What real cells do and the paper's does not: the unknowns that each effect brings, and their physical priors.

A fit and a design take them from here alike, so that a design promises what the fit delivers.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..data import Cell, Parameter
from ..data.cells.scales import curves, naming
from ..data.cells.scales.naming import find_parameter, plausible
from ..data.cells.scales.scaled import SIDES
from ..data.priors import Prior

# Beside its local errors, a potential has broad ones: their deviation in V, and their length in windows.
_BROAD, _BROAD_LENGTH = 0.008, 0.25
_BUMPS_ADD_UP = 2.0  # equal coefficients give a curve this many times as high
_OF_A_RUN = {
    "balance": (naming.SOC,),
    "resistance": (naming.CONTACT,),
    "heat": (naming.AMBIENT, naming.INITIAL_RISE),
    "hysteresis": tuple(naming.INITIAL_HYSTERESIS.values()),
}


def shared_unknowns(cell: Cell, effect: str) -> list[Parameter]:
    """The unknowns of one effect that all runs have in common."""
    # The materials of a blend start at equal potentials, which a correction to one of them would upset.
    plain = [side for side in SIDES if not getattr(cell, side).blend]
    rates = [f"{side}.{field}" for side in SIDES for field in ("diffusivity", "rate_constant")]
    rates += ["electrolyte.diffusivity", "electrolyte.conductivity"] * cell.has_electrolyte
    names, curved = {
        "balance": (["active_p", "active_n", naming.LITHIUM], []),
        "potential": ([], [f"{side}.ocp" for side in plain]),
        "resistance": (["R_series"], []),
        "heat": (
            ["thermal.heat_capacity", "thermal.cooling", *(f"{rate}_activation_energy" for rate in rates)],
            [f"{side}.entropic_coefficient" for side in plain[-1:]],  # a cell shows only the difference of the two
        ),
        "hysteresis": (
            [f"{side}.hysteresis_{field}" for side in plain for field in ("half_width", "rate")],
            [f"{side}.hysteresis_half_width" for side in plain[:1]],
        ),
        "diffusivity": ([], [f"{side}.diffusivity" for side in SIDES]),
    }[effect]
    return [
        *(find_parameter(cell, name) for name in names),
        *(c for path in curved for c in curves.coefficients(cell, path)),
    ]


def run_unknowns(cell: Cell, effect: str, *, sensed: bool, first: bool) -> list[Parameter]:
    """Those of one run. Only a `sensed` temperature can correct the ambient; the `first` run defines the resistance."""
    names = _OF_A_RUN.get(effect, ())
    left_out = [naming.CONTACT] * first + [naming.AMBIENT, naming.INITIAL_RISE] * (not sensed)
    left_out += [name for side, name in naming.INITIAL_HYSTERESIS.items() if getattr(cell, side).blend]
    return [find_parameter(cell, name) for name in names if name not in left_out]


def unknowns_of(cell: Cell, effects: Sequence[str], named: Iterable[Parameter]) -> dict[str, list[Parameter]]:
    """Each effect's shared unknowns, within plausible bounds, less those that a `named` parameter stands for."""
    named = list(named)
    taken = {path for parameter in named if parameter.shape is None for path in parameter.paths}
    taken |= {naming.LITHIUM for parameter in named if parameter.traits.places_lithium}
    return {
        effect: [
            plausible(cell, parameter)
            for parameter in shared_unknowns(cell, effect)
            if parameter not in named and (parameter.shape is not None or taken.isdisjoint(parameter.paths))
        ]
        for effect in effects
    }


def physical_prior(cell: Cell, parameters: Sequence[Parameter], centre: dict[str, float] | None = None) -> Prior:
    """What is known before any test: each parameter lies about `centre`, or its file's value, by its own spread."""
    means = np.array([(centre or {}).get(p.name, p.neutral) for p in parameters])
    spreads = np.array([p.spread * (mean if p.logarithmic else 1.0) for p, mean in zip(parameters, means, strict=True)])
    covariance, places = np.diag(spreads**2), {p.name: place for place, p in enumerate(parameters)}
    for path in (f"{side}.ocp" for side in SIDES):
        bumps = curves.coefficients(cell, path)
        if all(bump.name in places for bump in bumps):
            where, rows = curves.centres(cell, path), [places[bump.name] for bump in bumps]
            apart = (where[:, None] - where) / (_BROAD_LENGTH * np.ptp(where))
            size = _BROAD / _BUMPS_ADD_UP / (bumps[0].step or 1.0)
            covariance[np.ix_(rows, rows)] += size**2 * np.exp(-(apart**2) / 2)
    information = np.linalg.inv(covariance / np.outer(spreads, spreads)) / np.outer(spreads, spreads)
    logarithmic = tuple(p.name for p in parameters if p.logarithmic)
    return Prior(tuple(places), information, dict(zip(places, means.tolist(), strict=True)), logarithmic)
