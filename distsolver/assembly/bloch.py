"""Bloch's condition: the field on the right side of a period is that on the left, times a phase.

Cells, patches and loads know nothing of it, so all angles share them. With u = P ũ, where P copies each
unknown on the left to its image on the right, the system for ũ is Pᴴ A P ũ = Pᴴ f. The images keep their
numbers, with the equation ũ = 0, so vectors are shared among the ranks as before.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes, Ints
from distsolver.assembly.system import System
from distsolver.bem.operator import BoundaryOperator
from distsolver.frozen import frozen
from distsolver.parallel.matrices import Assembled
from distsolver.parallel.numbering import FIXED
from distsolver.parallel.team import Team


class BlochRows(BoundaryOperator):
    """The rows of Q λ - T u = 0, for fields that gain one `phase` over each period."""

    @abstractmethod
    def at(self, angle: float | None) -> "BlochRows":
        """The rows for another angle of incidence."""

    @property
    @abstractmethod
    def phase(self) -> complex: ...

    @abstractmethod
    def map_entries(self) -> list[tuple[Ints, Complexes]]:
        """T in full: the trace functions (n,) of each of its diagonal blocks, and that block. Collective."""


def tied_unknowns(system: System) -> Ints:
    """(2, t) the unknowns on the left, and their images, ascending. Collective."""
    ties = system.local.space.ties
    assert ties is not None
    pairs = ties.pairs(system.local.numbering.ids).reshape(2, -1)
    pairs = pairs[:, np.unique(pairs[1], return_index=True)[1]]
    return pairs[:, pairs[1] != FIXED]


@frozen
class Fold:
    """P, on a rank that owns `owned` unknowns from `first` on. left, right: from `tied_unknowns`."""

    team: Team
    first: int
    owned: int
    left: Ints
    right: Ints
    phase: complex

    @classmethod
    def of(cls, system: System, tied: Ints) -> "Fold":
        """For a system with the `BlochRows` of one angle."""
        assert isinstance(system.boundary, BlochRows)
        owned = system.interior.shape[0]
        return cls(system.team, system.first, owned, tied[0], tied[1], system.boundary.phase)

    def sources(self, ids: Ints) -> tuple[Ints, Complexes]:
        """For any unknowns, the column of the one entry in their row of P, and that entry."""
        tied, moved = np.isin(ids, self.right), ids.copy()
        moved[tied] = self.left[np.searchsorted(self.right, ids[tied])]
        return moved, np.where(tied, self.phase, 1 + 0j)

    def spread(self, folded: Complexes) -> Complexes:
        """P ũ, for this rank's rows (owned, b). Collective."""
        values, (places, rows) = folded.copy(), self._mine(self.right)
        values[rows] = self.phase * self._whole(folded, self.left)[places]
        return values

    def gather(self, loads: Complexes) -> Complexes:
        """Pᴴ f. Collective."""
        folded, (places, rows) = loads.astype(complex), self._mine(self.left)
        folded[rows] += np.conj(self.phase) * self._whole(loads, self.right)[places]
        folded[self._mine(self.right)[1]] = 0
        return folded

    def halved(self, values: Complexes) -> Complexes:
        """With half the values on both sides: `gather` of that undoes `spread`."""
        halved = values.copy()
        halved[self._mine(np.append(self.left, self.right))[1]] /= 2
        return halved

    def rows(self, matrix: sparse.spmatrix) -> sparse.csr_matrix:
        """Pᴴ M, for this rank's rows of any matrix. Collective."""
        entries = matrix.tocoo()
        rows, factors = self.sources(entries.row.astype(np.int64) + self.first)
        parts, moved = (rows, entries.col, factors.conj() * entries.data), rows != entries.row + self.first
        sent = self.team.gather_all([each[moved] for each in parts])
        rows, columns, values = map(np.concatenate, zip([each[~moved] for each in parts], *sent, strict=True))
        places, rows = self._mine(rows)
        return sparse.csr_matrix((values[places], (rows, columns[places])), matrix.shape)

    def matrix(self, matrix: sparse.spmatrix, diagonal: float = 0) -> sparse.csr_matrix:
        """Pᴴ A P, with this `diagonal` for the images. Collective."""
        entries, images = matrix.tocoo(), self._mine(self.right)[1]
        columns, factors = self.sources(entries.col.astype(np.int64))
        folded = self.rows(sparse.coo_matrix((factors * entries.data, (entries.row, columns)), matrix.shape))
        if not diagonal:
            return folded
        ones = np.full(len(images), diagonal)
        return folded + sparse.csr_matrix((ones, (images, images + self.first)), matrix.shape)

    def _mine(self, ids: Ints) -> tuple[Ints, Ints]:
        """Which of some unknowns this rank owns, and their rows here."""
        places = np.flatnonzero((ids >= self.first) & (ids < self.first + self.owned))
        return places, ids[places] - self.first

    def _whole(self, values: Complexes, ids: Ints) -> Complexes:
        whole, (places, rows) = np.zeros((len(ids), values.shape[1]), complex), self._mine(ids)
        whole[places] = values[rows]
        return self.team.sum(whole)


@frozen
class Folded(System):
    """The system for ũ at one angle. factors: (trace_size,) the entries of R P."""

    symmetric = False
    may_be_singular = True  # where an order grazes

    fold: Fold
    factors: Complexes
    _from_flux: sparse.csr_matrix
    _absorbing: sparse.csr_matrix

    @classmethod
    def of(cls, system: System, tied: Ints) -> "Folded":
        """Collective."""
        fold, boundary = Fold.of(system, tied), system.boundary
        trace_ids, factors = fold.sources(system.trace_ids)
        interior = Assembled(system.team, fold.matrix(system.interior.rows(), 1))
        return cls(
            *(system.local, system.team, system.first, interior, trace_ids, boundary),
            *(fold, factors, fold.rows(system.from_flux), fold.matrix(system.absorbing())),
        )

    @cached_property
    def from_flux(self) -> sparse.csr_matrix:
        return self._from_flux

    def absorbing(self) -> sparse.csr_matrix:
        return self._absorbing

    def from_local(self, inverse: Callable[[Complexes], Complexes]) -> Callable[[Complexes], Complexes]:
        """Those are free on the sides of the period. Sharing a load equally between both sides, and taking
        the mean of the responses, is the Neumann-Neumann method."""
        fold = self.fold
        return lambda load: fold.gather(fold.halved(inverse(fold.halved(fold.spread(load)))))

    def trace(self, u: Complexes) -> Complexes:
        return self.factors[:, None] * super().trace(u)
