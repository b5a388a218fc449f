"""The plane as a file divides it, alike for a mesh and for a CAD model."""

from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.contacts import place
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.readers.contents import CURVE, SURFACE, Group
from distsolver.readers.groups import Naming, listing

OUTSIDE = -1
"""The last zone, which reaches to infinity."""


@frozen
class Chart:
    """Edges that cut the plane into *zones*: cells or faces, holes, and OUTSIDE.

    ends: (E, 2) vertex numbers. zones: (E, 2) on the left and right, none negative. middles: (E, 2) points.
    filled: (Z,) whether the file has a cell or a surface there. The members of `groups` are edges and zones.
    """

    name: str
    ends: Ints
    zones: Ints
    middles: Floats
    filled: Bools
    groups: list[Group]
    naming: Naming

    @cached_property
    def outside(self) -> Bools:
        """(Z,) OUTSIDE alone."""
        return np.arange(len(self.filled)) == len(self.filled) - 1

    @cached_property
    def outer(self) -> Bools:
        """(E,) the edges between OUTSIDE and another zone."""
        return self.rim(self.outside)

    @cached_property
    def tips(self) -> Bools:
        """(E,) the edges with an end that no other shares."""
        return (np.bincount(self.ends.ravel())[self.ends] == 1).any(axis=1)

    @cached_property
    def named(self) -> dict[int, tuple[Bools, Bools]]:
        """The edges and zones that each obstacle with a group names, by its number."""
        return {tag: self.members(chosen) for tag, chosen in self.naming.items() if tag >= 0}

    @property
    def listing(self) -> str:
        return listing(self.groups)

    def members(self, chosen: list[int]) -> tuple[Bools, Bools]:
        """The edges and zones of the groups at these positions."""
        found = {CURVE: np.zeros(len(self.ends), bool), SURFACE: np.zeros(len(self.filled), bool)}
        for group in (self.groups[i] for i in chosen):
            found[group.dimension][group.members] = True
        return found[CURVE], found[SURFACE]

    def pieces(self, walls: Bools) -> Ints:
        """(Z,) a number that two zones share if one can be reached from the other across no wall (E,)."""
        return components(len(self.filled), self.zones[~walls])

    def enclosed(self, walls: Bools) -> Bools:
        """(Z,) the zones that cannot be reached from OUTSIDE."""
        piece = self.pieces(walls)
        return piece != piece[OUTSIDE]

    def spread(self, zones: Bools, walls: Bools) -> Bools:
        """(Z,) the zones that can be reached from these."""
        piece = self.pieces(walls)
        return np.isin(piece, piece[zones])

    def chains(self, edges: Bools) -> Ints:
        """(E,) a number that two of these edges share if others of them join the two."""
        return components(self.ends.max() + 1, self.ends[edges])[self.ends[:, 0]]

    def touching(self, edges: Bools) -> Bools:
        """(E,) the edges that share a vertex with one of these."""
        return np.isin(self.ends, self.ends[edges]).any(axis=1)

    def beside(self, edges: Bools) -> Bools:
        """(Z,) the zones that border on these edges."""
        return np.bincount(self.zones[edges].ravel(), minlength=len(self.filled)) > 0

    def around(self, zones: Bools) -> Bools:
        """(E,) the edges with one of these zones on a side."""
        return zones[self.zones].any(axis=1)

    def rim(self, zones: Bools) -> Bools:
        """(E,) the edges with one of these zones on one side only."""
        return zones[self.zones].sum(axis=1) == 1

    def stray_loops(self, outlines: Bools) -> Bools:
        """(E,) those of several outer loops that have none of the outlines (E,) inside, and no name."""
        piece, edges = self.pieces(self.outer), self.outer
        if ARTIFICIAL in self.naming or len(np.unique(self.chains(edges)[edges])) < 2:
            return np.zeros_like(edges)
        held = np.isin(piece, piece[self.beside(outlines & ~edges)])
        if not held.any():
            held = piece == np.bincount(piece[:OUTSIDE]).argmax()
        return edges & self.around(~held & ~self.outside)

    def places(self, edges: Bools) -> str:
        """A point on each of the first few chains of these edges, as text."""
        firsts = np.unique(self.chains(edges)[edges], return_index=True)[1]
        more = f" and {len(firsts) - 5} more" if len(firsts) > 5 else ""
        return ", ".join(map(place, self.middles[edges][firsts[:5]])) + more

    def refuse(self, edges: Bools, fault: str, cure: str) -> None:
        """Raise InputError at the first of these edges, if there is one."""
        if edges.any():
            raise InputError(f"{self.name}: {fault} near {place(self.middles[edges.argmax()])}. {cure}")
