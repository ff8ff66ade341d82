"""The single particle model with electrolyte: section 3 of Pozzi et al., and its electrode-averaged form.

`theta` is a solid concentration over its maximum, and `c_e` the salt concentration over its initial value.
"""

from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ..data import Cell
from .frame import ELECTRODES, OUTFLOW, electrodes, electrolyte_property, exchange_flux, particle_diffusivity, symbols
from .grids import Grid, Stack


def write_spme(m: Any, cell: Cell, stack: Stack, particle: Grid, as_printed: bool) -> None:
    """Add the equations to a frame. `as_printed` chooses the paper's quartic particles and its voltage."""
    m.theta_surface = pyo.Var(m.sample, m.electrode, bounds=(0, 1), initialize=0.5)
    if as_printed:
        _quartic_particles(m, cell, stack)
    else:
        _collocated_particles(m, cell, stack, particle)
    _electrolyte(m, cell, stack)
    _voltage(m, cell, stack, as_printed)


def _collocated_particles(m: Any, cell: Cell, stack: Stack, particle: Grid) -> None:
    s, electrode = symbols(cell, stack), electrodes(cell)
    m.r = pyo.RangeSet(0, len(particle.points) - 1)
    m.theta = pyo.Var(m.t, m.electrode, m.r, initialize=0.5)
    m.dtheta_dt = DerivativeVar(m.theta, wrt=m.t, initialize=0.0)
    surface = m.r.last()

    @m.Constraint(m.t, m.electrode, m.r)
    def solid_diffusion(m: Any, t: float, i: str, r: int) -> Any:
        theta = [m.theta[t, i, point] for point in m.r]
        inflow = particle.inflow(r, theta, particle_diffusivity(m, cell, i, theta)) / s.R[i] ** 2
        if r == surface:
            inflow -= 3 / (s.R[i] * s.c_max[i]) * m.j_per_ampere[i] * m.I_app[t]
        return m.dtheta_dt[t, i, r] == inflow / particle.weights[r]

    @m.Constraint(m.sample, m.electrode)
    def surface_stoichiometry(m: Any, t: float, i: str) -> Any:
        return m.theta_surface[t, i] == m.theta[t, i, surface]

    @m.Constraint(m.electrode, m.r)
    def initial_stoichiometry(m: Any, i: str, r: int) -> Any:
        return m.theta[m.t.first(), i, r] == electrode[i].stoichiometry(m.initial_soc)


def _quartic_particles(m: Any, cell: Cell, stack: Stack) -> None:
    """After Subramanian et al. (2005). `q` is the paper's averaged flux, times R / c_max."""
    s, electrode = symbols(cell, stack), electrodes(cell)
    m.theta_mean = pyo.Var(m.t, m.electrode, initialize=0.5)
    m.q = pyo.Var(m.t, m.electrode, initialize=0.0)
    m.dtheta_mean_dt = DerivativeVar(m.theta_mean, wrt=m.t, initialize=0.0)
    m.dq_dt = DerivativeVar(m.q, wrt=m.t, initialize=0.0)

    def j(m: Any, t: float, i: str) -> Any:
        return m.j_per_ampere[i] * m.I_app[t] / s.c_max[i]

    def D_s(m: Any, t: float, i: str) -> Any:
        return m.scale[f"D_s_{i}"] * electrode[i].diffusivity(m.theta_mean[t, i], pyo)

    @m.Constraint(m.t, m.electrode)
    def solid_mass_balance(m: Any, t: float, i: str) -> Any:
        return m.dtheta_mean_dt[t, i] == -3 / s.R[i] * j(m, t, i)

    @m.Constraint(m.t, m.electrode)
    def solid_flux_balance(m: Any, t: float, i: str) -> Any:
        return m.dq_dt[t, i] == -30 / s.R[i] ** 2 * D_s(m, t, i) * m.q[t, i] - 45 / (2 * s.R[i]) * j(m, t, i)

    @m.Constraint(m.sample, m.electrode)
    def surface_stoichiometry(m: Any, t: float, i: str) -> Any:
        at_once = s.R[i] / 35 * j(m, t, i) / D_s(m, t, i)
        return m.theta_surface[t, i] == m.theta_mean[t, i] + 8 / 35 * m.q[t, i] - at_once

    @m.Constraint(m.electrode)
    def initial_stoichiometry(m: Any, i: str) -> Any:
        return m.theta_mean[m.t.first(), i] == electrode[i].stoichiometry(m.initial_soc)

    @m.Constraint(m.electrode)
    def initial_flux(m: Any, i: str) -> Any:
        return m.q[m.t.first(), i] == 0


def _electrolyte(m: Any, cell: Cell, stack: Stack) -> None:
    s = symbols(cell, stack)
    m.x = pyo.RangeSet(0, len(stack.positions) - 1)
    m.c_e = pyo.Var(m.t, m.x, bounds=(0, None), initialize=1.0)
    m.dc_e_dt = DerivativeVar(m.c_e, wrt=m.t, initialize=0.0)
    D_e = electrolyte_property(m, "D_e", cell.electrolyte.diffusivity, s.c_e0, stack)

    @m.Constraint(m.t, m.x)
    def electrolyte_mass_balance(m: Any, t: float, x: int) -> Any:
        here = stack.layers_at(x)
        volume = sum(s.eps[i] * s.L[i] * stack.weight(i, x) for i in here)
        inflow = stack.inflow(x, lambda node: m.c_e[t, node], lambda i: D_e(m, t, i, m.B[i] * m.scale["D_e"]))
        share = sum(OUTFLOW[i] * stack.weight(i, x) for i in here if i in ELECTRODES)
        if share:
            inflow += share / (s.F * s.A * s.c_e0) * (1 - m.t_plus) * m.I_app[t]
        return m.dc_e_dt[t, x] == inflow / volume

    @m.Constraint(m.x)
    def initial_salt(m: Any, x: int) -> Any:
        return m.c_e[m.t.first(), x] == 1


def _voltage(m: Any, cell: Cell, stack: Stack, as_printed: bool) -> None:
    s, electrode = symbols(cell, stack), electrodes(cell)
    m.c_e_mean = pyo.Var(m.sample, m.layer, initialize=1.0)
    m.U = pyo.Var(m.sample, m.electrode, initialize=0.0, doc="open-circuit potential (V)")
    m.eta = pyo.Var(m.sample, m.electrode, initialize=0.0, doc="mean overpotential (V)")
    m.delta_phi_e = pyo.Var(m.sample, initialize=0.0, doc="potential drop in the electrolyte (V)")
    m.voltage = pyo.Var(m.sample, initialize=4.0, doc="terminal voltage (V)")
    m.plating_margin = pyo.Var(m.sample, initialize=0.1, doc="mean potential of the anode against lithium (V)")

    @m.Constraint(m.sample, m.layer)
    def mean_concentration(m: Any, t: float, i: str) -> Any:
        return m.c_e_mean[t, i] == stack.mean(i, lambda x: m.c_e[t, x])

    @m.Constraint(m.sample, m.electrode)
    def open_circuit_potential(m: Any, t: float, i: str) -> Any:
        return m.U[t, i] == electrode[i].ocp(m.theta_surface[t, i], pyo)

    @m.Constraint(m.sample, m.electrode)
    def butler_volmer(m: Any, t: float, i: str) -> Any:
        i_0 = exchange_flux(m, cell, i, m.c_e_mean[t, i], m.theta_surface[t, i])
        return m.eta[t, i] == s.beta * pyo.asinh(m.j_per_ampere[i] * m.I_app[t] / (2 * i_0))

    @m.Constraint(m.sample)
    def electrolyte_potential_drop(m: Any, t: float) -> Any:
        def resistance(i: str) -> Any:
            return s.L[i] / s.A / (m.B[i] * cell.electrolyte.conductivity(s.c_e0 * m.c_e_mean[t, i], pyo))

        if as_printed:  # from collector to collector
            share, log_ratio = 1 / 2, pyo.log(m.c_e[t, m.x.first()] / m.c_e[t, m.x.last()])
        else:  # from the mean of one electrode to the mean of the other
            mean_log = {i: stack.mean(i, lambda x: pyo.log(m.c_e[t, x])) for i in ELECTRODES}
            share, log_ratio = 1 / 3, mean_log["p"] - mean_log["n"]
        ohmic = m.I_app[t] * (share * resistance("p") + resistance("s") + share * resistance("n"))
        return m.delta_phi_e[t] == s.beta * (1 - m.t_plus) * log_ratio - ohmic

    @m.Constraint(m.sample)
    def terminal_voltage(m: Any, t: float) -> Any:
        solid = 0 if as_printed else sum(s.L[i] / (3 * s.A) / m.sigma_eff[i] for i in ELECTRODES)
        losses = m.eta[t, "p"] - m.eta[t, "n"] + m.delta_phi_e[t] - m.I_app[t] * (m.R_series + solid)
        return m.voltage[t] == m.U[t, "p"] - m.U[t, "n"] + losses

    @m.Constraint(m.sample)
    def anode_potential(m: Any, t: float) -> Any:
        return m.plating_margin[t] == m.U[t, "n"] + m.eta[t, "n"]
