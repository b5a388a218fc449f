"""The geometry of cells that have the same pattern of sides, and quadrature on it."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Floats, Ints, cross, length, offsets_of
from distsolver.cvem.sweeps import SAMPLES, UNSWEPT, fewest_pieces, from_centres, swept_rule
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss
from distsolver.mesh.measures import star_centres
from distsolver.mesh.mesh import Mesh

_LEAST_ORDER_FOR_PIECES = 6
_PER_CELL = "sides", "centres", "feet"


@frozen
class Polygons:
    """s cells with m sides each. All positions are relative to a cell's first vertex, its *origin*.

    sides: (s, m) sides of the mesh, in order. curved: which of the m follow a curve, alike in all cells.
    centres: (s, 2) points from which each cell's whole rim is seen. feet: (s, m, 2) see `sweeps.py`.
    """

    mesh: Mesh
    sides: Ints
    curved: tuple[bool, ...]
    centres: Floats
    feet: Ints

    @classmethod
    def of(cls, mesh: Mesh, cells: Ints, sides: Ints, curved: tuple[bool, ...], order: int) -> "Polygons":
        """With as few pieces as it pays to look for at this order."""
        centres = star_centres(mesh.subset(cells)[0]) - mesh.vertices[mesh.side_vertex[sides[:, 0]]]
        plain = cls(mesh, sides, curved, centres, from_centres(*sides.shape))
        if order < _LEAST_ORDER_FOR_PIECES:
            return plain
        points, tangents = np.empty((2, *sides.shape, len(SAMPLES), 2))
        for positions in plain._by_kind:
            points[:, positions], tangents[:, positions] = plain._along(positions, SAMPLES)
        return replace(plain, feet=fewest_pieces(points, tangents, centres, curved))

    @classmethod
    def joined(cls, several: list["Polygons"]) -> "Polygons":
        """Those of one mesh and one pattern, together."""
        arrays = {name: np.concatenate([getattr(each, name) for each in several]) for name in _PER_CELL}
        return replace(several[0], **arrays)

    def __getitem__(self, cells: slice | Ints) -> "Polygons":
        return replace(self, **{name: getattr(self, name)[cells] for name in _PER_CELL})

    @property
    def piece_counts(self) -> Ints:
        return (self.feet[..., 0] != UNSWEPT).sum(axis=1)

    def on_sides(self, s: Floats) -> Floats:
        """The points (cells, m q, 2) at parameters s (q,) along each side in turn."""
        points = np.empty((*self.sides.shape, len(s), 2))
        for positions in self._by_kind:
            points[:, positions] = self._along(positions, s, with_tangents=False)[0]
        return points.reshape(len(points), -1, 2)

    @property
    def _by_kind(self) -> list[Ints]:
        """The positions of the straight sides, and those of the curved ones, if there are any."""
        return [np.flatnonzero(np.array(self.curved) == kind) for kind in set(self.curved)]

    def _along(self, positions: Ints, s: Floats, with_tangents: bool = True) -> tuple[Floats, Floats]:
        """Points and tangents, (cells, n, q, 2) each, along n sides that are all straight or all curved."""
        corners = self.mesh.vertices[self.mesh.side_vertex[self.sides]][:, :, None]
        if self.curved[positions[0]]:
            arcs = self.mesh.side_arcs(self.sides[:, positions].ravel())
            points = arcs.points(s).reshape(len(corners), -1, len(s), 2) - corners[:, :1]
            return points, arcs.tangents(s).reshape(points.shape) if with_tangents else points[:0]
        start, end = corners[:, positions], corners[:, (positions + 1) % len(self.curved)]
        points = start - corners[:, :1] + s[:, None] * (end - start)
        return points, np.broadcast_to(end - start, points.shape)

    def point_counts(self, order: int, count: int) -> tuple[int, ...]:
        """For each side's Gauss rule: `count`, and more on a curve, which raises every degree."""
        return tuple(count + (5 + order // 2) * curved for curved in self.curved)

    def rules(self, order: int, count: int) -> list[tuple[Floats, Floats]]:
        return [gauss(each) for each in self.point_counts(order, count)]

    def around(self, rules: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        """Points (s, q, 2) all around each cell by its `rules`, and the outward normals times the weights."""
        starts = offsets_of(np.array([len(nodes) for nodes, _ in rules]))
        points, normals = np.empty((2, len(self.sides), starts[-1], 2))
        for positions in self._by_kind:
            nodes, weights = rules[positions[0]]
            along, tangents = self._along(positions, nodes)
            at = starts[positions, None] + np.arange(len(nodes))
            points[:, at], normals[:, at] = along, tangents[..., ::-1] * (weights[:, None] * [1, -1])
        return points, normals

    def inside(
        self,
        rules: list[tuple[Floats, Floats]],
        rim: Floats,
        normals: Floats,
        count: int,
        dense: bool = False,
    ) -> tuple[Floats, Floats]:
        """Sweep what `around` gave across the cells: points (s, q, 2) and weights (s, q).

        dense: from the centres. That is no better for polynomials, but is for a function with a jump.
        """
        starts, rows = offsets_of(np.array([len(nodes) for nodes, _ in rules])), np.arange(len(rim))[:, None]
        corners = self.mesh.vertices[self.mesh.side_vertex[self.sides]]
        ends = np.concatenate([corners - corners[:, :1], self.centres[:, None]], axis=1)
        feet, parts = from_centres(*self.sides.shape) if dense else self.feet, []
        for positions in self._by_kind:
            unswept, rule = feet[:, positions, 0] == UNSWEPT, rules[positions[0]]
            # A cell with fewer pieces than another has some of no weight, which reach its centre.
            sides = positions[unswept.argsort(axis=1, kind="stable")[:, : (~unswept).sum(axis=1).max()]]
            own, at = feet[rows, sides], starts[sides][..., None] + np.arange(len(rule[0]))
            scale = (own[..., :1, None] != UNSWEPT) * np.array([-1, 1]) / rule[1][:, None]
            tangents = normals[rows[..., None], at][..., ::-1] * scale
            parts.append(
                swept_rule(rim[rows[..., None], at], tangents, ends[rows[..., None], own], rule, count)
            )
        return np.hstack([points for points, _ in parts]), np.hstack([weights for _, weights in parts])

    def volume_rule(self, order: int, count: int, dense: bool = False) -> tuple[Floats, Floats]:
        """Points and weights inside the cells, exact to degree 2 count - 2 if they are straight."""
        rules = self.rules(order, count)
        return self.inside(rules, *self.around(rules), count, dense)


def tight_frames(points: Floats, corners: Floats) -> Floats:
    """Frames (s, 3, 2) of the smallest boxes around points (s, q, 2) that lie along a chord of corners."""
    chords = np.roll(corners, -1, axis=1) - corners
    chords /= length(chords)[..., None]
    # (q, s, m): the extremes are taken over the first axis, where NumPy is fastest.
    cloud = np.ascontiguousarray(points.transpose(1, 0, 2))[:, :, None]
    along, across = cloud[..., 0] * chords[..., 0] + cloud[..., 1] * chords[..., 1], cross(chords, cloud)
    low = np.stack([along.min(axis=0), across.min(axis=0)], axis=-1)
    high = np.stack([along.max(axis=0), across.max(axis=0)], axis=-1)
    # The bias keeps rounding from choosing among the equal boxes of a symmetric cell.
    areas = (high - low).prod(axis=-1) * (1 + 1e-3 * np.arange(corners.shape[1]))
    best = np.arange(len(points)), areas.argmin(axis=1)
    axes = np.stack([chords[best], chords[best][:, ::-1] * [-1, 1]], axis=-1)
    middle, half = (high[best] + low[best]) / 2, (high[best] - low[best]) / 2
    return np.concatenate([(axes * middle[:, None]).sum(axis=-1)[:, None], axes / half[:, None]], axis=1)
