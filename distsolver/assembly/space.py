"""Everything about the discrete problem that does not depend on the wavenumber."""

from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats, Ints
from distsolver.bem.space import BoundarySpace
from distsolver.case.model import Case
from distsolver.cvem.batches import Batch, at_order, make_batches
from distsolver.cvem.nodes import cell_nodes, node_count, side_nodes
from distsolver.frozen import frozen
from distsolver.mesh.locate import Locator
from distsolver.mesh.mesh import ARTIFICIAL, INTERIOR, PERIODIC, Mesh
from distsolver.mesh.part import MeshPart
from distsolver.parallel.boundary import gather_loops
from distsolver.parallel.halo import Halo, find_halo
from distsolver.parallel.team import Team
from distsolver.parallel.ties import Ties, find_ties
from distsolver.physics.problem import Physics

FREE = -1


class Tagged(NamedTuple):
    """The sides (n,) that lie on an outline or on Γ, their edges' tags, and their cells' regions."""

    sides: Ints
    tags: Ints
    regions: Ints


@frozen
class Space:
    """One rank's share of the virtual element space, and the whole boundary element space.

    nodes[i]: (c, m order) the local nodes of the cells in batches[i].
    held_by: (nodes,) the tag of the condition that fixes the value at each node, or FREE.
    source_region: the region of the point source, if a graded density makes it matter.
    trace_nodes, trace_places: this rank's nodes on the artificial boundary, and their numbers in `boundary`.
    outer_edges: (m,) those of `boundary` that this rank's cells have.
    ties: the nodes on the sides of a period, if the case has one.
    """

    case: Case
    physics: Physics
    order: int
    team: Team
    part: MeshPart
    halo: Halo
    batches: list[Batch]
    nodes: list[Ints]
    tagged: Tagged
    held_by: Ints
    boundary: BoundarySpace
    trace_nodes: Ints
    trace_places: Ints
    outer_edges: Ints
    source_region: int | None
    ties: Ties | None

    @property
    def mesh(self) -> Mesh:
        return self.part.mesh

    @property
    def areas(self) -> Floats:
        """(cells,) as the elements have them."""
        areas = np.empty(self.mesh.cell_count)
        for batch in self.batches:
            areas[batch.cells] = batch.element.areas
        return areas

    @property
    def frames(self) -> Floats:
        """(cells, 3, 2) the frame of each cell's polynomial."""
        frames = np.empty((self.mesh.cell_count, 3, 2))
        for batch in self.batches:
            frames[batch.cells] = batch.element.frames
            frames[batch.cells, 0] += batch.origins
        return frames


def build_space(case: Case, order: int, team: Team, part: MeshPart, like: Space | None = None) -> Space:
    """Collective. With `like`, a space of another order on the same part, the two have the same batches."""
    mesh, physics = part.mesh, Physics.of(case)
    with team.together():
        batches = make_batches(mesh, order, physics) if like is None else at_order(like.batches, order)
        nodes = [cell_nodes(mesh, order, batch.sides) for batch in batches]
        sides = np.flatnonzero(~np.isin(mesh.edge_tag, [INTERIOR, PERIODIC])[mesh.side_edge])
        tags = mesh.edge_tag[mesh.side_edge[sides]]
        tagged = Tagged(sides, tags, mesh.region[np.searchsorted(mesh.offsets, sides, side="right") - 1])
        held, held_by = physics.held(tags), np.full(node_count(mesh, order), FREE, np.int32)
        np.maximum.at(held_by, side_nodes(mesh, order, sides[held]), tags[held, None])
    halo = find_halo(team, part, order)
    # A rank may touch an obstacle at one vertex and have none of its edges.
    halo.collect(held_by, np.maximum)
    halo.update(held_by)
    ties = find_ties(team, mesh, order) if case.periodic else None
    if ties:
        ties.level(held_by)
        halo.collect(held_by, np.maximum)
        halo.update(held_by)
    outer = sides[tags == ARTIFICIAL]
    arcs, places = gather_loops(team, part, outer, bool(case.ground or case.periodic))
    with team.together():
        boundary = BoundarySpace.of(case, arcs, order)
    # An edge's last node is the first of the next, unless it ends an open chain.
    counted = np.ones((len(outer), order + 1), bool)
    counted[:, -1] = np.isin(places, boundary.tails)
    trace_nodes, trace_places = side_nodes(mesh, order, outer)[counted], boundary.edge_nodes[places][counted]
    return Space(
        *(case, physics, order, team, part, halo, batches, nodes, tagged, held_by),
        *(boundary, trace_nodes, trace_places, places, _source_region(case, physics, team, mesh), ties),
    )


def _source_region(case: Case, physics: Physics, team: Team, mesh: Mesh) -> int | None:
    position = case.incident.position if case.incident else None
    if position is None or not any(each.graded_density for each in physics.materials):
        return None
    with team.together():
        cells = Locator(mesh).cells(np.array([position]))
    return max(np.concatenate(team.gather_all(mesh.region[cells[cells >= 0]])).tolist(), default=None)
