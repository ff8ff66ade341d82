"""How finely a model is discretised, and the time elements that a protocol needs."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...data import InputError
from ...data.series import Array
from ...solvers.macro_steps import reaches

_RANGES = {
    "electrode": (2, 30),
    "separator": (2, 30),
    "particle": (2, 40),
    "radau": (1, 5),
    "volumes": (1, 200),
    "first_element": (1e-3, 1e6),
}
_CHARGE_PER_ELEMENT = 72.0  # C-rate times seconds: 2 % of the capacity, over which no profile changes much
_MILD_JUMP = 2.1  # C-rate: up to a reversal at 1C, the first element keeps its error under 0.3 mV
_NOTICEABLE = 0.01  # C-rate: a smaller step of the current starts no transient that needs short elements
_STEADY = 5e-4  # C-rate: the flicker in a cycler's last digit, which moves a voltage by about 0.05 mV
_WHOLE_CELL = 150  # such elements in a row are three capacities; the run has stopped long before


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """Numbers of collocation points. What is left as None takes the model's default.

    Attributes
    ----------
    electrode, separator
        The points across each layer.
    particle
        Those along the radius.
    radau
        Those in each time element.
    volumes
        That many finite volumes in each layer instead (`spme-pozzi` only).
    first_element
        The longest time element (s) just after a step of the current; large steps get shorter ones.
    long_steps
        False solves every row of a long log; otherwise rows at a steady current are interpolated.
    """

    electrode: int | None = None
    separator: int | None = None
    particle: int | None = None
    radau: int | None = None
    volumes: int | None = None
    first_element: float | None = None
    long_steps: bool | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            given, whole = getattr(self, name), isinstance(low, int)
            kinds = (int, np.integer) if whole else (int, float)
            if given is not None and not (isinstance(given, kinds) and low <= given <= high):
                number = "a whole number" if whole else "a number"
                raise InputError(f"The mesh has {name} = {given}; give {number} from {low} to {high:g}.")
        if self.long_steps not in (None, False, True):
            raise InputError(f"The mesh has long_steps = {self.long_steps}; give 1 for yes or 0 for no.")

    def over(self, defaults: "Mesh") -> "Mesh":
        """This mesh, with its gaps filled from `defaults`."""
        return replace(defaults, **{name: given for name, given in vars(self).items() if given is not None})


@dataclass(frozen=True, eq=False)
class Timeline:
    """Time elements. The first has no length: it is row 0, the initial state."""

    ends: Array  # s since row 0
    rows: NDArray[np.int64]  # the row that each element belongs to

    @staticmethod
    def one_per_row(time: Array) -> "Timeline":
        return Timeline(time - time[0], np.arange(len(time)))

    @property
    def steps(self) -> Array:
        # Rounding makes equal steps exactly equal, so that their factorisations are shared.
        return np.diff(self.ends, prepend=0.0).round(10)

    @property
    def samples(self) -> NDArray[np.int64]:
        """The element that ends each row."""
        return np.flatnonzero(np.diff(self.rows, append=-1))


def timeline(time: Array, c_rate: Array, first_element: float) -> Timeline:
    """One element for each row, and more where a row is long.

    Elements double in length after a step of the current, since the response goes as the square root of time.
    They depend on the protocol alone, which keeps the voltage smooth in the parameters.
    """
    time = time - time[0]
    lengths = np.diff(time, prepend=0.0)
    c_rate = np.r_[0.0, c_rate[1:]]
    noticeable = min(_NOTICEABLE, 0.1 * np.abs(c_rate).max())
    jumps = np.abs(np.diff(c_rate, prepend=0.0))
    begins = time - lengths
    first = first_element / np.clip(jumps * np.maximum(np.abs(c_rate), 1) / _MILD_JUMP, 1, 8)
    settled = np.maximum(begins - np.maximum.accumulate(np.where(jumps > noticeable, begins, 0.0)), first)
    long_rows = np.flatnonzero((lengths > 1.01 * settled) | (lengths * np.abs(c_rate) > _CHARGE_PER_ELEMENT))
    inner = [begins[row] + _inner_ends(lengths[row], settled[row], abs(c_rate[row])) for row in long_rows]
    places = np.repeat(long_rows, [len(ends) for ends in inner])
    ends = np.insert(time, places, np.concatenate([np.empty(0), *inner]))
    return Timeline(ends, np.insert(np.arange(len(time)), places, places))


def macro_step_ends(steps: Array, c_rates: Array) -> Array:
    """For each element, where the long step ends that may take it. The whole of a very slow test is no flicker."""
    largest = float(np.abs(c_rates).max())
    return reaches(steps, c_rates, min(_STEADY, largest / 100), min(_NOTICEABLE, largest / 10), _CHARGE_PER_ELEMENT / 2)


def _inner_ends(length: float, first: float, c_rate: float) -> Array:
    halvings = max(math.ceil(math.log2(length / (1.01 * first))), 0)
    edges = np.r_[0.0, length * 0.5 ** np.arange(halvings, -1, -1)]
    pieces = []
    for begin, end in pairwise(edges):
        count = max(math.ceil((end - begin) * c_rate / _CHARGE_PER_ELEMENT), 1)
        pieces.append(begin + (end - begin) / count * np.arange(min(count, _WHOLE_CELL)))
    return np.concatenate(pieces)[1:]
