"""Expressions evaluated at many points, with a point in each lane of the work array."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from .graph import Graph
from .llvm import INTEGER, POINTER, REAL, Routine, machine_code
from .memory import Fields, Indices, Reals, Stages, aligned, table, tape_lengths
from .tape import Tape, evaluation

_LANES = 8


class _Memory(NamedTuple):
    batches: Indices  # see `tape`
    operands: Indices
    programs: Indices
    work: Stages  # the symbols first
    symbols: int
    expressions: int
    places: Indices  # of the expressions in `work`
    given: Reals  # point, symbol
    found: Reals  # point, expression


class Points:
    """Making one is symbolic work, and needs the lock. Using it does not."""

    def __init__(self, symbols: ca.SX, expressions: ca.SX) -> None:
        graph = Graph()
        given = [graph.symbol(varies=True) for _ in range(symbols.numel())]
        nodes = graph.read(symbols, given, expressions)
        self._tape = Tape(graph, given, [graph.ancestors(nodes)], _LANES)
        self._symbols, self._places, self._code = len(given), self._tape.places(nodes), _compiled()

    def bind(self, count: int) -> tuple[Callable[[], None], Reals, Reals]:
        """A call without arguments, the table of symbols that it reads, and that of expressions which it overwrites."""
        tape, places, blocks = self._tape, self._places, -(-count // _LANES)
        work = aligned(len(tape.work), _LANES)
        work[:] = tape.work[:, None]
        given, found = np.zeros((blocks * _LANES, self._symbols)), np.empty((blocks * _LANES, len(places)))
        memory = _Memory(
            tape.batches, tape.operands, tape.programs, work, self._symbols, len(places), places, given, found
        )
        lengths = {
            **tape_lengths(tape.programs),
            "work": len(tape.work) * _LANES,
            "places": memory.expressions,
            "given": blocks * _LANES * memory.symbols,
            "found": blocks * _LANES * memory.expressions,
        }
        addresses = table(memory, lengths)
        first = addresses.ctypes.data

        def evaluate(_alive: object = (memory, addresses)) -> None:
            self._code(first, blocks)

        return evaluate, given[:count], found[:count]


@cache
def _compiled() -> Callable[..., int]:
    evaluate, code = evaluation(_LANES, _Memory), Routine("at_points", INTEGER, POINTER, INTEGER)
    m, (memory, blocks) = Fields(code, _LANES, _Memory), code.arguments
    with code.loop(0, blocks) as block:
        with code.loop(0, _LANES) as lane:
            row, lanes = m.given.after((block * _LANES + lane) * m.symbols), m.work.after(0, REAL).after(lane)
            with code.loop(0, m.symbols) as k:
                lanes[k * _LANES] = row[k]
        evaluate(memory, 0, 0)
        with code.loop(0, _LANES) as lane:
            row, lanes = m.found.after((block * _LANES + lane) * m.expressions), m.work.after(0, REAL).after(lane)
            with code.loop(0, m.expressions) as k:
                row[k] = lanes[m.places[k] * _LANES]
    return machine_code([evaluate, code])
