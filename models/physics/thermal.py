"""The cell as one body that its losses heat and its surroundings cool."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from ...data.cells.scales.naming import INITIAL_RISE
from ..properties import KELVIN, Properties
from .sites import Reaction


def add_heat_balance(m: Any, p: Properties, reaction: Reaction, voltage: Callable[[float], Any]) -> None:
    """C dT/dt = Q - H (T - T_ambient).

    Q is the enthalpy that the reactions set free, less the electrical work. That is the sum of the irreversible,
    ohmic, entropic and hysteresis heat; the heat of mixing is left out.
    """
    if "heat" not in p.effects:
        return
    m.temperature = pyo.Var(m.sample, initialize=p.cell.temperature, doc="the cell's temperature (K)")

    @m.Expression(m.t, doc="heat generated (W)")
    def heat(m: Any, t: float) -> Any:
        set_free = -sum(
            site.weight * reaction.current(t, s) * p.U_H(site.material, m.theta_surface[t, s])
            for s, site in reaction.sites.items()
        )
        return set_free - m.I_app[t] * voltage(t)

    @m.Constraint(m.t)
    def heat_balance(m: Any, t: float) -> Any:
        lost = p.value("thermal.cooling") * KELVIN * m.heating[t]
        return m.dheating_dt[t] == (m.heat[t] - lost) / (KELVIN * p.value("thermal.heat_capacity"))

    @m.Constraint(m.sample)
    def cell_temperature(m: Any, t: float) -> Any:
        return m.temperature[t] == m.T[t]

    m.initial_temperature = pyo.Constraint(expr=m.heating[m.t.first()] == p.condition(INITIAL_RISE, 0.0) / KELVIN)
