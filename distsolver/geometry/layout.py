"""The geometry that a mesher fills: a planar graph of curves, with a region on each side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.frozen import frozen
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.curve import Curve
from distsolver.geometry.regions import VOID as VOID


@frozen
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


class Floor(NamedTuple):
    """The ground: it lies below `level`, and its `region` is its `tag`, or VOID if it is impenetrable."""

    level: float
    tag: int
    region: int


@frozen
class Layout:
    """Borders meet only at `joints` (n, 2). Those tagged ARTIFICIAL form one loop around all the others.

    No border has VOID on both sides. A joint may have one border (a tip) or many, and borders may leave it
    tangent to each other (a cusp).

    With a `floor`, no border crosses the level, and an impenetrable one closes the loop. sides: the x of the
    PERIODIC borders on the left and on the right, which close the loop of a scene that repeats.
    """

    joints: Floats
    borders: tuple[Border, ...]
    floor: Floor | None = None
    sides: tuple[float, float] | None = None

    @classmethod
    def of(cls, joints: Floats, borders: Sequence[Border]) -> "Layout":
        """The layout of these borders, less the joints that none of them uses."""
        used = np.unique(np.array([(border.start, border.end) for border in borders], np.int64))
        if len(used) < len(joints):
            number = dict(zip(used.tolist(), range(len(used)), strict=True))
            borders = [replace(each, start=number[each.start], end=number[each.end]) for each in borders]
        return cls(joints[used], tuple(borders))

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
    def bare(self) -> Bools:
        """(borders,) the ground's surface where it is as far from all bodies, and so scatters nothing."""
        if self.floor is None:
            return np.zeros(len(self.borders), bool)
        # With the ground's tag, a negative region on the right is the background's.
        return (self.tags == self.floor.tag) & (self.regions[:, 1] < 0)

    @cached_property
    def seams(self) -> Bools:
        """(borders,) the level where it runs through a penetrable body, which only parts the cells."""
        return (self.regions[:, 0] == self.regions[:, 1]) & ~self.screens

    @cached_property
    def outlines(self) -> Bools:
        """(borders,) those of bodies and screens, which scatter."""
        return (self.tags >= 0) & ~self.bare & ~self.seams

    @cached_property
    def arcs(self) -> Arcs:
        """Each whole border as one arc. Its s is called the *fraction* along the border."""
        return Arcs.whole(tuple(border.curve for border in self.borders), self.joints[self.links])

    @cached_property
    def diameter(self) -> float:
        return diameter(self.arcs.points(np.linspace(0, 1, 65)).reshape(-1, 2))


def diameter(points: Floats) -> float:
    """The largest distance between points (n, 2), to half a percent."""
    angles, offsets = np.linspace(0, np.pi, 16, endpoint=False), points - points[0]
    # All directions at once for a few points, and one at a time for many, lest the product be large.
    directions = np.column_stack([np.cos(angles), np.sin(angles)]).reshape(
        16 if len(points) > 4096 else 1, -1, 2
    )
    return float(max(np.ptp(each @ offsets.T, axis=1).max() for each in directions))
