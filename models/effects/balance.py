"""The electrodes' balance: lost active material and lost lithium, and so where each run starts."""

from ...data import Parameter
from ...data.cells.scales.naming import LITHIUM, SOC, find_parameter
from .effect import Effect, RunContext


def _initial_soc(run: RunContext) -> list[Parameter]:
    return [find_parameter(run.cell, SOC)]


BALANCE = Effect("balance", ("active_p", "active_n", LITHIUM), per_run=_initial_soc, stage=10)
