"""Sets of parameters: their order, their coordinates in a search, and what is believed of them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .cells import Cell
from .cells.scales.naming import find_parameter, resistance_step
from .cells.scales.parameter import Parameter
from .cells.scales.scaled import apply_scales
from .priors import Prior, root_of
from .series import Array, Mask

NO_PRIOR = Prior((), np.zeros((0, 0)), {})


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """Parameters in a fixed order. A *point* is a vector of their scales.

    Attributes
    ----------
    parameters
        The members. Iterating over the set gives them, and so does indexing by name.
    prior
        What is believed of them. A member that it does not name is unknown.
    """

    parameters: tuple[Parameter, ...]
    prior: Prior = field(default=NO_PRIOR)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self)

    @cached_property
    def bounds(self) -> Array:
        """Low and high, as two rows."""
        return np.array([parameter.bounds for parameter in self], dtype=float).reshape(-1, 2).T

    @cached_property
    def information(self) -> Array:
        """The prior's, in this order."""
        return self.prior.about(self.names)

    @cached_property
    def centre(self) -> Array:
        """The prior's most likely point."""
        return self.point(self.prior.scales)

    @cached_property
    def root(self) -> Array:
        """The matrix that turns departures from the centre into standard normal coordinates."""
        return root_of(self.information)

    @cached_property
    def log_normal(self) -> Mask:
        """The members whose prior is Gaussian in the logarithm."""
        return np.array([name in self.prior.logarithmic for name in self.names], dtype=bool)

    @cached_property
    def _logarithmic(self) -> Mask:
        return np.array([parameter.logarithmic for parameter in self], dtype=bool)

    @cached_property
    def _strides(self) -> Array:
        return np.array([parameter.stride for parameter in self], dtype=float)

    def point(self, values: Mapping[str, float]) -> Array:
        """The point of these values. What is missing changes nothing."""
        return np.array([values.get(parameter.name, parameter.neutral) for parameter in self], dtype=float)

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

    def apply(self, cell: Cell, point: Array) -> Cell:
        """The cell at this point. The conditions of runs play no part."""
        return apply_scales(cell, {name: scale for name, scale in self.named(point).items() if not self[name].per_run})

    def only(self, names: Iterable[str]) -> "ParameterSet":
        return replace(self, parameters=tuple(self[name] for name in names))

    def to_free(self, point: Array) -> Array:
        """A search's coordinates, in which a step of one is large for every parameter."""
        return np.where(self._logarithmic, np.log(np.maximum(point, 1e-300)), point) / self._strides

    def from_free(self, free: Array) -> Array:
        moved = free * self._strides
        return np.where(self._logarithmic, np.exp(np.where(self._logarithmic, moved, 0.0)), moved)

    def units(self, point: Array) -> Array:
        """The derivative of the point by a search's coordinates."""
        return np.where(self._logarithmic, point, 1.0) * self._strides

    def prior_residuals(self, point: Array) -> tuple[Array, Array]:
        """A point's standard normal coordinates under the prior, and their Jacobian."""
        ratio = np.where(self.log_normal, point, 1.0) / np.where(self.log_normal, self.centre, 1.0)
        departure = np.where(self.log_normal, self.centre * np.log(ratio), point - self.centre)
        return self.root @ departure, self.root / ratio

    def from_standard_normal(self, coordinates: Array) -> Array:
        """The point that has these standard normal coordinates under the prior, cut off at the bounds."""
        departure = np.linalg.lstsq(self.root, coordinates, rcond=None)[0]
        relative = np.where(self.log_normal, departure, 0.0) / np.where(self.log_normal, self.centre, 1.0)
        return np.clip(np.where(self.log_normal, self.centre * np.exp(relative), self.centre + departure), *self.bounds)


def resistance_unit(cell: Cell) -> float:
    """The ohms that one unit of `R_series` adds: the cell's own resistance or, if it has none, 10 mV at 1C.

    Parameters
    ----------
    cell
        The cell.
    """
    return cell.series_resistance or resistance_step(cell)


def default_bounds(cell: Cell, name: str) -> tuple[float, float]:
    """The scales between which a fit of an ideal cell searches: mostly 0.1 to 10, narrowed to what is valid.

    Parameters
    ----------
    cell
        The cell.
    name
        A parameter's short name or path.
    """
    return find_parameter(cell, name).bounds


def check_scales(cell: Cell, scales: Mapping[str, float]) -> None:
    """Raise InputError unless every name is known and the scales leave a physical cell.

    Parameters
    ----------
    cell
        The cell.
    scales
        Multiples of the cell's own values, by short name or path.
    """
    apply_scales(cell, scales)


def physical_value(cell: Cell, name: str, scale: float) -> tuple[float, str]:
    """The value and unit that a scale stands for, with "" for a pure number.

    Functions are taken at the initial state, and `bruggeman` is that of the positive electrode.

    Parameters
    ----------
    cell
        The cell that the scale refers to.
    name
        A parameter's short name or path.
    scale
        Its scale.
    """
    parameter = find_parameter(cell, name)
    return float(parameter.physical(scale)), parameter.unit
