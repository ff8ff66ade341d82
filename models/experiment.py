"""The labelled experiment that Pyomo.DoE and parmest take."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..data import Cell, Measurement, Protocol, load_cell
from ..data.series import Array
from . import checks
from .catalogue import EffectsChoice, ModelChoice, open_model
from .conditions import Conditions
from .discretisation.mesh import Mesh
from .numerics.cell_model import argument
from .numerics.horizon import label, whole_horizon, without_instants
from .simulation import set_up


@dataclass(frozen=True)
class Experiment:
    """A test of a cell, as a Pyomo model. Time counts from the series' row 0.

    The inputs are `c_rate[t]`, the outputs `voltage[t]` and the model's others, and the unknowns `scale[name]`.

    Attributes
    ----------
    series
        For Pyomo.DoE, the protocol to start from. For parmest, a Measurement.
    cell, model, scales, soc, temperature, effects, mesh
        As for `simulate`.
    estimate
        The unknown parameters; by default the model's usual ones.
    noise
        Of the voltage, in V.
    max_c_rate
        The bound on the inputs, unless the protocol's own peak is higher.
    """

    series: Protocol
    cell: Cell | str | Path = "doyle1996"
    model: ModelChoice = "spme"
    _: KW_ONLY
    scales: Mapping[str, float] | None = None
    soc: float | None = None
    temperature: float | None = None
    effects: EffectsChoice = "auto"
    estimate: Sequence[str] = ("default",)
    noise: float = 0.0003
    max_c_rate: float = 1.0
    mesh: Mesh | None = None

    def get_labeled_model(self) -> Any:
        """A new model with no degree of freedom, and every variable at its simulated value."""
        series, conditions = without_instants(self.series), Conditions(soc=self.soc, temperature=self.temperature)
        model, values = set_up(
            series, load_cell(self.cell), self.model, self.scales, conditions, self.effects, self.mesh
        )
        estimate = checks.names("estimate", self.estimate, model.cell, model.model.estimate)
        model = open_model(model.cell, model.model, self.mesh, self.effects, (*values, *estimate))
        m = whole_horizon(model, series, values)
        peak = max(self.max_c_rate, float(np.abs(series.current[1:]).max()) / model.cell.one_c)
        for c_rate in m.c_rate.values():
            c_rate.bounds = (-peak, peak)
        for parameter in map(model.parameter, estimate):
            if not parameter.per_run:
                variable, (low, high) = argument(m, parameter.name), parameter.bounds
                variable.bounds = (min(low, variable.value), max(high, variable.value))
        voltage, *others = model.compiled.outputs
        outputs: dict[str, tuple[Array | None, Array | float]]
        if isinstance(series, Measurement):
            trusted = np.where(series.set_aside, np.nan, series.voltage)
            outputs = {voltage.variable: (trusted[1:], checks.noise_level(self.noise))}
            outputs |= {o.variable: (series.channels[o.name][1:], o.noise) for o in others if o.name in series.channels}
        else:
            outputs = {voltage.variable: (None, checks.noise_level(self.noise))}
            outputs |= {other.variable: (None, other.noise) for other in others}
        return label(m, estimate, outputs)
