"""Where curves come near each other: pairs of chords, halved until they are as good as the curves."""

from collections.abc import Callable

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.chords import Chords
from distsolver.geometry.polyline import separation


def near_pairs(chords: Chords, reach: float, wanted: Callable[[Ints, Ints], Bools]) -> tuple[Chords, Chords]:
    """Pairs of short chords that hold all places where the curves are within `reach`, and none where they are
    a quarter farther apart. They are parts of the chords i < j that are `wanted(i, j)`."""
    pairs = []
    for i, j in BoxTree(*chords.boxes()).batches(*chords.boxes(reach)):
        i, j = i[i < j], j[i < j]
        pairs.append(np.array([i, j])[:, wanted(i, j)])
    one, other = (chords[each] for each in np.concatenate(pairs, axis=1))
    ones, others = [], []
    while True:
        near = separation(one.start, one.end, other.start, other.end)[0] <= reach + one.sag + other.sag
        coarse = np.array([one.sag, other.sag]) > reach / 16
        done = near & ~coarse.any(axis=0)
        ones.append(one[done])
        others.append(other[done])
        pair, part = np.nonzero(np.array([near & ~done, *(near & coarse), near & coarse.all(axis=0)]).T)
        if not len(pair):
            return Chords.joined(ones), Chords.joined(others)
        one = one[pair].halved(part % 2 == 1, coarse[0, pair])
        other = other[pair].halved(part >= 2, coarse[1, pair])


def touching_groups(chords: Chords, group: Ints, reach: float) -> tuple[Ints, Floats]:
    """Where curves of different groups come within `reach`: the two curves (n, 2), and the place (n, 2).

    group: (curves,). The closest approach comes first.
    """
    if len(np.unique(group)) < 2:
        return np.empty((0, 2), np.int64), np.empty((0, 2))
    # Whole curves first: most bodies of a crystal are near nothing.
    starts, (low, high) = np.flatnonzero(np.diff(chords.curve, prepend=-1)), chords.boxes(reach)
    low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    suspect = np.zeros(len(group), bool)
    for i, j in BoxTree(low, high).batches(low, high):
        suspect[i[group[i] != group[j]]] = True
    chords = chords[suspect[chords.curve]]
    owner = group[chords.curve]
    one, other = near_pairs(chords, 0.8 * reach, lambda i, j: owner[i] != owner[j])
    distance, place = separation(one.start, one.end, other.start, other.end)
    closest = np.argsort(distance, kind="stable")
    return np.column_stack([one.curve, other.curve])[closest], place[closest]
