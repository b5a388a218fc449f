"""The nodes of a mesh: its vertices, then the inner Gauss-Lobatto points of each edge in turn."""

import numpy as np

from distsolver.arrays import Ints
from distsolver.mesh.mesh import Mesh


def node_count(mesh: Mesh, order: int) -> int:
    return len(mesh.vertices) + (order - 1) * len(mesh.edges)


def inner_nodes(vertex_count: int, order: int, edges: Ints) -> Ints:
    """The nodes (..., order - 1) inside these edges, along each edge's own direction."""
    return vertex_count + (order - 1) * edges[..., None] + np.arange(order - 1)


def side_nodes(mesh: Mesh, order: int, sides: Ints) -> Ints:
    """The nodes (..., order + 1) along these sides, both ends included."""
    edges = mesh.side_edge[sides]
    ends = mesh.edges[edges]
    nodes = np.concatenate([ends[..., :1], inner_nodes(len(mesh.vertices), order, edges), ends[..., 1:]], -1)
    return np.where(mesh.side_reversed[sides][..., None], nodes[..., ::-1], nodes)


def cell_nodes(mesh: Mesh, order: int, sides: Ints) -> Ints:
    """The nodes (c, m order) around cells with the sides (c, m), as an element orders them."""
    return side_nodes(mesh, order, sides)[..., :-1].reshape(len(sides), -1)
