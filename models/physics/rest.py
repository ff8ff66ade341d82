"""The cell at rest, from which every run starts."""

from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ..properties import ELECTRODES, Properties
from .hysteresis import initial_state

_FLATTEST = 0.02  # V for the whole stoichiometry; on a flatter potential, lithium may stand anywhere
_SECANT = 0.02  # of theta (1 - theta)
_STEPS = 2  # of Newton's method; with 30 % more silicon than the file has, they leave 0.01 mV


def add_rest_state(m: Any, p: Properties) -> None:
    """`theta_0` of each material."""
    blended = [k for i in ELECTRODES for k in p.materials[i] if p.materials[i][1:]]
    if blended:
        _add_blend_at_rest(m, p, blended)

    @m.Expression(m.material, doc="stoichiometry at the start")
    def theta_0(m: Any, k: str) -> Any:
        return m.theta_rest[m.t.first(), k, _STEPS] if k in blended else p.theta_0(k)


def _add_blend_at_rest(m: Any, p: Properties, blended: list[str]) -> None:
    """The materials of a blend stand at one potential, and share the electrode's lithium.

    The cell gives that state for its own values. Newton's method carries it to the estimated ones, and to the run's
    temperature and hysteresis. Initial conditions are explicit and hold only states, so each iterate is a state that
    never changes.
    """
    m.iterate = pyo.RangeSet(0, _STEPS)
    m.theta_rest = pyo.Var(m.t, blended, m.iterate, initialize=0.5)
    m.dtheta_rest_dt = DerivativeVar(m.theta_rest, wrt=m.t, initialize=0.0)
    m.rest_state = pyo.Constraint(m.t, blended, m.iterate, rule=lambda m, t, k, n: m.dtheta_rest_dt[t, k, n] == 0)

    def tangent(k: str, n: int) -> tuple[Any, Any, Any]:
        """The stoichiometry, the potential, and the stoichiometry gained for each volt that the potential falls."""
        theta, h = m.theta_rest[m.t.first(), k, n], initial_state(p, k)
        step = _SECANT * theta * (1 - theta)
        U, beside = (p.U(k, x, p.T_ambient, h) for x in (theta, theta + step))
        return theta, U, (((beside - U) / step) ** 2 + _FLATTEST**2) ** -0.5

    @m.Constraint(blended, m.iterate)
    def initial_equilibrium(m: Any, k: str, n: int) -> Any:
        if n == 0:
            return m.theta_rest[m.t.first(), k, n] == p.theta_0(k)
        tangents = {other: tangent(other, n - 1) for other in p.materials[k[0]]}
        surplus = sum(p.Q(j) * (theta - p.fill_0(k[0]) + uptake * U) for j, (theta, U, uptake) in tangents.items())
        common = surplus / sum(p.Q(j) * uptake for j, (_, _, uptake) in tangents.items())
        theta, U, uptake = tangents[k]
        return m.theta_rest[m.t.first(), k, n] == theta + uptake * (U - common)
