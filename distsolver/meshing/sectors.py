"""The sectors between the borders that meet at each joint, and the fans that walls group them into."""

from collections.abc import Callable
from functools import partial

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, offsets_of
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.arrangement.fans import next_rays
from distsolver.geometry.layout import VOID, Layout
from distsolver.geometry.polyline import turn
from distsolver.mesh.mesh import INTERIOR, Mesh
from distsolver.meshing import defaults

NO_SECTOR = -1
_INSIDE = 1e-9  # Directions are taken this far along a ray, since a curve may start at no speed.


@frozen
class Sectors:
    """Ray 2 i leaves the start of border i, and ray 2 i + 1 its end. A sector lies left of each ray.

    rays: each border, from that end. tag, wall: (rays,) of the ray.
    joint, region, angle: (rays,) of the sector. next_ray: (rays,) the ray that closes it.
    """

    rays: Arcs
    tag: Ints
    wall: Bools
    joint: Ints
    region: Ints
    angle: Floats
    next_ray: Ints

    @classmethod
    def of(cls, layout: Layout) -> "Sectors":
        # A layout may have a very short border beside a cusp, too short to order that by.
        order = partial(next_rays, layout.arcs.curves, layout.links)
        return cls._around(layout.arcs, layout.links, layout.regions, layout.tags, layout.screens, order)

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> "Sectors":
        """In a finished mesh, the tagged edges are the borders."""
        regions = np.full((len(mesh.edges), 2), VOID)
        regions[mesh.side_edge, mesh.side_reversed.astype(int)] = mesh.region[mesh.side_cell]
        edges = np.flatnonzero(mesh.edge_tag != INTERIOR)
        arcs, screens = mesh.edge_arcs(edges, true_curve=True), np.zeros(len(edges), bool)
        return cls._around(arcs, mesh.edges[edges], regions[edges], mesh.edge_tag[edges], screens)

    @classmethod
    def _around(
        cls,
        arcs: Arcs,
        links: Ints,
        regions: Ints,
        tags: Ints,
        screens: Bools,
        order: Callable[[], Ints] | None = None,
    ) -> "Sectors":
        rays = Arcs(
            np.stack([arcs.ends, arcs.ends[:, ::-1]], axis=1).reshape(-1, 2, 2),
            arcs.curve.repeat(2),
            np.stack([arcs.parameters, arcs.parameters[:, ::-1]], axis=1).reshape(-1, 2),
            arcs.curves,
        )
        joint, tangents = links.ravel(), rays.tangents(np.array([_INSIDE]))[:, 0]
        meshed = regions.ravel() != VOID
        next_ray, angle = _in_turn(joint, tangents, meshed)
        tied = np.flatnonzero(np.isin(joint, joint[angle < defaults.CUSP]))
        if len(tied):
            # Chords of one length, unlike tangents, put the curves of a cusp in their right order.
            if order is None:
                reach = np.full(joint.max() + 1, np.inf)
                np.minimum.at(reach, joint[tied], reaches(rays[tied]))
                chords = _chords(rays[tied], reach[joint[tied]])
                next_ray[tied] = tied[_in_turn(joint[tied], chords, meshed[tied])[0]]
            else:
                next_ray = order()
            pair = tied, next_ray[tied]
            reach = np.minimum(*(reaches(rays[each]) for each in pair))
            right, left = (_chords(rays[each], reach) for each in pair)
            rough = np.where(
                (right == left).all(axis=1), 2 * np.pi * meshed[tied], turn(right, left) % (2 * np.pi)
            )
            bends = turn(tangents[tied], right) - turn(tangents[next_ray[tied]], left)
            angle[tied] = (rough + bends).clip(0, 2 * np.pi)
        wall = screens | (regions == VOID).any(axis=1)
        return cls(rays, tags.repeat(2), wall.repeat(2), joint, regions.ravel(), angle, next_ray)

    @property
    def points(self) -> Floats:
        """(rays, 2) where each sector's joint is."""
        return self.rays.ends[:, 0]

    @property
    def sharp(self) -> Bools:
        """(rays,) whether a sector is a narrow wedge or a cusp."""
        return self.angle < defaults.SHARP

    @property
    def pointed(self) -> Bools:
        """(rays,) whether a ray bounds a sharp sector that has a curved side."""
        curved = self.rays.curve != STRAIGHT
        pointed = self.sharp & (curved | curved[self.next_ray])
        pointed[self.next_ray[pointed]] = True
        return pointed

    @property
    def smooth(self) -> Bools:
        """(rays,) whether a sector lies along one outline that has no corner there."""
        return (np.abs(self.angle - np.pi) < 0.01) & (self.tag == self.tag[self.next_ray])

    def openings(self, right: Ints, left: Ints) -> Floats:
        """(n,) the c of the width c x² between pairs of rays that are tangent."""
        x = np.minimum(reaches(self.rays[right]), reaches(self.rays[left])) / 16
        return np.maximum(cross(_chords(self.rays[right], x), _chords(self.rays[left], x)) / x**3, 1e-9 / x)

    def fans(self) -> Ints:
        """(n, m) the meshed sectors from one wall to the next, or all round a joint, and then NO_SECTOR."""
        firsts = np.unique(self.joint, return_index=True)[1]
        unwalled = firsts[~np.isin(self.joint[firsts], self.joint[self.wall])]
        columns = [np.append(np.flatnonzero(self.wall & (self.region != VOID)), unwalled)]
        for _ in range(np.bincount(self.joint).max() - 1):
            onward = self.next_ray[columns[-1]]
            ended = (columns[-1] == NO_SECTOR) | self.wall[onward] | (onward == columns[0])
            if ended.all():
                break
            columns.append(np.where(ended, NO_SECTOR, onward))
        return np.column_stack(columns)


def _chords(rays: Arcs, lengths: Floats) -> Floats:
    """(n, 2) the chord of this length from the start of each ray."""
    return rays.points(fractions_at(rays, lengths[:, None]))[:, 0] - rays.ends[:, 0]


def _in_turn(joint: Ints, steps: Floats, meshed: Bools) -> tuple[Ints, Floats]:
    """For directions (n, 2) from joints: the next one counter-clockwise, and the angle to it.

    Between the two faces of a screen, which leave in one direction, lies the sector that is not `meshed`.
    """
    direction = np.arctan2(steps[:, 1], steps[:, 0])
    around = np.lexsort((meshed, direction, joint))
    bounds = offsets_of(np.unique(joint, return_counts=True)[1])
    following, last = np.empty_like(around), around[bounds[1:] - 1]
    following[around] = np.roll(around, -1)
    following[last] = around[bounds[:-1]]
    angle = direction[following] - direction
    angle[last] += 2 * np.pi
    return following, angle


_LADDER = 0.45 * 2.0 ** np.arange(-36, 0.1, 0.25)


def _distances(rays: Arcs) -> Floats:
    """(n, rungs) the farthest that each ray has come from its joint, at the fractions of the ladder."""
    return np.maximum.accumulate(length(rays.points(_LADDER) - rays.ends[:, :1]), axis=1)


def reaches(rays: Arcs) -> Floats:
    """(n,) how far each ray gets from its joint, short of the middle of its border and of turning back."""
    distances = _distances(rays)
    slowing = (distances[:, 1:] < 1.1 * distances[:, :-1]) & (distances[:, 1:] > 1e-3 * distances[:, -1:])
    return np.where(slowing, distances[:, :-1], distances[:, -1:]).min(axis=1)


def fractions_at(rays: Arcs, distances: Floats) -> Floats:
    """(n, k) how far along each ray it is at these distances (n, k) from its joint, within its reach."""
    tables = zip(distances, _distances(rays), strict=True)
    fractions = np.array([np.interp(wanted, known, _LADDER) for wanted, known in tables])
    for _ in range(2):
        offsets = rays.points(fractions) - rays.ends[:, :1]
        rates = (offsets * rays.tangents(fractions)).sum(axis=-1).clip(min=np.finfo(float).tiny)
        step = (distances - length(offsets)) * length(offsets) / rates
        fractions += step.clip(-fractions / 10, fractions / 10)
    return fractions
