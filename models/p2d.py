"""The pseudo-two-dimensional porous-electrode model: section 2 of Pozzi et al., in the same order.

`theta` is a solid concentration over its maximum, `c_e` the salt concentration over its initial value, and `j` the
flux out of the particles over its mean size at 1C. x runs from the positive collector to the negative one.
"""

from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ..data import Cell
from .frame import ELECTRODES, OUTFLOW, electrodes, electrolyte_property, exchange_flux, particle_diffusivity, symbols
from .grids import Grid, Stack


def write_p2d(m: Any, cell: Cell, stack: Stack, particle: Grid) -> None:
    """Add the equations to a frame."""
    s, electrode, electrolyte = symbols(cell, stack), electrodes(cell), cell.electrolyte
    side = {x: i for i in ELECTRODES for x in stack.nodes[i]}
    i_1C = cell.one_c / s.A

    m.x = pyo.RangeSet(0, len(stack.positions) - 1)
    m.x_solid = pyo.Set(initialize=list(side), doc="the nodes that have a particle")
    m.r = pyo.RangeSet(0, len(particle.points) - 1)
    positive_collector, negative_collector, surface = m.x.first(), m.x.last(), m.r.last()

    m.theta = pyo.Var(m.t, m.x_solid, m.r, initialize=0.5)
    m.c_e = pyo.Var(m.t, m.x, bounds=(0, None), initialize=1.0)
    m.dtheta_dt = DerivativeVar(m.theta, wrt=m.t, initialize=0.0)
    m.dc_e_dt = DerivativeVar(m.c_e, wrt=m.t, initialize=0.0)
    m.theta_surface = pyo.Var(m.t, m.x_solid, bounds=(0, 1), initialize=0.5)
    m.j = pyo.Var(m.t, m.x_solid, initialize=0.0)
    m.phi_s = pyo.Var(m.t, m.x_solid, initialize=0.0, doc="solid potential (V)")
    m.phi_e = pyo.Var(m.t, m.x, initialize=0.0, doc="electrolyte potential (V)")
    m.voltage = pyo.Var(m.sample, initialize=4.0, doc="terminal voltage (V)")
    m.plating_margin = pyo.Var(m.sample, list(stack.nodes["n"]), initialize=0.1, doc="anode against lithium (V)")

    def flux(m: Any, t: float, x: int) -> Any:
        """Out of the particle, in mol/(m2 s)."""
        return OUTFLOW[side[x]] * cell.one_c * m.j_per_ampere[side[x]] * m.j[t, x]

    def reaction(m: Any, t: float, x: int) -> Any:
        """The current that passes from solid to electrolyte at a node, over the 1C current."""
        return stack.weight(side[x], x) * m.j[t, x] if x in side else 0

    D_e = electrolyte_property(m, "D_e", electrolyte.diffusivity, s.c_e0, stack)
    kappa = electrolyte_property(m, "kappa", electrolyte.conductivity, s.c_e0, stack)

    @m.Expression(m.t, m.x, doc="the potential down which the ionic current flows (V)")
    def driving_potential(m: Any, t: float, x: int) -> Any:
        return m.phi_e[t, x] - s.beta * (1 - m.t_plus) * pyo.log(m.c_e[t, x])

    @m.Constraint(m.t, m.x_solid, m.r)
    def solid_diffusion(m: Any, t: float, x: int, r: int) -> Any:
        i, theta = side[x], [m.theta[t, x, point] for point in m.r]
        inflow = particle.inflow(r, theta, particle_diffusivity(m, cell, i, theta)) / s.R[i] ** 2
        if r == surface:
            inflow -= 3 / (s.R[i] * s.c_max[i]) * flux(m, t, x)
        return m.dtheta_dt[t, x, r] == inflow / particle.weights[r]

    @m.Constraint(m.t, m.x_solid)
    def surface_stoichiometry(m: Any, t: float, x: int) -> Any:
        return m.theta_surface[t, x] == m.theta[t, x, surface]

    @m.Constraint(m.t, m.x)
    def electrolyte_mass_balance(m: Any, t: float, x: int) -> Any:
        inflow = stack.inflow(x, lambda node: m.c_e[t, node], lambda i: D_e(m, t, i, m.B[i] * m.scale["D_e"]))
        volume = sum(s.eps[i] * s.L[i] * stack.weight(i, x) for i in stack.layers_at(x))
        source = (1 - m.t_plus) * i_1C / (s.F * s.c_e0) * reaction(m, t, x)
        return m.dc_e_dt[t, x] == (inflow + source) / volume

    @m.Constraint(m.t, m.x_solid)
    def butler_volmer(m: Any, t: float, x: int) -> Any:
        # Solved for the overpotential: Newton's method converges from much farther on asinh than on sinh.
        i, theta = side[x], m.theta[t, x, surface]
        eta = m.phi_s[t, x] - m.phi_e[t, x] - electrode[i].ocp(theta, pyo)
        return eta == s.beta * pyo.asinh(flux(m, t, x) / (2 * exchange_flux(m, cell, i, m.c_e[t, x], theta)))

    @m.Constraint(m.t, m.x_solid)
    def solid_charge_balance(m: Any, t: float, x: int) -> Any:
        if x == negative_collector:  # this balance follows from all the others, and gives way to the ground
            return m.phi_s[t, x] == 0
        i = side[x]
        conducted = stack.inflow_within(i, x, lambda node: m.phi_s[t, node], m.sigma_eff[i]) / i_1C
        drawn = m.I_app[t] / cell.one_c if x == positive_collector else 0
        return conducted == reaction(m, t, x) + drawn

    @m.Constraint(m.t, m.x)
    def electrolyte_charge_balance(m: Any, t: float, x: int) -> Any:
        conducted = stack.inflow(x, lambda node: m.driving_potential[t, node], lambda i: kappa(m, t, i, m.B[i]))
        return conducted / i_1C + reaction(m, t, x) == 0

    @m.Constraint(m.sample)
    def terminal_voltage(m: Any, t: float) -> Any:
        across = m.phi_s[t, positive_collector] - m.phi_s[t, negative_collector]
        return m.voltage[t] == across - m.R_series * m.I_app[t]

    @m.Constraint(m.plating_margin.index_set())
    def anode_potential(m: Any, t: float, x: int) -> Any:
        return m.plating_margin[t, x] == m.phi_s[t, x] - m.phi_e[t, x]

    @m.Constraint(m.x_solid, m.r)
    def initial_stoichiometry(m: Any, x: int, r: int) -> Any:
        return m.theta[m.t.first(), x, r] == electrode[side[x]].stoichiometry(m.initial_soc)

    @m.Constraint(m.x)
    def initial_salt(m: Any, x: int) -> Any:
        return m.c_e[m.t.first(), x] == 1
