"""Tables of points, and the smooth closed form that stands for them in the equations.

IPOPT needs two continuous derivatives, and Pyomo a plain expression. So a table becomes a line plus a few rounded
hinges, `sqrt((u - knot)**2 + width**2)`, chosen one at a time for the most that each takes off the misfit.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..series import Array

MAX_POINTS = 200_000
MAX_HINGES = 58

_ABSOLUTE = 2e-4  # V for a potential: below the noise of a good cycler
_RELATIVE = 2e-3  # for transport properties and entropic coefficients, which nobody knows better than that
_SIDEWAYS = 1e-5  # of the range of x: where a curve is nearly vertical, its distance is measured along x
_MAX_SAMPLES = 1500


@dataclass(frozen=True)
class Table:
    """Points (x, y), kept as they were given."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            object.__setattr__(self, name, _numbers(name, getattr(self, name)))
        if len(self.x) != len(self.y):
            raise InputError(f"The table has {len(self.x)} values of x but {len(self.y)} of y; give one y for each x.")
        if len(set(self.x)) < 2:
            raise InputError("The table needs at least two different values of x; give a constant as a plain number.")

    @cached_property
    def smooth(self) -> "Hinges":
        return _fit(self)

    def points(self) -> tuple[Array, Array]:
        """The points by rising x, with the values at a repeated x averaged."""
        x = np.array(self.x)
        # Values of x that differ only by rounding count as repeats.
        _, first, index = np.unique(np.round((x - x.min()) / np.ptp(x), 10), return_index=True, return_inverse=True)
        return x[first], np.bincount(index, self.y) / np.bincount(index)


def _numbers(name: str, values: Any) -> tuple[float, ...]:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple):
        raise InputError(f"The table's {name} is not a list; write it as [0.0, 0.5, 1.0].")
    if len(values) > MAX_POINTS:
        raise InputError(f"The table has {len(values):,} points, over the limit of {MAX_POINTS:,}; thin it.")
    for row, value in enumerate(values, 1):
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
            raise InputError(f"Entry {row} of the table's {name} is {value!r:.40}; make it a finite number.")
    return tuple(map(float, values))


@dataclass(frozen=True)
class Hinges:
    """`offset + slope u + sum(weight sqrt((u - knot)**2 + width**2))`, or its exponential; u runs from 0 to 1."""

    start: float
    span: float
    offset: float
    slope: float
    hinges: tuple[tuple[float, float, float], ...]  # weight, knot, width
    logarithmic: bool

    def __call__(self, x: Any, maths: Any) -> Any:
        u = (x - self.start) / self.span
        value = self.offset + self.slope * u
        for weight, knot, width in self.hinges:
            value = value + weight * maths.sqrt((u - knot) ** 2 + width**2)
        return maths.exp(value) if self.logarithmic else value

    @property
    def formula(self) -> str:
        """The same function as text."""
        u = "x" if (self.start, self.span) == (0, 1) else f"(x - {self.start!r}) / {self.span!r}"
        parts = [f"{weight!r} * sqrt(({u} - {knot!r}) ** 2 + {width**2!r})" for weight, knot, width in self.hinges]
        text = (
            " + ".join([f"{self.offset!r} + {self.slope!r} * ({u})", *parts]).replace("- -", "+ ").replace("+ -", "- ")
        )
        return f"exp({text})" if self.logarithmic else text


@lru_cache(maxsize=64)
def _fit(table: Table) -> Hinges:
    x, y = table.points()
    start, span = float(x[0]), float(x[-1] - x[0])
    # Diffusivities are told by their size. In logarithms they stay positive and their error is relative.
    logarithmic = bool(y.min() > 0 and (y.max() < 1e-6 or y.max() > 1e3 * y.min()))
    u, values = (x - start) / span, np.log(y) if logarithmic else y
    u, values = _thin(u, values)
    fitted = fit_hinges(*_target(u, values, logarithmic), *candidates_for(u, values))
    return replace(fitted, start=start, span=span, logarithmic=logarithmic)


def fit_hinges(samples: Array, target: Array, tolerance: Array, knots: Array, widths: Array) -> Hinges:
    """The fewest of the candidate hinges that follow `target` within `tolerance`, as far as MAX_HINGES can."""
    basis = np.sqrt((samples[:, None] - knots) ** 2 + widths**2)
    line = np.column_stack([np.ones_like(samples), samples])
    line, basis, target = line / tolerance[:, None], basis / tolerance[:, None], target / tolerance
    chosen = _prune(line, basis, target, _select(line, basis, target))
    offset, slope, *weights = np.linalg.lstsq(np.column_stack([line, basis[:, chosen]]), target, rcond=None)[0].tolist()
    hinges = tuple(zip(weights, knots[chosen].tolist(), widths[chosen].tolist(), strict=True))
    return Hinges(0.0, 1.0, offset, slope, hinges, False)


def _thin(u: Array, values: Array) -> tuple[Array, Array]:
    """Average neighbours in a very long table, except towards the ends, where potentials are steep."""
    if len(u) <= _MAX_SAMPLES:
        return u, values
    edges = np.unique(np.round(len(u) * (1 - np.cos(np.linspace(0, np.pi, _MAX_SAMPLES))) / 2).astype(int))
    counts = np.diff(edges)
    return np.add.reduceat(u, edges[:-1]) / counts, np.add.reduceat(values, edges[:-1]) / counts


def _noise(u: Array, values: Array) -> float:
    """The scatter of a dense table, from how far each point lies off the cubic through its four neighbours."""
    if len(u) < 100:
        return 0.0
    centre, misfit, gain = u[2:-2], values[2:-2].copy(), np.ones(len(u) - 4)
    sides = [slice(first, len(u) - 4 + first) for first in (0, 1, 3, 4)]
    for side in sides:
        weight = np.prod([(centre - u[other]) / (u[side] - u[other]) for other in sides if other != side], axis=0)
        misfit -= weight * values[side]
        gain += weight**2
    return float(1.4826 * np.median(np.abs(misfit) / np.sqrt(gain)))


def _corners(u: Array, values: Array) -> NDArray[np.intp]:
    """The points at which the table bends most sharply."""
    gaps = np.diff(u)
    return 1 + np.argsort(-np.abs(np.diff(np.diff(values) / gaps)) * (gaps[1:] + gaps[:-1]), kind="stable")[:20]


def _target(u: Array, values: Array, logarithmic: bool) -> tuple[Array, Array, Array]:
    """Where the fit is compared, with what, and how closely."""
    from scipy.interpolate import PchipInterpolator

    # A shape-preserving curve fills the gaps, so that the fit has no room to swing between the points.
    curve = PchipInterpolator(u, values)
    pieces = np.maximum(np.ceil(np.diff(u) * 400), 4 if len(u) < 300 else 1).astype(int)
    for sharp in (_corners(u, values) - 1, _corners(u, values)):
        pieces[sharp] = np.maximum(pieces[sharp], 12)
    inside = np.concatenate(
        [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(u[:-1], u[1:], pieces, strict=True)] + [u[-1:]]
    )
    target = curve(inside)
    if logarithmic:
        tolerance = np.minimum(_RELATIVE, _ABSOLUTE / np.exp(np.minimum(target, 0)))
    else:
        tolerance = np.full_like(target, min(_ABSOLUTE, _RELATIVE * np.abs(values).max()) or 1.0)
    noise = _noise(u, values)
    tolerance = np.hypot(np.maximum(tolerance, 3 * noise), _SIDEWAYS * np.gradient(target, inside))
    # Between two points the table only says that the value lies between theirs.
    rise = np.abs(np.diff(values))[np.minimum(np.searchsorted(u, inside, side="right"), len(u) - 1) - 1]
    tolerance = np.where(np.isin(inside, u), tolerance, tolerance + 0.01 * rise)

    # Loose guides carry the curve on outside: along the last stretch, or level for a diffusivity.
    beyond = np.geomspace(0.002, 2, 16)
    reach = 0.01 if noise > 0.1 * tolerance.min() else 0.0
    parts = [(inside, target, tolerance)]
    for end, neighbour, side in ((0, 1, -1), (-1, -2, 1)):
        stretch = max(abs(u[end] - u[neighbour]), reach)
        outward = float(values[end] - curve(u[end] - side * stretch)) / stretch
        change = outward * (np.minimum(beyond, stretch / 2) if logarithmic else beyond)
        slack = tolerance[end] * (2 + 100 * beyond) + 0.3 * np.abs(change)
        parts.append((u[end] + side * beyond, values[end] + change, slack))
    samples, target, tolerance = (np.concatenate(column) for column in zip(*parts, strict=True))
    return samples, target, tolerance


def candidates_for(u: Array, values: Array) -> tuple[Array, Array]:
    """Knots and widths to choose from: broad hinges everywhere, narrow ones at the ends and the sharpest corners."""
    gaps = np.diff(u)
    spacing = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    corners = _corners(u, values)
    knots, widths = [], []
    for width in 0.5 ** np.arange(1, 15):
        from_end = width * np.arange(-2, 8.5, 0.5)
        step = width / 2 if width > 0.01 else width
        near = (u[corners[spacing[corners] < 8 * width], None] + width * np.arange(-2, 3)).ravel()
        places = np.r_[from_end, 1 - from_end, np.arange(0, 1, step) if width > 0.003 else near]
        # A hinge much narrower than the gaps around it could bend where nothing holds it.
        places = np.unique(places[np.interp(places, u, spacing) * (0.1 if len(u) < 300 else 0.5) <= width])
        knots.append(places)
        widths.append(np.full_like(places, width))
    return np.concatenate(knots), np.concatenate(widths)


def _select(fixed: Array, candidates: Array, target: Array) -> list[int]:
    """Forward selection by orthogonal least squares. Rows are in units of their tolerance."""
    directions = np.linalg.qr(fixed)[0]
    sizes = np.einsum("ij,ij->j", candidates, candidates)
    rest = candidates - directions @ (directions.T @ candidates)
    misfit = target - directions @ (directions.T @ target)
    # Each candidate's size and overlap with the misfit are updated, which spares rewriting the large matrix.
    left, overlap = np.einsum("ij,ij->j", rest, rest), misfit @ rest
    chosen: list[int] = []
    while len(chosen) < 1.5 * MAX_HINGES and np.abs(misfit).max() > 0.7:
        # A hinge that nearly repeats the chosen ones would need huge weights that cancel.
        gain = np.where(left > 1e-14 * sizes, overlap**2 / np.maximum(left, 1e-300), 0)
        best = int(np.argmax(gain))
        # Scatter of a third of the tolerance gives gains up to about 1.5 by chance.
        if gain[best] < (2 if np.mean(misfit**2) > 0.08 else 0.2):
            break
        direction = rest[:, best]
        for _ in range(2):  # once leaves too much of the earlier directions in a hinge that nearly repeats them
            direction = direction - directions @ (directions.T @ direction)
        direction /= np.linalg.norm(direction)
        taken, along = direction @ misfit, direction @ rest
        misfit, left, overlap = misfit - taken * direction, left - along**2, overlap - taken * along
        directions, left[best] = np.column_stack([directions, direction]), 0.0
        chosen.append(best)
    return chosen


def _prune(fixed: Array, candidates: Array, target: Array, chosen: list[int]) -> list[int]:
    """Drop the hinges that later choices made needless: each one slows every evaluation of the model."""
    kept, allowed = chosen, 0.0
    span, columns = np.linalg.qr(np.column_stack([fixed, candidates[:, chosen]]))
    within = span.T @ target
    while True:
        q, r = np.linalg.qr(columns)
        worst = np.abs(target - span @ (q @ (q.T @ within))).max()
        if len(kept) > MAX_HINGES or not allowed:
            allowed = max(1.0, worst)
        if worst > allowed:
            return kept
        if not (kept := chosen):
            return kept
        inverse = np.linalg.inv(r)
        loss = (inverse @ (q.T @ within)) ** 2 / np.einsum("ij,ij->i", inverse, inverse)
        least = int(np.argmin(loss[fixed.shape[1] :]))
        chosen, columns = chosen[:least] + chosen[least + 1 :], np.delete(columns, fixed.shape[1] + least, axis=1)
