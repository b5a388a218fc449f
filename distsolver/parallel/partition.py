"""Split a mesh over the ranks, and refine it there."""

from typing import Any

import numpy as np
from scipy import sparse

from distsolver.arrays import Floats, Ints
from distsolver.errors import DistsolverError
from distsolver.mesh.congruence import anchors_of, cell_kinds, stamps_of
from distsolver.mesh.mesh import Mesh
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable, refine
from distsolver.parallel.halo import by_rank
from distsolver.parallel.team import Team

# Rank 0 refines until each rank can have this many cells, because fewer cannot be split evenly.
_CELLS_TO_BALANCE = 100
_STAMPS_TO_BALANCE = 8
_UNEVEN = 1.03  # the heaviest part over the mean


def distribute(team: Team, mesh: Mesh | None, levels: int) -> MeshPart:
    """This rank's part of rank 0's mesh, refined `levels` times."""
    parts = None
    with team.together():
        if mesh is not None:
            whole = MeshPart.whole(make_refinable(mesh) if levels else mesh)
            while levels and whole.totals.cells < _CELLS_TO_BALANCE * team.size:
                whole, levels = refine(whole), levels - 1
            parts = [(part, levels) for part in _split(whole, team.size)]
    part, levels = team.scatter(parts)
    with team.together():
        for _ in range(levels):
            part = refine(part)
    return part


def _split(whole: MeshPart, count: int) -> list[MeshPart]:
    if count == 1:
        return [whole]
    return [whole.subset(cells) for cells in by_rank(partition(whole.mesh, count), count)]


def partition(mesh: Mesh, count: int) -> Ints:
    """The part (C,) of each cell, by METIS or by straight cuts, whichever cuts fewer edges."""
    if mesh.cell_count <= count:
        return np.arange(mesh.cell_count)
    units = _units(mesh, count)
    incidence = sparse.csr_matrix((np.ones(len(mesh.side_edge), np.int32), mesh.side_edge, mesh.offsets))
    if units.max() < len(units) - 1:
        incidence = sparse.csr_matrix((incidence.data, (units[mesh.side_cell], mesh.side_edge)))
    graph = (incidence @ incidence.T).tocoo()
    apart = graph.row != graph.col
    graph = sparse.csr_matrix((graph.data[apart], (graph.row[apart], graph.col[apart])), graph.shape)
    # A cell's work, and the number of cells that refinement makes of it, grow with its sides.
    weights = np.bincount(units, np.maximum(mesh.side_counts, 4))
    points = np.zeros((len(weights), 2))
    points[units] = np.minimum.reduceat(mesh.vertices[mesh.side_vertex], mesh.offsets[:-1])
    straight, free = (
        _bisected(points, weights, graph, count),
        cut_graph(graph.indptr, graph.indices, weights, count),
    )
    links = graph.tocoo()
    cuts = [links.data[parts[links.row] != parts[links.col]].sum() for parts in (straight, free)]
    even = np.bincount(straight, weights, count)
    fit = even.min() > 0 and even.max() <= max(_UNEVEN * even.mean(), np.bincount(free, weights).max())
    return (straight if fit and cuts[0] <= cuts[1] else free)[units]


def _bisected(points: Floats, weights: Floats, graph: sparse.csr_matrix, count: int) -> Ints:
    """Parts of equal weight, by cutting across x or y again and again.

    On a lattice of squares METIS's cuts are a third longer, and the top of a factorisation costs their cube.
    """
    if count == 1 or len(points) <= 1:
        return np.zeros(len(points), np.int64)
    links, sides, first = graph.tocoo(), [], count // 2
    # Rounding must not decide the order within a row of squares.
    x, y = np.round((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1), 9).T
    for order in np.lexsort((y, x)), np.lexsort((x, y)):
        sides.append(np.zeros(len(points), bool))
        sides[-1][order] = weights[order].cumsum() - weights[order] / 2 > weights.sum() * first / count
    later = min(sides, key=lambda side: links.data[side[links.row] != side[links.col]].sum())
    parts = later * first
    for side, share in (~later, first), (later, count - first):
        if share > 1:
            parts[side] += _bisected(points[side], weights[side], graph[side][:, side], share)
    return parts


def _units(mesh: Mesh, count: int) -> Ints:
    """(C,) a number for each cell, or for each stamp: one that two ranks divide is like no other."""
    if len(anchors := anchors_of(mesh)) < _STAMPS_TO_BALANCE * count:
        return np.arange(mesh.cell_count)
    stamps = stamps_of(mesh, cell_kinds(mesh), anchors)[0]
    return np.unique(
        np.where(stamps < 0, len(anchors) + np.arange(len(stamps)), stamps), return_inverse=True
    )[1]


def cut_graph(offsets: Ints, neighbours: Ints, weights: Ints, count: int) -> Ints:
    """The part (V,) of each vertex of a graph: `count` parts of equal weight, with few edges between them."""
    try:
        import pymetis
    except ImportError:
        raise DistsolverError("running on several ranks needs a partitioner: pip install pymetis") from None
    offsets, neighbours, weights = (each.astype(np.int64) for each in (offsets, neighbours, weights))
    graph: dict[str, Any]
    # PyMetis 2025.2 brought CSRAdjacency, and warns that the older arguments will go.
    if hasattr(pymetis, "CSRAdjacency"):
        graph = {"adjacency": pymetis.CSRAdjacency(offsets, neighbours), "vweights": weights}
    else:
        graph = {"xadj": offsets.tolist(), "adjncy": neighbours.tolist(), "vweights": weights.tolist()}
    return np.asarray(pymetis.part_graph(count, recursive=True, **graph)[1])
