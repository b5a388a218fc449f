"""The one answer to "which region is this point in?": for polygons, and exactly for curves."""

from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length, ranges
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.polyline import project

VOID = -2
"""The region of what is not meshed: the outside of the artificial boundary, and impenetrable obstacles."""


def regions_at(points: Floats, segments: Floats, regions: Ints, outside: int = VOID) -> Ints:
    """The region of each point (n, 2), given closed chains of segments (m, 2, 2) with regions (m, 2) on
    their left and right. It adds up the changes of region along a horizontal line from far left."""
    heights, row = np.unique(points[:, 1], return_inverse=True)
    first, last = np.searchsorted(heights, np.sort(segments[..., 1], axis=1)).T
    segment, crossed = np.repeat(np.arange(len(segments)), last - first), ranges(first, last - first)
    x = _abscissas(segments[segment, 0], segments[segment, 1], heights[crossed])
    change = ((regions[:, 1] - regions[:, 0]) * np.where(segments[:, 1, 1] > segments[:, 0, 1], 1, -1))[
        segment
    ]
    crossings = crossed + 1j * x  # Complex numbers sort by row, then by x; every row adds up to zero.
    ascending = np.argsort(crossings)
    totals = np.concatenate([[0], np.cumsum(change[ascending])])
    return outside + totals[np.searchsorted(crossings[ascending], row + 1j * points[:, 0])]


def contains(polygon: Floats, points: Floats) -> Bools:
    """Which points (..., 2) lie inside the polygon (n, 2). A point on an edge may fall on either side."""
    sides = np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1)
    turns = regions_at(points.reshape(-1, 2), sides, np.tile([1, 0], (len(sides), 1)), 0)
    return (turns != 0).reshape(points.shape[:-1])


class RegionMap:
    """The plane as closed chains of `arcs` divide it, with `regions` (n, 2) on their left and right.

    Arcs that meet must have the same end, to the last bit. By default the region is 1 on the left and 0 on
    the right and `outside`, so that `at` gives winding numbers.
    """

    def __init__(self, arcs: Arcs, regions: Ints | None = None, outside: int = 0) -> None:
        regions = np.tile([1, 0], (len(arcs), 1)) if regions is None else regions
        curved = arcs.curve != STRAIGHT
        used, number = np.unique(arcs.curve[curved], return_inverse=True)
        backwards = (arcs.parameters[curved, 0] > arcs.parameters[curved, 1])[:, None]
        ends = np.where(backwards[..., None], arcs.ends[curved, ::-1], arcs.ends[curved])
        bundle = Bundle([arcs.curves[i] for i in used])
        chords = Chords.along(bundle, number, np.sort(arcs.parameters[curved], axis=1)).with_ends(ends)
        sides = np.where(backwards, regions[curved, ::-1], regions[curved])[chords.origin]
        self._chords, self._outside, self._count = chords, outside, len(arcs)
        self._segments = np.concatenate([np.stack([chords.start, chords.end], axis=1), arcs.ends[~curved]])
        self._regions = np.concatenate([sides, regions[~curved]])
        self._arc = np.concatenate([np.flatnonzero(curved)[chords.origin], np.flatnonzero(~curved)])
        self._parting = self._regions[:, 0] != self._regions[:, 1]
        self._rounding = float(np.finfo(float).eps * np.abs(self._segments).max(initial=0))

    @cached_property
    def _tree(self) -> BoxTree:
        return BoxTree(*self._chords[self._parting[: len(self._chords)]].boxes())

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        """The corners of a box around all that is not `outside`."""
        ends = self._segments[self._parting]
        sag = self._chords.sag[self._parting[: len(self._chords)]].max(initial=0)
        return ends.min(axis=(0, 1), initial=np.inf) - sag, ends.max(axis=(0, 1), initial=-np.inf) + sag

    def at(self, points: Floats) -> Ints:
        """The region of each point (..., 2). Within rounding of a curve it may be that of either side.

        The chords give a first answer. A chord that a point is too near to is replaced by those of its two
        halves, which changes the answer if the point is in the triangle between them, and so on.
        """
        flat = np.asarray(points, float).reshape(-1, 2)
        found = np.full(len(flat), self._outside)
        asked = np.flatnonzero(((flat >= self._box[0]) & (flat <= self._box[1])).all(axis=1))
        flat, parting = flat[asked], np.flatnonzero(self._parting)
        found[asked] = regions_at(flat, self._segments[parting], self._regions[parting], self._outside)
        point, chord = self._tree.holding(flat)
        chords, change = self._chords[parting[chord]], np.diff(self._regions[parting[chord]])[:, 0]
        while True:
            close = project(flat[point], chords.start, chords.end)[1] <= chords.sag + 4 * self._rounding
            near = np.flatnonzero(close & (chords.sag > self._rounding / 4))
            if not len(near):
                return found.reshape(np.shape(points)[:-1])
            before = _passed(flat[point[near]], chords[near])
            chords, point, change = chords[near].halves(), point[near].repeat(2), change[near].repeat(2)
            after = _passed(flat[point], chords).reshape(-1, 2).sum(axis=1)
            np.add.at(found, asked[point[::2]], (after - before) * change[::2])

    def may_divide(self, low: Floats, high: Floats) -> Bools:
        """False for the boxes, with corners (n, 2), that surely lie in one region."""
        straight, divided = self._segments[len(self._chords) :], np.zeros(len(low), bool)
        divided[BoxTree(straight.min(axis=1), straight.max(axis=1)).overlaps(low, high)[0]] = True
        box, chord = self._tree.overlaps(low, high)
        chords, radii = self._chords[np.flatnonzero(self._parting)[chord]], length(high - low)[box] / 2
        apart = project((low + high)[box] / 2, chords.start, chords.end)[1]
        divided[box[apart <= radii + chords.sag + 4 * self._rounding]] = True
        return divided

    def distances(self, point: Floats) -> Floats:
        """(arcs,) how far each arc is from one point, to a part in a million."""
        found, chords = np.full(self._count, np.inf), self._chords
        straight = self._segments[len(chords) :]
        found[self._arc[len(chords) :]] = project(point, straight[:, 0], straight[:, 1])[1]
        arc = self._arc[: len(chords)]
        while len(chords):
            distance = project(point, chords.start, chords.end)[1]
            np.minimum.at(found, arc, np.minimum(distance + chords.sag, length(chords.start - point)))
            unsure = distance - chords.sag < (1 - 1e-6) * found[arc] - self._rounding
            chords, arc = chords[unsure].halves(), arc[unsure].repeat(2)
        return found


def _abscissas(start: Floats, end: Floats, heights: Floats) -> Floats:
    step = end - start
    return start[:, 0] + (heights - start[:, 1]) / step[:, 1] * step[:, 0]


def _passed(points: Floats, chords: Chords) -> Ints:
    """What `regions_at` counts for each point and its chord: 1 or -1 if that rises or falls on its left."""
    sense = (chords.start[:, 1] <= points[:, 1]).astype(int) - (chords.end[:, 1] <= points[:, 1])
    level = np.flatnonzero(sense)
    sense[level] *= _abscissas(chords.start[level], chords.end[level], points[level, 1]) < points[level, 0]
    return sense
