"""A sparse matrix whose rows, like those of its vectors, are shared among the ranks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes, Floats, Ints, offsets_of
from distsolver.cvem.batches import apply
from distsolver.parallel.halo import by_rank
from distsolver.parallel.numbering import LocalMatrices, Numbering
from distsolver.parallel.team import Team

# With fewer entries on each rank, a sparse solver is quicker than a loop over patches.
_MANY_ENTRIES = 150_000


def is_large(team: Team, blocks: Sequence[LocalMatrices]) -> bool:
    """Whether it pays to leave the sum of all ranks' matrices unassembled. Collective."""
    return bool(team.sum(entry_count(blocks)) > _MANY_ENTRIES * team.size)


def entry_count(blocks: Sequence[LocalMatrices]) -> int:
    return sum(nodes.size * nodes.shape[1] for nodes, _ in blocks)


class SharedMatrix(ABC):
    """shape: (owned, total). row_sizes: (owned,) about the largest modulus in each row."""

    shape: tuple[int, int]
    row_sizes: Floats

    @abstractmethod
    def rows(self) -> sparse.csr_matrix:
        """This rank's. Collective."""

    @abstractmethod
    def __matmul__(self, block: Complexes) -> Complexes:
        """For this rank's rows (owned, b), in real arithmetic where the entries are real. Collective."""


class Assembled(SharedMatrix):
    """One that is held as rows."""

    def __init__(self, team: Team, rows: sparse.csr_matrix) -> None:
        self._team, self._rows, self.shape = team, rows, rows.shape
        self.row_sizes, filled = np.zeros(rows.shape[0]), np.flatnonzero(np.diff(rows.indptr))
        with np.errstate(invalid="ignore"):
            self.row_sizes[filled] = np.maximum.reduceat(np.abs(rows.data), rows.indptr[filled])

    def rows(self) -> sparse.csr_matrix:
        return self._rows

    def __matmul__(self, block: Complexes) -> Complexes:
        rows = self._rows
        if self._team.size > 1:
            rows, lent = self._narrowed
            block = np.concatenate(self._team.exchange([block[each] for each in lent]))
        if np.iscomplexobj(rows.data):
            return rows @ block
        if block.shape[1] == 1:  # SciPy's loop over several vectors is slow for two.
            return (rows @ block[:, 0].real + 1j * (rows @ block[:, 0].imag))[:, None]
        return (rows @ np.ascontiguousarray(block, complex).view(float)).view(complex)

    @cached_property
    def _narrowed(self) -> tuple[sparse.csr_matrix, list[Ints]]:
        """The rows without their empty columns, and the entries of a vector that each rank needs."""
        team, rows = self._team, self._rows
        offsets = offsets_of(np.array(team.gather_all(rows.shape[0])))
        used = np.zeros(rows.shape[1], bool)
        used[rows.indices] = True
        columns, places = np.flatnonzero(used), np.cumsum(used, dtype=rows.indices.dtype) - 1
        owners = np.searchsorted(offsets, columns, side="right") - 1
        asked = team.exchange([columns[each] for each in by_rank(owners, team.size)])
        narrow = sparse.csr_matrix(
            (rows.data, places[rows.indices], rows.indptr), (len(self.row_sizes), len(columns))
        )
        return narrow, [each - offsets[team.rank] for each in asked]


class Unassembled(SharedMatrix):
    """One that is held as the local matrices whose sum it is. If those are large, rows would only copy them.

    `numbering` and `blocks` know only the nodes that have unknowns: see `Numbering.narrowed`.
    places: those of the nodes that they were given with. Making one is collective.
    """

    def __init__(self, numbering: Numbering, blocks: Sequence[LocalMatrices]) -> None:
        self.numbering, self.places = numbering.narrowed()
        self.blocks = [(self.places[nodes], matrices) for nodes, matrices in blocks]
        self.shape = len(numbering.owned), numbering.total
        count = len(self.numbering.ids)
        nodes = np.concatenate([np.zeros(0, int), *(nodes.ravel() for nodes, _ in self.blocks)])
        self._adding = sparse.csr_matrix(
            (np.ones(len(nodes)), (nodes, np.arange(len(nodes)))), (count, len(nodes))
        )
        sizes = np.zeros(count)
        with np.errstate(invalid="ignore"):
            for nodes, matrices in self.blocks:
                np.maximum.at(sizes, nodes, np.broadcast_to(_row_sizes(matrices), nodes.shape))
            self.numbering.halo.collect(sizes, np.maximum)
        self.row_sizes = sizes[: self.shape[0]]

    def rows(self) -> sparse.csr_matrix:
        return self.numbering.owned_rows(self.blocks)

    def __matmul__(self, block: Complexes) -> Complexes:
        values, halo = self.numbering.padded(block), self.numbering.halo
        halo.update(values)
        products, filled = np.empty((self._adding.shape[1], block.shape[1]), complex), 0
        for nodes, matrices in self.blocks:
            own, filled = products[filled : filled + nodes.size], filled + nodes.size
            own.reshape(*nodes.shape, -1)[...] = apply(matrices, values[nodes])
        values = (self._adding @ products.view(float)).view(complex)
        halo.collect(values)
        return values[: len(block)]


def _row_sizes(matrices: Complexes) -> Floats:
    if np.iscomplexobj(matrices):
        matrices = np.ascontiguousarray(matrices).view(float)
    return np.maximum(matrices.max(axis=2, initial=0), -matrices.min(axis=2, initial=0))
