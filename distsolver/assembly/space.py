"""Everything about the discrete problem that does not depend on the wavenumber."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.bem.space import BoundarySpace
from distsolver.case.model import Case
from distsolver.cvem.batches import Batch, make_batches
from distsolver.cvem.nodes import cell_nodes, node_count, side_nodes
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR, Mesh
from distsolver.mesh.part import MeshPart
from distsolver.parallel.boundary import gather_loop
from distsolver.parallel.halo import Halo, find_halo
from distsolver.parallel.team import Team

FREE = -1


@dataclass(frozen=True, eq=False)
class Space:
    """One rank's share of the virtual element space, and the whole boundary element space.

    nodes[i]: (c, m order) the local nodes of the cells in batches[i].
    fixed_by: (nodes,) the obstacle whose Dirichlet condition holds at each node, or FREE.
    trace_nodes, trace_places: this rank's nodes on the artificial boundary, and their numbers in `boundary`.
    """

    case: Case
    order: int
    team: Team
    part: MeshPart
    halo: Halo
    batches: list[Batch]
    nodes: list[Ints]
    fixed_by: Ints
    boundary: BoundarySpace
    trace_nodes: Ints
    trace_places: Ints

    @property
    def mesh(self) -> Mesh:
        return self.part.mesh

    @property
    def frames(self) -> Floats:
        """(cells, 3, 2) the frame of each cell's polynomial."""
        frames = np.empty((self.mesh.cell_count, 3, 2))
        for batch in self.batches:
            frames[batch.cells] = batch.element.frames
            frames[batch.cells, 0] += batch.origins
        return frames

    def obstacle_sides(self, obstacle: int) -> tuple[Ints, Complexes]:
        """The sides (n,) along an obstacle's outline, and the density (n,) in their cells."""
        mesh = self.mesh
        sides = np.flatnonzero((mesh.edge_tag == obstacle)[mesh.side_edge])
        regions = mesh.region[np.searchsorted(mesh.offsets, sides, side="right") - 1]
        return sides, np.array([*(each.density for each in self.case.obstacles), 1])[regions]

    def density(self, region: int) -> complex:
        """ρ."""
        return 1 if region == BACKGROUND else self.case.obstacles[region].density

    def varies(self, region: int) -> bool:
        """Whether the refractive index is a function of position."""
        return region == BACKGROUND and self.case.medium is not None

    def constant_index(self, region: int) -> complex:
        """n, where it does not vary."""
        return 1 if region == BACKGROUND else self.case.obstacles[region].index or 1

    def index(self, region: int, points: Floats, kappa: float) -> Complexes:
        """n at points (..., 2)."""
        if region == BACKGROUND and self.case.medium is not None:
            return self.case.medium.index(points[..., 0], points[..., 1], kappa)
        return np.full(points.shape[:-1], self.constant_index(region))


def build_space(case: Case, order: int, team: Team, part: MeshPart) -> Space:
    mesh = part.mesh
    with team.together():
        batches = make_batches(mesh, order)
        nodes = [cell_nodes(mesh, order, batch.sides) for batch in batches]
        tagged = np.flatnonzero((mesh.edge_tag != INTERIOR)[mesh.side_edge])
        tags = mesh.edge_tag[mesh.side_edge[tagged]]
        fixed_by = np.full(node_count(mesh, order), FREE, np.int32)
        for number, obstacle in enumerate(case.obstacles):
            if obstacle.condition in ("soft", "dirichlet"):
                fixed_by[side_nodes(mesh, order, tagged[tags == number])] = number
    halo = find_halo(team, part, order)
    # A rank may touch an obstacle at one vertex and have none of its edges.
    halo.collect(fixed_by, np.maximum)
    halo.update(fixed_by)

    outer = tagged[tags == ARTIFICIAL]
    arcs, places = gather_loop(team, part, outer)
    with team.together():
        boundary = BoundarySpace(arcs, order)
    trace_nodes = side_nodes(mesh, order, outer)[:, :-1].ravel()
    trace_places = (order * places[:, None] + np.arange(order)).ravel()
    return Space(case, order, team, part, halo, batches, nodes, fixed_by, boundary, trace_nodes, trace_places)
