"""Where the segments of outlines cross or nearly touch, whatever their lengths."""

from itertools import chain

import numpy as np

from distsolver.arrays import Floats, Ints, cross, length
from distsolver.geometry.polyline import crosses, project

_TOUCHING = 1e-4  # A gap narrower than this, relative to the segments beside it, counts as none.


def place(point: Floats) -> str:
    """A point as text for a message, with digits enough for a far-away origin."""
    x, y = np.where(np.abs(point) <= 1e-12 * np.abs(point).max(), 0, point)
    return f"({x:.9g}, {y:.9g})"


def nearby_pairs(starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
    """The pairs of different segments that are close enough to meet, each in both orders."""
    from scipy.spatial import KDTree

    middles = (starts + ends) / 2
    found = KDTree(middles).query_ball_point(middles, 1.01 * length(ends - starts))
    first = np.repeat(np.arange(len(found)), np.fromiter(map(len, found), int))
    second = np.fromiter(chain.from_iterable(found), int)
    keys = np.unique(np.concatenate([first * len(found) + second, second * len(found) + first]))
    first, second = np.divmod(keys, len(found))
    return first[first != second], second[first != second]


def find_contacts(points: Floats, segments: Ints) -> tuple[Floats, Floats]:
    """Where segments (n, 2) touch other than at a shared point, and where they cross: (m, 2) each."""
    starts, ends = points[segments[:, 0]], points[segments[:, 1]]
    sizes = length(ends - starts)
    shortest = np.full(len(points), np.inf)
    np.minimum.at(shortest, segments.ravel(), sizes.repeat(2))
    first, second = nearby_pairs(starts, ends)
    vertex, other = segments[first].ravel(), second.repeat(2)
    gap = project(points[vertex], starts[other], ends[other])[1]
    touching = gap <= _TOUCHING * np.minimum(shortest[vertex], sizes[other])
    touching &= (segments[other] != vertex[:, None]).all(axis=1)
    crossing = crosses(starts[first], ends[first], starts[second], ends[second])
    first, second = first[crossing], second[crossing]
    a, along, across = starts[first], (ends - starts)[first], (ends - starts)[second]
    fraction = cross(starts[second] - a, across) / cross(along, across)
    return points[vertex[touching]], a + fraction[:, None] * along
