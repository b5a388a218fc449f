"""Pair the nodes on the two sides of a period, whichever ranks hold them."""

import numpy as np

from distsolver.arrays import Ints, offsets_of
from distsolver.cvem.nodes import side_nodes
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.mesh.mesh import PERIODIC, Mesh
from distsolver.parallel.team import Team

# Of the coordinates.
_ROUNDING = 1e-11


@frozen
class Ties:
    """nodes: (n, order + 1) along this rank's edges on either side, upwards.

    places: (n,) where those stand among all: first the `count` on the left, then their images on the right.
    """

    team: Team
    nodes: Ints
    places: Ints
    count: int

    def pairs(self, values: Ints) -> Ints:
        """Values (local nodes,) on the left and on the right, whole: (2, count, order + 1). Collective."""
        table = np.zeros((2 * self.count, self.nodes.shape[1]), values.dtype)
        table[self.places] = values[self.nodes]
        return self.team.sum(table).reshape(2, self.count, self.nodes.shape[1])

    def level(self, values: Ints) -> None:
        """Give both nodes of each pair the larger of their values, in place. Collective."""
        np.maximum.at(values, self.nodes, self.pairs(values).max(axis=0)[self.places % max(self.count, 1)])


def find_ties(team: Team, mesh: Mesh, order: int) -> Ties:
    """Collective."""
    sides = np.flatnonzero((mesh.edge_tag == PERIODIC)[mesh.side_edge])
    nodes, gathered = side_nodes(mesh, order, sides), team.gather_all(mesh.side_arcs(sides).ends)
    heights = np.concatenate(gathered)[..., 1]
    # Cells are counter-clockwise, so those on the right run up the side.
    on_right, spans = heights[:, 1] > heights[:, 0], np.sort(heights)
    ranked, count = np.lexsort([spans.sum(axis=1), on_right]), int(on_right.sum())
    with team.together():
        left, right = spans[ranked[:count]], spans[ranked[count:]]
        if left.shape != right.shape or (abs(left - right) > _ROUNDING * abs(spans).max(initial=0)).any():
            raise InputError(
                "the mesh's edges on the two sides of the period do not match. Move the bodies a little "
                "along x, or try other mesh.cells."
            )
    mine = slice(*offsets_of(np.array([len(each) for each in gathered]))[team.rank : team.rank + 2])
    return Ties(team, np.where(on_right[mine, None], nodes, nodes[:, ::-1]), np.argsort(ranked)[mine], count)
