"""One-state hysteresis: `h` goes to 1 as a particle gives up lithium, and to -1 as it takes it in."""

from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ...data.cells.scales.naming import INITIAL_HYSTERESIS
from ..properties import PARTS, Properties
from .sites import Reaction

_ROUNDING = 0.005  # C-rate over which the sign of the current turns, since IPOPT cannot follow a kink


def add_hysteresis(m: Any, p: Properties, reaction: Reaction) -> None:
    """dh/dt = rate |r| (sign(r) - h) / 2, where r is how fast the particle's mean stoichiometry falls."""
    sites = {s: site for s, site in reaction.sites.items() if not p.vanishes(site.material, "hysteresis_half_width")}
    if "hysteresis" not in p.effects or not sites:
        return
    m.lagging = pyo.Set(initialize=list(sites), doc="the particles that have hysteresis")
    m.h = pyo.Var(m.t, m.lagging, initialize=0.0)
    m.dh_dt = DerivativeVar(m.h, wrt=m.t, initialize=0.0)

    @m.Constraint(m.t, m.lagging)
    def hysteresis(m: Any, t: float, s: Any) -> Any:
        k, current = sites[s].material, reaction.current(t, s)
        sign = pyo.tanh(current / (_ROUNDING * p.cell.one_c))
        return m.dh_dt[t, s] == p.of(k, "hysteresis_rate") / (2 * p.Q(k)) * current * sign * (sign - m.h[t, s])

    @m.Constraint(m.lagging)
    def initial_hysteresis(m: Any, s: Any) -> Any:
        k = sites[s].material
        return m.h[m.t.first(), s] == p.condition(INITIAL_HYSTERESIS[PARTS[k[0]]], p.of(k, "initial_hysteresis"))


def hysteresis_state(m: Any, t: float, s: Any) -> Any:
    """None for a particle without hysteresis."""
    return m.h[t, s] if s in getattr(m, "lagging", ()) else None
