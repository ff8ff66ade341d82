"""A problem in NumPy as the functions that CasADi's IPOPT calls."""

import logging
from collections.abc import Callable, Sequence
from itertools import count as counter
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sparse

logger = logging.getLogger(__name__)


class _Callback(ca.Callback):
    """`body` gives the nonzeros of each output, column by column."""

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

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        given = [
            np.frombuffer(a).copy() if a else np.zeros(size) for a, size in zip(arguments, self._sizes, strict=True)
        ]
        for buffer, found in zip(results, self._body(*given), strict=True):
            if buffer:
                np.frombuffer(buffer)[:] = found
        return 0


def _nonzeros(matrix: Any) -> Any:
    return matrix.tocsc().data if sparse.issparse(matrix) else matrix.T.ravel()


def _pattern(matrix: Any) -> ca.Sparsity:
    columns = matrix.tocsc()
    return ca.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())


def _iteration_logger(size: int, count: int) -> _Callback:
    iterations = counter()

    def log(_: Any, objective: Any, *rest: Any) -> list[float]:
        logger.info("IPOPT iteration %d: objective %.8g", next(iterations), objective[0])
        return [0.0]  # go on

    return _Callback("iteration", [size, 1, count, size, count, 0], [ca.Sparsity.dense(1, 1)], log)


class Callbacks:
    """`problem` and `functions` are for `casadi.nlpsol`, and valid while this object lives.

    `source` has the methods `cost`, `bodies`, `gradient`, `jacobian` and `hessian`, as an `Nlp` has. Its matrices are
    arrays, or, given a `start`, sparse with the pattern that they have there.
    """

    def __init__(self, source: Any, size: int, count: int, start: Any = None) -> None:
        number, column, rows = (ca.Sparsity.dense(length, 1) for length in (1, size, count))
        if start is None:
            slopes, curvatures, upper = ca.Sparsity.dense(count, size), ca.Sparsity.upper(size), np.tril_indices(size)
        else:
            slopes, curvatures = _pattern(source.jacobian(start)), _pattern(source.hessian(start, 1.0, np.ones(count)))

        def hessian(x: Any, _: Any, weight: Any, multipliers: Any) -> list[Any]:
            found = source.hessian(x, weight[0], multipliers)
            return [found.T[upper] if start is None else _nonzeros(found)]

        self._values = _Callback("values", [size], [number, rows], lambda x: [source.cost(x), source.bodies(x)])
        self.functions = {
            "grad_f": _Callback(
                "nlp_grad_f", [size, 0], [number, column], lambda x, _: [source.cost(x), source.gradient(x)]
            ),
            "jac_g": _Callback(
                "nlp_jac_g", [size, 0], [rows, slopes], lambda x, _: [source.bodies(x), _nonzeros(source.jacobian(x))]
            ),
            "hess_lag": _Callback("nlp_hess_l", [size, 0, 1, count], [curvatures], hessian),
        }
        if logger.isEnabledFor(logging.INFO):
            self.functions["iteration_callback"] = _iteration_logger(size, count)
        x = ca.MX.sym("x", size)
        self.problem = dict(zip("xfg", (x, *self._values(x)), strict=True))
