"""The geometry that a mesher fills: a planar graph of curves, with a region on each side."""

from dataclasses import dataclass

from distsolver.arrays import Floats
from distsolver.geometry.curve import Curve

VOID = -2
"""The region of what is not meshed: the outside of the artificial boundary, and impenetrable obstacles."""


@dataclass(frozen=True, eq=False)
class Border:
    """A curve from joint `start` to joint `end`, which are the same if it is closed.

    left, right: BACKGROUND, VOID or a penetrable obstacle. tag: the `edge_tag` of the edges along it.
    """

    curve: Curve
    start: int
    end: int
    left: int
    right: int
    tag: int


@dataclass(frozen=True, eq=False)
class Layout:
    """Borders meet only at `joints` (n, 2). Those tagged ARTIFICIAL form one loop around all the others."""

    joints: Floats
    borders: tuple[Border, ...]
