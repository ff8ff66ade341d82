"""The constraints' Jacobian at the starting point: its pattern, condition and scaling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from pyomo.core import Constraint, Var
from scipy.sparse.linalg import LinearOperator, onenormest, splu

from ...solvers.nlp import Nlp
from .structure import family

_WORST = 8


@dataclass(frozen=True)
class RowScale:
    """The largest and the smallest magnitude among a row's nonzero derivatives."""

    row: str
    largest: float
    smallest: float


@dataclass(frozen=True, eq=False)
class Jacobian:
    """Rows and columns are grouped by name, in the order in which the model declares them.

    The conditions are 1-norm estimates for the equalities with the decisions fixed; infinite if that is singular.
    """

    matrix: sparse.csr_array
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    condition: float
    equilibrated_condition: float  # with each row, and then each column, divided by its largest entry
    worst_rows: tuple[RowScale, ...]  # those whose largest entry is farthest from one; one for each equation
    triangular_order: tuple[NDArray[np.int64], NDArray[np.int64]]  # of rows and columns; the decisions come last
    largest_block: int  # of the block triangular form: the most equations that must be solved together


def analyse(m: Any, nlp: Nlp, decisions: Sequence[Any]) -> Jacobian:
    (row_order, rows), (column_order, columns) = (
        _by_name(m, kind, used) for kind, used in ((Constraint, nlp.constraints), (Var, nlp.variables))
    )
    matrix = nlp.jacobian()[row_order][:, column_order]
    is_equality = (nlp.lower == nlp.upper)[row_order]
    is_state = ~np.isin(columns, [variable.name for variable in decisions])
    equalities, states = np.flatnonzero(is_equality), np.flatnonzero(is_state)
    square = matrix[equalities][:, states].tocsc()
    pattern = ca.Sparsity(*square.shape, square.indptr.tolist(), square.indices.tolist())
    _, block_rows, block_columns, block_starts, *_ = pattern.btf()
    # Upper triangular by blocks, so that partial pivoting stays within each block.
    square = square[block_rows[::-1]][:, block_columns[::-1]]
    return Jacobian(
        matrix=matrix,
        rows=rows,
        columns=columns,
        condition=condition(square),
        equilibrated_condition=condition(_equilibrated(_equilibrated(square).T).T),
        worst_rows=_worst_rows(matrix, rows),
        triangular_order=(
            np.r_[equalities[block_rows], np.flatnonzero(~is_equality)],
            np.r_[states[block_columns], np.flatnonzero(~is_state)],
        ),
        largest_block=int(np.diff(block_starts).max()),
    )


def condition(square: Any) -> float:
    """Hager's estimate in the 1-norm: a lower bound, and nearly always within a factor of three."""
    try:
        lu = splu(sparse.csc_array(square), permc_spec="NATURAL")
    except (RuntimeError, ValueError):  # singular, or not square
        return np.inf
    inverse = LinearOperator(square.shape, lu.solve, lambda vector: lu.solve(vector, "T"), dtype=float)
    return float(abs(square).sum(axis=0).max() * onenormest(inverse, t=1))  # more columns would be random ones


def _by_name(m: Any, kind: Any, used: Sequence[Any]) -> tuple[list[int], tuple[str, ...]]:
    place = {id(component): position for position, component in enumerate(used)}
    groups: dict[str, list[Any]] = {}
    for component in m.component_objects(kind):
        members = groups.setdefault(family(component.name), [])
        members += [member for member in component.values() if id(member) in place]
    ordered = [member for members in groups.values() for member in members]
    return [place[id(member)] for member in ordered], tuple(member.name for member in ordered)


def _equilibrated(matrix: Any) -> Any:
    largest = abs(matrix).max(axis=1).toarray().ravel()
    return sparse.diags_array(1 / np.where(largest > 0, largest, 1.0)) @ matrix


def _worst_rows(matrix: sparse.csr_array, names: Sequence[str]) -> tuple[RowScale, ...]:
    sizes = abs(matrix)
    sizes.eliminate_zeros()
    largest = sizes.max(axis=1).toarray().ravel()
    worst: dict[str, RowScale] = {}
    for row in np.argsort(-np.abs(np.log(np.maximum(largest, 1e-300))), kind="stable").tolist():
        if family(names[row]) not in worst:
            entries = sizes.data[sizes.indptr[row] : sizes.indptr[row + 1]]
            worst[family(names[row])] = RowScale(names[row], float(largest[row]), float(min(entries, default=0.0)))
        if len(worst) == _WORST:
            break
    return tuple(worst.values())
