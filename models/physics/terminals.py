"""From the collectors to the terminals."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from ...data.cells.scales.naming import VOLTAGE_OFFSET
from ..properties import Properties
from .sites import Reaction
from .thermal import add_heat_balance


def add_terminals(m: Any, p: Properties, reaction: Reaction, across: Callable[[float], Any]) -> None:
    """The voltage, from that `across` the collectors, and the heat that goes with it.

    A model that has declared `m.added_drop[t]` (V) before loses that too.
    """
    m.voltage = pyo.Var(m.sample, initialize=4.0, doc="terminal voltage (V)")

    @m.Expression(reaction.times, doc="what is lost outside the electrodes (V)")
    def series_drop(m: Any, t: float) -> Any:
        return m.R_series * m.I_app[t] + (m.added_drop[t] if hasattr(m, "added_drop") else 0)

    def voltage(t: float) -> Any:
        return across(t) - m.series_drop[t]

    @m.Constraint(m.sample)
    def terminal_voltage(m: Any, t: float) -> Any:
        return m.voltage[t] == voltage(t) + p.condition(VOLTAGE_OFFSET, 0)

    add_heat_balance(m, p, reaction, voltage)
