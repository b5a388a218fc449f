"""Global numbers for the unknowns, contiguous on each rank, and the rows of a matrix that a rank owns."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Ints, offsets_of
from distsolver.frozen import frozen
from distsolver.parallel.halo import Halo, by_rank

LocalMatrices = tuple[Ints, Complexes]
"""Local nodes (c, n) and the matrices (1 or c, n, n) between them."""

FIXED = -1
# Blocks this wide make rows that take long to sort. If the blocks are few, so are the rows' patterns.
_LONG_ROWS, _FEW_BLOCKS, _MANY_ENTRIES = 100, 128, 700_000


@frozen
class Numbering:
    """ids: (nodes,) the global unknown of each local node, or FIXED. owned: this rank's nodes, by id.

    offsets: (ranks + 1,) rank r owns the unknowns `offsets[r]:offsets[r + 1]`.
    """

    halo: Halo
    ids: Ints
    owned: Ints
    offsets: Ints

    @classmethod
    def of(cls, halo: Halo, free: Bools) -> "Numbering":
        """Number the nodes that are `free`. Collective."""
        mine = free.copy()
        mine[np.concatenate(halo.ghosts)] = False
        owned = np.flatnonzero(mine)
        offsets = offsets_of(np.array(halo.team.gather_all(len(owned))))
        ids = np.full(len(free), FIXED)
        ids[owned] = offsets[halo.team.rank] + np.arange(len(owned))
        halo.update(ids)
        return cls(halo, ids, owned, offsets)

    @property
    def first(self) -> int:
        return int(self.offsets[self.halo.team.rank])

    @property
    def total(self) -> int:
        return int(self.offsets[-1])

    def narrowed(self) -> tuple["Numbering", Ints]:
        """The same for fewer nodes: the owned ones, the ghosts, and one for all that are fixed or eliminated.

        Also returns the new number of each old node.
        """
        ghosts, lent = (
            [n[self.ids[n] != FIXED] for n in each] for each in (self.halo.ghosts, self.halo.lent)
        )
        kept = np.concatenate([self.owned, *ghosts])
        places = np.full(len(self.ids), len(kept))
        places[kept] = np.arange(len(kept))
        halo = Halo(self.halo.team, [places[n] for n in ghosts], [places[n] for n in lent])
        return Numbering(halo, np.append(self.ids[kept], FIXED), places[self.owned], self.offsets), places

    def padded(self, block: Complexes) -> Complexes:
        """Values (nodes, b) from this rank's rows (owned, b), with 0 at the other nodes."""
        values = np.zeros((len(self.ids), block.shape[1]), complex)
        values[self.owned] = block
        return values

    def owned_rows(self, blocks: Sequence[LocalMatrices]) -> sparse.csr_matrix:
        """Sum every rank's local matrices into the rows (owned, total) of this one. Collective."""
        team = self.halo.team
        with team.together():
            ghosts = np.concatenate(self.halo.ghosts)
            ghosts = ghosts[self.ids[ghosts] != FIXED]
            row_of = np.full(len(self.ids), FIXED)
            row_of[np.concatenate([self.owned, ghosts])] = np.arange(len(self.owned) + len(ghosts))
            shape = len(self.owned) + len(ghosts), self.total
            summed = sum_blocks([(row_of[nodes], self.ids[nodes], values) for nodes, values in blocks], shape)
            foreign = summed[len(self.owned) :]
            owners = np.searchsorted(self.offsets, self.ids[ghosts], side="right") - 1
            outgoing = [(self.ids[ghosts[rows]], foreign[rows]) for rows in by_rank(owners, team.size)]
            summed.resize(len(self.owned), self.total)
        incoming = team.exchange(outgoing)
        with team.together():
            rows = np.concatenate([ids for ids, _ in incoming]) - self.first
            if len(rows):
                entries = sparse.vstack([matrix for _, matrix in incoming]).tocoo()
                summed = summed + sparse.csr_matrix(
                    (entries.data, (rows[entries.row], entries.col)), summed.shape
                )
        return summed


def sum_blocks(blocks: Sequence[tuple[Ints, Ints, Complexes]], shape: tuple[int, int]) -> sparse.csr_matrix:
    """Sum matrices (1 or c, n, n) at rows (c, n) and columns (c, n), leaving out those that are FIXED."""
    index = np.int32 if max(shape) < 2**31 else np.int64
    size = sum(rows.size * rows.shape[1] for rows, _, _ in blocks)
    count, height = (sum(measure(rows) for rows, _, _ in blocks) for measure in (len, np.size))
    if count <= _FEW_BLOCKS and size > max(_LONG_ROWS * height, _MANY_ENTRIES) and not _repeat(blocks):
        return _sum_large(blocks, shape)
    real = not any(np.iscomplexobj(values) for _, _, values in blocks)
    entries = np.empty(size, index), np.empty(size, index), np.empty(size, float if real else complex)
    filled = 0
    for rows, columns, values in blocks:
        full = np.broadcast_arrays(rows[:, :, None], columns[:, None, :], values)
        if (rows == FIXED).any() or (columns == FIXED).any():
            wanted = (full[0] != FIXED) & (full[1] != FIXED)
            full = type(full)(each[wanted] for each in full)
        for target, source in zip(entries, full, strict=True):
            target[filled : filled + source.size].reshape(source.shape)[...] = source
        filled += full[0].size
    return sparse.csr_matrix((entries[2][:filled], (entries[0][:filled], entries[1][:filled])), shape)


def _repeat(blocks: Sequence[tuple[Ints, Ints, Complexes]]) -> bool:
    """Whether any matrix has a row or a column twice."""
    ranked = (np.sort(numbers, axis=1) for block in blocks for numbers in block[:2])
    return any(((each[:, 1:] == each[:, :-1]) & (each[:, 1:] != FIXED)).any() for each in ranked)


def _sum_large(blocks: Sequence[tuple[Ints, Ints, Complexes]], shape: tuple[int, int]) -> sparse.csr_matrix:
    """Rows that lie in the same matrices have the same columns, and are summed as one dense matrix."""
    terms = [(r[i], c[i], values[i % len(values)]) for r, c, values in blocks for i in range(len(r))]
    places = np.full((shape[0] + 1, len(terms)), -1, np.int32)  # FIXED goes to the last row.
    for number, (rows, _, _) in enumerate(terms):
        places[rows, number] = np.arange(len(rows))
    kinds, kind = np.unique(np.packbits(places[:-1] >= 0, axis=1), axis=0, return_inverse=True)
    members = [np.flatnonzero(np.unpackbits(each)) for each in kinds]
    patterns = [
        np.setdiff1d(np.concatenate([[FIXED], *(terms[i][1] for i in own)]), FIXED) for own in members
    ]
    starts = offsets_of(np.array(list(map(len, patterns)))[kind.ravel()])
    indices = np.empty(starts[-1], np.int32 if shape[1] < 2**31 else np.int64)
    data = np.empty(starts[-1], np.result_type(*(values for _, _, values in blocks)))
    for own, pattern, rows in zip(members, patterns, by_rank(kind.ravel(), len(kinds)), strict=True):
        summed = np.zeros((len(rows), len(pattern)), data.dtype)
        for number in own:
            _, columns, values = terms[number]
            order = np.argsort(columns)
            picked = order[np.searchsorted(columns, pattern, sorter=order).clip(max=len(order) - 1)]
            taken = values[places[rows, number]].take(picked, axis=1)
            np.add(summed, taken, out=summed, where=columns[picked] == pattern)
        for start, row in zip(starts[rows].tolist(), summed, strict=True):
            data[start : start + len(row)], indices[start : start + len(row)] = row, pattern
    return sparse.csr_matrix((data, indices, starts), shape)
