"""How well shaped cells are, and unions of cells would be."""

import numpy as np

from distsolver.arrays import Floats, Ints, cross, length
from distsolver.frozen import frozen
from distsolver.mesh.mesh import Mesh

NO_SIDE = -1
_LEAST_SHARE = 0.25


@frozen
class Sides:
    """Directed sides: ends (n, 2, 2), and points (n, q, 2) on the true curve with their unit tangents."""

    ends: Floats
    points: Floats
    tangents: Floats

    @classmethod
    def of(cls, mesh: Mesh) -> "Sides":
        arcs, s = mesh.side_arcs(np.arange(len(mesh.side_edge)), true_curve=True), np.linspace(0, 1, 5)
        tangents = arcs.tangents(s)
        return cls(arcs.ends, arcs.points(s), tangents / length(tangents)[..., None])

    def shape(self, members: Ints) -> tuple[Floats, Floats]:
        """The quality and the diameter of the cells whose sides are the rows of `members`, in any order.

        Quality is the least distance from the centroid to a side's chord or tangent, over the diameter. It is
        positive only if the cell is star-shaped about its centroid, and curves leave it a fair share of room.
        """
        present = members != NO_SIDE
        members = np.where(present, members, members.max(axis=1, keepdims=True))
        origin = self.ends[members[:, :1], 0]
        start, end = self.ends[members, 0] - origin, self.ends[members, 1] - origin
        areas = cross(start, end) * present
        total = areas.sum(axis=1)
        centroid = ((start + end) * areas[..., None]).sum(axis=1) / (3 * np.where(total > 0, total, 1))[
            :, None
        ]
        chords = (cross(end - start, centroid[:, None] - start) / length(end - start)).min(axis=1)
        centroid = centroid[:, None, None] + origin[:, None]
        curves = cross(self.tangents[members], centroid - self.points[members]).min(axis=(1, 2))
        room = np.minimum(chords, (curves - _LEAST_SHARE * chords) / (1 - _LEAST_SHARE))
        diameter = length(start[:, None] - start[:, :, None]).max(axis=(1, 2))
        return room / diameter, diameter


def cell_sides(mesh: Mesh) -> Ints:
    """(C, most sides) the sides of each cell, padded with NO_SIDE."""
    position = np.arange(mesh.side_counts.max(initial=1))
    return np.where(position < mesh.side_counts[:, None], mesh.offsets[:-1, None] + position, NO_SIDE)


def cell_quality(mesh: Mesh) -> Floats:
    """(C,) see `Sides.shape`."""
    return Sides.of(mesh).shape(cell_sides(mesh))[0]
