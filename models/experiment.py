"""The labelled experiment that Pyomo.DoE and parmest take."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..data import DEFAULT_PARAMETERS, Cell, Measurement, Protocol, default_bounds, load_cell
from . import checks
from .cell_model import ARGUMENTS, SOC, CellModel
from .horizon import label, whole_horizon, without_instants
from .mesh import Mesh


@dataclass(frozen=True)
class Experiment:
    """A test of a cell, as a Pyomo model.

    For Pyomo.DoE, `series` is the protocol to start from, and the inputs are `c_rate[t]`, within `max_c_rate` or the
    protocol's own peak. For parmest it is a Measurement. The outputs are `voltage[t]`, with `noise` (V), and the
    unknown parameters `scale[name]` for the names in `estimate`. Time counts from the series' row 0.
    """

    series: Protocol
    cell: Cell | str | Path = "doyle1996"
    model: str = "spme"
    _: KW_ONLY
    scales: Mapping[str, float] | None = None
    soc: float | None = None
    estimate: Sequence[str] = DEFAULT_PARAMETERS
    noise: float = 0.0003
    max_c_rate: float = 1.0
    mesh: Mesh | None = None

    def get_labeled_model(self) -> Any:
        """A new model with no degree of freedom, and every variable at its simulated value."""
        cell, series = load_cell(self.cell), without_instants(self.series)
        estimate = checks.names("estimate", self.estimate, ARGUMENTS)
        values = checks.starting_values(cell, self.scales, self.soc)
        m = whole_horizon(CellModel(cell, self.model, self.mesh), series, values)
        peak = max(self.max_c_rate, float(np.abs(series.current[1:]).max()) / cell.one_c)
        for c_rate in m.c_rate.values():
            c_rate.bounds = (-peak, peak)
        for name in estimate:
            if name != SOC:
                low, high = default_bounds(cell, name)
                m.scale[name].bounds = (min(low, m.scale[name].value), max(high, m.scale[name].value))
        measured = series.voltage[1:] if isinstance(series, Measurement) else None
        return label(m, estimate, checks.noise_level(self.noise), measured)
