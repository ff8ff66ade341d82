"""A compiled model as the data that the machine code reads: its tapes, and the pattern of its LU factors."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..dae import Dae
from ..symbols import Array, select
from ..task import Ranges
from .derivatives import gradients
from .graph import ZERO, Graph
from .memory import BUNDLE, lanes_for
from .pivoting import Pattern, pattern
from .tape import Tape


class Selection(NamedTuple):
    """What depends on which parameters are selected."""

    tape: Tape
    forcings: list[dict[int, int]]  # for each equation, its derivatives by those parameters
    fields: dict[str, Any]  # of `Memory`


class Layout:
    """`observed` are rows of `dae.keys`, whose bounds end a run; the first `measured` get sensitivities.

    All of this is symbolic work, and needs the lock.
    """

    def __init__(self, dae: Dae, observed: list[int], measured: int) -> None:
        states, size = dae.x.numel(), dae.x.numel() + dae.z.numel()
        point = ca.vertcat(dae.x, dae.z, dae.u, dae.p)
        self._size, self._measured, self._lanes = size, measured, lanes_for(len(dae.butcher))
        self._graph = Graph()
        self._given = [self._graph.symbol(varies=place <= size) for place in range(point.numel())]
        nodes = self._graph.read(point, self._given, ca.vertcat(dae.f, dae.g, select(dae.values, observed)))
        self._equations, self._observations = nodes[:size], nodes[size:]
        self._slopes = gradients(self._graph, self._equations, self._given[:size])
        self._algebraic_slopes = ca.Function("slopes", [point], [ca.jacobian(dae.g, dae.z)])

        self.ranges = Ranges.of(dae, observed)
        self._pattern = self.pivots_at(np.r_[self.ranges.typical, 0.0, dae.p_guess])
        self._bounded = np.isfinite(dae.bounds[:, observed]).sum(axis=0)
        self._fields = {
            "size": size,
            "states": states,
            "floors": self.ranges.floors,
            "observed": len(observed),
            "measured": measured,
            "lowest": self.ranges.lowest,
            "highest": self.ranges.highest,
        }

    def pivots_at(self, point: Array) -> Pattern:
        """An order of elimination that suits these variables, input and parameters."""
        return pattern([list(row) for row in self._slopes], self._algebraic_slopes(point).full())

    def pivoted(self, tape: Tape, forcings: list[dict[int, int]], bundles: int, pivots: Pattern) -> dict[str, Any]:
        """The fields of `Memory` that depend on which equation goes with which variable."""
        rows, columns = pivots.equations.tolist(), pivots.columns.tolist()
        slopes = [
            self._slopes[rows[variable]].get(column, ZERO)
            for variable in pivots.order.tolist()
            for column in columns[pivots.starts[variable] : pivots.ends[variable]]
        ]
        entries = [
            (p // BUNDLE, v, p % BUNDLE, node) for v, row in enumerate(rows) for p, node in forcings[row].items()
        ]
        bundle, variable, lane, node = np.array(sorted(entries), dtype=np.int32).reshape(-1, 4).T
        return pivots._asdict() | {
            "equations": tape.places(self._equations)[pivots.equations],
            "slopes": tape.places(slopes),
            "forcing_starts": np.searchsorted(bundle, np.arange(bundles + 1)).astype(np.int32),
            "forcings": np.column_stack([variable, lane, tape.places(node)]),
        }

    def select(self, selected: tuple[int, ...]) -> Selection:
        graph, size, bundles = self._graph, self._size, -(-len(selected) // BUNDLE)
        chosen = [self._given[size + 1 + index] for index in selected]
        forcings = gradients(graph, self._equations, chosen)
        followed = [n if i < self._measured or self._bounded[i] else ZERO for i, n in enumerate(self._observations)]
        outputs = gradients(graph, followed, self._given[:size] + chosen) if chosen else []

        def needed(*groups: Iterable[int]) -> set[int]:
            return set(graph.ancestors(node for group in groups for node in group))

        residuals = needed(self._equations)
        slopes = needed(*(row.values() for row in self._slopes)) - residuals
        forced = needed(*(row.values() for row in forcings)) - residuals - slopes
        seen = needed(self._observations, *(row.values() for row in outputs))
        programs = [residuals, slopes, forced, seen - residuals - slopes - forced if chosen else seen]
        fixed = {node for program in programs for node in program if not graph.varies[node]}
        tape = Tape(graph, self._given, [fixed, *(program - fixed for program in programs)], self._lanes)
        entries = np.array([pair for row in outputs for pair in row.items()], dtype=np.int32).reshape(-1, 2)
        entries[:, 1] = tape.places(entries[:, 1])
        fields = {
            "batches": tape.batches,
            "operands": tape.operands,
            "programs": tape.programs,
            "observations": tape.places(self._observations),
            "bundles": bundles,
            "carried_rows": size + len(selected),
            "gradient_starts": np.cumsum([0, *map(len, outputs)], dtype=np.int32),
            "gradients": entries,
        }
        return Selection(tape, forcings, self._fields | fields | self.pivoted(tape, forcings, bundles, self._pattern))
