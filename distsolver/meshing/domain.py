"""Which region a point is in, alike for a layout and for a finished mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.layout import Layout, diameter
from distsolver.geometry.regions import VOID, RegionMap
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR, Mesh
from distsolver.meshing.spans import Spans


@dataclass(frozen=True, eq=False)
class Domain:
    """Short arcs along all borders, with their regions (n, 2) on the left and right, and their tags (n,).

    Here the plane beyond the artificial boundary is BACKGROUND, so VOID means an impenetrable body.
    """

    arcs: Arcs
    regions: Ints
    tags: Ints

    @classmethod
    def of_layout(cls, layout: Layout) -> "Domain":
        spans = Spans.whole(layout)
        spans = spans.split(spans.curved, 8)
        marked = spans.marked_edges()
        arcs = Arcs(spans.chords, layout.arcs.curve[spans.border], marked.parameters, layout.arcs.curves)
        return cls(arcs, spans.regions, marked.tag)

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
        """The artificial boundary is in it for its distances, with BACKGROUND on both sides."""
        beyond = (self.tags == ARTIFICIAL)[:, None]
        return RegionMap(self.arcs, np.where(beyond, BACKGROUND, self.regions), BACKGROUND)

    @cached_property
    def _inside(self) -> RegionMap:
        outer = np.flatnonzero(self.tags == ARTIFICIAL)
        return RegionMap(self.arcs[outer], (self.regions[outer] != VOID).astype(int))

    def regions_at(self, points: Floats) -> Ints:
        """The region of each point (..., 2)."""
        return self._map.at(points)

    def encloses(self, points: Floats) -> Bools:
        """Whether points (..., 2) are inside the artificial boundary."""
        return self._inside.at(points) == 1

    def locate(self, point: Floats) -> tuple[int, Floats]:
        """The region of one point, and its distance (n,) from each arc."""
        return int(self._map.at(point)), self._map.distances(point)
