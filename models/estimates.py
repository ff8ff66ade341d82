"""How well a parameter is known: the form in which fits and designs report it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data import Parameter

Z_95 = 1.959964
FROM_DATA = 0.5  # the least share at which a parameter with a physical prior counts as determined
_IDENTIFIABLE = (
    np.log(2) / Z_95
)  # relative standard deviation at which the 95 % interval spans half to double the value


@dataclass(frozen=True)
class Estimate:
    """One parameter in scale units, with its 95 % interval. What cannot be stated is None.

    Attributes
    ----------
    scale
        The multiple of the cell's own value. For a condition of a run, such as `soc`, the value itself.
    std
        Its standard deviation.
    low, high
        The interval's ends; None where one lies beyond a bound.
    identifiable
        Whether the data determine it.
    at_bound
        Whether it ended on a bound.
    from_data
        With a prior: the share of what is now known that came from the data, from 0 to 1. After an earlier fit with
        effects, its data count too.
    """

    scale: float
    std: float | None
    low: float | None
    high: float | None
    identifiable: bool
    at_bound: bool = False
    from_data: float | None = None


@dataclass(frozen=True)
class SolverReport:
    """How the last solve ended.

    Attributes
    ----------
    name
        The solver.
    status
        "optimal", or what happened instead.
    iterations
        Their number, if the solver tells it.
    """

    name: str
    status: str
    iterations: int | None


def interval(
    parameter: Parameter, scale: float, variance: float, quantile: float = Z_95, bounded: bool = True
) -> Estimate:
    """A factor's interval is symmetric in the logarithm. If `bounded`, an end beyond a bound is None."""
    if not np.isfinite(variance):
        return Estimate(scale, None, None, None, False)
    std = float(np.sqrt(max(variance, 0.0)))
    if parameter.logarithmic:
        spread = float(np.exp(min(quantile * std / scale, 50.0)))
        low, high = scale / spread, scale * spread
    else:
        low, high = scale - quantile * std, scale + quantile * std
    if parameter.resolution is not None and not parameter.logarithmic:
        identifiable = std < parameter.resolution
    else:  # on the physical value, which may be zero where the scale is 1
        value = parameter.physical(scale)
        identifiable = bool(abs(parameter.physical(scale + std) - value) < _IDENTIFIABLE * abs(value))
    least, most = parameter.bounds if bounded else (-np.inf, np.inf)
    ends = low if low >= least else None, high if high <= most else None
    # Data that rule out no part of the allowed range have determined nothing, however narrow that range is.
    return Estimate(scale, std, *ends, identifiable and ends != (None, None))


def table(parameters: Mapping[str, Estimate]) -> str:
    """The estimates as plain text."""

    def shown(number: float | None) -> str:
        return f"{'-' if number is None else format(number, '.4g'):>10}"

    width = max([10, *(len(name) + 1 for name in parameters)])
    lines = [f"{'parameter':<{width}}{'scale':>10}{'std':>10}{'95 % from':>10}{'to':>10}"]
    for name, p in parameters.items():
        remark = "  on a bound" if p.at_bound else "" if p.identifiable else "  not identifiable"
        lines.append(f"{name:<{width}}{''.join(map(shown, (p.scale, p.std, p.low, p.high)))}{remark}")
    return "\n".join(lines)
