"""Cut curved polygons into small flat facets, on which a viewer can show a polynomial of high order."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distsolver.arrays import Floats, Ints, offsets_of, ranges
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT
from distsolver.geometry.polyline import turn
from distsolver.mesh.locate import Locator
from distsolver.mesh.measures import star_centres
from distsolver.mesh.mesh import Mesh, following
from distsolver.mesh.refine import make_refinable
from distsolver.mesh.rims import rims_of

log = logging.getLogger("distsolver")

_POINTS_AT_ONCE = 20_000
_TURN_OF_A_SEGMENT = 0.04  # radians


@frozen
class Facets:
    """Counter-clockwise triangles (t, 3) and quadrilaterals (q, 4) on points (n, 2).

    cells: (n,) the cell of the mesh that each point belongs to, from a consecutive run.
    """

    points: Floats
    cells: Ints
    triangles: Ints
    quadrilaterals: Ints


class Webs:
    """Each cell as a spider's web: its outline, smaller copies of that, and spokes from its centre.

    Cells share no points, as the stored polynomials do not match exactly along edges.
    """

    def __init__(self, mesh: Mesh, order: int) -> None:
        self._mesh, self._centres, self._parents = _star_shaped(mesh)
        least = order + order // 3
        self._rings = (least + 1) // 2
        self._segments = _segments(self._mesh, least)[self._mesh.side_edge]
        self._spokes = np.add.reduceat(self._segments, self._mesh.offsets[:-1])
        self.triangle_count = int(self._spokes.sum())
        self.quadrilateral_count = self.triangle_count * (self._rings - 1)
        self.point_count = self.triangle_count * self._rings + self._mesh.cell_count

    @property
    def counts(self) -> tuple[int, int, int]:
        """Of points, of facets, and of the facets' corners."""
        triangles, quadrilaterals = self.triangle_count, self.quadrilateral_count
        return self.point_count, triangles + quadrilaterals, 3 * triangles + 4 * quadrilaterals

    def chunks(self) -> Iterator[Facets]:
        """All facets, a bounded number at a time."""
        chunk = offsets_of(self._spokes * self._rings)[:-1] // _POINTS_AT_ONCE
        for cells in np.split(np.arange(len(chunk)), np.flatnonzero(np.diff(chunk)) + 1):
            yield self._facets(cells)

    def _facets(self, cells: Ints) -> Facets:
        sides, spokes = self._mesh.sides_of(cells), self._spokes[cells]
        segments = self._segments[sides]
        s = ranges(np.zeros_like(segments), segments) / segments.repeat(segments)
        rim = self._mesh.side_arcs(sides.repeat(segments)).points(s[:, None])[:, 0]
        centres, owner = self._centres[cells], np.arange(len(cells)).repeat(spokes)
        inwards = 1 - np.arange(1, self._rings + 1)[:, None, None] / self._rings
        rings = rim + inwards * (centres[owner] - rim)
        here = len(cells) + np.arange(self._rings * len(rim)).reshape(self._rings, -1)
        ahead, parents = here[:, following(offsets_of(spokes))], self._parents[cells]
        return Facets(
            np.concatenate([centres, *rings]),
            np.concatenate([parents, np.tile(parents[owner], self._rings)]),
            np.column_stack([owner, here[0], ahead[0]]),
            np.stack([here[:-1], here[1:], ahead[1:], ahead[:-1]], axis=-1).reshape(-1, 4),
        )


def _segments(mesh: Mesh, least: int) -> Ints:
    """(E,) into how many chords each edge is cut."""
    counts = np.full(len(mesh.edges), least)
    curved = np.flatnonzero(mesh.edge_curve != STRAIGHT)
    tangents = mesh.edge_arcs(curved).tangents(np.linspace(0, 1, 17))
    turns = np.abs(turn(tangents[:, :-1], tangents[:, 1:])).sum(axis=1)
    counts[curved] = np.maximum(least, np.ceil(turns / _TURN_OF_A_SEGMENT))
    return counts


def _star_shaped(mesh: Mesh) -> tuple[Mesh, Floats, Ints]:
    """The mesh cut into star-shaped pieces, their centres, and the cell of each piece, ascending."""
    if not mesh.curved:
        mesh = replace(mesh, edge_curve=np.full(len(mesh.edges), STRAIGHT))
    centres, parents = star_centres(mesh), np.arange(mesh.cell_count)
    if all((rims.clearances(centres[rims.cells] - rims.origins) > 0).all() for rims in rims_of(mesh)):
        return mesh, centres, parents
    try:
        pieces = make_refinable(mesh)
    except InputError:
        log.warning("the mesh has a cusp, near which the exported facets may overlap")
        return mesh, centres, parents
    centres = star_centres(pieces)
    parents = np.append(parents, Locator(mesh).cells(centres[mesh.cell_count :]))
    ascending = np.argsort(parents, kind="stable")
    return pieces.subset(ascending)[0], centres[ascending], parents[ascending]
