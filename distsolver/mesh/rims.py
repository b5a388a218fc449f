"""The boundaries of cells as rectangular arrays of samples, a chunk of alike cells at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.frozen import frozen
from distsolver.geometry.rules import lobatto
from distsolver.mesh.mesh import Mesh

_SAMPLES_PER_CHUNK = 100_000
_CURVE_ORDER = 16
_CUSP_ROUNDING = 1e-3  # The tangents of a cusp may cross by this much, which is no angle of a full turn.


@frozen
class Rims:
    """c cells with m sides, q samples a side from end to end, or its start alone if all are straight.

    cells: (c,). origins: (c, 2) first vertices. points: (c, m q, 2), relative to the origins.
    steps: (c, m q, 2) tangents times quadrature weights. No result for a cell depends on the other cells.
    """

    cells: Ints
    origins: Floats
    points: Floats
    steps: Floats
    per_side: int

    def __getitem__(self, chosen: Ints) -> "Rims":
        arrays = self.cells, self.origins, self.points, self.steps
        cells, origins, points, steps = (array[chosen] for array in arrays)
        return Rims(cells, origins, points, steps, self.per_side)

    @property
    def corners(self) -> Floats:
        """(c, m, 2) the vertices."""
        return self.points[:, :: self.per_side]

    @cached_property
    def step_lengths(self) -> Floats:
        return length(self.steps)

    def corner_tangents(self) -> tuple[Floats, Floats]:
        """The directions (c, m, 2) in which the boundary arrives at each vertex, and leaves it."""
        q = self.per_side
        return np.roll(self.steps[:, q - 1 :: q], 1, axis=1), self.steps[:, ::q]

    def angles(self) -> Floats:
        """(c, m) the interior angles between tangents, in radians."""
        (arriving, leaving), q = self.corner_tangents(), self.per_side
        angles = np.pi - np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=-1))
        return np.where((angles > 2 * np.pi - _CUSP_ROUNDING) & (q > 1), 0, angles)

    def areas(self) -> Floats:
        return cross(self.points, self.steps).sum(axis=1) / 2

    def centroids(self) -> Floats:
        """(c, 2) relative to the origins. Along a straight side, the fan's triangle has a linear moment."""
        middles = self.points + self.steps / 2 if self.per_side == 1 else self.points
        fan = cross(self.points, self.steps)
        moments = np.column_stack([(fan * middles[..., axis]).sum(axis=1) for axis in (0, 1)])
        return moments / (1.5 * fan.sum(axis=1))[:, None]

    def clearances(self, centres: Floats) -> Floats:
        """(c,) how far inside its kernel each relative point is: positive if it sees the whole boundary."""
        return (cross(self.points - centres[:, None], self.steps) / self.step_lengths).min(axis=1)

    def depths(self, centres: Floats) -> Floats:
        """(c,) clearances over 2 area / perimeter: at least 1/3 at the centroid of a convex cell."""
        return self.clearances(centres) * self.step_lengths.sum(axis=1) / (2 * np.abs(self.areas()))


def has_curved_side(mesh: Mesh) -> Bools:
    """(C,) whether a cell has a side that follows a curve."""
    curved = np.zeros(mesh.cell_count, bool)
    curved[np.searchsorted(mesh.offsets, np.flatnonzero(mesh.side_curved), side="right") - 1] = True
    return curved


def rims_of(mesh: Mesh, cells: Ints | None = None) -> Iterator[Rims]:
    """The rims of these cells, or of all, in no particular order."""
    cells = np.arange(mesh.cell_count) if cells is None else cells
    kinds = (2 * mesh.side_counts + has_curved_side(mesh))[cells]
    for kind in np.flatnonzero(np.bincount(kinds)):
        count, curved = divmod(int(kind), 2)
        alike = cells[kinds == kind]
        size = max(1, _SAMPLES_PER_CHUNK // (count * (1 + curved * _CURVE_ORDER)))
        for first in range(0, len(alike), size):
            yield _sample(mesh, alike[first : first + size], count, bool(curved))


def _sample(mesh: Mesh, cells: Ints, count: int, curved: bool) -> Rims:
    sides = mesh.offsets[cells, None] + np.arange(count)
    corners = mesh.vertices.take(mesh.side_vertex[sides], axis=0)
    origins = corners[:, 0]
    corners = corners - origins[:, None]
    ends = np.roll(corners, -1, axis=1)
    if not curved:
        return Rims(cells, origins, corners, ends - corners, 1)
    nodes, weights = lobatto(_CURVE_ORDER)
    arcs = mesh.side_arcs(sides.ravel())
    points = arcs.points(nodes).reshape(*sides.shape, -1, 2) - origins[:, None, None]
    points[:, :, 0], points[:, :, -1] = corners, ends
    steps = arcs.tangents(nodes) * weights[:, None]
    return Rims(
        cells, origins, points.reshape(len(cells), -1, 2), steps.reshape(len(cells), -1, 2), len(nodes)
    )
