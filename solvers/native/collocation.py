"""One collocation element after another: Newton's method, then all sensitivities from one exact factorisation."""

from collections.abc import Callable
from functools import cache, reduce
from math import inf, nan
from operator import add

import numpy as np

from .block_lu import factorisation, solve_change, solve_sides, weight
from .llvm import INTEGER, POINTER, REAL, TRUTH, Routine, Value, machine_code, vector
from .memory import BUNDLE, Fields, Reals
from .tape import Program, evaluation

# Sizes are Euclidean norms over all variables and stages, each variable relative to itself or to its floor.
_TOLERANCE = 1e-7  # on the estimated error; differences of whole runs then agree with the sensitivities
_LAST_STEP = 1e-4  # an estimate from a step larger than this is not believed
_SLOW = 0.1  # old factors serve while each step is this much smaller than the one before
_OTHER_STEP = 0.05  # they are not tried in an element whose length differs by more
_ITERATIONS = 60  # halvings included


@cache
def compiled(derivative: tuple[tuple[float, ...], ...], sensitivities: bool) -> Callable[..., int]:
    """advance(memory, first, last) solves these elements, and gives the first that it has not completed."""
    matrix = np.array(derivative)
    evaluate, factor, correct = evaluation(len(matrix)), factorisation(matrix), _correction(matrix)
    newton = _newton(len(matrix), evaluate, factor, correct)
    propagate = [_propagation(matrix, evaluate, factor)] if sensitivities else []
    advance = _advance(len(matrix), evaluate, newton, *propagate)
    return machine_code([evaluate, factor, correct, newton, *propagate, advance])


def _correction(derivative: Reals) -> Routine:
    """correct(memory, step) puts Newton's step for the residuals at hand into `change`, and gives its size."""
    code = Routine("correct", REAL, POINTER, REAL)
    count, step = len(derivative), code.arguments[1]
    m = Fields(code, count)
    with code.loop(0, m.size) as v:
        m.change[v] = m.work[m.equations[v]] * weight(m, v, step)
    with code.loop(0, m.states) as v:
        moved = m.work[v] - m.state[v]
        m.change[v] -= reduce(add, [code.cast(derivative[:, s].tolist(), m.stage) * moved[s] for s in range(count)])
    solve_change(code, m, count)
    squares = code.variable(0.0, m.stage)
    with code.loop(0, m.size) as v:
        # A variable that leaps from zero to a vast size brings its rounding error with it.
        scale = abs(m.state[v]).at_least(m.floors[v]).at_least(1e-6 * abs(m.work[v][count - 1]))
        relative = m.change[v] * (1.0 / scale)
        squares.value += relative * relative
    code.give(reduce(add, [squares.value[s] for s in range(count)]).apply("sqrt"))
    return code


def _newton(count: int, evaluate: Routine, factor: Routine, correct: Routine) -> Routine:
    """newton(memory, step, careful) solves an element from the variables in `work`, and tells whether it did.

    A step that leaves the domain of a logarithm or a root is halved. A careful solve factors at every point, and
    also halves a step after which the old factors would take a longer one (Deuflhard's test).
    """
    code = Routine("newton", TRUTH, POINTER, REAL, TRUTH)
    m, (memory, step, careful) = Fields(code, count), code.arguments
    previous, size = code.variable(inf, REAL), code.variable(inf, REAL)
    factored = code.variable(~careful & (abs(m.factored_step[0] - step) <= _OTHER_STEP * step), TRUTH)
    with code.loop(0, _ITERATIONS) as iteration:
        evaluate(memory, Program.RESIDUALS, 0)
        with code.when(factored.value):
            size.value = correct(memory, step)
        astray = careful & factored.value & ~(size.value < previous.value)
        with code.when(~astray & (careful | ~factored.value | ~(size.value < _SLOW * previous.value))):
            evaluate(memory, Program.SLOPES, 0)
            factor(memory, step)
            size.value = correct(memory, step)
            factored.value = size.value < inf
        sound = ~astray & factored.value
        with code.when(~sound):
            with code.when(iteration.equals(0)):
                code.give(False)
            with code.loop(0, m.size) as v:
                m.taken[v] *= 0.5
                m.work[v] -= m.taken[v]
        with code.when(sound):
            with code.loop(0, m.size) as v:
                m.taken[v] = m.change[v]
                m.work[v] += m.change[v]
            rate = ((previous.value < inf) & (size.value < previous.value)).choose(size.value / previous.value, 1.0)
            with code.when((size.value * rate < _TOLERANCE) & (size.value < _LAST_STEP)):
                code.give(True)
            previous.value = size.value
    return code


def _propagation(derivative: Reals, evaluate: Routine, factor: Routine) -> Routine:
    """propagate(memory, element) carries the sensitivities through a solved element, and tells if they are finite."""
    code = Routine("propagate", TRUTH, POINTER, INTEGER)
    count, (memory, k) = len(derivative), code.arguments
    m = Fields(code, count)
    step, check = m.steps[k], code.variable(0.0, vector(BUNDLE))
    with code.loop(Program.RESIDUALS, Program.OUTPUTS) as program:
        evaluate(memory, program, 0)
    evaluate(memory, Program.OUTPUTS, count - 1)
    factor(memory, step)
    with code.loop(0, m.bundles) as bundle:
        carried = m.carried.after(bundle * m.carried_rows)
        with code.loop(0, m.size) as v:
            before = (v < m.states).choose(carried[v], 0.0)
            for s, total in enumerate(derivative.sum(axis=1).tolist()):
                m.sides.after(count * v)[s] = before * total
        with code.loop(m.forcing_starts[bundle], m.forcing_starts[bundle + 1]) as entry:
            v, lane, place = (m.forcings[3 * entry + field] for field in range(3))
            forcing, side = m.work[place] * weight(m, v, step), m.sides.after(count * v, REAL).after(lane)
            for s in range(count):
                side[s * BUNDLE] += forcing[s]
        solve_sides(code, m, count)
        with code.loop(0, m.size) as v:
            carried[v] = m.sides[count * v + (count - 1)]
            check.value += carried[v] * 0.0
        with code.loop(0, m.measured) as output:
            total = _sensitivity(code, m, count, output, bundle)
            m.sensitivities[(k * m.measured + output) * m.bundles + bundle] = total
            check.value += total * 0.0
    code.give(reduce(add, [check.value[lane] for lane in range(BUNDLE)]).equals(0.0))
    return code


def _sensitivity(code: Routine, m: Fields, count: int, observation: Value, bundle: Value) -> Value:
    total, carried = code.variable(0.0, vector(BUNDLE)), m.carried.after(bundle * m.carried_rows)
    with code.loop(m.gradient_starts[observation], m.gradient_starts[observation + 1]) as entry:
        total.value += carried[m.gradients[2 * entry]] * m.work.after(m.gradients[2 * entry + 1], REAL)[count - 1]
    return total.value


def _advance(count: int, evaluate: Routine, newton: Routine, propagate: Routine | None = None) -> Routine:
    code = Routine("advance", INTEGER, POINTER, INTEGER, INTEGER)
    m, (memory, first, last) = Fields(code, count), code.arguments
    with code.when(first.equals(0)):
        evaluate(memory, Program.FIXED, 0)
    with code.loop(first, last) as k:
        step, trend = m.steps[k], m.trends[k]
        m.work[m.size] = m.inputs[k]
        with code.loop(0, m.size) as v:
            m.work[v] = m.last_change[v] * trend + m.state[v]
        with code.when((k > 0) & (k < m.guessed)), code.loop(0, m.size) as v:
            guess = m.guess.after(k * count * m.size + v)
            offset = m.state[v] - guess[m.size * -1]
            for s in range(count):
                m.work.after(v, REAL)[s] = guess[s * m.size] + offset
        with code.when(~newton(memory, step, False)):
            with code.loop(0, m.size) as v:
                m.work[v] = m.state[v]
            with code.when(~newton(memory, step, True)):
                m.factored_step[0] = nan
                code.give(k)
        if propagate is None:
            sound = code.variable(True, TRUTH)
            evaluate(memory, Program.OUTPUTS, count - 1)
        else:
            sound = code.variable(propagate(memory, k), TRUTH)
        with code.loop(0, m.observed) as i:
            m.outputs[k * m.observed + i] = seen = m.work.after(m.observations[i], REAL)[count - 1]
            sound.value &= (m.lowest[i] < seen) & (seen < m.highest[i])
        with code.when(~sound.value):
            code.give(k)
        with code.loop(0, m.size) as v:
            solved, stages = m.work[v], m.stages.after(k * m.kept * count * m.size + v)
            m.last_change[v] = solved - m.state[v]
            m.state[v] = solved[count - 1]
            for s in range(count):
                stages[s * m.size] = solved[s]
        with code.loop(0, m.observed) as i, code.loop(0, 2) as side:
            seen = m.outputs[k * m.observed + i]
            signed = side.equals(0).choose(seen, seen * -1.0)
            with code.when(signed < m.extremes[2 * i + side]):
                m.extremes[2 * i + side] = signed
                if propagate is not None:
                    with code.loop(0, m.bundles) as bundle:
                        found = _sensitivity(code, m, count, i, bundle)
                        m.extreme_sensitivities[(2 * i + side) * m.bundles + bundle] = found
        if propagate is not None:
            wanted = (m.kept_sensitivities > 0) | last.equals(k + 1)
            with code.when(wanted), code.loop(0, m.bundles) as bundle, code.loop(0, m.size) as v:
                kept = (k * m.kept_sensitivities * m.size + v) * m.bundles + bundle
                m.state_sensitivities[kept] = m.carried[bundle * m.carried_rows + v]
    code.give(last)
    return code
