"""Which region a point is in, alike for a layout and for a finished mesh."""

from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.frozen import frozen
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.layout import Floor, Layout, diameter
from distsolver.geometry.regions import VOID, RegionMap
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR, PERIODIC, Mesh
from distsolver.meshing.spans import Spans


@frozen
class Domain:
    """Short arcs along all borders, with their regions (n, 2) on the left and right, and their tags (n,).

    Here the plane beyond the artificial boundary is BACKGROUND or the ground, so VOID means an impenetrable
    body. floor, sides: as a layout has them.
    """

    arcs: Arcs
    regions: Ints
    tags: Ints
    floor: Floor | None = None
    sides: tuple[float, float] | None = None

    @classmethod
    def of_layout(cls, layout: Layout) -> "Domain":
        spans = Spans.whole(layout)
        spans = spans.split(spans.curved, 8)
        marked = spans.marked_edges()
        arcs = Arcs(spans.chords, layout.arcs.curve[spans.border], marked.parameters, layout.arcs.curves)
        return cls(arcs, spans.regions, marked.tag, layout.floor, layout.sides)

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> "Domain":
        regions = np.full((len(mesh.edges), 2), VOID)
        regions[mesh.side_edge, mesh.side_reversed.astype(int)] = mesh.region[mesh.side_cell]
        edges = np.flatnonzero(mesh.edge_tag != INTERIOR)
        return cls(mesh.edge_arcs(edges, true_curve=True), regions[edges], mesh.edge_tag[edges])

    @cached_property
    def polylines(self) -> Floats:
        """(n, 17, 2) points along each arc."""
        points = self.arcs.points(np.linspace(0, 1, 17))
        points[:, [0, -1]] = self.arcs.ends  # so that loops close exactly
        return points

    @property
    def diameter(self) -> float:
        return diameter(self.polylines.reshape(-1, 2))

    @cached_property
    def _map(self) -> RegionMap:
        """The artificial boundary is in it for its distances, with BACKGROUND on both sides.

        Regions are counted along horizontal lines, so a side leads from what is far away to what it bounds.
        """
        regions = np.where((self.tags == ARTIFICIAL)[:, None], BACKGROUND, self.regions)
        sides = np.flatnonzero(self.tags == PERIODIC)
        far = self._far(self.arcs.ends[sides].mean(axis=1))[:, None]
        regions[sides] = np.where(regions[sides] == VOID, far, regions[sides])
        return RegionMap(self.arcs, regions, BACKGROUND)

    def _far(self, points: Floats) -> Ints:
        """The regions of points (..., 2) if there were no bodies."""
        if self.floor is None:
            return np.full(points.shape[:-1], BACKGROUND)
        return np.where(points[..., 1] < self.floor.level, self.floor.region, BACKGROUND)

    def wrapped(self, points: Floats) -> Floats:
        """The copies of points (..., 2) that lie between the sides, if there are any."""
        if self.sides is None:
            return points
        left, right = self.sides
        room = 4 * np.spacing(max(abs(left), abs(right)))
        x = np.clip(left + (points[..., 0] - left) % (right - left), left + room, right - room)
        return np.stack([x, points[..., 1]], axis=-1)

    @cached_property
    def _inside(self) -> RegionMap:
        outer = np.flatnonzero(self.tags == ARTIFICIAL)
        return RegionMap(self.arcs[outer], (self.regions[outer] != VOID).astype(int))

    def regions_at(self, points: Floats) -> Ints:
        """The region of each point (..., 2)."""
        return self._map.at(self.wrapped(points)) + self._far(points) - BACKGROUND

    def may_divide(self, low: Floats, high: Floats) -> Bools:
        """False for the boxes, with corners (n, 2), that surely lie in one region and between the sides."""
        left, right = self.sides or (-np.inf, np.inf)
        divided = (low[:, 0] <= left) | (high[:, 0] >= right) | (self._far(low) != self._far(high))
        return divided | self._map.may_divide(low, high)

    def encloses(self, points: Floats) -> Bools:
        """Whether points (..., 2) are inside the artificial boundary, or in a ground that closes it."""
        walled = self._far(points) == VOID
        if self.sides is None:
            return walled | (self._inside.at(points) == 1)
        heights = self.arcs.ends[..., 1]
        return walled | ((heights.min() < points[..., 1]) & (points[..., 1] < heights.max()))

    def locate(self, point: Floats) -> tuple[int, Floats]:
        """The region of one point, and its distance (n,) from each arc."""
        return int(self.regions_at(point)), self._map.distances(self.wrapped(point))
