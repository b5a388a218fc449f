"""Some cells of a mesh, with the numbers that their entities have in the whole."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Ints, offsets_of
from distsolver.frozen import frozen
from distsolver.mesh.mesh import Mesh


@dataclass(frozen=True)
class Totals:
    """The size of a whole mesh. `triangles` counts the cells with three sides."""

    vertices: int
    edges: int
    cells: int
    sides: int
    triangles: int

    def refined(self) -> "Totals":
        """The size after one refinement, in which each triangle gives four and any other cell one a side."""
        vertices = self.vertices + self.edges + self.cells - self.triangles
        cells = self.sides + self.triangles
        return Totals(vertices, 2 * self.edges + self.sides, cells, 4 * self.sides, 4 * self.triangles)

    def dofs(self, order: int) -> int:
        """The dimension of the virtual element space, before condensation and with Dirichlet nodes."""
        return self.vertices + (order - 1) * self.edges + order * (order - 1) // 2 * self.cells


@frozen
class MeshPart:
    """A rank's cells, which may be none. Global numbers never depend on how the mesh was split.

    vertex_ids (V,), edge_ids (E,), cell_ids (C,): global numbers, dense from 0 over the whole mesh. An edge
    has the same direction in every part. first_side (C,): the whole mesh's `offsets` at each cell.
    triangles_before (C,): how many triangles of the whole mesh come before each cell.
    """

    mesh: Mesh
    vertex_ids: Ints
    edge_ids: Ints
    cell_ids: Ints
    first_side: Ints
    triangles_before: Ints
    totals: Totals

    @classmethod
    def whole(cls, mesh: Mesh) -> "MeshPart":
        counts = len(mesh.vertices), len(mesh.edges), mesh.cell_count
        triangles = offsets_of(mesh.side_counts == 3)
        totals = Totals(*counts, len(mesh.side_edge), int(triangles[-1]))
        vertices, edges, cells = (np.arange(count) for count in counts)
        return cls(mesh, vertices, edges, cells, mesh.offsets[:-1], triangles[:-1], totals)

    def subset(self, cells: Ints) -> "MeshPart":
        mesh, vertices, edges = self.mesh.subset(cells)
        ids = self.vertex_ids[vertices], self.edge_ids[edges], self.cell_ids[cells], self.first_side[cells]
        return MeshPart(mesh, *ids, self.triangles_before[cells], self.totals)
