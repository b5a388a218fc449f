"""From loose CAD curves to the zones that they enclose, whatever loops and surfaces the file declares."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length, offsets_of
from distsolver.errors import InputError
from distsolver.geometry.contacts import find_contacts, place
from distsolver.geometry.curve import Curve
from distsolver.geometry.polyline import contains, extent, sample, signed_area
from distsolver.mesh.checks import components

_SAME_POINT = 1e-9  # of the model's size
_SAME_CURVE = 1e-5  # of its length; their polylines cannot be compared more closely


@dataclass(frozen=True, eq=False)
class PlaneGraph:
    """Curves joined at `joints` (J, 2), with their `ends` (E, 2) and the polylines that stand for them.

    edge_of: for each curve of the file, its number here. Copies of one curve share it; a speck has -1.
    """

    joints: Floats
    ends: Ints
    curves: list[Curve]
    polylines: list[Floats]
    edge_of: Ints

    @classmethod
    def join(cls, curves: list[Curve]) -> "PlaneGraph":
        from scipy.spatial import KDTree

        lines = [curve(sample(curve, angle=0.01)) for curve in curves]
        every = np.concatenate(lines)
        tolerance = _SAME_POINT * extent(every) + 1e-14 * np.abs(every).max()
        tips = np.concatenate([line[[0, -1]] for line in lines])
        joint = components(len(tips), KDTree(tips).query_pairs(tolerance, output_type="ndarray"))
        joints, ends = tips[np.unique(joint, return_index=True)[1]], joint.reshape(-1, 2)
        kept: list[int] = []
        between: dict[frozenset[int], list[int]] = {}
        edge_of = np.full(len(curves), -1)
        for i, line in enumerate(lines):
            if extent(line) <= tolerance:
                continue
            line[[0, -1]] = joints[ends[i]]
            rivals = between.setdefault(frozenset(ends[i]), [])
            edge_of[i] = next((edge_of[j] for j in rivals if _same(line, lines[j])), len(kept))
            if edge_of[i] == len(kept):
                kept.append(i)
                rivals.append(i)
        return cls(joints, ends[kept], [curves[i] for i in kept], [lines[i] for i in kept], edge_of)

    def loose(self) -> Bools:
        """(E,) the edges of chains that end in the open."""
        loose = np.zeros(len(self.ends), bool)
        while True:
            degree = np.bincount(self.ends[~loose].ravel(), minlength=len(self.joints))
            dangling = ~loose & (degree[self.ends] == 1).any(axis=1)
            if not dangling.any():
                return loose
            loose |= dangling

    def without(self, edges: Bools) -> "PlaneGraph":
        kept = np.flatnonzero(~edges)
        number = np.append(np.where(edges, -1, np.cumsum(~edges) - 1), -1)
        curves, lines = [self.curves[i] for i in kept], [self.polylines[i] for i in kept]
        return PlaneGraph(self.joints, self.ends[kept], curves, lines, number[self.edge_of])

    def check_crossings(self, name: str) -> None:
        first = len(self.joints) + offsets_of(np.array([len(line) - 2 for line in self.polylines]))
        paths = [np.r_[start, first[i] : first[i + 1], end] for i, (start, end) in enumerate(self.ends)]
        segments = np.concatenate([np.column_stack([path[:-1], path[1:]]) for path in paths])
        points = np.concatenate([self.joints, *(line[1:-1] for line in self.polylines)])
        for meeting in np.concatenate(find_contacts(points, segments)[::-1])[:1]:
            raise InputError(
                f"{name}: an outline crosses itself, or curves cross, touch or overlap, near "
                f"{place(meeting)}. Move them apart, or combine the surfaces with BooleanFragments, "
                "BooleanDifference or BooleanUnion."
            )

    def zones(self) -> tuple[Ints, int]:
        """(E, 2) the zone on the left and right of each edge, and their count. The last is the outside."""
        # Edge e is walked forwards as 2e and backwards as 2e + 1, always with its zone on the left.
        walks = [line[::step] for line in self.polylines for step in (1, -1)]
        start = self.ends.ravel()
        heading = np.array([np.arctan2(*(walk[1] - walk[0])[::-1]) for walk in walks])
        clockwise = np.empty(len(walks), int)
        for fan in np.split(np.lexsort((heading, start)), np.cumsum(np.bincount(start))[:-1]):
            clockwise[fan] = np.roll(fan, 1)
        successor = clockwise[np.arange(len(walks)) ^ 1]
        cycle = np.full(len(walks), -1)
        polygons: list[Floats] = []
        for walk in range(len(walks)):
            path = []
            while cycle[walk] < 0:
                cycle[walk] = len(polygons)
                path.append(walks[walk][:-1])
                walk = successor[walk]
            if path:
                polygons.append(np.concatenate(path))
        areas = np.array([signed_area(polygon) for polygon in polygons])
        bounded = np.flatnonzero(areas > 0)
        zone = np.where(areas > 0, np.cumsum(areas > 0) - 1, len(bounded))
        # A clockwise cycle goes around an island, which lies in the smallest zone of another that holds it.
        island = components(len(self.joints), self.ends)[start[np.unique(cycle, return_index=True)[1]]]
        on_cycle = np.array([polygon[0] for polygon in polygons])
        for i in bounded[np.argsort(-areas[bounded])]:
            zone[(areas <= 0) & (island != island[i]) & contains(polygons[i], on_cycle)] = zone[i]
        return zone[cycle].reshape(-1, 2), len(bounded) + 1


def spread(line: Floats, fractions: Floats) -> Floats:
    """The points at these fractions of a polyline's length."""
    travelled = np.append(0, np.cumsum(length(np.diff(line, axis=0))))
    return np.column_stack([np.interp(fractions * travelled[-1], travelled, each) for each in line.T])


def _same(line: Floats, other: Floats) -> bool:
    ours, theirs = (spread(each, np.linspace(0, 1, 18)) for each in (line, other))
    apart = min(length(ours - theirs).max(), length(ours - theirs[::-1]).max())
    return bool(apart < _SAME_CURVE * length(np.diff(line, axis=0)).sum())
