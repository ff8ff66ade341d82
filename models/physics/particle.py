"""Lithium in the particles. `theta` is its concentration over the maximum."""

from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ..properties import Properties
from .rest import add_rest_state
from .sites import Reaction


def add_solid_diffusion(m: Any, p: Properties, reaction: Reaction) -> None:
    """Fick's law in a sphere: d theta/dt = div(D_s grad theta), with the reaction's flux at the surface."""
    grid, sites = p.particle, reaction.sites
    m.r = pyo.RangeSet(0, len(grid.points) - 1)
    m.theta = pyo.Var(m.t, m.site, m.r, initialize=0.5)
    m.dtheta_dt = DerivativeVar(m.theta, wrt=m.t, initialize=0.0)
    m.theta_surface = pyo.Var(reaction.times, m.site, bounds=(0, 1), initialize=0.5)
    surface = m.r.last()
    varying = [s for s, site in sites.items() if p.varies(site.material, "diffusivity")]

    def profile(t: float, s: Any) -> list[Any]:
        return [m.theta[t, s, r] for r in m.r]

    @m.Expression(m.t, varying, m.r, doc="outward flux of theta, times the radius (m2/s)")
    def solid_flux(m: Any, t: float, s: Any, r: int) -> Any:
        return -p.D_s(sites[s].material, m.theta[t, s, r], p.T(t)) * grid.slope(r, profile(t, s))

    @m.Constraint(m.t, m.site, m.r)
    def solid_diffusion(m: Any, t: float, s: Any, r: int) -> Any:
        k = sites[s].material
        if s in varying:
            inflow = grid.gather(r, [m.solid_flux[t, s, point] for point in m.r]) / p.R(k) ** 2
        else:  # one factor, which keeps the equation linear
            inflow = grid.div_grad(r, profile(t, s), p.D_s(k, 0.5, p.T(t)) / p.R(k) ** 2)
        if r == surface:
            inflow -= 3 / (p.R(k) * p.c_max(k)) * reaction.flux(m, t, s)
        return m.dtheta_dt[t, s, r] == inflow / grid.weights[r]

    @m.Constraint(reaction.times, m.site)
    def surface_stoichiometry(m: Any, t: float, s: Any) -> Any:
        return m.theta_surface[t, s] == m.theta[t, s, surface]

    add_rest_state(m, p)

    @m.Constraint(m.site, m.r)
    def initial_stoichiometry(m: Any, s: Any, r: int) -> Any:
        return m.theta[m.t.first(), s, r] == m.theta_0[sites[s].material]


def add_quartic_profile(m: Any, p: Properties, reaction: Reaction) -> None:
    """After Subramanian et al. (2005), for one particle of each material. `q` is their mean flux, times R / c_max."""
    m.theta_mean = pyo.Var(m.t, m.site, initialize=0.5)
    m.q = pyo.Var(m.t, m.site, initialize=0.0)
    m.dtheta_mean_dt = DerivativeVar(m.theta_mean, wrt=m.t, initialize=0.0)
    m.dq_dt = DerivativeVar(m.q, wrt=m.t, initialize=0.0)
    m.theta_surface = pyo.Var(reaction.times, m.site, bounds=(0, 1), initialize=0.5)

    def j(t: float, k: str) -> Any:
        return reaction.flux(m, t, k) / p.c_max(k)

    def D_s(t: float, k: str) -> Any:
        return p.D_s(k, m.theta_mean[t, k], p.T(t))

    @m.Constraint(m.t, m.site)
    def solid_mass_balance(m: Any, t: float, k: str) -> Any:
        return m.dtheta_mean_dt[t, k] == -3 / p.R(k) * j(t, k)

    @m.Constraint(m.t, m.site)
    def solid_flux_balance(m: Any, t: float, k: str) -> Any:
        return m.dq_dt[t, k] == -30 / p.R(k) ** 2 * D_s(t, k) * m.q[t, k] - 45 / (2 * p.R(k)) * j(t, k)

    @m.Constraint(reaction.times, m.site)
    def surface_stoichiometry(m: Any, t: float, k: str) -> Any:
        at_once = p.R(k) / 35 * j(t, k) / D_s(t, k)
        return m.theta_surface[t, k] == m.theta_mean[t, k] + 8 / 35 * m.q[t, k] - at_once

    add_rest_state(m, p)

    @m.Constraint(m.site)
    def initial_stoichiometry(m: Any, k: str) -> Any:
        return m.theta_mean[m.t.first(), k] == m.theta_0[k]

    @m.Constraint(m.site)
    def initial_flux(m: Any, k: str) -> Any:
        return m.q[m.t.first(), k] == 0
