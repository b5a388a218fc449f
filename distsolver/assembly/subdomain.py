"""A rank's cells and a few layers of its neighbours', closed by an impedance condition."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from distsolver.arrays import Bools, Complexes, Floats, Ints, length
from distsolver.assembly.absorption import absorbing_matrices
from distsolver.assembly.interior import Interior, cells_near
from distsolver.assembly.patches import Boxes
from distsolver.cvem.nodes import side_nodes
from distsolver.frozen import frozen
from distsolver.geometry.rules import lobatto
from distsolver.mesh.mesh import INTERIOR
from distsolver.parallel.numbering import FIXED, LocalMatrices, sum_blocks

# Found by counting iterations. It matters little on coarse meshes, and saves a tenth of them on fine ones.
_DAMPING = 0.4
# How far into its cell, for its length, a side's material is read. A formula may be singular on the side.
_INSET = 1e-3
# Where a wave falls by the exponential of this across the overlap, nothing is left for the coarse level.
_OPAQUE = 4.0


class Cut(NamedTuple):
    """The c unknowns on a subdomain's cut, where it is not opaque, in order along each of its `pieces`.

    places: (c,) among the subdomain's. phases: (c,) the length of cut that each stands for, in radians of the
    local wave. sizes: (c,) the modulus of the impedance condition's term for each.
    """

    places: Ints
    phases: Floats
    sizes: Floats
    pieces: int


@frozen
class Subdomain:
    """ids: (n,) its global unknowns, ascending.

    own: the matrices that the rank's patches left, in their `boxes`. added: those of the borrowed cells and
    of the conditions. Their nodes are places among the unknowns, or n if they are fixed.
    weights: (n,) one on the rank's own cells, and falling to zero at the cut.
    """

    ids: Ints
    own: list[LocalMatrices]
    boxes: Boxes
    added: list[LocalMatrices]
    weights: Floats
    cut: Cut

    def rows(self, chosen: Ints) -> sparse.csr_matrix:
        """(chosen, n) of the sum of all those."""
        size, terms = len(self.ids), []
        row_of, column_of = np.full(size + 1, FIXED), np.append(np.arange(size), FIXED)
        row_of[chosen] = np.arange(len(chosen))
        for nodes, matrices in *self.own, *self.added:
            if (met := (row_of[nodes] != FIXED).any(axis=1)).any():
                values = matrices if len(matrices) == 1 or met.all() else matrices[met]
                terms.append((row_of[nodes[met]], column_of[nodes[met]], values))
        return sum_blocks(terms, (len(chosen), size))


@frozen
class _Piece:
    """Some cells of one rank, by global numbers.

    blocks: their matrices. ids, weights: (n,) their unknowns. The rest describes the sides around them
    that lie inside the mesh: edges (m,), side_ids (m, order + 1), lengths (m,), and media (m, 2), the
    index and the density of their cells there.
    """

    blocks: list[LocalMatrices]
    ids: Ints
    weights: Floats
    edges: Ints
    side_ids: Ints
    lengths: Floats
    media: Complexes


def overlapping_subdomain(
    interior: Interior, beta: complex | Complexes, gamma: complex, layers: int
) -> Subdomain:
    """The artificial boundary, where the subdomain meets it, gets ∂u/∂n = βu + γ ∂²u/∂s². Collective."""
    space, team = interior.space, interior.space.team
    with team.together():
        condition = absorbing_matrices(space, beta, gamma)
        sides = [*interior.impedance, condition]
        ids, outgoing = interior.numbering.ids, []
        for shared in map(np.concatenate, zip(space.halo.ghosts, space.halo.lent, strict=True)):
            outgoing.append(_lent(interior, sides, shared, layers) if len(shared) else None)
    pieces = [piece for piece in team.exchange(outgoing) if piece is not None]
    with team.together():
        everything = [np.ones(len(nodes), bool) for nodes in interior.nodes]
        own = _piece(interior, [*interior.remaining, condition], everything, np.ones(len(ids)))
        return _join(interior, [own, *pieces], layers)


def _lent(interior: Interior, side_blocks: list[LocalMatrices], shared: Ints, layers: int) -> _Piece:
    """The cells within some layers of the nodes that are shared with one neighbour."""
    chosen, weights = cells_near(interior.nodes, len(interior.numbering.ids), shared, layers)
    blocks = []
    for nodes, own, cells in zip(interior.nodes, interior.matrices, chosen, strict=True):
        if cells.any():
            assert own is not None
            blocks.append((nodes[cells], own if len(own) == 1 or cells.all() else own[cells]))
    for nodes, matrices in side_blocks:
        inside = (weights[nodes] >= 0).all(axis=1)
        blocks.append((nodes[inside], matrices[inside]))
    return _piece(interior, blocks, chosen, weights)


def _piece(interior: Interior, blocks: list[LocalMatrices], chosen: list[Bools], weights: Floats) -> _Piece:
    """The `chosen` cells of each batch, whose matrices on local nodes are `blocks`."""
    space, mesh, ids = interior.space, interior.space.mesh, interior.numbering.ids
    sides = [batch.sides[cells].ravel() for batch, cells in zip(space.batches, chosen, strict=True)]
    exposed = np.concatenate([np.zeros(0, np.int64), *sides])
    edges = mesh.side_edge[exposed]
    exposed = exposed[(np.bincount(edges)[edges] == 1) & (mesh.edge_tag[edges] == INTERIOR)]
    arcs, regions = mesh.side_arcs(exposed), mesh.region[np.searchsorted(mesh.offsets, exposed, "right") - 1]
    chords, media = arcs.ends[:, 1] - arcs.ends[:, 0], np.ones((len(exposed), 2), complex)
    points = arcs.points(np.full(1, 0.5))[:, 0] + _INSET * chords[:, ::-1] * [-1, 1]
    for region in np.unique(regions):
        material, on = space.physics.material(region), regions == region
        media[on, 0] = material.index(points[on], interior.kappa)
        media[on, 1] = material.density(points[on], interior.kappa)
    present = (weights >= 0) & (ids != FIXED)
    return _Piece(
        [(ids[nodes], matrices) for nodes, matrices in blocks],
        ids[present],
        weights[present],
        space.part.edge_ids[mesh.side_edge[exposed]],
        ids[side_nodes(mesh, space.order, exposed)],
        length(chords),
        media,
    )


def _transmission(wavenumbers: Floats, lengths: Floats, layers: int) -> Complexes:
    """p (m,) in ∂u/∂n = p u on the cut's sides. Its imaginary part lets waves out.

    Its real part damps the evanescent modes that a thin overlap lets through. The power 1/3 balances the
    slowest of them, set by the wavelength or the subdomain's size, against those as short as the overlap.
    """
    slowest = np.maximum(wavenumbers, 2 * np.pi / (lengths.sum() or 1))
    return 1j * wavenumbers - _DAMPING * np.cbrt(slowest**2 / (layers * lengths))


def _join(interior: Interior, pieces: list[_Piece], layers: int) -> Subdomain:
    """The first piece is the rank's own."""
    kappa, order, own = abs(interior.kappa), interior.space.order, len(interior.remaining)
    ids, places = np.unique(np.concatenate([piece.ids for piece in pieces]), return_inverse=True)
    weights = np.zeros(len(ids))
    np.maximum.at(weights, places, np.concatenate([piece.weights for piece in pieces]))

    _, edges, uses = np.unique(
        np.concatenate([p.edges for p in pieces]), return_inverse=True, return_counts=True
    )
    cut = uses[edges] == 1
    lengths = np.concatenate([piece.lengths for piece in pieces])[cut]
    index, density = np.concatenate([piece.media for piece in pieces])[cut].T
    cut_ids = np.concatenate([piece.side_ids for piece in pieces])[cut]
    factors = -_transmission(kappa * np.abs(index), lengths, layers) * lengths / np.abs(density)
    phases = kappa * lengths * np.maximum(np.abs(index.real), 1)
    clear = kappa * lengths * layers * np.abs(index.imag) < _OPAQUE
    along = _cut(ids, cut_ids[clear], phases[clear], np.abs(factors[clear]))
    # Where a neighbour's part ends within the overlap, the cut comes before the last layer.
    weights[np.isin(ids, cut_ids)] = 0
    blocks = [block for piece in pieces for block in piece.blocks]
    # The Lobatto rule makes the condition diagonal.
    blocks.append((cut_ids, factors[:, None, None] * np.diag(lobatto(order)[1])))
    blocks = [(np.where(nodes == FIXED, len(ids), ids.searchsorted(nodes)), each) for nodes, each in blocks]
    return Subdomain(ids, blocks[:own], interior.boxes, blocks[own:], weights, along)


def _cut(ids: Ints, side_ids: Ints, phases: Floats, sizes: Floats) -> Cut:
    """From the unknowns (m, order + 1) on the cut's sides, and what each side adds to the two sums (m,)."""
    nodes, local = np.unique(side_ids.ravel(), return_inverse=True)
    local, shares = local.reshape(side_ids.shape), lobatto(side_ids.shape[1] - 1)[1]
    linked = (side_ids[:, 1:] != FIXED) & (side_ids[:, :-1] != FIXED)
    links = np.ones(linked.sum()), (local[:, 1:][linked], local[:, :-1][linked])
    graph = sparse.csr_matrix(links, (len(nodes),) * 2)
    graph, walks, left = graph + graph.T, [], nodes != FIXED
    # Each piece is walked from one of its ends, if it has any.
    for start in np.argsort(np.diff(graph.indptr), kind="stable"):
        if left[start]:
            walks.append(csgraph.depth_first_order(graph, start, return_predecessors=False))
            left[walks[-1]] = False
    order = np.concatenate([np.zeros(0, np.int64), *walks])
    sums = (np.bincount(local.ravel(), np.outer(each, shares).ravel())[order] for each in (phases, sizes))
    return Cut(np.searchsorted(ids, nodes[order]), next(sums), next(sums), len(walks))
