"""The squares of a balanced quadtree that lie in some regions, clear of all curves."""

from collections.abc import Callable

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, offsets_of
from distsolver.frozen import frozen
from distsolver.meshing import defaults
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.spans import Spans

# A point (i, j) of a lattice is kept as the one integer i * _ROW + j, so that sets of them sort fast.
_ROW = 2**31
_CORNERS = np.array([0, _ROW, _ROW + 1, 1])
_NEIGHBOURS = np.array([-_ROW, _ROW, -1, 1])
_FEW_SQUARES = 10_000


@frozen
class Squares:
    """Polygons as in a `Mesh`, with hanging nodes as extra vertices.

    stairs: (n, 2) the sides that have no square beyond them. lone: (m, 2) points of the lattice that are far
    from the curves but on no square: they keep cells small in channels too narrow for a square.
    """

    vertices: Floats
    offsets: Ints
    side_vertex: Ints
    region: Ints
    stairs: Ints
    lone: Floats


def squares(edges: Spans, sizing: Sizing, regions: Ints, side: float) -> Squares:
    """Fill these regions with squares of this side, halved as the sizing asks."""
    rim = edges[np.isin(edges.regions, regions).any(axis=1)]
    s = np.linspace(0, 1, 13)
    start, end = rim.polylines[:, :1], rim.polylines[:, -1:]
    samples = np.concatenate([rim.points(s), start + s[:, None] * (end - start)]).reshape(-1, 2)
    low, high = samples.min(axis=0), samples.max(axis=0)
    counts = np.ceil((high - low) / side - 1e-6).clip(min=1).astype(np.int64)
    lattice = _Lattice((low + high - (counts + 2) * side) / 2, side)
    top = _top(counts, lattice, samples, lambda points: np.isin(edges.regions_at(points), regions))

    kept, region, spare = [], [], []
    for level, leaves in enumerate(_leaves(top, lattice, sizing)):
        cut = _among(leaves, lattice.near(samples, level))
        inside = edges.regions_at(lattice.centres(leaves[~cut], level))
        wanted = np.isin(inside, regions)
        kept.append(leaves[~cut][wanted])
        region.append(inside[wanted])
        spare.append(np.unique(leaves[cut, None] + _CORNERS))

    finest = len(kept)  # One level more than there are, so that the middles of sides are on the lattice.
    corners = np.concatenate([(cells[:, None] + _CORNERS) << (finest - i) for i, cells in enumerate(kept)])
    keys, numbers = np.unique(corners.ravel(), return_inverse=True)
    larger = corners[: len(corners) - len(kept[-1])]  # The smallest squares have no hanging nodes.
    middles = (larger + np.roll(larger, -1, axis=1)).ravel() >> 1
    offsets, side_vertex, stairs = _polygons(keys, numbers, middles)

    levels = np.repeat(np.arange(finest), [len(each) for each in spare])[::-1]
    lone, first = np.unique(np.concatenate(spare)[::-1] << (finest - levels), return_index=True)
    free = ~_among(lone, keys) & ~_among(lone, np.sort(middles))
    points = _clear_of(samples, lattice.points(lone[free], finest), side / 2.0 ** levels[first][free])
    points = points[np.isin(edges.regions_at(points), regions)]
    return Squares(lattice.points(keys, finest), offsets, side_vertex, np.concatenate(region), stairs, points)


@frozen
class _Lattice:
    origin: Floats
    side: float

    def points(self, keys: Ints, level: int) -> Floats:
        return self.origin + np.column_stack([keys >> 31, keys & (_ROW - 1)]) * (self.side / 2**level)

    def centres(self, keys: Ints, level: int) -> Floats:
        return self.points(2 * keys + _ROW + 1, level + 1)

    def near(self, samples: Floats, level: int) -> Ints:
        """The squares that come within the clearance of a sample."""
        scaled = (samples - self.origin) * (2**level / self.side)
        shifts = np.array([-defaults.CLEARANCE, defaults.CLEARANCE])[:, None]
        i, j = (np.floor(each + shifts).astype(np.int64) for each in scaled.T)
        keys = (i[:, None] * _ROW + j).ravel()
        return np.unique(keys[np.append(True, keys[1:] != keys[:-1])])


def _top(counts: Ints, lattice: _Lattice, samples: Floats, wanted: Callable[[Floats], Bools]) -> Ints:
    """The largest squares, from (1, 1) to `counts`, less blocks of them that lie wholly outside the regions.

    So a thin ring, or many small bodies, take no work in proportion to the box around them.
    """
    coarsest = max(int(np.log2(counts.prod(dtype=float) / max(len(samples), _FEW_SQUARES)) / 2), 0)
    rows, columns = (np.arange((count >> coarsest) + 1) for count in counts)
    cells = (rows[:, None] * _ROW + columns).ravel()
    for level in range(-coarsest, 0):
        kept = _among(cells, lattice.near(samples, level))
        kept[~kept] = wanted(lattice.centres(cells[~kept], level))
        cells = _children(cells[kept])
    i, j = cells >> 31, cells & (_ROW - 1)
    return np.sort(cells[(i >= 1) & (i <= counts[0]) & (j >= 1) & (j <= counts[1])])


def _leaves(top: Ints, lattice: _Lattice, sizing: Sizing) -> list[Ints]:
    """The leaves of each level. Squares that share a side differ by one level at most."""
    split: list[Ints] = []
    cells = top if len(sizing.spots) else top[:0]
    # The keys of the finest corners, and of the middles between them, have to fit.
    levels = 29 - int(np.log2(max(top.max() >> 31, (top & (_ROW - 1)).max()) + 3))
    while len(cells):
        level = len(split)
        sizes = sizing.near_spots(lattice.centres(cells, level))
        split.append(cells[(defaults.SQUARE_SLACK * sizes < lattice.side / 2**level) & (level < levels)])
        cells = _children(split[-1])
    for level in range(len(split) - 1, 0, -1):
        parents = ((split[level][:, None] + _NEIGHBOURS) & ~(_ROW + 1)) >> 1
        split[level - 1] = np.union1d(split[level - 1], parents)
    leaves, cells = [], top
    for chosen in split:
        halved = _among(cells, np.sort(chosen))
        leaves.append(cells[~halved])
        cells = _children(cells[halved])
    return leaves or [top]


def _children(cells: Ints) -> Ints:
    return (2 * cells[:, None] + _CORNERS).ravel()


def _among(keys: Ints, ascending: Ints) -> Ints:
    return np.append(ascending, -1)[np.searchsorted(ascending, keys)] == keys


def _polygons(keys: Ints, numbers: Ints, middles: Ints) -> tuple[Ints, Ints, Ints]:
    """Offsets, side vertices and stairs, from the corners' numbers and the middles of the first sides."""
    hanging = np.flatnonzero(_among(middles, keys))
    nodes = np.searchsorted(keys, middles[hanging])
    side_vertex = np.insert(numbers, hanging + 1, nodes)
    offsets = offsets_of(4 + np.bincount(hanging // 4, minlength=len(numbers) // 4))
    # Only vertices with less than four right angles of squares around them can be on the stairs.
    exposed = np.bincount(np.concatenate([numbers, nodes, nodes]), minlength=len(keys)) < 4
    sides = np.flatnonzero(exposed[side_vertex])
    cell = np.searchsorted(offsets, sides, side="right") - 1
    start, end = (
        side_vertex[sides],
        side_vertex[np.where(sides + 1 < offsets[cell + 1], sides + 1, offsets[cell])],
    )
    open_ = exposed[end] & ~_among(end * len(keys) + start, np.sort(start * len(keys) + end))
    return offsets, side_vertex, np.column_stack([start, end])[open_]


def _clear_of(samples: Floats, points: Floats, sides: Floats) -> Floats:
    from scipy.spatial import cKDTree

    tree = cKDTree(samples, balanced_tree=False)
    return points[tree.query(points)[0] > defaults.LONE_CLEARANCE * sides]
