"""One-state hysteresis: `h` goes to 1 as a particle gives up lithium, and to -1 as it takes it in."""

from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ...data.cells.scales.naming import INITIAL_HYSTERESIS
from ..properties import OUTFLOW, PARTS, Properties
from .sites import Reaction

_ROUNDING = 0.005  # C-rate over which the sign of the current turns, since IPOPT cannot follow a kink


def add_hysteresis(m: Any, p: Properties, reaction: Reaction) -> None:
    """dh/dt = rate |r| (sign(r) - h) / 2, where r is how fast the particle's mean stoichiometry falls."""
    materials = {s: site.material for s, site in reaction.sites.items()}
    lagging = [s for s, k in materials.items() if initial_state(p, k) is not None]
    if not lagging:
        return
    m.lagging = pyo.Set(initialize=lagging, doc="the particles that have a state of hysteresis")
    m.h = pyo.Var(m.t, m.lagging, initialize=0.0)
    m.dh_dt = DerivativeVar(m.h, wrt=m.t, initialize=0.0)

    @m.Constraint(m.t, m.lagging)
    def hysteresis(m: Any, t: float, s: Any) -> Any:
        k, current = materials[s], reaction.current(t, s)
        sign = _sign(p, current)
        return m.dh_dt[t, s] == p.of(k, "hysteresis_rate") / (2 * p.Q(k)) * current * sign * (sign - m.h[t, s])

    @m.Constraint(m.lagging)
    def initial_hysteresis(m: Any, s: Any) -> Any:
        return m.h[m.t.first(), s] == initial_state(p, materials[s])


def initial_state(p: Properties, k: str) -> Any:
    """A material's `h` at the start; None if it has no such state."""
    if not _has_branches(p, k) or p.follows_current(k):
        return None
    return p.condition(INITIAL_HYSTERESIS[PARTS[k[0]]], p.of(k, "initial_hysteresis"))


def hysteresis_state(m: Any, p: Properties, reaction: Reaction, t: float, s: Any) -> Any:
    """None for a particle without hysteresis."""
    k = reaction.sites[s].material
    if not _has_branches(p, k):
        return None
    return _sign(p, OUTFLOW[k[0]] * m.I_app[t]) if p.follows_current(k) else m.h[t, s]


def _has_branches(p: Properties, k: str) -> bool:
    return "hysteresis" in p.effects and not p.vanishes(k, "hysteresis_half_width")


def _sign(p: Properties, current: Any) -> Any:
    return pyo.tanh(current / (_ROUNDING * p.cell.one_c))
