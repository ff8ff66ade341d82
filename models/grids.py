"""Space: orthogonal collocation in a particle and across the cell, and the paper's finite volumes.

The collocation points include the boundaries (Gauss-Lobatto in x, Gauss-Radau in r squared). At an inner point the
differential equation holds as it stands. At a boundary point its residual, times the quadrature weight, balances the
flux condition. Lithium, salt and charge are thereby conserved exactly, on any mesh.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..data.series import Array

LAYERS = ("p", "s", "n")  # in the order of x, as in the paper


@dataclass(frozen=True, eq=False)
class Grid:
    """Points on [0, 1], weights that give a mean, and the matrix that gives the derivative at the points."""

    points: Array
    weights: list[float]
    derivative: Array

    @cached_property
    def _stiffness(self) -> list[list[float]]:
        return (-self.derivative.T * self.weights @ self.derivative).tolist()

    def inflow(self, point: int, values: Sequence[Any], coefficient: Any) -> Any:
        """The point's weight times div(coefficient grad value), with no flux through the ends.

        The coefficient is one expression, or a list with one for each point.
        """
        if not isinstance(coefficient, list):
            return coefficient * _dot(self._stiffness[point], values)
        shares = (-self.derivative[:, point] * self.weights).tolist()
        slopes = [_dot(row, values) for row in self.derivative.tolist()]
        return sum(share * local * slope for share, local, slope in zip(shares, coefficient, slopes, strict=True))


def _dot(numbers: Sequence[float], values: Sequence[Any]) -> Any:
    return sum(number * value for number, value in zip(numbers, values, strict=True))


def _jacobi_roots(count: int, alpha: float, beta: float) -> Array:
    """On [0, 1], for the weight (1 - u)^alpha u^beta, from the three-term recurrence (Golub and Welsch)."""
    k = np.arange(count)
    s = 2 * k + alpha + beta
    diagonal = (beta**2 - alpha**2) / (s * (s + 2))
    k, s = k[1:], s[1:]
    beside = 2 / s * np.sqrt(k * (k + alpha) * (k + beta) * (k + alpha + beta) / (s**2 - 1))
    return (np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside, -1)) + 1) / 2


def _differentiation(points: Array) -> Array:
    gaps = points[:, None] - points + np.eye(len(points))
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps
    return matrix - np.diag(matrix.sum(axis=1))


def _weights(points: Array, power: int) -> list[float]:
    """For the mean over s in [0, 1] of a polynomial in u = s^power, with the density of a slab or a sphere."""
    s, gauss = np.polynomial.legendre.leggauss(len(points) + 2)
    s = (s + 1) / 2
    basis = np.polynomial.legendre.legvander
    moments = (gauss * s ** (2 * power - 2)) @ basis(2 * s**power - 1, len(points) - 1)
    return np.linalg.solve(basis(2 * points - 1, len(points) - 1).T, moments / moments[0]).tolist()


@cache
def slab(count: int) -> Grid:
    points = np.r_[0.0, _jacobi_roots(count - 2, 1, 1), 1.0]
    return Grid(points, _weights(points, 1), _differentiation(points))


@cache
def sphere(count: int) -> Grid:
    """Polynomials in r squared are symmetric at the centre by construction. The last point is the surface."""
    squares = np.r_[_jacobi_roots(count - 1, 1, 0.5), 1.0]
    radii = np.sqrt(squares)
    return Grid(radii, _weights(squares, 2), 2 * radii[:, None] * _differentiation(squares))


class Stack:
    """The three layers on one axis of numbered nodes. Neighbouring layers share the node between them."""

    def __init__(self, thickness: dict[str, float], counts: dict[str, int]) -> None:
        self.thickness = thickness
        self.grid = {layer: self._grid(counts[layer]) for layer in LAYERS}
        self.nodes: dict[str, range] = {}
        positions: dict[int, float] = {}
        first, edge = 0, 0.0
        for layer, grid in self.grid.items():
            self.nodes[layer] = range(first, first + counts[layer])
            positions.update(zip(self.nodes[layer], edge + thickness[layer] * grid.points, strict=True))
            first, edge = self.nodes[layer].stop - int(grid.points[-1] == 1), edge + thickness[layer]
        self.positions = np.array(list(positions.values()))  # m from the positive collector

    def _grid(self, count: int) -> Grid:
        return slab(count)

    def weight(self, layer: str, node: int) -> float:
        """The fraction of a layer that a node stands for."""
        return self.grid[layer].weights[self.nodes[layer].index(node)]

    def layers_at(self, node: int) -> list[str]:
        return [layer for layer in LAYERS if node in self.nodes[layer]]

    def mean(self, layer: str, value: Callable[[int], Any]) -> Any:
        return _dot(self.grid[layer].weights, [value(node) for node in self.nodes[layer]])

    def inflow_within(self, layer: str, node: int, value: Callable[[int], Any], coefficient: Any) -> Any:
        """What flows down the gradient of `value` into a node from one layer, per unit area."""
        nodes = self.nodes[layer]
        inflow = self.grid[layer].inflow(nodes.index(node), [value(other) for other in nodes], coefficient)
        return inflow / self.thickness[layer]

    def inflow(self, node: int, value: Callable[[int], Any], coefficient: Callable[[str], Any]) -> Any:
        """The same from all layers: the flux is continuous between them and zero at the collectors."""
        return sum(self.inflow_within(layer, node, value, coefficient(layer)) for layer in self.layers_at(node))


class FiniteVolumes(Stack):
    """Equal volumes with centred nodes, and half-volume resistances in series between them (Torchio et al. 2016)."""

    def _grid(self, count: int) -> Grid:
        return Grid((np.arange(count) + 0.5) / count, [1 / count] * count, np.empty((0, 0)))

    def inflow(self, node: int, value: Callable[[int], Any], coefficient: Callable[[str], Any]) -> Any:
        def resistance(volume: int) -> Any:
            (layer,) = self.layers_at(volume)
            local = coefficient(layer)
            local = local[self.nodes[layer].index(volume)] if isinstance(local, list) else local
            return self.thickness[layer] * self.weight(layer, volume) / 2 / local

        neighbours = [other for other in (node - 1, node + 1) if 0 <= other < len(self.positions)]
        return sum((value(other) - value(node)) / (resistance(other) + resistance(node)) for other in neighbours)
