"""From elements as they were saved to an untagged mesh of counter-clockwise, conforming polygons."""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, offsets_of
from distsolver.mesh.mesh import BACKGROUND, MarkedEdges, Mesh, following
from distsolver.readers.contents import Elements
from distsolver.readers.curved_edges import is_bent, raise_order, with_curves
from distsolver.readers.hanging import hanging_nodes


def polygon_mesh(elements: Elements) -> Mesh:
    """Cells keep their numbers, and vertices those of their nodes; unused nodes are still there."""
    points, order = elements.points, max(block.shape[2] for block in elements.blocks)
    corners, counts, bent, shapes = [], [], [], [np.zeros((0, order + 1, 2))]
    for block in elements.blocks:
        block = _counter_clockwise(block, points)
        corners.append(block[:, :, 0].ravel())
        counts.append(np.full(len(block), block.shape[1]))
        if block.shape[2] == 1:
            bent.append(np.zeros(block.size, bool))
            continue
        nodes = points[np.concatenate([block, np.roll(block[:, :, :1], -1, axis=1)], axis=2)]
        bent.append(is_bent(nodes).ravel())
        shapes.append(raise_order(nodes.reshape(-1, *nodes.shape[2:])[bent[-1]], order))
    side_vertex, offsets, curved = _conforming(
        points, np.concatenate(corners), offsets_of(np.concatenate(counts)), np.concatenate(bent)
    )
    none = np.zeros((0, 2), int)
    unmarked = MarkedEdges(none, none[:, 0], none, none[:, 0])
    mesh = Mesh.from_polygons(
        points, offsets, side_vertex, np.full(len(offsets) - 1, BACKGROUND), unmarked, ()
    )
    edges, first = np.unique(mesh.side_edge[curved], return_index=True)
    nodes, backwards = np.concatenate(shapes)[first], mesh.side_reversed[curved][first]
    return with_curves(mesh, edges, np.where(backwards[:, None, None], nodes[:, ::-1], nodes))


def edge_keys(pairs: Ints, count: int) -> Ints:
    """One number for each pair (n, 2) of `count` nodes, the same in both directions."""
    return pairs.min(axis=1) * count + pairs.max(axis=1)


def _counter_clockwise(block: Ints, points: Floats) -> Ints:
    rings = block.reshape(len(block), -1)
    local = points[rings] - points[rings[:, :1]]
    clockwise = cross(local[:, :-1], local[:, 1:]).sum(axis=1) < 0
    return np.where(clockwise[:, None], np.roll(rings[:, ::-1], 1, axis=1), rings).reshape(block.shape)


def _conforming(points: Floats, side_vertex: Ints, offsets: Ints, curved: Bools) -> tuple[Ints, Ints, Bools]:
    """Drop a vertex that a cell lists twice in a row, and add those that hang on its sides."""
    repeated = side_vertex == side_vertex[following(offsets)]
    repeated[offsets[:-1][np.logical_and.reduceat(repeated, offsets[:-1])]] = False
    side_vertex, curved, offsets = side_vertex[~repeated], curved[~repeated], offsets_of(~repeated)[offsets]
    sides = np.column_stack([side_vertex, side_vertex[following(offsets)]])
    _, edge, uses = np.unique(edge_keys(sides, len(points)), return_inverse=True, return_counts=True)
    has_length = (points[sides[:, 0]] != points[sides[:, 1]]).any(axis=1)
    host, node = hanging_nodes(points, sides, (uses[edge] == 1) & ~curved & has_length)
    offsets = offsets + np.searchsorted(host, offsets)
    return np.insert(side_vertex, host + 1, node), offsets, np.insert(curved, host + 1, False)
