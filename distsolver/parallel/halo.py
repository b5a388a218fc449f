"""Who owns the nodes that several ranks share, and the exchange of values on them."""

import numpy as np

from distsolver.arrays import Complexes, Ints
from distsolver.cvem.nodes import inner_nodes
from distsolver.frozen import frozen
from distsolver.mesh.part import MeshPart
from distsolver.parallel.team import Team


@frozen
class Halo:
    """The lowest rank that has a node owns it; on the others it is a *ghost*.

    ghosts[r]: this rank's nodes that rank r owns. lent[r]: its own nodes that are ghosts on r, in r's order.
    """

    team: Team
    ghosts: list[Ints]
    lent: list[Ints]

    @property
    def shared(self) -> Ints:
        """The nodes that another rank has too. Some may come twice."""
        return np.concatenate([*self.ghosts, *self.lent])

    def collect(self, values: Complexes, combine: np.ufunc = np.add) -> None:
        """Combine the values (nodes, ...) on ghosts into their owners', in place."""
        for nodes, sent in zip(self.lent, self.team.exchange([values[n] for n in self.ghosts]), strict=True):
            values[nodes] = combine(values[nodes], sent)

    def update(self, values: Complexes) -> None:
        """Overwrite the values (nodes, ...) on ghosts with their owners', in place."""
        for nodes, sent in zip(self.ghosts, self.team.exchange([values[n] for n in self.lent]), strict=True):
            values[nodes] = sent


def find_halo(team: Team, part: MeshPart, order: int) -> Halo:
    mesh = part.mesh
    # Only nodes on the rim of a part can be shared.
    edges = np.flatnonzero(np.bincount(mesh.side_edge, minlength=len(mesh.edges)) == 1)
    vertices = np.unique(mesh.edges[edges])
    nodes = np.concatenate([vertices, inner_nodes(len(mesh.vertices), order, edges).ravel()])
    inner_ids = inner_nodes(part.totals.vertices, order, part.edge_ids[edges])
    owners, places = _lowest_holders(
        team, np.concatenate([part.vertex_ids[vertices], inner_ids.ravel()]), nodes
    )
    foreign = np.flatnonzero(owners != team.rank)
    groups = [foreign[group] for group in by_rank(owners[foreign], team.size)]
    return Halo(team, [nodes[group] for group in groups], team.exchange([places[group] for group in groups]))


def by_rank(ranks: Ints, size: int) -> list[Ints]:
    """For each rank, the positions at which it stands in `ranks`."""
    return np.split(np.argsort(ranks, kind="stable"), np.cumsum(np.bincount(ranks, minlength=size))[:-1])


def _lowest_holders(team: Team, ids: Ints, places: Ints) -> tuple[Ints, Ints]:
    """For each global id, the lowest rank that holds it and its place there. Rank id % size looks it up."""
    groups = by_rank(ids % team.size, team.size)
    asked = team.exchange([np.column_stack([ids[group], places[group]]) for group in groups])
    counts = [len(each) for each in asked]
    table = np.concatenate(asked)
    _, first, inverse = np.unique(table[:, 0], return_index=True, return_inverse=True)
    holders = np.column_stack([np.repeat(np.arange(team.size), counts), table[:, 1]])[first[inverse]]
    answers = np.empty((len(ids), 2), np.int64)
    answers[np.concatenate(groups)] = np.concatenate(team.exchange(np.split(holders, np.cumsum(counts)[:-1])))
    return answers[:, 0], answers[:, 1]
