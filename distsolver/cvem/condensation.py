"""Eliminate each cell's moments, which no other cell sees."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Complexes
from distsolver.cvem.batches import apply

# Near a Dirichlet eigenvalue of one cell, elimination magnifies rounding by this much before it is given up.
_MOST_GROWTH = 1e3


@dataclass(frozen=True, eq=False)
class Condensed:
    """Symmetric local matrices (s, n, n) reduced to their first `kept` degrees of freedom.

    matrix: (s, kept, kept). extension: (s, n - kept, kept) gives the others from the kept ones.
    inverse: (s, n - kept, n - kept) gives their response to a load, or None if there will be none.
    """

    matrix: Complexes
    extension: Complexes
    inverse: Complexes | None

    @property
    def kept(self) -> int:
        return self.extension.shape[2]

    def reduce(self, loads: Complexes) -> Complexes:
        """Loads (c, n, b) as loads (c, kept, b) of the reduced system."""
        return loads[:, : self.kept] + apply(self.extension.transpose(0, 2, 1), loads[:, self.kept :])

    def expand(self, values: Complexes, loads: Complexes | None) -> Complexes:
        """All degrees of freedom (c, n, b) from the kept ones."""
        others = apply(self.extension, values)
        if loads is not None and self.inverse is not None:
            others = others + apply(self.inverse, loads[:, self.kept :])
        return np.concatenate([values, others], axis=1)


def condense(matrices: Complexes, nodes: int, loaded: bool) -> Condensed:
    """Keep the first `nodes` degrees of freedom, or all of them if a cell resonates on its own."""
    outer, mixed, inner = (
        matrices[:, :nodes, :nodes],
        matrices[:, nodes:, :nodes],
        matrices[:, nodes:, nodes:],
    )
    try:
        extension = -np.linalg.solve(inner, mixed)
    except np.linalg.LinAlgError:
        return condense(matrices, matrices.shape[1], loaded)
    reduced = outer + mixed.transpose(0, 2, 1) @ extension
    if (np.abs(reduced).max(axis=(1, 2)) > _MOST_GROWTH * np.abs(outer).max(axis=(1, 2))).any():
        return condense(matrices, matrices.shape[1], loaded)
    reduced = (reduced + reduced.transpose(0, 2, 1)) / 2
    return Condensed(reduced, extension, np.linalg.inv(inner) if loaded else None)
