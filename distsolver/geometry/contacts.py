"""Where the segments of outlines cross or nearly touch, whatever their lengths."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from distsolver.arrays import Floats, Ints, length
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.polyline import crosses, project, separation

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


def find_contacts(points: Floats, segments: Ints, gap: float | None = None) -> tuple[Floats, Floats]:
    """Where segments (n, 2) touch other than at a shared point, and where they cross: (m, 2) each.

    They touch within `gap`, or by default within a small share of their lengths.
    """
    found = [(np.empty((0, 2)), np.empty((0, 2))), *_contacts(points, segments, gap)]
    touching, crossing = map(np.concatenate, zip(*found, strict=True))
    return touching, crossing


def self_contact(polygon: Floats) -> Floats | None:
    """A place (2,) where a closed polygon (n, 2) crosses itself, or touches itself to rounding."""
    corners = np.arange(len(polygon))
    sides = np.column_stack([corners, np.roll(corners, -1)])
    for touching, crossing in _contacts(
        polygon, sides, 8 * float(np.finfo(float).eps * np.abs(polygon).max())
    ):
        for point in (*crossing[:1], *touching[:1]):
            return point
    return None


def _contacts(points: Floats, segments: Ints, gap: float | None) -> Iterator[tuple[Floats, Floats]]:
    starts, ends = points[segments[:, 0]], points[segments[:, 1]]
    reach = _TOUCHING * length(ends - starts) if gap is None else np.full(len(segments), gap)
    of_point = np.full(len(points), np.inf)
    np.minimum.at(of_point, segments.ravel(), reach.repeat(2))
    low, high = np.minimum(starts, ends) - reach[:, None], np.maximum(starts, ends) + reach[:, None]
    for first, second in BoxTree(low, high).batches(low, high):
        vertex, other = segments[first].ravel(), second.repeat(2)
        distance = project(points[vertex], starts[other], ends[other])[1]
        touching = distance <= np.minimum(of_point[vertex], reach[other])
        touching &= (segments[other] != vertex[:, None]).all(axis=1)
        corners = np.array([starts[first], ends[first], starts[second], ends[second]])
        yield points[vertex[touching]], separation(*corners[:, crosses(*corners)])[1]
