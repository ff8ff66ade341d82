"""The reaction at the particles' surface."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from ..properties import Properties
from .hysteresis import hysteresis_state
from .sites import Reaction


def open_circuit(m: Any, p: Properties, reaction: Reaction, t: float, s: Any) -> Any:
    """The open-circuit potential at the surface of one particle."""
    return p.U(reaction.sites[s].material, m.theta_surface[t, s], p.T(t), hysteresis_state(m, p, reaction, t, s))


def add_butler_volmer(
    m: Any, p: Properties, reaction: Reaction, eta: Callable[[float, Any], Any], c_e: Callable[[float, Any], Any]
) -> None:
    """j = 2 i_0 sinh(eta / beta), given each particle's overpotential and the salt concentration around it."""

    @m.Constraint(reaction.times, m.site)
    def butler_volmer(m: Any, t: float, s: Any) -> Any:
        k, theta, T = reaction.sites[s].material, m.theta_surface[t, s], p.T(t)
        if p.vanishes(k, "exchange_current_shape"):
            shape = pyo.sqrt(c_e(t, s) * theta * (1 - theta))
        else:
            shape = p.of(k, "exchange_current_shape", theta)
        i_0 = p.k(k, T) * (p.c_max(k) * p.c_e0**0.5) * shape * p.of(k, "rate_factor", theta)
        # Solved for the overpotential: Newton's method converges from much farther on asinh than on sinh.
        return eta(t, s) == p.beta(T) * pyo.asinh(reaction.flux(m, t, s) / (2 * i_0))
