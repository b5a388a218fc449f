"""Find the cell that holds a point, exactly at curved edges."""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, ranges
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT
from distsolver.mesh.mesh import Mesh

_POINTS_PER_CHUNK = 20_000
# Bins are numbered in 64 bits, so there are at most 2 to this power of them along each axis.
_FINEST_LEVEL = 30
_MOST_HALVINGS = 50


@frozen
class _Bins:
    """The cells of about one size, each listed in the up to four squares of a grid that its box meets."""

    width: float
    low: Floats
    high: Floats
    keys: Ints
    cells: Ints

    @classmethod
    def of(cls, cells: Ints, low: Floats, high: Floats, width: float) -> "_Bins":
        """low, high: (2, n) the corners of the cells' boxes, none wider than `width`."""
        origin = low.min(axis=1, keepdims=True)
        first, last = (((corner - origin) / width).astype(np.int64) for corner in (low, high))
        wide, tall = last > first
        meets = np.stack([np.ones_like(wide), tall, wide, wide & tall])
        keys = ((first[0] << 32) + first[1] + np.array([[0], [1], [1 << 32], [(1 << 32) + 1]]))[meets]
        ascending = np.argsort(keys, kind="stable")
        listed = np.broadcast_to(cells, meets.shape)[meets]
        return cls(width, origin, high.max(axis=1, keepdims=True), keys[ascending], listed[ascending])

    def candidates(self, points: Floats) -> tuple[Ints, Ints]:
        """Pairs of a column of points (2, n) and a cell that may hold it."""
        near = np.flatnonzero(((points >= self.low) & (points <= self.high)).all(axis=0))
        column, row = ((points[:, near] - self.low) / self.width).astype(np.int64)
        keys = (column << 32) + row
        first = np.searchsorted(self.keys, keys)
        counts = np.searchsorted(self.keys, keys, side="right") - first
        return np.repeat(near, counts), self.cells[ranges(first, counts)]


class Locator:
    """A search structure over a mesh, or any part of one: a grid of bins for each octave of cell sizes."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._levels: list[_Bins] = []
        self._screens = Locator(mesh.screens) if mesh.screens.cell_count else None
        if not mesh.cell_count:
            return
        self._rounding = 64 * float(np.finfo(float).eps * np.abs(mesh.vertices).max())
        # How far each edge can be from its chord.
        self._slack = np.zeros(len(mesh.edges))
        curved = np.flatnonzero((mesh.edge_curve != STRAIGHT) & mesh.curved)
        arcs, s = mesh.edge_arcs(curved), np.linspace(0, 1, 17)
        self._slack[curved] = _slack(arcs.points(s)[:, 1:-1], s[1:-1], arcs.ends[:, 0], arcs.ends[:, 1])

        low, high = _corner_boxes(mesh)
        self._tolerance = self._rounding + 1e-12 * (high - low).max(axis=0)
        margin, sides = self._tolerance.copy(), np.flatnonzero(mesh.side_curved)
        owners = np.searchsorted(mesh.offsets, sides, side="right") - 1
        np.add.at(margin, owners, self._slack[mesh.side_edge[sides]])
        self._low, self._high = low - margin, high + margin
        sizes = (self._high - self._low).max(axis=0)
        extent = (self._high.max(axis=1) - self._low.min(axis=1)).max()
        levels = np.log2(extent / sizes).astype(int).clip(0, _FINEST_LEVEL)
        # The levels that cover most come first, to leave few points for the others.
        covered = np.bincount(levels, sizes**2)
        for level in np.argsort(-covered)[: np.count_nonzero(covered)]:
            cells = np.flatnonzero(levels == level)
            width = 1.001 * max(sizes[cells].max(), extent / 2**_FINEST_LEVEL)
            self._levels.append(_Bins.of(cells, self._low.take(cells, 1), self._high.take(cells, 1), width))

    def cells(self, points: Floats) -> Ints:
        """(n,) a cell that holds each of the points (n, 2), its edges included, or -1.

        A point on a screen is in no cell, since the field has two values there.
        """
        points = np.asarray(points, float).reshape(-1, 2)
        found = np.full(len(points), -1)
        for first in range(0, len(points), _POINTS_PER_CHUNK):
            todo = np.arange(first, min(first + _POINTS_PER_CHUNK, len(points)))
            for bins in self._levels:
                columns = np.ascontiguousarray(points[todo].T)
                which, cells = bins.candidates(columns)
                for axis, low, high in zip(columns, self._low, self._high, strict=True):
                    boxed = (axis[which] >= low[cells]) & (axis[which] <= high[cells])
                    which, cells = which[boxed], cells[boxed]
                held = self._holds(cells, points[todo[which]])
                found[todo[which[held]]] = cells[held]
                todo = todo[found[todo] < 0]
        if self._screens is not None:
            inside = np.flatnonzero(found >= 0)
            found[inside[self._screens.cells(points[inside]) >= 0]] = -1
        return found

    def _holds(self, cells: Ints, points: Floats) -> Bools:
        """Count the edges that a ray from each point crosses. An arc is halved until its chord will do."""
        mesh = self._mesh
        pair = np.repeat(np.arange(len(cells)), mesh.side_counts[cells])
        edges = mesh.side_edge[mesh.sides_of(cells)]
        origin = points.take(pair, axis=0)
        start, end = (mesh.vertices.take(mesh.edges[edges, which], axis=0) - origin for which in (0, 1))
        slack, tolerance, low = self._slack[edges], self._tolerance[cells], np.zeros(len(edges))
        crossings, touches = np.zeros(len(cells), np.int64), np.zeros(len(cells), bool)
        s = np.array([0.25, 0.5, 0.75])
        for halvings in range(_MOST_HALVINGS):
            near = _distance(start, end) <= slack + tolerance[pair]
            rising = end[:, 1] > 0
            crosses = ((start[:, 1] > 0) != rising) & ((cross(start, end) > 0) == rising) & ~near
            crossings += np.bincount(pair[crosses], minlength=len(cells))
            touches[pair[near & ((slack <= tolerance[pair]) | (halvings == _MOST_HALVINGS - 1))]] = True
            unsure = np.flatnonzero(near & ~touches[pair])
            if not len(unsure):
                break
            half = 0.5 ** (halvings + 1)
            arcs = mesh.edge_arcs(edges[unsure])
            on = arcs.points(low[unsure, None] + half / 4 * np.arange(1, 8)) - points[pair[unsure], None]
            start, end = np.concatenate([start[unsure], on[:, 3]]), np.concatenate([on[:, 3], end[unsure]])
            low = np.concatenate([low[unsure], low[unsure] + half])
            pair, edges, slack = (np.tile(each[unsure], 2) for each in (pair, edges, slack))
            # Three samples could miss a wiggle that the longer arc's samples saw.
            slack = np.maximum(slack / 6, _slack(np.concatenate([on[:, :3], on[:, 4:]]), s, start, end))
        return touches | (crossings % 2 == 1)


def _corner_boxes(mesh: Mesh) -> tuple[Floats, Floats]:
    """The least and the greatest coordinates, (2, C) each, of the cells' vertices."""
    columns, firsts = np.ascontiguousarray(mesh.vertices.T), mesh.offsets[:-1]
    low = columns.take(mesh.side_vertex[firsts], axis=1)
    high = low.copy()
    for position in range(1, mesh.side_counts.max()):
        longer = mesh.side_counts > position
        cells = slice(None) if longer.all() else np.flatnonzero(longer)
        corners = columns.take(mesh.side_vertex[firsts[cells] + position], axis=1)
        low[:, cells], high[:, cells] = (
            np.minimum(low[:, cells], corners),
            np.maximum(high[:, cells], corners),
        )
    return low, high


def _slack(samples: Floats, s: Floats, start: Floats, end: Floats) -> Floats:
    """A safe bound (n,) on the distance of arcs from their chords, given samples (n, q, 2) at s (q,)."""
    return 2 * length(samples - start[:, None] - s[:, None] * (end - start)[:, None]).max(axis=1)


def _distance(start: Floats, end: Floats) -> Floats:
    """From the origin to each segment."""
    (x, y), (dx, dy) = start.T, (end - start).T
    s = (-(x * dx + y * dy) / np.maximum(dx * dx + dy * dy, np.finfo(float).tiny)).clip(0, 1)
    return np.sqrt((x + s * dx) ** 2 + (y + s * dy) ** 2)
