"""How a cycler drives the cell."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo
from pyomo.dae import DerivativeVar

from ...data import Cell
from ...data.cells.scales import naming
from ..properties import Properties

_VOLTS_PER_C_RATE = 0.1  # a usual resistance, which gives the branches of the control law similar slopes

Setpoint = Callable[[float], Any]


def nominal_voltage(cell: Cell) -> float:
    """Under power control, the setpoint is the C-rate that gives the power at this voltage."""
    return (cell.voltage_min + cell.voltage_max) / 2


def add_applied_current(m: Any, p: Properties, c_rate: Setpoint) -> None:
    """`c_rate(t)` is what the cycler logs, which is off by its gain."""

    @m.Expression(m.t, doc="applied current (A): a hold includes its right end, which is a Radau point")
    def I_app(m: Any, t: float) -> Any:
        return p.cell.one_c * c_rate(t) * (1 + p.condition(naming.CURRENT_GAIN, 0))


def add_controlled_current(m: Any, p: Properties) -> None:
    """The current as an unknown, before the cell's equations. `add_control_law` follows them."""
    m.current = pyo.Var(m.t, initialize=0.0, doc="as a C-rate")
    m.charge = pyo.Var(m.t, initialize=0.0, doc="that has left the cell, over the nominal capacity")
    m.dcharge_dt = DerivativeVar(m.charge, wrt=m.t, initialize=0.0)
    m.coulomb_count = pyo.Constraint(m.t, rule=lambda m, t: m.dcharge_dt[t] == m.current[t] / 3600)
    m.initial_charge = pyo.Constraint(expr=m.charge[m.t.first()] == 0)
    add_applied_current(m, p, lambda t: m.current[t])


def add_control_law(m: Any, p: Properties, setpoint: Setpoint) -> None:
    """The current or the power is at its setpoint, unless the voltage would pass a limit; then it is held there.

    This is a mixed complementarity condition. Each branch rises with the current, so it has one solution. A limit cuts
    the current back to zero at most. Under voltage control the cell is at the highest voltage, whatever that takes.
    """
    power = m.condition[naming.POWER_CONTROL]
    held = m.condition[naming.VOLTAGE_CONTROL]

    @m.Constraint(m.t)
    def control_law(m: Any, t: float) -> Any:
        current = m.current[t]
        excess = current * (1 - power + power * m.voltage[t] / nominal_voltage(p.cell)) - setpoint(t)
        under_highest = (m.condition[naming.HIGHEST_VOLTAGE] - m.voltage[t]) / _VOLTS_PER_C_RATE
        under_lowest = (m.condition[naming.LOWEST_VOLTAGE] - m.voltage[t]) / _VOLTS_PER_C_RATE
        limited = _larger(_smaller(excess, _larger(under_highest, current)), _smaller(under_lowest, current))
        return (1 - held) * limited + held * under_highest == 0


def _larger(a: Any, b: Any) -> Any:
    return (a + b + abs(a - b)) / 2


def _smaller(a: Any, b: Any) -> Any:
    return (a + b - abs(a - b)) / 2
