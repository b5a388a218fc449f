"""Condense patches of cells, and then patches of patches, before the sparse solver sees them.

This is the lower part of a nested dissection. A rank does it alone, in real arithmetic where the medium is
lossless, and only once for all the patches that are translates of each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Floats, Ints, offsets_of
from distsolver.assembly.fronts import Fronts, Members, find_fronts
from distsolver.cvem.condensation import Elimination, condense
from distsolver.parallel.numbering import LocalMatrices

_KEY_BITS = 30  # for each coordinate
_FEW_PATCHES = 40  # A loop over this many is quicker than setting up a sparse matrix.


@dataclass(frozen=True, eq=False)
class _Batch:
    """nodes: (c, n). matrices: (1 or c, n, n). keys: (c,) places on a Z-order curve."""

    nodes: Ints
    matrices: Complexes
    keys: Ints

    def only(self, wanted: Bools) -> "_Batch":
        if wanted.all():
            return self
        matrices = self.matrices if len(self.matrices) == 1 else self.matrices[wanted]
        return _Batch(self.nodes[wanted], matrices, self.keys[wanted])


@dataclass(frozen=True, eq=False)
class Step:
    """Eliminates the nodes `inner` (c, e) of c patches in favour of their nodes `outer` (c, n)."""

    outer: Ints
    inner: Ints
    elimination: Elimination

    def reduce(self, loads: Complexes) -> None:
        """Pass the inner part of loads (nodes, b) on to the outer nodes, in place."""
        inner = loads[self.inner]
        if not (self.outer.size and inner.any()):
            return
        passed = self.elimination.reduce(inner)
        if len(passed) <= _FEW_PATCHES:
            for outer, each in zip(self.outer, passed, strict=True):
                loads[outer] += each
        else:
            nodes, rows = np.unique(self.outer.ravel(), return_inverse=True)
            adding = sparse.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))))
            loads[nodes] += adding @ passed.reshape(-1, loads.shape[1])

    def expand(self, values: Complexes, loads: Complexes) -> None:
        """Fill in the inner part of values (nodes, b), given the loads as `reduce` left them."""
        values[self.inner] = self.elimination.recover(values[self.outer], loads[self.inner])


def condense_patches(
    blocks: list[LocalMatrices], places: list[Floats], fixed: Bools, pinned: Bools
) -> tuple[list[LocalMatrices], list[Step]]:
    """The matrices that remain, and the steps that led to them. `places` is where each matrix lies, (c, 2).

    Places are measured in periods of the mesh, if it has any. Fixed nodes are dropped, and pinned ones kept.
    """
    keys, levels = _z_order(np.concatenate(places))
    split = np.split(keys, np.cumsum([len(each) for each in places])[:-1])
    batches = [_Batch(*block, each) for block, each in zip(blocks, split, strict=True)]
    steps: list[Step] = []
    for level in range(1, levels + 1):
        batches = _join(batches, level, fixed, pinned, steps)
    return [(batch.nodes, batch.matrices) for batch in batches], steps


def _z_order(places: Floats) -> tuple[Ints, int]:
    """Keys that interleave the bits of both coordinates, and the number of bits in a key."""
    # The odd shift keeps the points of a lattice away from the borders of boxes.
    places = places - places.min(axis=0) + 0.3137
    coarsest = int(np.frexp(places.max())[1])
    # Go down only as far as boxes hold more than a few places.
    bits = min(max(coarsest, 1), _KEY_BITS)
    while True:
        i, j = np.ldexp(places, bits - coarsest).astype(np.int64).T
        if bits == _KEY_BITS or np.unique(i << bits | j, return_counts=True)[1].max() <= 8:
            break
        bits += 1
    pairs = [(i >> bit & 1) << 2 * bit | (j >> bit & 1) << 2 * bit + 1 for bit in range(bits)]
    return np.sum(pairs, axis=0), 2 * bits


def _join(batches: list[_Batch], level: int, fixed: Bools, pinned: Bools, steps: list[Step]) -> list[_Batch]:
    """Join the matrices in each box of one level, and add the eliminations to `steps`."""
    lengths = [len(batch.nodes) for batch in batches]
    kinds: dict[int, int] = {}
    members = Members(
        np.concatenate([batch.keys for batch in batches]),
        np.repeat([batch.nodes.shape[1] for batch in batches], lengths),
        np.concatenate([batch.nodes.ravel() for batch in batches]),
        np.repeat(
            [kinds.setdefault(id(b.matrices), len(kinds)) if len(b.matrices) == 1 else -1 for b in batches],
            lengths,
        ),
    )
    fronts = find_fronts(members, level, fixed, pinned)
    firsts = offsets_of(np.array(lengths))
    places = np.split(fronts.places, np.cumsum([batch.nodes.size for batch in batches])[:-1])
    joined, left = [], np.ones(firsts[-1], bool)
    for groups, shared in fronts.batches():
        summed = _sum(batches, firsts, places, fronts, groups[:1] if shared else groups)
        matrices, elimination = condense(summed, int(fronts.kept[groups[0]]))
        nodes = fronts.nodes[fronts.starts[groups, None] + np.arange(summed.shape[1])]
        outer, inner = np.split(nodes, [matrices.shape[1]], axis=1)
        steps.append(Step(outer, inner, elimination))
        joined.append(_Batch(outer, matrices, members.keys[fronts.members[fronts.offsets[groups]]]))
        left[fronts.members_of(groups)[0]] = False
    masks = np.split(left, firsts[1:-1])
    return joined + [batch.only(mask) for batch, mask in zip(batches, masks, strict=True) if mask.any()]


def _sum(batches: list[_Batch], firsts: Ints, places: list[Ints], fronts: Fronts, groups: Ints) -> Complexes:
    """The matrices (g, n, n) of these groups' fronts. Batch i holds the members from `firsts[i]` on."""
    members, slots = fronts.members_of(groups)
    sources = np.searchsorted(firsts, members, side="right") - 1
    size = int(fronts.sizes[groups[0]]) + 1  # Fixed nodes go to a last row and column.
    targets, values = [], []
    for source in np.unique(sources):
        batch, here = batches[source], sources == source
        rows = members[here] - firsts[source]
        at = places[source].reshape(batch.nodes.shape)[rows]
        targets.append((((slots[here, None] * size + at) * size)[:, :, None] + at[:, None]).ravel())
        values.append(batch.matrices[rows if len(batch.matrices) > 1 else 0 * rows].ravel())
    target, value = np.concatenate(targets), np.concatenate(values)
    summed = np.bincount(target, value.real, len(groups) * size**2)
    if np.iscomplexobj(value):
        summed = summed + 1j * np.bincount(target, value.imag, len(summed))
    return summed.reshape(-1, size, size)[:, :-1, :-1]
