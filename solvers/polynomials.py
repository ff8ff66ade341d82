"""The roots of orthogonal polynomials, which are the points of a collocation."""

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import NDArray


def real_roots(polynomial: Legendre) -> NDArray[np.float64]:
    """In rising order, of a polynomial whose roots are all real. Since version 2.5 NumPy gives them as complex."""
    return np.sort(polynomial.roots().real)
