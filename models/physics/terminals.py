"""From the collectors to the terminals."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from ..properties import Properties
from .sites import Reaction
from .thermal import add_heat_balance


def add_terminals(m: Any, p: Properties, reaction: Reaction, across: Callable[[float], Any]) -> None:
    """The voltage, from that `across` the collectors, and the heat that goes with it."""
    m.voltage = pyo.Var(m.sample, initialize=4.0, doc="terminal voltage (V)")

    @m.Expression(reaction.times, doc="what is lost outside the electrodes (V); a model may add to it")
    def series_drop(m: Any, t: float) -> Any:
        return m.R_series * m.I_app[t]

    def voltage(t: float) -> Any:
        return across(t) - m.series_drop[t]

    @m.Constraint(m.sample)
    def terminal_voltage(m: Any, t: float) -> Any:
        return m.voltage[t] == voltage(t)

    add_heat_balance(m, p, reaction, voltage)
