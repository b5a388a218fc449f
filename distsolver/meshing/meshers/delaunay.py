"""Constrained Delaunay triangulation: Qhull's, with the few segments that it lacks put in afterwards."""

import numpy as np

from distsolver.arrays import Floats, Ints, cross, length
from distsolver.geometry.polyline import turn

_FRAME = np.array([[-1.1, -1.2], [1.3, -1.1], [1.2, 1.4], [-1.4, 1.3]])
_JOGGLE = 1e-6


def triangulate(points: Floats, segments: Ints) -> Ints:
    """Counter-clockwise triangles (n, 3) that have every segment (m, 2) as an edge, and fill their loops.

    Segments meet only at their ends. There are triangles outside the loops too.
    """
    from scipy.spatial import Delaunay, cKDTree

    low, high = points.min(axis=0), points.max(axis=0)
    moved = (points - (low + high) / 2) / (high - low).max()
    # Many points on one circle make Qhull very slow, and it would break their ties by rounding errors.
    spacing = cKDTree(moved).query(moved, k=2)[0][:, 1:]
    moved += _JOGGLE * spacing * np.random.default_rng(0).uniform(-1, 1, moved.shape)
    # Without a frame, points in a row on the convex hull would give flat triangles.
    moved = np.concatenate([moved, _FRAME])
    triangles = Delaunay(moved).simplices.astype(np.int64)
    clockwise = double_areas(moved, triangles) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    for point in np.flatnonzero(np.bincount(triangles.ravel(), minlength=len(moved)) == 0):
        triangles = _with_point(moved, triangles, point)  # Qhull drops one of two very close points.
    present = triangles * len(moved) + np.roll(triangles, -1, axis=1)
    for start, end in segments[~np.isin(segments[:, 0] * len(moved) + segments[:, 1], present)]:
        _insert(moved, triangles, start, end)
    return triangles[triangles.max(axis=1) < len(points)]


def double_areas(points: Floats, triangles: Ints) -> Floats:
    a, b, c = points[triangles.T]
    return cross(b - a, c - a)


def _with_point(points: Floats, triangles: Ints, point: int) -> Ints:
    """Split the triangle that holds the point in three."""
    corners = points[triangles] - points[point]
    holder = cross(corners, np.roll(corners, -1, axis=1)).min(axis=1).argmax()
    a, b, c = triangles[holder]
    return np.concatenate(
        [np.delete(triangles, holder, axis=0), [(a, b, point), (b, c, point), (c, a, point)]]
    )


def _insert(points: Floats, triangles: Ints, start: int, end: int) -> None:
    """Replace, in place, the triangles that the segment crosses by those of the polygons on its two sides."""
    offsets = points - points[start]
    height = cross(offsets[end], offsets)
    height[[start, end]] = 0
    after = np.roll(triangles, -1, axis=1)
    # Each crossed edge is seen from the triangle before it, in which it runs from right to left.
    cell, corner = np.nonzero((height[triangles] < 0) & (height[after] > 0))
    right, left = triangles[cell, corner], after[cell, corner]
    along = cross(offsets[right], offsets[left]) / (height[left] - height[right])
    crossed = np.flatnonzero((along > 0) & (along < 1))
    crossed = crossed[np.argsort(along[crossed])]
    if not len(crossed):
        return  # An earlier insertion made it.
    right, left = right[crossed], left[crossed]
    last = np.flatnonzero(((triangles == left[-1]) & (after == right[-1])).any(axis=1))
    left, right = (chain[np.append(True, np.diff(chain) != 0)] for chain in (left, right))
    triangles[np.append(cell[crossed], last)] = _fill(points, start, end, left) + _fill(
        points, end, start, right[::-1]
    )


def _fill(points: Floats, start: int, end: int, chain: Ints) -> list[tuple[int, int, int]]:
    """The Delaunay triangles between a segment and a chain of points, from start to end, on its left."""
    triangles, pending = [], [(start, end, chain)]
    while pending:
        start, end, chain = pending.pop()
        if len(chain):
            a, b = points[start] - points[chain], points[end] - points[chain]
            apex = int(np.argmax(np.where(length(a) * length(b) > 0, turn(a, b), -np.inf)))
            triangles.append((start, end, chain[apex]))
            pending += [(start, chain[apex], chain[:apex]), (chain[apex], end, chain[apex + 1 :])]
    return triangles
