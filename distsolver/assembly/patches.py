"""Condense patches of cells, and then patches of patches, before the sparse solver sees them.

This is a nested dissection, but for its very top. A rank does it alone, in real arithmetic where the
medium is lossless, and only once for all the patches that are translates of each other. A stamp, the
cells around one of many equal bodies, is a patch before it joins any other.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Floats, Ints, offsets_of
from distsolver.assembly.dissection import dissect
from distsolver.assembly.fronts import Fronts, Members, by_box, find_fronts
from distsolver.assembly.joins import Terms
from distsolver.assembly.z_order import corners_of, z_order
from distsolver.cvem.eliminations import Elimination
from distsolver.frozen import frozen
from distsolver.parallel.numbering import LocalMatrices

_STAMP_BITS = 20  # for each coordinate
# A dissection orders at least so many patches, if the matrices have nodes enough in all for that to pay.
_LAST_PATCHES, _MANY_NODES = 48, 10_000
_FEW_PATCHES = 40  # A loop over this many is quicker than setting up a sparse matrix.


class Places(NamedTuple):
    """Where m matrices lie, block after block.

    points: (m, 2) in periods of the mesh, if it has any. stamps: (m,) the stamp that each is in, or -1.
    The matrices of a stamp have one point, and `offsets` (m, 2) from it, the very same in each copy.
    """

    points: Floats
    stamps: Ints | None = None
    offsets: Floats | None = None


class Boxes(NamedTuple):
    """The tree that m matrices are leaves of, block after block: its lower part, and then its top.

    keys: (2, m) the paths to them, as bits. levels: how many of the last bits belong to each part.
    """

    keys: Ints
    levels: tuple[int, int]


@frozen
class _Batch:
    """nodes: (c, n). matrices: (1 or c, n, n). places: (c,) the rows of `Places` that stand for them."""

    nodes: Ints
    matrices: Complexes
    places: Ints

    def only(self, wanted: Bools) -> "_Batch":
        if wanted.all():
            return self
        matrices = self.matrices if len(self.matrices) == 1 else self.matrices[wanted]
        return _Batch(self.nodes[wanted], matrices, self.places[wanted])


@frozen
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
    blocks: list[LocalMatrices], places: Places, fixed: Bools, pinned: Bools, costly: Bools
) -> tuple[list[LocalMatrices], list[Step], Boxes]:
    """The matrices that remain, the steps that led to them, and where they lie.

    Fixed nodes are dropped, and pinned ones kept. No patch is made that has many `costly` ones.
    """
    patches = _Patches(blocks, fixed, pinned, costly)
    keys = np.full(len(places.points), -1)
    if places.stamps is not None and places.offsets is not None and (inside := places.stamps >= 0).any():
        offsets, same = np.unique(places.offsets[inside] @ [1, 1j], return_inverse=True)
        within, levels = z_order(np.column_stack([offsets.real, offsets.imag]), _STAMP_BITS)
        keys[inside] = places.stamps[inside] << levels | within[same]
        patches.join(keys, levels)
    left = patches.places
    keys[left], levels = z_order(places.points[left])
    # A matrix with nothing to eliminate, as in the overlap of subdomains, would only widen a dense front.
    idle = np.zeros(len(keys), bool)
    for batch in patches.batches:
        idle[batch.places[pinned[batch.nodes].all(axis=1)]] = True
    lower, size = levels, sum(batch.nodes.size for batch in patches.batches)
    while size > _MANY_NODES and lower and len(np.unique(keys[left] >> lower)) < _LAST_PATCHES:
        lower -= 1
    patches.join(np.where(idle, -1, keys), lower)
    paths, upper = patches.dissected(keys, lower)
    patches.join(np.where(idle, -1, paths), upper)
    return patches.blocks, patches.steps, Boxes(np.stack([keys, paths])[:, patches.places], (lower, upper))


def condense_further(
    blocks: list[LocalMatrices], boxes: Boxes, added: list[LocalMatrices], fixed: Bools, pinned: Bools
) -> tuple[list[LocalMatrices], list[Step]]:
    """Add some small matrices to those that `condense_patches` left, and go on as far as possible."""
    beside = _neighbours(blocks, added, fixed)
    patches = _Patches([*blocks, *added], fixed, pinned, np.zeros_like(pinned))
    for keys, levels in zip(*boxes, strict=True):
        patches.join(np.append(keys, np.append(keys, 0)[beside]), levels)
    return patches.blocks, patches.steps


def _neighbours(blocks: list[LocalMatrices], added: list[LocalMatrices], fixed: Bools) -> Ints:
    """For each added matrix one of the others that it touches, if only through added ones; or else -1."""
    holder, first = np.full(len(fixed), -1), 0
    for nodes, _ in blocks:
        holder[nodes], first = first + np.arange(len(nodes))[:, None], first + len(nodes)
    found, growing = [np.full(len(nodes), -1) for nodes, _ in added], True
    while growing:
        growing = False
        for own, (nodes, _) in zip(found, added, strict=True):
            holder[fixed], waiting = -1, np.flatnonzero(own < 0)
            # The median is the one that holds most of the nodes, if any does.
            seen = np.sort(holder[nodes[waiting]], axis=1)
            own[waiting] = seen[np.arange(len(seen)), -1 - (seen >= 0).sum(axis=1) // 2]
            reached = waiting[own[waiting] >= 0]
            holder[nodes[reached]] = np.where(
                holder[nodes[reached]] < 0, own[reached, None], holder[nodes[reached]]
            )
            growing |= len(reached) > 0
    return np.concatenate([np.zeros(0, int), *found])


class _Patches:
    """The matrices that are left, and the steps so far."""

    def __init__(self, blocks: list[LocalMatrices], fixed: Bools, pinned: Bools, costly: Bools) -> None:
        rows = offsets_of(np.array([len(nodes) for nodes, _ in blocks], int))
        self.batches = [
            _Batch(*block, np.arange(*rows[i : i + 2])) for i, block in enumerate(blocks) if len(block[0])
        ]
        self.steps, self._fixed, self._pinned, self._costly = list[Step](), fixed, pinned, costly

    @property
    def blocks(self) -> list[LocalMatrices]:
        return [(batch.nodes, batch.matrices) for batch in self.batches]

    @property
    def places(self) -> Ints:
        return np.concatenate([np.zeros(0, int), *(batch.places for batch in self.batches)])

    def join(self, keys: Ints, levels: int) -> None:
        """Join the matrices in boxes, of which each level has half as many as the last.

        keys: those of the places on a Z-order curve, or -1 for one to leave alone.
        """
        changed, tried = True, (-1, -1)
        for level in range(1, levels + 1):
            if not self.batches:
                return
            if changed:
                places = self.places
                order = np.argsort(keys[places], kind="stable")
                order, members = order[keys[places[order]] >= 0], self._members()
                tried = -1, -1
            chosen, offsets = by_box(members, order, keys[places[order]] >> level, level == levels)
            changed = False
            if len(chosen) and (len(chosen), len(offsets)) != tried:
                tried = len(chosen), len(offsets)
                changed = self._condense(
                    find_fronts(members, chosen, offsets, self._fixed, self._pinned, self._costly),
                    members,
                    places,
                )

    def dissected(self, along_z: Ints, lower: int) -> tuple[Ints, int]:
        """Keys that join the boxes above so many levels in a good order, and their own levels."""
        places, keys = self.places, np.zeros(len(along_z), np.int64)
        distinct, box = np.unique(along_z[places] >> lower, return_inverse=True)
        if len(distinct) < 2:
            return keys, 0
        members = self._members()
        free = ~self._fixed[members.nodes]
        entries = np.ones(free.sum(), bool), (box.repeat(members.counts)[free], members.nodes[free])
        holds = sparse.csr_matrix(entries, (len(distinct), len(self._fixed))).astype(float)
        shared = (holds @ holds.T).toarray()
        np.fill_diagonal(shared, 0)
        paths, levels = dissect(
            corners_of(distinct << lower),
            shared,
            holds @ self._pinned,
            np.bincount(box, (members.counts / 4) ** 2),
        )
        keys[places] = paths[box]
        return keys, levels

    def _members(self) -> Members:
        batches, kinds = self.batches, dict[int, int]()
        lengths = [len(batch.nodes) for batch in batches]
        return Members(
            np.repeat([batch.nodes.shape[1] for batch in batches], lengths),
            np.concatenate([batch.nodes.ravel() for batch in batches]),
            np.repeat(
                [
                    kinds.setdefault(id(b.matrices), len(kinds)) if len(b.matrices) == 1 else -1
                    for b in batches
                ],
                lengths,
            ),
        )

    def _condense(self, fronts: Fronts, members: Members, places: Ints) -> bool:
        """Put the fronts that are worth it in their members' place. Whether there were any."""
        firsts = offsets_of(np.array([len(batch.nodes) for batch in self.batches]))
        terms = Terms([batch.matrices for batch in self.batches], firsts, offsets_of(members.counts), fronts)
        joined, left = [], np.ones(firsts[-1], bool)
        for groups, shared in fronts.batches():
            matrices, elimination = terms.condensed(groups[:1] if shared else groups)
            nodes = fronts.nodes[fronts.starts[groups, None] + np.arange(fronts.sizes[groups[0]])]
            outer, inner = np.split(nodes, [matrices.shape[1]], axis=1)
            self.steps.append(Step(outer, inner, elimination))
            if outer.size:
                joined.append(_Batch(outer, matrices, places[fronts.members[fronts.offsets[groups]]]))
            left[fronts.members_of(groups)[0]] = False
        counts = np.add.reduceat(left, firsts[:-1], dtype=int)
        self.batches = joined + [
            self.batches[i].only(left[firsts[i] : firsts[i + 1]]) for i in np.flatnonzero(counts)
        ]
        return not left.all()
