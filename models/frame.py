"""What the SPMe and the P2D share: time, the held current, the scales, and the properties that these change."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import pyomo.core as pyo
from pyomo.dae import ContinuousSet

from ..data import FARADAY, GAS_CONSTANT, PARAMETERS, Cell, Electrode, Function, resistance_unit
from .grids import LAYERS, Stack

ELECTRODES = ("p", "n")
OUTFLOW = {"p": -1.0, "n": 1.0}  # the sign of the flux out of the particles on discharge


def layers(cell: Cell) -> dict[str, Any]:
    return {"p": cell.positive, "s": cell.separator, "n": cell.negative}


def electrodes(cell: Cell) -> dict[str, Electrode]:
    return {"p": cell.positive, "n": cell.negative}


def frame(name: str, cell: Cell, ends: Sequence[float], samples: Sequence[float], holds: Sequence[float]) -> Any:
    """A model without equations. Its time elements, voltage samples and held currents end at these times (s)."""
    m = pyo.ConcreteModel(name=name)
    m.t = ContinuousSet(initialize=ends, doc="time (s)")
    m.sample = pyo.Set(initialize=samples, doc="times at which the voltage is read")
    m.hold = pyo.Set(initialize=holds, doc="times up to which a current is held")
    m.layer = pyo.Set(initialize=LAYERS)
    m.electrode = pyo.Set(initialize=ELECTRODES)

    m.scale = pyo.Var(PARAMETERS, initialize=1.0, doc="multiples of the cell's own values")
    m.initial_soc = pyo.Var(initialize=cell.initial_soc)
    m.c_rate = pyo.Var(m.hold, initialize=0.0, doc="current over the 1C current; positive discharges")
    for given in (m.scale, m.initial_soc, m.c_rate):
        given.fix()

    @m.Expression(m.t, doc="applied current (A): a hold includes its right end, which is a Radau point")
    def I_app(m: Any, t: float) -> Any:
        return cell.one_c * m.c_rate[holds[bisect_left(holds, t)]] if t > ends[0] else 0.0

    layer, electrode = layers(cell), electrodes(cell)
    m.t_plus = pyo.Expression(expr=cell.electrolyte.transference_number * m.scale["t_plus"])
    m.R_series = pyo.Expression(expr=cell.series_resistance + (m.scale["R_series"] - 1) * resistance_unit(cell))

    @m.Expression(m.layer, doc="transport efficiency: porosity to the Bruggeman exponent")
    def B(m: Any, i: str) -> Any:
        return layer[i].transport_efficiency ** m.scale["bruggeman"]

    @m.Expression(m.electrode, doc="particle surface per volume (1/m)")
    def a(m: Any, i: str) -> Any:
        return electrode[i].surface_area * m.scale[f"active_{i}"]

    @m.Expression(m.electrode, doc="mean flux out of the particles per ampere of discharge (mol/(m2 s A))")
    def j_per_ampere(m: Any, i: str) -> Any:
        return OUTFLOW[i] / (FARADAY * cell.area * electrode[i].thickness) / m.a[i]

    @m.Expression(m.electrode, doc="effective conductivity of the solid (S/m)")
    def sigma_eff(m: Any, i: str) -> Any:
        return electrode[i].conductivity * (1.0 if electrode[i].conductivity_is_effective else m.B[i])

    return m


def symbols(cell: Cell, stack: Stack) -> SimpleNamespace:
    """The constants of the equations, under the paper's symbols. Those of a layer are dictionaries."""
    return SimpleNamespace(
        F=FARADAY,
        beta=2 * GAS_CONSTANT * cell.temperature / FARADAY,
        A=cell.area,
        c_e0=cell.electrolyte.concentration,
        L=stack.thickness,
        eps={i: layer.porosity for i, layer in layers(cell).items()},
        R={i: electrode.particle_radius for i, electrode in electrodes(cell).items()},
        c_max={i: electrode.max_concentration for i, electrode in electrodes(cell).items()},
    )


def particle_diffusivity(m: Any, cell: Cell, i: str, theta: list[Any]) -> Any:
    """A coefficient for `Grid.inflow`. A constant one stays a single factor, and the equation linear."""
    factor, function = m.scale[f"D_s_{i}"], electrodes(cell)[i].diffusivity
    if function.constant is not None:
        return factor * function.constant
    return [factor * function(local, pyo) for local in theta]


def electrolyte_property(m: Any, name: str, function: Function, c_e0: float, stack: Stack) -> Callable[..., Any]:
    """The same for a function of the salt concentration, as `effective(m, t, layer, factor)`.

    One that varies becomes the expression `name[t, x]`, which all the rows of a layer share.
    """
    if function.constant is not None:
        return lambda m, t, i, factor: factor * function.constant
    m.add_component(name, pyo.Expression(m.t, m.x, rule=lambda m, t, x: function(c_e0 * m.c_e[t, x], pyo)))
    return lambda m, t, i, factor: [factor * m.component(name)[t, x] for x in stack.nodes[i]]


def exchange_flux(m: Any, cell: Cell, i: str, c_e: Any, theta: Any) -> Any:
    """The paper's i_0 (mol/(m2 s)), from the relative salt concentration and the surface stoichiometry."""
    electrode = electrodes(cell)[i]
    k = electrode.rate_constant * electrode.max_concentration * cell.electrolyte.concentration**0.5
    return k * m.scale[f"k_{i}"] * pyo.sqrt(c_e * theta * (1 - theta))
