"""Static condensation: eliminate the degrees of freedom that only one local matrix has."""

from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes
from distsolver.cvem.eliminations import Elimination, eliminated

# Near a Dirichlet eigenvalue of what is eliminated, rounding may grow this much before that is given up.
_MOST_GROWTH = 100
# Rows of a symmetric product at a time, and the real multiplications for each entry from which on it is
# quicker to copy those across the diagonal.
_BAND, _DEAR_ENTRY = 96, 64


class Condensed(NamedTuple):
    """matrix: (s, kept, kept), the Schur complements."""

    matrix: Complexes
    elimination: Elimination


def condense(matrices: Complexes, kept: int) -> Condensed:
    """Reduce symmetric matrices (s, n, n) to their first `kept` rows, or keep all if the rest resonate.

    With the blocks [[outer, mixedᵀ], [mixed, inner]], the extension is X = -inner⁻¹ mixed, and what remains
    is the Schur complement outer + mixedᵀ X.
    """
    outer = matrices[:, :kept, :kept]
    condensed = eliminate(matrices[:, kept:, kept:], matrices[:, kept:, :kept])
    if condensed is not None:
        np.add(condensed.matrix, outer, out=condensed.matrix)
    if condensed is None or resonates(condensed.matrix, np.einsum("sii->si", outer)):
        return condense(matrices, matrices.shape[1])
    return condensed


def eliminate(inner: Complexes, mixed: Complexes) -> Condensed | None:
    """`condense` with no outer block. None if the inner one is singular."""
    try:
        elimination, left, right = eliminated(inner, mixed)
    except np.linalg.LinAlgError:
        return None
    return Condensed(_symmetric_product(left.transpose(0, 2, 1), right), elimination)


def resonates(reduced: Complexes, outer_diagonals: Complexes) -> bool:
    """A resonance adds a symmetric matrix of rank one, whose largest entry is on the diagonal."""
    after, before = (
        np.abs(d).max(axis=1, initial=0) for d in (np.einsum("sii->si", reduced), outer_diagonals)
    )
    return bool((after > _MOST_GROWTH * before).any())


def _symmetric_product(left: Complexes, right: Complexes) -> Complexes:
    count, size, depth = left.shape
    if size < 2 * _BAND or depth * (4 if np.iscomplexobj(left) else 1) < _DEAR_ENTRY:
        return left @ right
    product, bands = np.empty((count, size, size), right.dtype), min(size // _BAND, 8)
    for band in range(bands):
        start, stop = size * band // bands, size * (band + 1) // bands
        np.matmul(left[:, start:stop], right[..., :stop], out=product[:, start:stop, :stop])
        for each in product:
            each[:start, start:stop] = each[start:stop, :start].T
    return product
