"""Lloyd's iteration on a triangulation whose borders stay as they are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.frozen import frozen

WALL = -1

_ITERATIONS = 40
_SIZE_REFRESH = 5  # iterations between two looks at the sizing
_RELAXATION = 1.5
# A cell's corner keeps this barycentric coordinate in its triangle, so that no edge is very short.
_LEAST_COORDINATE = 0.07


@frozen
class Diagram:
    """The Delaunay triangulation of G generators, whose dual cells have a corner in each of the T triangles.

    *Dart* 3t + i leaves corner i of triangle t. A dart on a border is a *wall*: the cells at its ends meet at
    a fixed point of the border, its *post*, wherever their generators move.

    points: (G, 2). anchors: (G, 2) where they began; a cell on a border holds the part around its anchor.
    squeezed, pinned: (G,) generators that stay, because they are in a narrow gap or their cell went wrong.
    tails: (3T,) each dart's generator. twins: (3T,) the opposite dart, or WALL.
    post: (3T,) on a wall, its row of posts (W, 2).
    """

    points: Floats
    anchors: Floats
    squeezed: Bools
    pinned: Bools
    tails: Ints
    twins: Ints
    post: Ints
    posts: Floats

    def corners(self) -> Floats:
        """(T, 2) circumcentres, moved along the longest edge's bisector until well inside their triangles.

        Next to a pinned generator they are the incentres, whose dual is valid for any triangulation.
        """
        triangles = self.tails.reshape(-1, 3).T
        points = self.points.take(triangles, axis=0)
        opposite = length(points[[1, 2, 0]] - points[[2, 0, 1]])
        # All of these are barycentric coordinates, (3, T).
        squares, columns = opposite**2, np.arange(triangles.shape[1])
        outer = squares * (squares.sum(axis=0) - 2 * squares)
        outer /= outer.sum(axis=0)
        least, middle, most = np.argsort(squares, axis=0, kind="stable")
        leaves = squares[most, columns] / (squares.sum(axis=0) - 2 * squares[least, columns])
        inner = np.empty_like(outer)  # Half way between where the bisector enters and where it leaves.
        inner[most, columns], inner[middle, columns], inner[least, columns] = (
            leaves / 2,
            0.25,
            0.75 - leaves / 2,
        )
        room = inner - _LEAST_COORDINATE
        share = (room / np.maximum(inner - outer, room)).min(axis=0) * ~self.squeezed[triangles].all(axis=0)
        weights = inner + share * (outer - inner)
        weights = np.where(self.pinned[triangles].any(axis=0), opposite / opposite.sum(axis=0), weights)
        return points[0] + (weights[..., None] * (points - points[0])).sum(axis=0)


def turned(darts: Ints, steps: int) -> Ints:
    """The darts that come this many steps later in the same triangles."""
    return darts - darts % 3 + (darts + steps) % 3


def relax(diagram: Diagram, size_at: Callable[[Floats], Floats]) -> Diagram:
    """Move the generators to the centroids of their cells, for the density that gives these sizes."""
    for iteration in range(_ITERATIONS):
        if iteration % _SIZE_REFRESH == 0:
            sizes = size_at(diagram.points)
        diagram = _flipped(_moved(diagram, _RELAXATION * _to_centroids(diagram, sizes)))
    return diagram


def _to_centroids(diagram: Diagram, sizes: Floats) -> Floats:
    """(G, 2) from each generator to its cell's centroid, summed over a fan of triangles about it."""
    tails, twins, corners = diagram.tails, diagram.twins, diagram.corners()
    inner, walls = np.flatnonzero(twins != WALL), np.flatnonzero(twins == WALL)
    tail, head, posts = tails[walls], tails[turned(walls, 1)], diagram.posts[diagram.post[walls]]
    anchors, near = diagram.anchors, corners[walls // 3]
    owner = np.concatenate([tails[inner], tail, tail, head, head])
    apex = diagram.points.take(owner, axis=0)
    start = (
        np.concatenate([corners.take(twins[inner] // 3, axis=0), anchors[tail], posts, near, posts]) - apex
    )
    end = np.concatenate([corners.take(inner // 3, axis=0), posts, near, posts, anchors[head]]) - apex
    # Cells of size h come from the density h⁻⁴. A fan triangle's centroid is a third of the way across.
    across = np.concatenate([tails[turned(inner, 1)], tail, head, tail, head])
    masses = np.abs(cross(start, end)) * (sizes[across] / sizes[owner]) ** (-4 / 3)
    moments = [np.bincount(owner, masses * (start + end)[:, axis]) for axis in (0, 1)]
    return np.column_stack(moments) / (3 * np.bincount(owner, masses))[:, None]


def _moved(diagram: Diagram, steps: Floats) -> Diagram:
    """Take the steps, shortened where a triangle would collapse."""
    triangles = diagram.tails.reshape(-1, 3)

    def areas(points: Floats, triangles: Ints) -> Floats:
        a, b, c = points.take(triangles.T, axis=0)
        return cross(b - a, c - a)

    before, shares = areas(diagram.points, triangles), 1.0 * ~(diagram.pinned | diagram.squeezed)
    least = np.minimum(before, np.maximum(before / 2, 0.05 * areas(diagram.anchors, triangles)))
    while True:
        points = diagram.points + shares[:, None] * steps
        culprits = triangles[areas(points, triangles) < least]
        if not len(culprits):
            return replace(diagram, points=points)
        shares[culprits] = np.where(shares[culprits] > 0.2, shares[culprits] / 2, 0)


def _flipped(diagram: Diagram) -> Diagram:
    """One round of flips towards Delaunay's triangulation, at most one for each triangle."""
    tails, twins = diagram.tails, diagram.twins
    one = np.flatnonzero(twins > np.arange(len(twins)))
    two = twins[one]
    around = tails[np.stack([one, two, turned(one, 2), turned(two, 2)])]
    a, b, c, d = diagram.points.take(around, axis=0)
    # The cotangents of the angles opposite an edge have a negative sum where it is not Delaunay.
    cotangents = sum(np.einsum("ni,ni->n", u, v) / cross(u, v) for u, v in ((a - c, b - c), (b - d, a - d)))
    wanted = (cotangents < -1e-6) & ~diagram.pinned[around].any(axis=0)
    one, two = one[wanted], two[wanted]
    claims = np.zeros(len(tails) // 3, np.int64)
    for darts in one, two:
        np.maximum.at(claims, darts // 3, one)
    won = (claims[one // 3] == one) & (claims[two // 3] == one)
    one, two = one[won], two[won]

    # Triangles abc and bad become dca and cdb: each dart of the quadrilateral moves on to a new place.
    source = np.arange(len(tails))
    for darts, others in (one, two), (two, one):
        source[turned(darts, 1)], source[turned(darts, 2)] = turned(darts, 2), turned(others, 1)
    place = np.empty_like(source)
    place[source] = np.arange(len(source))
    new_tails = tails[source]
    new_tails[one], new_tails[two] = tails[turned(two, 2)], tails[turned(one, 2)]
    new_twins = np.where(twins[source] == WALL, WALL, place[twins[source]])
    return replace(diagram, tails=new_tails, twins=new_twins, post=diagram.post[source])
