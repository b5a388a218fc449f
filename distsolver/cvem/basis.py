"""Polynomials that are orthonormal on each cell."""

import numpy as np

from distsolver.arrays import Floats
from distsolver.cvem.polynomials import dimension


def orthonormal_basis(order: int, local: Floats, weights: Floats) -> Floats:
    """Values (s, dimension, n) of polynomials q_j, ordered by degree, with mean(q_i q_j) = δ_ij on each cell.

    local: (s, n, 2) points in frame coordinates. The first of them form a quadrature rule with `weights`
    (s, q), which sum to one; the others are only evaluated at.

    Each degree comes from multiplying the one before by ξ and η (block Lanczos). Orthogonalising a fixed
    basis instead would lose nine digits on a triangle at order 12.
    """
    count = weights.shape[1]
    xi, eta = (np.ascontiguousarray(local[:, None, :, axis]) for axis in (0, 1))
    values = np.empty((len(local), dimension(order), local.shape[1]))
    values[:, 0] = 1
    for degree in range(1, order + 1):
        first, start, stop = dimension(max(degree - 3, -1)), dimension(degree - 1), dimension(degree)
        last, new = values[:, start - degree : start], values[:, start:stop]
        np.multiply(last, xi, out=new[:, :-1])
        new[:, -1] = 0
        new[:, 1:] += last * eta
        # Older degrees are orthogonal to the new block already.
        recent = values[:, first:stop]
        products = (new[..., :count] * weights[:, None]) @ recent[..., :count].transpose(0, 2, 1)
        overlap, gram = products[..., : start - first], products[..., start - first :]
        scaling = np.linalg.inv(np.linalg.cholesky(gram - overlap @ overlap.transpose(0, 2, 1)))
        new[:] = np.concatenate([-scaling @ overlap, scaling], axis=2) @ recent
    return values
