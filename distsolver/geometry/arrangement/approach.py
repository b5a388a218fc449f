"""Where curves come near each other: pairs of chords, halved until they are as good as the curves."""

from collections.abc import Callable

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.chords import Chords
from distsolver.geometry.polyline import project, separation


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

    group: (curves,). A pair may come many times; the closest approach that was seen comes first.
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
    pairs: list[Ints] = []
    distances: list[Floats] = []
    places: list[Floats] = []

    def undecided(i: Ints, j: Ints) -> Bools:
        """Curves that run together show it at once at the ends of their chords, and need no halving."""
        apart = np.flatnonzero(group[chords.curve[i]] != group[chords.curve[j]])
        point, other, pair = chords.start[i[apart]], chords[j[apart]], chords.curve[np.c_[i, j][apart]]
        t = chords.bundle.feet(point, other.curve, other.at(project(point, other.start, other.end)[0]), 2)
        distance, key = length(chords.bundle(other.curve, t) - point), pair @ [len(group), 1]
        for found, each in ((pairs, pair), (distances, distance), (places, point)):
            found.append(each[distance <= reach])
        wanted = np.zeros(len(i), bool)
        wanted[apart] = ~np.isin(key, key[distance <= reach])
        return wanted

    one, other = near_pairs(chords, 0.8 * reach, undecided)
    distance, place = separation(one.start, one.end, other.start, other.end)
    closest = np.argsort(np.concatenate([*distances, distance]), kind="stable")
    pairs.append(np.column_stack([one.curve, other.curve]))
    return np.concatenate(pairs)[closest], np.concatenate([*places, place])[closest]
