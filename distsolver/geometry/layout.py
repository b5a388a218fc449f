"""The geometry that a mesher fills: a planar graph of curves, with a region on each side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, ranges
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.curve import Curve

VOID = -2
"""The region of what is not meshed: the outside of the artificial boundary, and impenetrable obstacles."""


@dataclass(frozen=True, eq=False)
class Border:
    """A curve from joint `start` to joint `end`, which are the same if it is closed.

    left, right: BACKGROUND, VOID or a penetrable obstacle. tag: the `edge_tag` of the edges along it.
    screen: whether it is a wall of no thickness, with meshed regions on both sides, equal or not.
    """

    curve: Curve
    start: int
    end: int
    left: int
    right: int
    tag: int
    screen: bool = False


@dataclass(frozen=True, eq=False)
class Layout:
    """Borders meet only at `joints` (n, 2). Those tagged ARTIFICIAL form one loop around all the others.

    No border has VOID on both sides. A joint may have one border (a tip) or many, and borders may leave it
    tangent to each other (a cusp).
    """

    joints: Floats
    borders: tuple[Border, ...]

    @cached_property
    def links(self) -> Ints:
        """(borders, 2) the start and end joints."""
        return np.array([(border.start, border.end) for border in self.borders], np.int64).reshape(-1, 2)

    @cached_property
    def regions(self) -> Ints:
        """(borders, 2) the regions on the left and on the right."""
        return np.array([(border.left, border.right) for border in self.borders], np.int64).reshape(-1, 2)

    @cached_property
    def tags(self) -> Ints:
        """(borders,)"""
        return np.array([border.tag for border in self.borders], np.int64)

    @cached_property
    def screens(self) -> Bools:
        """(borders,)"""
        return np.array([border.screen for border in self.borders], bool)

    @cached_property
    def arcs(self) -> Arcs:
        """Each whole border as one arc. Its s is called the *fraction* along the border."""
        curves = tuple(border.curve for border in self.borders)
        numbers = np.array([STRAIGHT if curve.straight else i for i, curve in enumerate(curves)], np.int64)
        parameters = np.array([curve.breaks[[0, -1]] for curve in curves]).reshape(-1, 2)
        return Arcs(self.joints[self.links], numbers, parameters, curves)

    @cached_property
    def diameter(self) -> float:
        return diameter(self.arcs.points(np.linspace(0, 1, 65)).reshape(-1, 2))


def diameter(points: Floats) -> float:
    """The largest distance between points (n, 2), to half a percent."""
    angles = np.linspace(0, np.pi, 16, endpoint=False)
    return float(np.ptp((points - points[0]) @ np.array([np.cos(angles), np.sin(angles)]), axis=0).max())


def regions_at(points: Floats, segments: Floats, regions: Ints, outside: int = VOID) -> Ints:
    """The region of each point (n, 2), given closed chains of segments (m, 2, 2) with regions (m, 2) on
    their left and right. It adds up the changes of region along a horizontal line from far left."""
    heights, row = np.unique(points[:, 1], return_inverse=True)
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    first, last = np.searchsorted(heights, np.sort(segments[..., 1], axis=1)).T
    segment, crossed = np.repeat(np.arange(len(segments)), last - first), ranges(first, last - first)
    x = start[segment, 0] + (heights[crossed] - start[segment, 1]) / step[segment, 1] * step[segment, 0]
    change = ((regions[:, 1] - regions[:, 0]) * np.where(step[:, 1] > 0, 1, -1))[segment]
    crossings = crossed + 1j * x  # Complex numbers sort by row, then by x; every row adds up to zero.
    ascending = np.argsort(crossings)
    totals = np.concatenate([[0], np.cumsum(change[ascending])])
    return outside + totals[np.searchsorted(crossings[ascending], row + 1j * points[:, 0])]
