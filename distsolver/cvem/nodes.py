"""The nodes of a mesh: its vertices, then the inner Gauss-Lobatto points of each edge in turn."""

import numpy as np

from distsolver.arrays import Floats, Ints
from distsolver.geometry.rules import lobatto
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


def node_positions(mesh: Mesh, order: int, nodes: Ints, true_curve: bool = False) -> Floats:
    """Where these nodes (n,) are: (n, 2). `true_curve` follows the curves even if the cells are straight."""
    inner = nodes >= len(mesh.vertices)
    edges, steps = np.divmod(nodes[inner] - len(mesh.vertices), max(order - 1, 1))
    positions = mesh.vertices[np.where(inner, 0, nodes)]
    positions[inner] = mesh.edge_arcs(edges, true_curve=true_curve).points(
        lobatto(order)[0][1 + steps, None]
    )[:, 0]
    return positions
