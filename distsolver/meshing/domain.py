"""Which region a point is in, alike for a layout and for a finished mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distsolver.arrays import Floats, Ints, length
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.layout import VOID, Layout, diameter, regions_at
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
        return self._polylines(np.linspace(0, 1, 17))

    @property
    def diameter(self) -> float:
        return diameter(self.polylines.reshape(-1, 2))

    def _polylines(self, s: Floats) -> Floats:
        points = self.arcs.points(s)
        points[:, [0, -1]] = self.arcs.ends  # so that loops close exactly
        return points

    def regions_at(self, points: Floats) -> Ints:
        """The region of each point (n, 2); very near a curve, it may be that of the other side."""
        return self._regions_at(points, self.polylines)

    def _regions_at(self, points: Floats, polylines: Floats) -> Ints:
        bodies = self.tags != ARTIFICIAL
        segments = np.stack([polylines[bodies, :-1], polylines[bodies, 1:]], axis=2)
        regions = self.regions[bodies].repeat(segments.shape[1], axis=0)
        return regions_at(points, segments.reshape(-1, 2, 2), regions, BACKGROUND)

    def encloses(self, points: Floats) -> Ints:
        """Whether points (n, 2) are inside the artificial boundary."""
        outer = self.tags == ARTIFICIAL
        segments = np.stack([self.polylines[outer, :-1], self.polylines[outer, 1:]], axis=2)
        meshed = (self.regions[outer] != VOID).astype(int).repeat(segments.shape[1], axis=0)
        return regions_at(points, segments.reshape(-1, 2, 2), meshed, 0) == 1

    def locate(self, point: Floats) -> tuple[int, Floats]:
        """The region of one point, however near a curve it is, and its distance (n,) from each arc."""
        rows, closest, nine = np.arange(len(self.arcs)), np.full(len(self.arcs), 0.5), np.linspace(-1, 1, 9)
        for width in 0.5 * 0.25 ** np.arange(18):
            s = (closest[:, None] + width * nine).clip(0, 1)
            distances = length(self.arcs.points(s) - point)
            closest = s[rows, distances.argmin(axis=1)]
        steps = 0.5 ** np.arange(24)
        s = (closest[:, None] + np.concatenate([-steps, [0], steps[::-1]])).clip(0, 1)
        polylines = self._polylines(s)
        return int(self._regions_at(point[None], polylines)[0]), distances.min(axis=1)
