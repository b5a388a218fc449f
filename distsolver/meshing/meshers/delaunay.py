"""Constrained Delaunay triangulation: Qhull's, with the points and segments that it lacks put in afterwards.

Qhull works with squares of coordinates, so it cannot tell points apart that are closer than about 1e-7 of the
whole. Those are inserted in exact integer arithmetic.
"""

import numpy as np

from distsolver.arrays import Floats, Ints, cross

_FRAME = np.array([[-1.1, -1.2], [1.3, -1.1], [1.2, 1.4], [-1.4, 1.3]])
_JOGGLE = 1e-6
_CROWDED = 1e-5


def triangulate(points: Floats, segments: Ints) -> Ints:
    """Counter-clockwise triangles (n, 3) that have every segment (m, 2) as an edge, and fill their loops.

    Segments meet only at their ends. There are triangles outside the loops too.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    # Without a frame, points in a row on the convex hull would give flat triangles.
    moved = np.concatenate([(points - (low + high) / 2) / (high - low).max(), _FRAME])
    triangles = _of_the_uncrowded(moved)
    placed = np.bincount(triangles.ravel(), minlength=len(moved)) > 0
    present = triangles * len(moved) + np.roll(triangles, -1, axis=1)
    if not placed.all() or not np.isin(segments[:, 0] * len(moved) + segments[:, 1], present).all():
        exact = _Triangulation(moved, triangles)
        for point, near in _with_neighbours(moved, placed):
            exact.insert(point, near)
        for start, end in segments.tolist():
            exact.connect(start, end)
        triangles = exact.triangles()
    return triangles[triangles.max(axis=1) < len(points)]


def double_areas(points: Floats, triangles: Ints) -> Floats:
    a, b, c = points[triangles.T]
    return cross(b - a, c - a)


def _spacings(points: Floats) -> Floats:
    from scipy.spatial import cKDTree

    return cKDTree(points).query(points, k=2)[0][:, 1]


def _of_the_uncrowded(points: Floats) -> Ints:
    """The triangles of those points that Qhull can be trusted with."""
    from scipy.spatial import Delaunay

    chosen, spacing = np.arange(len(points)), _spacings(points)
    if spacing.min() < _CROWDED:
        first = np.unique(np.floor(points / (3 * _CROWDED)) @ [1, 1j], return_index=True)[1]
        chosen = np.union1d(np.flatnonzero(spacing >= _CROWDED), first)
        spacing = _spacings(points[chosen])
        chosen, spacing = chosen[spacing >= _CROWDED], spacing[spacing >= _CROWDED]
    while True:
        # Many points on one circle make Qhull very slow, and it would break their ties by rounding errors.
        shifts = _JOGGLE * spacing[:, None] * np.random.default_rng(0).uniform(-1, 1, (len(chosen), 2))
        joggled = points[chosen] + shifts
        triangles = Delaunay(joggled).simplices.astype(np.int64)
        clockwise = double_areas(joggled, triangles) < 0
        triangles[clockwise] = triangles[clockwise, ::-1]
        flat = triangles[double_areas(points[chosen], triangles) <= 0]
        if not len(flat):
            return chosen[triangles]
        dropped = flat.min(axis=1)  # The frame comes last, and stays.
        chosen, spacing = np.delete(chosen, dropped), np.delete(spacing, dropped)


def _with_neighbours(points: Floats, placed: Ints) -> list[list[int]]:
    """The points that are not placed, in random order, each with an earlier point that is near it."""
    from scipy.spatial import cKDTree

    known, pairs = np.flatnonzero(placed), []
    waiting = np.random.default_rng(0).permutation(np.flatnonzero(~placed))
    for batch in np.split(waiting, [len(waiting) // 64, len(waiting) // 8]):
        if len(batch):
            pairs += np.column_stack([batch, known[cKDTree(points[known]).query(points[batch])[1]]]).tolist()
            known = np.append(known, batch)
    return pairs


class _Triangulation:
    """`_apex` maps each directed edge to the third corner of the triangle on its left."""

    def __init__(self, points: Floats, triangles: Ints) -> None:
        self._points = np.ldexp(points, 62).astype(np.int64).tolist()
        starts, ends, apexes = (np.roll(triangles, -i, axis=1).ravel().tolist() for i in range(3))
        self._apex = dict(zip(zip(starts, ends, strict=True), apexes, strict=True))
        self._neighbour = dict(zip(starts, ends, strict=True))

    def triangles(self) -> Ints:
        return np.array([(a, b, c) for (a, b), c in self._apex.items() if a < b and a < c], np.int64)

    def insert(self, point: int, near: int) -> None:
        """Walk to the triangle that holds the point, split it in three, and flip outwards (Lawson)."""
        a, b = near, self._neighbour[near]
        if self._area(a, b, point) < 0:
            a, b = b, a
        coin = point + 1
        while True:
            c = self._apex[a, b]
            beyond = [(p, q) for p, q in ((c, b), (a, c)) if self._area(p, q, point) > 0]
            if not beyond:
                break
            coin = coin * 48271 % 2147483647  # Always the same turn could lead round in a circle.
            a, b = beyond[coin % len(beyond)]
        if self._points[point] in (self._points[a], self._points[b], self._points[c]):
            self._neighbour[point] = near  # Its segments will be missed, and that tells the place.
            return
        pending = [(a, b), (b, c), (c, a)]
        while pending:
            a, b = pending.pop()
            c = self._apex.get((b, a))
            if c is not None and self._in_circle(b, a, c, point):
                del self._apex[b, a], self._apex[a, b]
                pending += [(a, c), (c, b)]
            else:
                self._add(a, b, point)

    def connect(self, start: int, end: int) -> None:
        """Replace the triangles that the segment crosses by those of the polygons on its two sides."""
        if (start, end) in self._apex or (start, self._neighbour[start]) not in self._apex:
            return
        right = self._neighbour[start]
        while not (self._area(start, end, right) < 0 <= self._area(start, end, self._apex[start, right])):
            right = self._apex[start, right]
        lefts, rights = [self._apex[start, right]], [right]
        while True:
            del self._apex[rights[-1], lefts[-1]]
            beyond = self._apex.pop((lefts[-1], rights[-1]))
            if beyond == end:
                break
            (lefts if self._area(start, end, beyond) >= 0 else rights).append(beyond)
        pending = [(start, end, lefts), (end, start, rights[::-1])]
        while pending:
            a, b, chain = pending.pop()
            if chain:
                best = self._nearest(a, b, chain)
                self._add(a, b, chain[best])
                pending += [(a, chain[best], chain[:best]), (chain[best], b, chain[best + 1 :])]

    def _nearest(self, a: int, b: int, chain: list[int]) -> int:
        """The position of the point in the chain that makes a Delaunay triangle with a and b."""
        best, *others = [i for i, c in enumerate(chain) if self._area(a, b, c) > 0] or [0]
        for i in others:
            # The chain comes by twice at the root of an edge that dangles, which has to stay on its own side.
            again = chain[i] == chain[best] and self._area(a, chain[i], chain[i - 1]) > 0
            if again or self._in_circle(a, b, chain[best], chain[i]):
                best = i
        return best

    def _add(self, a: int, b: int, c: int) -> None:
        self._apex[a, b], self._apex[b, c], self._apex[c, a] = c, a, b
        self._neighbour[a], self._neighbour[b], self._neighbour[c] = b, c, a

    def _area(self, a: int, b: int, c: int) -> int:
        (ax, ay), (bx, by), (cx, cy) = self._points[a], self._points[b], self._points[c]
        return int((bx - ax) * (cy - ay) - (by - ay) * (cx - ax))

    def _in_circle(self, a: int, b: int, c: int, d: int) -> bool:
        """Whether d is inside the circle through the counter-clockwise a, b and c."""
        (ax, ay), (bx, by), (cx, cy), (x, y) = (self._points[each] for each in (a, b, c, d))
        ax, ay, bx, by, cx, cy = ax - x, ay - y, bx - x, by - y, cx - x, cy - y
        return bool(
            (ax * ax + ay * ay) * (bx * cy - by * cx)
            + (bx * bx + by * by) * (cx * ay - cy * ax)
            + (cx * cx + cy * cy) * (ax * by - ay * bx)
            > 0
        )
