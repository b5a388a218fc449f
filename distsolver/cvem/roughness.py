"""Which cells need the dense rule, because what is integrated over them is far from a polynomial."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from distsolver.arrays import Bools, Floats
from distsolver.case.expression import Function
from distsolver.geometry.rules import gauss

# Of a function's largest value in the cell: its Legendre terms past the order, along a spoke.
_NEGLIGIBLE = 1e-9
_TERMS = 2
_CELLS_AT_ONCE = 5000


def rough_cells(functions: Sequence[Function], centres: Floats, corners: Floats, order: int) -> Bools:
    """(c,) for cells with centres (c, 2) and corners (c, m, 2), and functions that do not depend on κ.

    An analytic formula can be as steep as a jump, or have a cone, as r has. Either shows on the spokes.
    """
    s, weights = gauss(order + 1 + _TERMS)
    tails = (2 * order + 3) * weights[:, None] * legvander(2 * s - 1, order + _TERMS)[:, -_TERMS:]
    rough = np.zeros(len(centres), bool)
    for first in range(0, len(centres), _CELLS_AT_ONCE):
        some = slice(first, first + _CELLS_AT_ONCE)
        middle = centres[some, None].transpose(2, 0, 1)[..., None]
        x, y = middle + s * (corners[some].transpose(2, 0, 1)[..., None] - middle)
        for function in functions:
            values = function(x, y, 1.0)
            rough[some] |= np.abs(values @ tails).max(axis=(1, 2)) > _NEGLIGIBLE * np.abs(values).max(
                axis=(1, 2)
            )
    return rough
