"""Static condensation: eliminate the degrees of freedom that only one local matrix has."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes
from distsolver.cvem.batches import apply

# Near a Dirichlet eigenvalue of what is eliminated, rounding may grow this much before that is given up.
_MOST_GROWTH = 100


@dataclass(frozen=True, eq=False)
class Elimination:
    """inner: (s, e, e) the matrices among the eliminated. extension: (s, e, kept) gives their values."""

    inner: Complexes
    extension: Complexes

    def reduce(self, loads: Complexes) -> Complexes:
        """What loads (c, e, b) on the eliminated add to those (c, kept, b) on the kept."""
        return apply(self.extension.transpose(0, 2, 1), loads)

    def recover(self, values: Complexes, loads: Complexes | None) -> Complexes:
        """The eliminated (c, e, b), from the kept (c, kept, b) and their own loads."""
        recovered = apply(self.extension, values)
        if loads is None or not loads.any():
            return recovered
        return recovered + apply(self.inner, loads, np.linalg.solve)


class Condensed(NamedTuple):
    """matrix: (s, kept, kept), the Schur complements."""

    matrix: Complexes
    elimination: Elimination


def condense(matrices: Complexes, kept: int) -> Condensed:
    """Reduce symmetric matrices (s, n, n) to their first `kept` rows, or keep all if the rest resonate.

    With the blocks [[outer, mixedᵀ], [mixed, inner]], the extension is X = -inner⁻¹ mixed, and what remains
    is the Schur complement outer + mixedᵀ X.
    """
    outer, mixed, inner = matrices[:, :kept, :kept], matrices[:, kept:, :kept], matrices[:, kept:, kept:]
    # Rounding leaves an antisymmetric part, which each level of patches would magnify.
    inner = (inner + inner.transpose(0, 2, 1)) / 2
    try:
        extension = -np.linalg.solve(inner, mixed)
    except np.linalg.LinAlgError:
        return condense(matrices, matrices.shape[1])
    reduced = mixed.transpose(0, 2, 1) @ extension
    reduced += outer
    # A resonance adds a symmetric matrix of rank one, whose largest entry is on the diagonal.
    after, before = (np.abs(np.einsum("sii->si", each)).max(axis=1, initial=0) for each in (reduced, outer))
    if (after > _MOST_GROWTH * before).any():
        return condense(matrices, matrices.shape[1])
    return Condensed(reduced, Elimination(inner, extension))
