"""A rank's cells and a few layers of its neighbours', closed by an impedance condition."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Floats, Ints, length
from distsolver.assembly.sides import side_rule
from distsolver.assembly.system import System
from distsolver.cvem.nodes import side_nodes
from distsolver.geometry.rules import lobatto
from distsolver.mesh.mesh import ARTIFICIAL, INTERIOR
from distsolver.parallel.numbering import FIXED, LocalMatrices, sum_blocks

# Found by counting iterations. It matters little on coarse meshes, and saves a tenth of them on fine ones.
_DAMPING = 0.4


@dataclass(frozen=True, eq=False)
class Subdomain:
    """ids: (n,) its global unknowns, ascending. matrix: (n, n).

    weights: (n,) one on the rank's own cells, and falling to zero at the cut.
    cut: the places of the unknowns on the cut. waves: its length in wavelengths.
    """

    ids: Ints
    matrix: sparse.csr_matrix
    weights: Floats
    cut: Ints
    waves: float


@dataclass(frozen=True, eq=False)
class _Patch:
    """Some cells of one rank, by global numbers.

    blocks: their matrices. ids, weights: (n,) their unknowns. The rest describes the sides around them
    that lie inside the mesh: edges (m,), side_ids (m, order + 1), lengths (m,), and the moduli media (m, 2)
    of their cells' index and density.
    """

    blocks: list[LocalMatrices]
    ids: Ints
    weights: Floats
    edges: Ints
    side_ids: Ints
    lengths: Floats
    media: Floats


def overlapping_subdomain(system: System, layers: int) -> Subdomain:
    """Collective."""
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
        return _join(patches, system.local.kappa, space.order, layers)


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
    regions, places = np.unique(
        mesh.region[np.searchsorted(mesh.offsets, rim, "right") - 1], return_inverse=True
    )
    media = np.abs([local.space.physics.material(each).constants(local.kappa) for each in regions])
    present = (weights >= 0) & (ids != FIXED)
    return _Patch(
        blocks,
        ids[present],
        weights[present],
        local.space.part.edge_ids[mesh.side_edge[rim]],
        ids[side_nodes(mesh, local.space.order, rim)],
        length(ends[:, 1] - ends[:, 0]),
        media.reshape(-1, 2)[places],
    )


def _transmission(wavenumbers: Floats, lengths: Floats, layers: int) -> Complexes:
    """p (m,) in ∂u/∂n = p u on the cut's sides. Its imaginary part lets waves out.

    Its real part damps the evanescent modes that a thin overlap lets through. The power 1/3 balances the
    slowest of them, set by the wavelength or the subdomain's size, against those as short as the overlap.
    """
    slowest = np.maximum(wavenumbers, 2 * np.pi / (lengths.sum() or 1))
    return 1j * wavenumbers - _DAMPING * np.cbrt(slowest**2 / (layers * lengths))


def _join(patches: list[_Patch], kappa: float, order: int, layers: int) -> Subdomain:
    ids, places = np.unique(np.concatenate([patch.ids for patch in patches]), return_inverse=True)
    weights = np.zeros(len(ids))
    np.maximum.at(weights, places, np.concatenate([patch.weights for patch in patches]))

    _, edges, uses = np.unique(
        np.concatenate([p.edges for p in patches]), return_inverse=True, return_counts=True
    )
    cut = uses[edges] == 1
    lengths = np.concatenate([patch.lengths for patch in patches])[cut]
    index, density = np.concatenate([patch.media for patch in patches])[cut].T
    cut_ids = np.concatenate([patch.side_ids for patch in patches])[cut]
    on_cut = np.flatnonzero(np.isin(ids, cut_ids))
    # Where a neighbour's part ends within the overlap, the cut comes before the last layer.
    weights[on_cut] = 0
    factors = -_transmission(kappa * index, lengths, layers) * lengths / density
    blocks = [block for patch in patches for block in patch.blocks]
    # The Lobatto rule makes the condition diagonal.
    blocks.append((cut_ids, factors[:, None, None] * np.diag(lobatto(order)[1])))
    placed = [np.where(nodes == FIXED, FIXED, np.searchsorted(ids, nodes)) for nodes, _ in blocks]
    entries = [(nodes, nodes, matrices) for nodes, (_, matrices) in zip(placed, blocks, strict=True)]
    waves = kappa * float(index @ lengths) / (2 * np.pi)
    return Subdomain(ids, sum_blocks(entries, (len(ids), len(ids))), weights, on_cut, waves)
