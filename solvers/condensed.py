"""Solving for the decisions only, with the equality constraints solved for all other variables at every iterate.

Pyomo.DoE's problem has a few hundred decisions and 100,000 states. Factorising its whole optimality system takes
seconds and is sensitive to the pivoting, while the state equations alone are block triangular. IPOPT gets exact first
and second derivatives either way, and both have the same solutions.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from .kernel import Array
from .nlp import Nlp

_NEWTON_ITERATIONS = 25
# On a residual over the size of its terms. Finite differences magnify what is left, so nothing looser will do.
_TOLERANCE = 1e-12
_NOISE = 1e-8  # residuals below this that no longer shrink are rounding error within a formula
_FEASIBILITY = 1e-7


class Answer(NamedTuple):
    """IPOPT's outcome in its own words, and the solution with the multipliers of rows and bounds."""

    outcome: str
    iterations: int
    x: Array
    on_rows: Array
    on_bounds: Array


class _Callback(ca.Callback):
    def __init__(self, name: str, sizes: Sequence[int], outputs: Sequence[ca.Sparsity], body: Callable) -> None:
        super().__init__()
        self._sizes, self._outputs, self._body = sizes, outputs, body
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[index], 1)

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._outputs[index]

    def eval(self, arguments: Sequence[ca.DM]) -> list[ca.DM]:
        results = self._body(*(argument.full().ravel() for argument in arguments))
        return [ca.project(ca.DM(result), shape) for result, shape in zip(results, self._outputs, strict=True)]


def _numeric(function: ca.Function) -> Callable[..., list[Any]]:
    """`function` on NumPy vectors, giving vectors for its dense columns and SciPy matrices for the rest."""
    buffer, trigger = function.buffer()
    shapes = [function.sparsity_out(index) for index in range(function.n_out())]
    patterns = [None if s.is_dense() and s.size2() == 1 else (np.array(s.row()), np.array(s.colind())) for s in shapes]

    def call(*arguments: Array) -> list[Any]:
        results = [np.empty(shape.nnz()) for shape in shapes]
        for attach, arrays in ((buffer.set_arg, arguments), (buffer.set_res, results)):
            for position, array in enumerate(arrays):
                if array.size:
                    attach(position, array.data)
        trigger()
        return [
            values if pattern is None else sparse.csc_array((values, *pattern), shape=shape.shape)
            for values, pattern, shape in zip(results, patterns, shapes, strict=True)
        ]

    return call


class Condensed:
    """`nlp` as a function of the variables at these positions. The equalities must be square in the others."""

    def __init__(self, nlp: Nlp, decisions: NDArray[np.int64]) -> None:
        self._nlp, self._decisions = nlp, decisions
        problem, derivatives = nlp.functions()
        self._values = _numeric(ca.Function("values", [problem["x"]], [problem["f"], problem["g"]]))
        self._gradient, self._jacobian, self._hessian = (_numeric(derivatives[name]) for name in derivatives)
        equalities, self._inequalities = np.flatnonzero(nlp.lower == nlp.upper), np.flatnonzero(nlp.lower != nlp.upper)
        states = np.setdiff1d(np.arange(len(nlp.variables)), decisions)
        self._rows, self._states = equalities, states
        if len(states):
            pattern = derivatives["jac_g"].sparsity_out(1).sub(equalities.tolist(), states.tolist())[0]
            _, rows, columns, *_ = pattern.btf()
            # Upper triangular by blocks, so that partial pivoting stays within each block.
            self._rows, self._states = equalities[rows[::-1]], states[columns[::-1]]
        self._x = nlp.start.copy()
        self._lu: Any = None
        self._anchor: tuple[Array, Array, Any] | None = None  # a solved point, dx/d(decisions) and the Jacobian there
        self._lower = np.r_[nlp.variable_lower, nlp.lower[self._inequalities]]
        self._upper = np.r_[nlp.variable_upper, nlp.upper[self._inequalities]]

    def solve(self, run_ipopt: Callable[[dict, dict, dict], Answer]) -> Answer:
        """`run_ipopt(problem, derivatives, start and bounds)` solves the small problem."""
        nlp, decisions = self._nlp, self._decisions
        no_multipliers = np.zeros(len(nlp.constraints)), np.zeros(len(nlp.variables))
        point = np.clip(nlp.start, nlp.variable_lower, nlp.variable_upper)[decisions]
        if not self._settle(point, force=True):
            return Answer("Restoration_Failed", 0, self._x, *no_multipliers)
        if not len(decisions):
            inside = self._room().min(initial=0.0) > -_FEASIBILITY
            return Answer("Solve_Succeeded" if inside else "Infeasible_Problem_Detected", 0, self._x, *no_multipliers)
        # Every state's bound would be a dense row, so IPOPT sees the nearest; any other that is broken is then added.
        slopes = self._limited_slopes()
        distance = self._room() / np.maximum(np.sqrt(np.einsum("ij,ij->i", slopes, slopes)), 1e-300)
        distance[decisions] = np.inf
        watched = np.argsort(distance)[: min(2 * len(decisions) + 20, int(np.isfinite(distance).sum()))]
        del slopes
        iterations = 0
        while True:
            answer = self._optimise(point, watched, run_ipopt)
            point, iterations = answer.x, iterations + answer.iterations
            if not self._settle(point):
                return Answer("Restoration_Failed", iterations, self._x, *no_multipliers)
            broken = np.setdiff1d(np.flatnonzero(self._room() < -_FEASIBILITY), np.r_[watched, decisions])
            if answer.outcome != "Solve_Succeeded" or not len(broken):
                on_rows, on_bounds = self._multipliers(1.0, watched, answer.on_rows)
                on_bounds[decisions] = answer.on_bounds
                return Answer(answer.outcome, iterations, self._x, on_rows, on_bounds)
            watched = np.union1d(watched, broken)

    def _optimise(self, start: Array, watched: NDArray[np.int64], run_ipopt: Callable[..., Answer]) -> Answer:
        size, count = len(start), len(watched)

        def values(point: Array) -> list[Any]:
            if not self._settle(point):
                return [np.nan, np.full(count, np.nan)]  # IPOPT then shortens its step
            return [self._values(self._x)[0], self._limited()[watched]]

        def gradient(point: Array, _: Array) -> list[Any]:
            self._settle(point)
            cost, slope = self._gradient(self._x, _)
            return [cost, self._linearise()[0].T @ slope]

        def jacobian(point: Array, _: Array) -> list[Any]:
            return [values(point)[1], self._limited_slopes(watched)]

        def hessian(point: Array, _: Array, weight: Array, pressures: Array) -> list[Any]:
            self._settle(point)
            upper = self._hessian(self._x, _, weight, self._multipliers(weight[0], watched, pressures)[0])[0]
            upper = sparse.csr_array(upper.reshape(len(self._x), -1))
            curved = np.union1d(*upper.nonzero())
            upper, tangents = upper[curved][:, curved], self._linearise()[0][curved]
            return [tangents.T @ ((upper + sparse.triu(upper, 1).T) @ tangents)]

        dense = ca.Sparsity.dense
        callback = _Callback("values", [size], [dense(1, 1), dense(count, 1)], values)
        derivatives = {
            "grad_f": _Callback("nlp_grad_f", [size, 0], [dense(1, 1), dense(size, 1)], gradient),
            "jac_g": _Callback("nlp_jac_g", [size, 0], [dense(count, 1), dense(count, size)], jacobian),
            "hess_lag": _Callback("nlp_hess_l", [size, 0, 1, count], [ca.Sparsity.upper(size)], hessian),
        }
        x = ca.MX.sym("x", size)
        cost, limited = callback(x)
        bounds = {"lbx": self._lower[self._decisions], "ubx": self._upper[self._decisions]}
        bounds |= {"lbg": self._lower[watched], "ubg": self._upper[watched]}
        return run_ipopt({"x": x, "f": cost, "g": limited}, derivatives, {"x0": start, **bounds})

    def _limited(self) -> Array:
        """Everything that has bounds: the variables, then the inequalities' bodies."""
        return np.r_[self._x, self._values(self._x)[1][self._inequalities]]

    def _room(self) -> Array:
        limited = self._limited()
        return np.minimum(limited - self._lower, self._upper - limited)

    def _limited_slopes(self, which: Any = slice(None)) -> Array:
        tangents, jacobian = self._linearise()
        if len(self._inequalities):
            tangents = np.vstack([tangents, jacobian[self._inequalities] @ tangents])
        return tangents[which]

    def _factor(self, x: Array) -> Any:
        jacobian = sparse.csr_array(self._jacobian(x, np.empty(0))[1].reshape(-1, len(x)))
        self._lu = splu(jacobian[self._rows][:, self._states].tocsc(), permc_spec="NATURAL")
        self._term_sizes = (abs(jacobian) @ (1e-3 + np.abs(x)))[self._rows]
        return jacobian

    def _settle(self, point: Array, force: bool = False) -> bool:
        """Solve the equalities at these decisions, by Newton's method from the last linearisation."""
        if not force and np.array_equal(point, self._x[self._decisions]):
            return True
        x = self._x.copy()
        if self._anchor is not None:
            x = self._anchor[0] + self._anchor[1] @ (point - self._anchor[0][self._decisions])
        x[self._decisions] = point
        previous, stale = np.inf, self._lu is None
        for _ in range(_NEWTON_ITERATIONS):
            residual = (self._values(x)[1] - self._nlp.lower)[self._rows]
            if not np.isfinite(residual).all():
                break
            try:
                if stale:
                    self._factor(x)
            except RuntimeError:  # singular
                break
            x[self._states] -= self._lu.solve(residual)
            size = float(np.max(np.abs(residual) / self._term_sizes))
            if size < _TOLERANCE or 0.5 * previous < size < _NOISE:
                self._x = x
                return True
            previous, stale = size, size > max(0.1 * previous, _NOISE)
        self._lu = None
        return False

    def _linearise(self) -> tuple[Array, Any]:
        """The derivative of every variable by the decisions, and the Jacobian, at the point last settled."""
        if self._anchor is None or self._anchor[0] is not self._x:
            self._anchor, jacobian = None, self._factor(self._x)
            by_decision = jacobian[self._rows][:, self._decisions].tocsc()
            tangents = np.zeros((len(self._x), len(self._decisions)))
            tangents[self._decisions] = np.eye(len(self._decisions))
            for first in range(0, len(self._decisions), 8):  # few enough columns to stay in cache
                columns = slice(first, first + 8)
                tangents[self._states, columns] = -self._lu.solve(by_decision[:, columns].toarray())
            self._anchor, self._anchor_lu = (self._x, tangents, jacobian), self._lu
        return self._anchor[1:]

    def _multipliers(self, weight: float, watched: NDArray[np.int64], pressures: Array) -> tuple[Array, Array]:
        """Those of all rows and bounds, such that the Lagrangian is stationary in the states."""
        jacobian = self._linearise()[1]
        on_limited, on_rows = np.zeros(len(self._lower)), np.zeros(len(self._nlp.lower))
        on_limited[watched] = pressures
        on_bounds, on_rows[self._inequalities] = np.split(on_limited, [len(self._x)])
        pull = weight * self._gradient(self._x, np.empty(0))[1] + on_bounds + jacobian.T @ on_rows
        on_rows[self._rows] = -self._anchor_lu.solve(pull[self._states], trans="T")
        return on_rows, on_bounds
