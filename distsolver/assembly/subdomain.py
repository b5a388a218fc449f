"""A rank's cells and a few layers of its neighbours', closed by an impedance condition."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Floats, Ints, length
from distsolver.assembly.sides import side_rule
from distsolver.assembly.system import System
from distsolver.cvem.nodes import side_nodes
from distsolver.geometry.rules import lobatto
from distsolver.mesh.mesh import ARTIFICIAL, INTERIOR
from distsolver.parallel.numbering import FIXED, LocalMatrices, sum_blocks


@dataclass(frozen=True, eq=False)
class Subdomain:
    """ids: (n,) its global unknowns, ascending. matrix: (n, n).

    weights: (n,) one on the rank's own cells, and falling to zero at the cut.
    """

    ids: Ints
    matrix: sparse.csr_matrix
    weights: Floats


@dataclass(frozen=True, eq=False)
class _Patch:
    """Some cells of one rank, by global numbers.

    blocks: their matrices. ids, weights: (n,) their unknowns. The rest describes the sides around them
    that lie inside the mesh: edges (m,), side_ids (m, order + 1), lengths (m,).
    """

    blocks: list[LocalMatrices]
    ids: Ints
    weights: Floats
    edges: Ints
    side_ids: Ints
    lengths: Floats


def overlapping_subdomain(system: System, layers: int, impedance: complex) -> Subdomain:
    """The cut carries ∂u/∂n = impedance u. Collective."""
    team, space = system.team, system.local.space
    with team.together():
        outer = np.flatnonzero((space.mesh.edge_tag == ARTIFICIAL)[space.mesh.side_edge])
        rule = side_rule(space.mesh, space.order, outer)
        sides = [*system.local.impedance, (rule.nodes, -system.beta * rule.mass())]
        outgoing = []
        for shared in map(np.concatenate, zip(space.halo.ghosts, space.halo.lent, strict=True)):
            outgoing.append(_patch(system, sides, *_near(system, shared, layers)) if len(shared) else None)
    patches = [patch for patch in team.exchange(outgoing) if patch is not None]
    with team.together():
        everything = [np.ones(len(nodes), bool) for nodes in system.local.nodes]
        patches.append(_patch(system, sides, everything, np.ones(len(system.local.numbering.ids))))
        return _join(patches, impedance * lobatto(space.order)[1])


def _near(system: System, shared: Ints, layers: int) -> tuple[list[Bools], Floats]:
    """The cells of each batch within some layers of the shared nodes, and a weight for every local node."""
    weights = np.full(len(system.local.numbering.ids), -1.0)
    weights[shared] = 1
    for layer in range(1, layers + 1):
        reached = weights >= 0
        chosen = [reached[nodes].any(axis=1) for nodes in system.local.nodes]
        for nodes, cells in zip(system.local.nodes, chosen, strict=True):
            weights[nodes[cells]] = np.maximum(weights[nodes[cells]], 1 - layer / layers)
    return chosen, weights


def _patch(system: System, side_blocks: list[LocalMatrices], chosen: list[Bools], weights: Floats) -> _Patch:
    local, mesh = system.local, system.local.space.mesh
    ids, blocks, sides = local.numbering.ids, [], [np.zeros(0, np.int64)]
    for batch, nodes, condensed, cells in zip(
        local.space.batches, local.nodes, local.condensed, chosen, strict=True
    ):
        if cells.any():
            whole = len(condensed.matrix) == 1 or cells.all()
            blocks.append((ids[nodes[cells]], condensed.matrix if whole else condensed.matrix[cells]))
            sides.append(batch.sides[cells].ravel())
    for nodes, matrices in side_blocks:
        inside = (weights[nodes] >= 0).all(axis=1)
        blocks.append((ids[nodes[inside]], matrices[inside]))
    rim = np.concatenate(sides)
    edges = mesh.side_edge[rim]
    rim = rim[(np.bincount(edges)[edges] == 1) & (mesh.edge_tag[edges] == INTERIOR)]
    ends = mesh.side_arcs(rim).ends
    present = (weights >= 0) & (ids != FIXED)
    return _Patch(
        blocks,
        ids[present],
        weights[present],
        local.space.part.edge_ids[mesh.side_edge[rim]],
        ids[side_nodes(mesh, local.space.order, rim)],
        length(ends[:, 1] - ends[:, 0]),
    )


def _join(patches: list[_Patch], impedance_weights: Floats) -> Subdomain:
    ids, places = np.unique(np.concatenate([patch.ids for patch in patches]), return_inverse=True)
    weights = np.zeros(len(ids))
    np.maximum.at(weights, places, np.concatenate([patch.weights for patch in patches]))

    _, edges, uses = np.unique(
        np.concatenate([p.edges for p in patches]), return_inverse=True, return_counts=True
    )
    cut = uses[edges] == 1
    lengths = np.concatenate([patch.lengths for patch in patches])[cut]
    # The Lobatto rule makes the condition diagonal.
    blocks = [block for patch in patches for block in patch.blocks]
    blocks.append(
        (
            np.concatenate([p.side_ids for p in patches])[cut],
            -lengths[:, None, None] * np.diag(impedance_weights),
        )
    )
    placed = [np.where(nodes == FIXED, FIXED, np.searchsorted(ids, nodes)) for nodes, _ in blocks]
    entries = [(nodes, nodes, matrices) for nodes, (_, matrices) in zip(placed, blocks, strict=True)]
    return Subdomain(ids, sum_blocks(entries, (len(ids), len(ids))), weights)
