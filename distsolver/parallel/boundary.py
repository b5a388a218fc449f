"""Gather the artificial boundary, the one piece of geometry that every rank holds whole."""

import numpy as np

from distsolver.arrays import Ints, offsets_of
from distsolver.errors import InputError
from distsolver.geometry.arcs import Arcs
from distsolver.mesh.part import MeshPart
from distsolver.parallel.team import Team


def gather_loop(team: Team, part: MeshPart, sides: Ints) -> tuple[Arcs, Ints]:
    """Chain every rank's `sides` into one loop. Returns it, and the place in it of each of this rank's."""
    mesh = part.mesh
    arcs = mesh.side_arcs(sides)
    pairs = part.vertex_ids[mesh.edges[mesh.side_edge[sides]]]
    pairs = np.where(mesh.side_reversed[sides, None], pairs[:, ::-1], pairs)
    gathered = team.gather_all((pairs, arcs.ends, arcs.curve, arcs.parameters))
    pairs, ends, curve, parameters = (np.concatenate(field) for field in zip(*gathered, strict=True))
    with team.together():
        chain = _chain(pairs)
    first = offsets_of(np.array([len(each[0]) for each in gathered]))[team.rank]
    return Arcs(ends, curve, parameters, mesh.curves)[chain], np.argsort(chain)[first : first + len(sides)]


def _chain(pairs: Ints) -> Ints:
    """The order in which directed edges (n, 2) follow each other, from the lowest vertex."""
    leaving = {start: (edge, end) for edge, (start, end) in enumerate(pairs.tolist())}
    chain, vertex = [], min(leaving, default=None)
    while vertex in leaving:
        edge, vertex = leaving.pop(vertex)
        chain.append(edge)
    if not chain or len(chain) != len(pairs) or vertex != pairs[chain[0], 0]:
        raise InputError("the artificial boundary is not one closed loop: check [boundary] and the mesh file")
    return np.array(chain)
