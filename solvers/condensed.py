"""Solving for the decisions only, with the equality constraints solved for all other variables at every iterate.

Pyomo.DoE's problem has a few hundred decisions and 100,000 states. Factorising its whole optimality system takes
seconds and is sensitive to the pivoting, while the state equations alone are block triangular. IPOPT gets exact first
and second derivatives either way, and both have the same solutions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from .backend import backend
from .callbacks import Callbacks
from .nlp import Nlp
from .symbols import Array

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


class Condensed:
    """`nlp` as a function of the variables at these positions. The equalities must be square in the others."""

    def __init__(self, nlp: Nlp, decisions: NDArray[np.int64]) -> None:
        self._nlp, self._decisions = nlp, decisions
        equalities, self._inequalities = np.flatnonzero(nlp.lower == nlp.upper), np.flatnonzero(nlp.lower != nlp.upper)
        states = np.setdiff1d(np.arange(len(nlp.variables)), decisions)
        self._rows, self._states = equalities, states
        if len(states):
            slopes = nlp.jacobian()[equalities][:, states].tocsc()
            _, rows, columns, *_ = ca.Sparsity(*slopes.shape, slopes.indptr.tolist(), slopes.indices.tolist()).btf()
            # Upper triangular by blocks, so that partial pivoting stays within each block.
            self._rows, self._states = equalities[rows[::-1]], states[columns[::-1]]
        self._x = nlp.start.copy()
        self._watched = np.empty(0, np.int64)  # the bounds and inequalities that IPOPT sees
        self._lu: Any = None
        self._refused: Array | None = None  # the last decisions at which the equalities had no solution
        self._anchor: tuple[Array, Array, Any] | None = None  # a solved point, dx/d(decisions) and the Jacobian there
        self._lower = np.r_[nlp.variable_lower, nlp.lower[self._inequalities]]
        self._upper = np.r_[nlp.variable_upper, nlp.upper[self._inequalities]]

    def solve(self, run_ipopt: Callable[[Callbacks, dict], Answer]) -> Answer:
        """`run_ipopt(callbacks, start and bounds)` solves the small problem."""
        nlp, decisions = self._nlp, self._decisions
        no_multipliers = np.zeros(len(nlp.constraints)), np.zeros(len(nlp.variables))
        point = np.clip(nlp.start, nlp.variable_lower, nlp.variable_upper)[decisions]
        if not self._settle(point, force=True):
            return Answer("Restoration_Failed", 0, self._x, *no_multipliers)
        if not len(decisions):
            inside = self._room().min(initial=0.0) > -_FEASIBILITY
            return Answer("Solve_Succeeded" if inside else "Infeasible_Problem_Detected", 0, self._x, *no_multipliers)
        # Every state's bound would be a dense row, so IPOPT sees the nearest; any other that is broken is then added.
        room = self._room()
        bounded = np.setdiff1d(np.flatnonzero(np.isfinite(room)), decisions)
        distance = room[bounded] / np.maximum(np.linalg.norm(self._limited_slopes(bounded), axis=1), 1e-300)
        watched = np.sort(bounded[np.argsort(distance)[: 2 * len(decisions) + 20]])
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
        self._watched = watched
        bounds = {"lbx": self._lower[self._decisions], "ubx": self._upper[self._decisions]}
        bounds |= {"lbg": self._lower[watched], "ubg": self._upper[watched]}
        return run_ipopt(Callbacks(self, len(start), len(watched)), {"x0": start, **bounds})

    def cost(self, point: Array) -> float:
        return self._nlp.cost(self._x) if self._settle(point) else np.nan  # IPOPT then shortens its step

    def bodies(self, point: Array) -> Array:
        return self._limited()[self._watched] if self._settle(point) else np.full(len(self._watched), np.nan)

    def gradient(self, point: Array) -> Array:
        self._settle(point)
        return self._linearise()[0].T @ self._nlp.gradient(self._x)

    def jacobian(self, point: Array) -> Array:
        self._settle(point)
        return self._limited_slopes(self._watched)

    def hessian(self, point: Array, weight: float, pressures: Array) -> Array:
        self._settle(point)
        upper = self._nlp.hessian(self._x, weight, self._multipliers(weight, self._watched, pressures)[0]).tocsr()
        curved = np.union1d(*upper.nonzero())
        upper, tangents = upper[curved][:, curved], self._linearise()[0][curved]
        return tangents.T @ ((upper + sparse.triu(upper, 1).T) @ tangents)

    def _limited(self) -> Array:
        """Everything that has bounds: the variables, then the inequalities' bodies."""
        return np.r_[self._x, self._nlp.bodies(self._x)[self._inequalities]] if len(self._inequalities) else self._x

    def _room(self) -> Array:
        limited = self._limited()
        return np.minimum(limited - self._lower, self._upper - limited)

    def _limited_slopes(self, which: NDArray[np.int64]) -> Array:
        """`which` rises."""
        (tangents, jacobian), size = self._linearise(), len(self._x)
        return np.vstack(
            [tangents[which[which < size]], jacobian[self._inequalities[which[which >= size] - size]] @ tangents]
        )

    def _factor(self, x: Array) -> Any:
        jacobian = self._nlp.jacobian(x)
        self._lu = splu(jacobian[self._rows][:, self._states].tocsc(), permc_spec="NATURAL")
        self._term_sizes = (abs(jacobian) @ (1e-3 + np.abs(x)))[self._rows]
        return jacobian

    def _settle(self, point: Array, force: bool = False) -> bool:
        """Solve the equalities at these decisions, by Newton's method from the last linearisation."""
        if not force and np.array_equal(point, self._x[self._decisions]):
            return True
        if np.array_equal(point, self._refused):  # type: ignore[arg-type]
            return False
        x = self._x.copy()
        if self._anchor is not None:
            x = self._anchor[0] + self._anchor[1] @ (point - self._anchor[0][self._decisions])
        x[self._decisions] = point
        previous, stale = np.inf, self._lu is None
        for _ in range(_NEWTON_ITERATIONS):
            residual = (self._nlp.bodies(x) - self._nlp.lower)[self._rows]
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
        self._lu, self._refused = None, point
        return False

    def _linearise(self) -> tuple[Array, Any]:
        """The derivative of every variable by the decisions, and the Jacobian, at the point last settled."""
        if self._anchor is None or self._anchor[0] is not self._x:
            self._anchor, jacobian = None, self._factor(self._x)
            solved, order = backend().solve_many(self._lu, -jacobian[self._rows][:, self._decisions])
            places = np.zeros(len(self._x), dtype=np.int64)
            places[self._states] = order
            tangents = solved[places]
            tangents[self._decisions] = np.eye(len(self._decisions))
            self._anchor, self._anchor_lu = (self._x, tangents, jacobian), self._lu
        return self._anchor[1:]

    def _multipliers(self, weight: float, watched: NDArray[np.int64], pressures: Array) -> tuple[Array, Array]:
        """Those of all rows and bounds, such that the Lagrangian is stationary in the states."""
        jacobian = self._linearise()[1]
        on_limited, on_rows = np.zeros(len(self._lower)), np.zeros(len(self._nlp.lower))
        on_limited[watched] = pressures
        on_bounds, on_rows[self._inequalities] = np.split(on_limited, [len(self._x)])
        pull = weight * self._nlp.gradient(self._x) + on_bounds + jacobian.T @ on_rows
        on_rows[self._rows] = -self._anchor_lu.solve(pull[self._states], trans="T")
        return on_rows, on_bounds
