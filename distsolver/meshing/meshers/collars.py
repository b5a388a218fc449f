"""Convex polygons around equal bodies, inside which one mesh serves them all.

On a lattice the polygon is a *tile*, which leaves no room between neighbours. Elsewhere it is an octagon, the
widest of a few that keeps clear of everything else.
"""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, offsets_of
from distsolver.frozen import frozen
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.repeats import FEWEST_COPIES, FEWEST_SHARING, lattice_steps, rounding_of
from distsolver.meshing import defaults
from distsolver.meshing.meshers.families import DIRECTIONS, Family, polygon_of
from distsolver.meshing.sizing import Sizing

_OCTAGON = DIRECTIONS[::3]
_MOST_LATTICES = 8  # among the copies of one body


@frozen
class Collar:
    """rim: (v, 2) its vertices, counter-clockwise and relative to the origins. model: the copy to mesh."""

    family: Family
    rim: Floats
    model: int

    def holds(self, points: Floats) -> Bools:
        """Whether each point (n, 2) is in the collar of the nearest copy."""
        from scipy.spatial import cKDTree

        origins = self.family.origins
        return _inside(self.rim, points - origins[cKDTree(origins).query(points)[1]])


def collars_of(families: list[Family], sizing: Sizing, others: Floats) -> list[Collar]:
    """others: (n, q, 2) points along the edges that belong to no family."""
    firsts = offsets_of(np.array([len(each) for each in families]))
    # What a collar must keep clear of, as convex polygons: first the bodies, or their tiles.
    hulls = np.concatenate([*(each.origins[:, None] + each.hull for each in families), _hulls(others)])
    loose, collars = np.arange(len(hulls)) < firsts[-1], []
    for family, first in zip(families, firsts, strict=False):
        left = np.arange(len(family))
        for _ in range(_MOST_LATTICES):
            steps = lattice_steps(family.origins[left]) if len(left) >= FEWEST_COPIES else None
            if steps is None or (margin := _room(family.hull, tile := _tile(steps))) <= 0:
                break
            on = _on_lattice(family.origins[left], steps)
            copies, left = left[on], left[~on]
            gaps = _gaps(hulls, first + copies, family.origins[copies, None] + tile, _normals(tile), margin)
            copies = copies[gaps > margin / 2]
            for collar, fitting in _fitted(family[copies], tile, margin, sizing):
                collars.append(collar)
                loose[first + copies[fitting]] = False
                hulls[first + copies[fitting]] = _hulls(collar.family.origins[:, None] + tile)
    for family, first in zip(families, firsts, strict=False):
        collars += _octagons(family, first + np.arange(len(family)), hulls, loose, sizing)
    return collars


def _octagons(family: Family, numbers: Ints, hulls: Floats, loose: Bools, sizing: Sizing) -> list[Collar]:
    """For the copies that are `loose`, and so have no tile."""
    family, numbers = family[loose[numbers]], numbers[loose[numbers]]
    if len(family) < FEWEST_SHARING:
        return []
    reaches, size = (family.hull @ _OCTAGON.T).max(axis=0), sizing.of_regions(family.around[:1])[0]
    widest = min(defaults.COLLAR_WIDTH * (reaches[:4] + reaches[4:]).max(), defaults.COLLAR_STEP * size)
    gaps = _gaps(hulls, numbers, hulls[numbers], _OCTAGON, widest / defaults.COLLAR_SHARE)
    collars, left = [], np.ones(len(family), bool)
    for margin in widest / 2.0 ** np.arange(defaults.COLLAR_WIDTHS):
        copies = np.flatnonzero(left & (defaults.COLLAR_SHARE * gaps >= margin))
        for collar, fitting in _fitted(
            family[copies], polygon_of(_OCTAGON, reaches + margin), margin, sizing
        ):
            collars.append(collar)
            left[copies[fitting]] = False
    return collars


def _fitted(family: Family, polygon: Floats, margin: float, sizing: Sizing) -> list[tuple[Collar, Bools]]:
    """The collar in this polygon, unless too few copies ask for like sizes; and which copies do."""
    if len(family) < FEWEST_SHARING:
        return []
    low, high = family.origins + polygon.min(axis=0), family.origins + polygon.max(axis=0)
    spot, copy = BoxTree(low, high).overlaps(sizing.spots[:, :2], sizing.spots[:, :2])
    places = sizing.spots[spot, :2] - family.origins[copy]
    within = _inside(polygon, places)
    places, sizes, copy = places[within], sizing.spots[spot[within], 2], copy[within]
    demands = np.bincount(copy, -np.log(sizes / sizing.largest), len(family))
    # One that asks for much, as inside a lattice with narrow gaps, but not the odd one that asks for most.
    model = int(np.argsort(demands.round(6), kind="stable")[int(0.85 * (len(family) - 1))])
    origin = family.origins[model]

    def sizes_at(points: Floats) -> Floats:
        found = sizing.near_spots(points.reshape(-1, 2)).reshape(points.shape[:-1])
        return np.minimum(found, sizing.of_regions(family.around[:1]))

    sides = np.roll(polygon, -1, axis=0) - polygon
    along = sizes_at(origin + polygon[:, None] + np.linspace(0, 1, 9)[:, None] * sides[:, None])
    steps = np.minimum(defaults.COLLAR_SLACK * along.min(axis=1), defaults.COLLAR_ASPECT * margin)
    counts = np.ceil(length(sides) / steps - 1e-6).astype(np.int64)
    # Opposite sides of a tile meet each other.
    counts = np.maximum(counts, np.roll(counts, len(counts) // 2))
    rim = np.concatenate(
        [
            start + np.arange(n)[:, None] / n * side
            for start, side, n in zip(polygon, sides, counts, strict=True)
        ]
    )
    # A source, a gap or data may ask for more at one copy than at the model.
    fitting = (defaults.COPY_SLACK * sizes_at(family.origins[:, None] + rim) >= sizes_at(origin + rim)).all(
        axis=1
    )
    fitting[copy[sizing.near_spots(origin + places) > defaults.COPY_SLACK * sizes]] = False
    if fitting.sum() < FEWEST_SHARING:
        return []
    return [(Collar(family[fitting], rim, int(fitting[:model].sum())), fitting)]


def _tile(steps: Floats) -> Floats:
    """The Voronoi cell of a lattice: a hexagon, or a parallelogram if two sides would be very short."""
    a, b = steps if cross(*steps) > 0 else steps[::-1]
    if a @ b < 0.1 * min(a @ a, b @ b):
        return np.array([-a - b, a - b, a + b, b - a]) / 2
    neighbours = np.array([a, b, b - a, -a, -b, a - b])
    return polygon_of(neighbours, length(neighbours) ** 2 / 2)


def _room(hull: Floats, tile: Floats) -> float:
    """The least distance from a body to its tile's sides, or 0 if there is too little for cells."""
    normals = _normals(tile)
    reaches = (tile * normals).sum(axis=1)
    room = float((reaches - (hull @ normals.T).max(axis=0)).min())
    return room if room > defaults.LEAST_TILE_ROOM * reaches.min() else 0.0


def _on_lattice(points: Floats, steps: Floats) -> Bools:
    """Whether each point is on the lattice that holds the most of them."""
    indices = (points - points[0]) @ np.linalg.inv(steps)
    shifts = (indices + 0.1237) % 1
    _, same, counts = np.unique(shifts.round(6) @ [1, 1j], return_inverse=True, return_counts=True)
    indices -= indices[counts[same].argmax()]
    misses = length((indices - np.rint(indices)) @ steps)
    return misses <= 4 * rounding_of(points) * (1 + np.abs(indices).sum(axis=1))


def _gaps(hulls: Floats, numbers: Ints, polygons: Floats, normals: Floats, reach: float) -> Floats:
    """(n,) at most how far polygons (n, v, 2) are from the hulls within `reach`, but for their `numbers`."""
    tree = BoxTree(hulls.min(axis=1), hulls.max(axis=1))
    own, other = tree.overlaps(polygons.min(axis=1) - reach, polygons.max(axis=1) + reach)
    apart = numbers[own] != other
    between = (hulls @ normals.T).min(axis=1)[other[apart]] - (polygons @ normals.T).max(axis=1)[own[apart]]
    gaps = np.full(len(polygons), np.inf)
    np.minimum.at(gaps, own[apart], between.max(axis=1))
    return gaps


def _hulls(points: Floats) -> Floats:
    """(n, 24, 2) polygons around sets of points (n, q, 2)."""
    return polygon_of(DIRECTIONS, (points @ DIRECTIONS.T).max(axis=1))


def _normals(polygon: Floats) -> Floats:
    sides = np.roll(polygon, -1, axis=0) - polygon
    return sides[:, ::-1] * [1, -1] / length(sides)[:, None]


def _inside(polygon: Floats, points: Floats) -> Bools:
    """Whether points (..., 2) lie in a convex polygon."""
    normals = _normals(polygon)
    return (points @ normals.T <= (polygon * normals).sum(axis=1)).all(axis=-1)
