"""Lays a compiled model and a run out in memory, and hands them to the machine code."""

from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..dae import Dae
from ..kernel import Array, select
from ..lock import SYMBOLIC_LOCK
from .collocation import compiled
from .derivatives import gradients
from .graph import ZERO, Graph
from .memory import BUNDLE, Memory, aligned, lanes_for
from .pivoting import Pattern, pattern
from .tape import Tape

SLACK = 1e-8  # a variable that rests on its bound may stray this far, relative to its size
_WORK_PER_CALL = 5e6  # blocks times elements: about a tenth of a second, after which Python can see Ctrl-C


class Solved(NamedTuple):
    """The elements that were completed."""

    observations: Array  # element, observed variable
    sensitivities: Array
    stages: Array
    state_sensitivities: Array
    refused: Array | None  # the observations of a further element that was solved, but is out of bounds


class Integrator:
    """`observed` are rows of `dae.keys`, whose bounds end a run; the first `measured` get sensitivities."""

    def __init__(self, dae: Dae, observed: list[int], measured: int) -> None:
        self._dae, self._measured = dae, measured
        self._states, self._size = dae.x.numel(), dae.x.numel() + dae.z.numel()
        self._derivative = tuple(map(tuple, np.linalg.inv(dae.butcher).tolist()))
        self._lanes = lanes_for(len(dae.butcher))
        self._graph = graph = Graph()
        self._given = [graph.symbol(place <= self._size) for place in range(self._size + 1 + dae.p.numel())]
        expressions = ca.vertcat(dae.f, dae.g, select(dae.values, observed))
        nodes = graph.read(ca.vertcat(dae.x, dae.z, dae.u, dae.p), self._given, expressions)
        self._equations, self._observations = nodes[: self._size], nodes[self._size :]
        self._slopes = gradients(graph, self._equations, self._given[: self._size])

        point = ca.vertcat(dae.x, dae.z, dae.u, dae.p)
        self._algebraic_slopes = ca.Function("slopes", [point], [ca.jacobian(dae.g, dae.z)])
        typical = np.r_[ca.Function("start", [dae.p], [dae.initial])(dae.p_guess).full().ravel(), dae.z_guess]
        self._pattern = self._pivot(typical, 0.0, dae.p_guess)
        # Errors count against 1, unless a variable starts far below that; rounding about zero says nothing.
        sizes = np.abs(np.nan_to_num(typical))
        self._floors = np.where(sizes > 1e-13, np.minimum(1e3 * sizes, 1.0), 1.0)
        floors = np.r_[self._floors[: self._states], np.ones(len(dae.keys))][observed]
        bounds = dae.bounds[:, observed]
        self._limits = np.ascontiguousarray(bounds + [[-SLACK], [SLACK]] * np.maximum(np.abs(bounds), floors))
        self._tape = lru_cache(maxsize=16)(self._record)

    def run(
        self,
        steps: Array,
        inputs: Array,
        parameters: Array,
        selected: tuple[int, ...],
        start: tuple[Array, Array],
        keep: tuple[bool, bool],
        guess: Array | None,
    ) -> Solved:
        """`start` is a state and its sensitivities. `keep` tells if all stages, and all their sensitivities, stay."""
        with SYMBOLIC_LOCK:
            tape, model = self._tape(selected)
            advance = compiled(self._derivative, bool(selected))
        memory = self._allocate(tape, model, steps, inputs, selected, keep, guess)
        memory.work[self._size + 1 : len(self._given)] = parameters[:, None]
        memory.state[:] = start[0]
        carried = np.zeros((memory.carried_rows, memory.bundles * BUNDLE))
        carried[:, : len(selected)] = np.vstack([start[1], np.eye(len(selected))])
        memory.carried[:] = carried.reshape(len(carried), memory.bundles, BUNDLE).transpose(1, 0, 2)

        done, stride = 0, 1 + int(_WORK_PER_CALL / (1 + len(memory.columns)) / (4 + memory.bundles))
        table, pivoted_at = memory.table(), -1
        while done < len(steps):
            last = min(done + stride, len(steps))
            done = advance(table.ctypes.data, done, last)
            if done < last:
                if np.isfinite(memory.factored_step[0]) or pivoted_at == done or self._states == self._size:
                    break
                # Newton's method has failed, perhaps on pivots that were chosen far from here.
                with SYMBOLIC_LOCK:
                    layout = self._layout(tape, self._pivot(memory.state, inputs[done], parameters))
                memory = memory._replace(**layout, blocks=self._blocks(layout))
                table, pivoted_at = memory.table(), done
        return Solved(
            memory.outputs[:done],
            memory.sensitivities[:done, :, : len(selected)],
            memory.stages[:done],
            memory.state_sensitivities[:done, :, : len(selected)],
            memory.outputs[done] if done < len(steps) and np.isfinite(memory.factored_step[0]) else None,
        )

    def _pivot(self, variables: Array, held: float, parameters: Array) -> Pattern:
        slopes = self._algebraic_slopes(np.r_[variables, held, parameters]).full()
        return pattern([list(row) for row in self._slopes], slopes)

    def _record(self, selected: tuple[int, ...]) -> tuple[Tape, dict[str, Any]]:
        """The programs for one selection of parameters, and the fields of `Memory` that go with them."""
        graph, size = self._graph, self._size
        chosen = [self._given[size + 1 + index] for index in selected]
        if len(set(chosen)) < len(chosen):
            raise ValueError("A parameter is selected twice; name each once.")
        forcings = gradients(graph, self._equations, chosen) if chosen else []
        outputs = gradients(graph, self._observations[: self._measured], self._given[:size] + chosen) if chosen else []

        def needed(*groups: Any) -> set[int]:
            return set(graph.ancestors(node for group in groups for node in group))

        residuals = needed(self._equations)
        slopes = needed(*map(dict.values, self._slopes)) - residuals
        forced = needed(*map(dict.values, forcings)) - residuals - slopes
        seen = needed(self._observations, *map(dict.values, outputs))
        programs = [residuals, slopes, forced, seen - residuals - slopes - forced if chosen else seen]
        fixed = {node for program in programs for node in program if not graph.varies[node]}
        tape = Tape(graph, self._given, [fixed, *(program - fixed for program in programs)], self._lanes)
        tape.forcings = forcings  # type: ignore[attr-defined]
        tape.bundles = -(-len(selected) // BUNDLE)  # type: ignore[attr-defined]
        entries = np.array([pair for row in outputs for pair in row.items()], dtype=np.int32).reshape(-1, 2)
        entries[:, 1] = tape.places(entries[:, 1])
        return tape, {
            "size": size,
            "states": self._states,
            "batches": tape.batches,
            "operands": tape.operands,
            "programs": tape.programs,
            "floors": self._floors,
            "observed": len(self._observations),
            "observations": tape.places(self._observations),
            "lowest": self._limits[0],
            "highest": self._limits[1],
            "bundles": -(-len(selected) // BUNDLE),
            "measured": self._measured,
            "gradient_starts": np.cumsum([0, *map(len, outputs)], dtype=np.int32),
            "gradients": entries,
            **self._layout(tape, self._pattern),
        }

    def _layout(self, tape: Any, pivots: Pattern) -> dict[str, Any]:
        """The fields of `Memory` that depend on which equation goes with which variable."""
        equations, columns = pivots.equations.tolist(), pivots.columns.tolist()
        slopes = [
            self._slopes[equations[v]].get(column, ZERO)
            for v in pivots.order.tolist()
            for column in columns[pivots.starts[v] : pivots.ends[v]]
        ]
        rows = [tape.forcings[equation] for equation in equations] if tape.forcings else []
        found = sorted((p // BUNDLE, v, p % BUNDLE, node) for v, row in enumerate(rows) for p, node in row.items())
        bundle, variable, lane, node = np.array(found, dtype=np.int32).reshape(-1, 4).T
        return pivots._asdict() | {
            "equations": tape.places(self._equations)[pivots.equations],
            "slopes": tape.places(slopes),
            "forcing_starts": np.searchsorted(bundle, np.arange(tape.bundles + 1)).astype(np.int32),
            "forcings": np.column_stack([variable, lane, tape.places(node)]),
        }

    def _blocks(self, layout: dict[str, Any]) -> Array:
        return aligned(len(layout["columns"]), len(self._derivative), self._lanes)

    def _allocate(
        self,
        tape: Tape,
        model: dict[str, Any],
        steps: Array,
        inputs: Array,
        selected: tuple[int, ...],
        keep: tuple[bool, bool],
        guess: Array | None,
    ) -> Memory:
        count, size, stages, width = len(steps), self._size, len(self._derivative), model["bundles"] * BUNDLE
        if steps.shape != (count,) or inputs.shape != (count,):  # the machine code checks nothing
            raise ValueError(f"There are {steps.size} steps and {inputs.size} inputs; give one input for each step.")
        usable = guess is not None and guess.shape == (count, stages, size)
        work = aligned(len(tape.work), self._lanes)
        work[:] = tape.work[:, None]
        change, taken, last_change = aligned(3, size, self._lanes)
        return Memory(
            **model,
            steps=np.ascontiguousarray(steps, dtype=float),
            inputs=np.ascontiguousarray(inputs, dtype=float),
            trends=_trends(steps, inputs),
            guessed=count if usable else 0,
            guess=np.ascontiguousarray(guess if usable else [], dtype=float),
            kept=int(keep[0]),
            kept_sensitivities=int(keep[1]),
            outputs=np.empty((count, model["observed"])),
            sensitivities=np.empty((count, self._measured, width)),
            stages=np.empty((count if keep[0] else 1, stages, size)),
            state_sensitivities=np.empty((count if keep[1] else 1, size, width)),
            state=np.empty(size),
            carried=aligned(model["bundles"], size + len(selected), BUNDLE),
            carried_rows=size + len(selected),
            factored_step=np.full(1, np.nan),
            work=work,
            blocks=self._blocks(model),
            places=np.empty(size, dtype=np.int64),
            change=change,
            taken=taken,
            last_change=last_change,
            sides=aligned(size, stages, BUNDLE),
        )


def _trends(steps: Array, inputs: Array) -> Array:
    """Well after a jump of the input, an element changes the variables much as the one before did."""
    calm = np.abs(np.diff(inputs)) <= 1e-3 * np.abs(inputs[1:])
    steady = calm[1:] & calm[:-1] & (steps[2:] < 2.1 * steps[1:-1])
    trends = np.zeros(len(steps))
    np.divide(steps[2:], steps[1:-1], out=trends[2:], where=steady)
    return trends
