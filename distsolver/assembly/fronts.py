"""Which local matrices to join into one, and how to number the result. No arithmetic happens here.

This is the symbolic step of a multifrontal elimination (Duff and Reid, 1983). The matrices in one box of a
quadtree are summed over the union of their nodes, the box's *front*. A node that no matrix outside the box
has is *inner*, and is eliminated. One that another rank or Γ needs is *pinned*, and is always kept.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from distsolver.arrays import Bools, Ints, offsets_of, ranges
from distsolver.frozen import frozen

# A smaller join costs more in bookkeeping than it saves. A larger one is better left to the sparse solver.
_FEWEST_ENTRIES, _MOST_NODES = 96, 4000
# Fewer members wait for more, unless they are large, or so common that other boxes will share the work.
_FEWEST_MEMBERS, _MANY_ENTRIES, _COMMON = 5, 300, 40
# The joined matrix is dense, so a join pays only if it eliminates enough of its nodes.
_LEAST_INNER = 0.1
# It also carries its pinned nodes along. Beyond a few, the costly ones may be this share of those it keeps.
_FEW_COSTLY, _COSTLY_SHARE = 24, 0.3
_NUMBERS_PER_BATCH = 500_000
_NUMBERS_WORTH_SHARING = 20_000

_KEPT, _INNER, _FIXED = range(3)


@frozen
class Members:
    """m local matrices, laid end to end.

    counts: (m,) their sizes. nodes: (sum of counts,).
    kinds: (m,) equal numbers for equal matrices, and -1 for a matrix that is like no other.
    """

    counts: Ints
    nodes: Ints
    kinds: Ints


@frozen
class Fronts:
    """g groups of members. A group's *front* lists the nodes that it keeps, then those that only it has.

    members[offsets[i]:offsets[i + 1]]: those of group i. sizes, kept, costly: (g,) counts of nodes.
    nodes[starts[i]:][:sizes[i]]: its front. places: where each of `Members.nodes` stands in the front of its
    group; a fixed node stands just past the end. twins: (g,) the first group that has the same matrix.
    """

    members: Ints
    offsets: Ints
    sizes: Ints
    kept: Ints
    costly: Ints
    nodes: Ints
    starts: Ints
    places: Ints
    twins: Ints

    def members_of(self, groups: Ints) -> tuple[Ints, Ints]:
        """The members of these groups, and for each the position of its group among them."""
        counts = self.offsets[groups + 1] - self.offsets[groups]
        return self.members[ranges(self.offsets[groups], counts)], np.repeat(np.arange(len(groups)), counts)

    def batches(self) -> Iterator[tuple[Ints, bool]]:
        """The groups worth joining, in batches of one shape, and whether a batch shares one matrix."""
        worth = (self.sizes - self.kept > _LEAST_INNER * self.sizes) & (self.sizes <= _MOST_NODES)
        worth &= self.costly <= _COSTLY_SHARE * self.kept + _FEW_COSTLY
        copies = np.bincount(self.twins)[self.twins]
        shared = (copies > 1) & (copies * self.sizes**2 > _NUMBERS_WORTH_SHARING)
        label = np.where(shared, -1 - self.twins, self.sizes * _MOST_NODES + self.kept)
        groups = np.flatnonzero(worth)[np.argsort(label[worth], kind="stable")]
        for alike in np.split(groups, np.flatnonzero(np.diff(label[groups])) + 1) if len(groups) else []:
            step = len(alike) if shared[alike[0]] else 1 + _NUMBERS_PER_BATCH // self.sizes[alike[0]] ** 2
            for first in range(0, len(alike), step):
                yield alike[first : first + step], shared[alike[0]]


def find_fronts(
    members: Members, chosen: Ints, offsets: Ints, fixed: Bools, pinned: Bools, costly: Bools
) -> Fronts:
    """For the groups that `by_box` gives. Pinned nodes stay, and the `costly` of them are counted."""
    counts = members.counts[chosen]
    entries = ranges(offsets_of(members.counts)[chosen], counts)
    bounds = offsets_of(counts)[offsets]
    groups = len(offsets) - 1
    pairs = np.repeat(np.arange(groups), np.diff(bounds)) * len(fixed) + members.nodes[entries]
    pairs, first, inverse, uses = np.unique(pairs, return_index=True, return_inverse=True, return_counts=True)
    group, nodes = np.divmod(pairs, len(fixed))
    alone = (uses == np.bincount(members.nodes)[nodes]) & ~pinned[nodes]
    role = 3 * group + np.where(fixed[nodes], _FIXED, np.where(alone, _INNER, _KEPT))
    tally = np.bincount(role, minlength=3 * groups).reshape(groups, 3)
    kept, sizes, starts = tally[:, _KEPT], tally[:, _KEPT] + tally[:, _INNER], offsets_of(tally.sum(axis=1))
    # Numbering nodes as they first appear gives congruent groups the same numbers.
    ranked = np.argsort(role * len(entries) + first)
    place = np.empty(len(ranked), np.int64)
    place[ranked] = np.arange(len(ranked))
    places = np.zeros(len(members.nodes), np.int64)
    places[entries] = local = np.minimum(place - starts[group], sizes[group])[inverse]
    twins = _twins(np.repeat(members.kinds[chosen], counts), local, bounds, kept, sizes)
    pins = np.bincount(group[costly[nodes] & ~fixed[nodes]], minlength=groups)
    return Fronts(chosen, offsets, sizes, kept, pins, nodes[ranked], starts, places, twins)


def by_box(members: Members, order: Ints, boxes: Ints, however_few: bool) -> tuple[Ints, Ints]:
    """The members of the boxes that hold enough to join, box after box, and where each box starts.

    order: the members to look at, sorted by their `boxes`.
    """
    first = np.flatnonzero(np.diff(boxes, prepend=-1))
    counts, entries = np.diff(first, append=len(order)), np.add.reduceat(members.counts[order], first)
    common = (members.kinds >= 0) & (np.bincount(members.kinds + 1)[members.kinds + 1] >= _COMMON)
    eager = (counts >= _FEWEST_MEMBERS) | np.logical_and.reduceat(common[order], first)
    full = (counts > 1) & (however_few | (entries >= np.where(eager, _FEWEST_ENTRIES, _MANY_ENTRIES)))
    return order[np.repeat(full, counts)], offsets_of(counts[full])


def _twins(kinds: Ints, places: Ints, bounds: Ints, kept: Ints, sizes: Ints) -> Ints:
    """Groups have the same matrix if they put matrices of the same kinds in the same places."""
    twins = np.arange(len(kept))
    recipes = np.column_stack([kinds, places]).astype(np.int32)
    seen: dict[tuple[int, int], dict[bytes, int]] = defaultdict(dict)
    for group in np.flatnonzero(np.minimum.reduceat(kinds, bounds[:-1]) >= 0).tolist():
        recipe = recipes[bounds[group] : bounds[group + 1]].tobytes()
        twins[group] = seen[kept[group], sizes[group]].setdefault(recipe, group)
    return twins
