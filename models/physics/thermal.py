"""The cell as one body that its losses heat and its surroundings cool."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ...data.cells.scales.naming import AMBIENT_RAMPS, CLOCK, INITIAL_RISE
from ..properties import KELVIN, Properties
from .sites import Reaction

_CORNER = 0.01  # of a ramp's length, over which its ends are rounded
_LEAST_LAG = 0.01  # s
_HOUR = 3600.0  # the unit of the state `clock`


def add_heat_balance(m: Any, p: Properties, reaction: Reaction, voltage: Callable[[float], Any]) -> None:
    """C dT/dt = Q - H (T - T_ambient).

    Q is the enthalpy that the reactions set free, less the electrical work. That is the sum of the irreversible,
    ohmic, entropic and hysteresis heat; the heat of mixing is left out.
    """
    if "heat" not in p.effects:
        return
    m.temperature = pyo.Var(m.sample, initialize=p.cell.temperature, doc="the cell's temperature (K)")
    drift = _add_ambient_ramps(m, p)
    _add_sensor(m, p, drift)

    @m.Expression(m.t, doc="heat generated (W)")
    def heat(m: Any, t: float) -> Any:
        set_free = -sum(
            site.weight * reaction.current(t, s) * p.U_H(site.material, m.theta_surface[t, s])
            for s, site in reaction.sites.items()
        )
        return set_free - m.I_app[t] * voltage(t)

    @m.Constraint(m.t)
    def heat_balance(m: Any, t: float) -> Any:
        lost = p.value("thermal.cooling") * KELVIN * (m.heating[t] - drift(t))
        return m.dheating_dt[t] == (m.heat[t] - lost) / (KELVIN * p.value("thermal.heat_capacity"))

    @m.Constraint(m.sample)
    def cell_temperature(m: Any, t: float) -> Any:
        return m.temperature[t] == m.T[t]

    m.initial_temperature = pyo.Constraint(expr=m.heating[m.t.first()] == p.condition(INITIAL_RISE, 0.0) / KELVIN)


def _add_ambient_ramps(m: Any, p: Properties) -> Callable[[float], Any]:
    """How far the ambient has moved by a time, in the unit of `heating`."""
    ramps = [ramp for ramp in AMBIENT_RAMPS if ramp[0] in m.condition]
    if not ramps:
        return lambda t: 0
    m.clock = pyo.Var(m.t, initialize=0.0, doc="time (h)")
    m.dclock_dt = DerivativeVar(m.clock, wrt=m.t, initialize=0.0)
    m.clock_rate = pyo.Constraint(m.t, rule=lambda m, t: m.dclock_dt[t] == 1 / _HOUR)
    m.initial_clock = pyo.Constraint(expr=m.clock[m.t.first()] == p.condition(CLOCK, 0.0) / _HOUR)

    def ramp(t: float, start: Any, length: Any, change: Any) -> Any:
        along = (_HOUR * m.clock[t] - start) / length
        return change * (1 + pyo.sqrt(along**2 + _CORNER**2) - pyo.sqrt((along - 1) ** 2 + _CORNER**2)) / 2

    @m.Expression(m.t)
    def ambient_drift(m: Any, t: float) -> Any:
        return sum(ramp(t, *(p.condition(name, 1.0) for name in names)) for names in ramps) / KELVIN

    return lambda t: m.ambient_drift[t]


def _add_sensor(m: Any, p: Properties, drift: Callable[[float], Any]) -> None:
    """A thermometer on the can sees a share of the cell's rise over the ambient, after a first-order lag."""
    lag = p.value("thermal.sensor_lag")
    share = p.value("thermal.sensor_share")
    if isinstance(lag, float) and isinstance(share, float) and (lag, share) == (0, 1):
        return
    m.can_heating = pyo.Var(m.t, initialize=0.0, doc="as `heating`")
    m.dcan_heating_dt = DerivativeVar(m.can_heating, wrt=m.t, initialize=0.0)
    m.sensed_temperature = pyo.Var(m.sample, initialize=p.cell.temperature, doc="on the can (K)")
    m.initial_can = pyo.Constraint(expr=m.can_heating[m.t.first()] == share * p.condition(INITIAL_RISE, 0.0) / KELVIN)

    @m.Constraint(m.t)
    def sensor_lag(m: Any, t: float) -> Any:
        steady = share * m.heating[t] + (1 - share) * drift(t)
        return m.dcan_heating_dt[t] == (steady - m.can_heating[t]) / (lag + _LEAST_LAG)

    @m.Constraint(m.sample)
    def can_temperature(m: Any, t: float) -> Any:
        return m.sensed_temperature[t] == p.T_ambient + KELVIN * m.can_heating[t]
