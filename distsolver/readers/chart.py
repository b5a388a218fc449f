"""The plane as a file divides it, alike for a mesh and for a CAD model, and the look-up of its groups."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.errors import InputError
from distsolver.geometry.contacts import place
from distsolver.mesh.checks import components
from distsolver.readers.contents import CURVE, SURFACE, Group

OUTSIDE = -1
"""The last zone, which reaches to infinity."""


@dataclass(frozen=True, eq=False)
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

    @property
    def outer(self) -> Bools:
        """(E,) the edges next to OUTSIDE."""
        return (self.zones == len(self.filled) - 1).any(axis=1)

    def enclosed(self, edges: Bools) -> Bools:
        """(Z,) the zones that cannot be reached from OUTSIDE without crossing these edges."""
        piece = components(len(self.filled), self.zones[~edges])
        return piece != piece[OUTSIDE]

    def beside(self, edges: Bools) -> Bools:
        """(Z,) the zones that border on these edges."""
        return np.bincount(self.zones[edges].ravel(), minlength=len(self.filled)) > 0

    def rim(self, zones: Bools) -> Bools:
        """(E,) the edges with one of these zones on one side only."""
        return zones[self.zones].sum(axis=1) == 1

    def select(self, wanted: tuple[str | int, ...], label: str, preferred: int) -> tuple[Bools, Bools]:
        """The edges and zones of these groups. If a curve and a surface both match, `preferred` decides."""
        chosen = {CURVE: np.zeros(len(self.ends), bool), SURFACE: np.zeros(len(self.filled), bool)}
        for key in wanted:
            found = self._matching(key)
            if not found:
                raise InputError(
                    f"{self.name}: {label} names group {key!r}, which does not exist. {self.listing}"
                )
            for group in [each for each in found if each.dimension == preferred] or found:
                if not len(group.members):
                    raise InputError(
                        f"{self.name}: {label} names group {group}, which is empty or borders on no cell. "
                        "Format 2.2 loses the groups if it is saved with Mesh.SaveAll."
                    )
                chosen[group.dimension][group.members] = True
        return chosen[CURVE], chosen[SURFACE]

    @property
    def listing(self) -> str:
        """A sentence that lists the groups."""
        if not self.groups:
            return "The file has no groups; leave `group` out to give all holes one condition."
        more = f", and {len(self.groups) - 40} more" if len(self.groups) > 40 else ""
        return f"The file has the groups {', '.join(map(str, self.groups[:40]))}{more}."

    def refuse(self, edges: Bools, fault: str, cure: str) -> None:
        """Raise InputError at the first of these edges, if there is one."""
        if edges.any():
            raise InputError(f"{self.name}: {fault} near {place(self.middles[edges.argmax()])}. {cure}")

    def _matching(self, key: str | int) -> list[Group]:
        """Exact matches, or else those that differ in letter case or in sign, which Gmsh may drop."""
        text = str(key)
        return (
            [group for group in self.groups if key in (group.name, group.number)]
            or [group for group in self.groups if group.name and group.name.casefold() == text.casefold()]
            or [group for group in self.groups if str(abs(group.number)) == text.removeprefix("-")]
        )
