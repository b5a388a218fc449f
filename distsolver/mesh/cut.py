"""Cuts a mesh open along screens, and at the points where walls touch."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools
from distsolver.geometry.arrangement.graph import components
from distsolver.mesh.mesh import Mesh, following
from distsolver.mesh.surgery import halve


def cut_open(mesh: Mesh, screens: Bools) -> Mesh:
    """Give each face of these edges (E,) its own edge, and each fan of cells at a vertex its own vertex.

    A fan is a run of cells around a vertex that no wall parts, so a screen's tip stays one vertex. Cells keep
    their numbers, and the new edges and vertices come last. With nothing to cut, this is the same mesh.
    """
    uses = np.bincount(mesh.side_edge, minlength=len(mesh.edges))
    screens = screens & (uses == 2)
    walls = np.bincount(mesh.edges[screens | (uses == 1)].ravel(), minlength=len(mesh.vertices))
    if not screens.any() and walls.max(initial=0) <= 2:
        return mesh
    # The two faces of a lone edge would have the same ends.
    lone = np.flatnonzero(screens & (walls[mesh.edges] == 1).all(axis=1))
    if len(lone):
        return cut_open(halve(mesh, lone), np.append(screens, np.ones(len(lone), bool)))

    # A side stands for the corner at its start. Across an open edge, that meets the corner at its twin's end.
    after, corners = following(mesh.offsets), np.flatnonzero(walls[mesh.side_vertex])
    users = np.zeros((len(mesh.edges), 2), np.int64)
    users[mesh.side_edge, mesh.side_reversed.astype(int)] = np.arange(len(after))
    joined = corners[((uses == 2) & ~screens)[mesh.side_edge[corners]]]
    twins = users[mesh.side_edge[joined], 1 - mesh.side_reversed[joined]]
    fan = components(len(corners), np.searchsorted(corners, np.column_stack([joined, after[twins]])))
    vertex = mesh.side_vertex[corners[np.unique(fan, return_index=True)[1]]]
    later = np.setdiff1d(np.arange(len(vertex)), np.unique(vertex, return_index=True)[1])
    vertices = np.concatenate([mesh.vertices, mesh.vertices[vertex[later]]])
    vertex[later] = len(mesh.vertices) + np.arange(len(later))
    side_vertex, side_edge = mesh.side_vertex.copy(), mesh.side_edge.copy()
    side_vertex[corners] = vertex[fan]

    source = np.append(np.arange(len(mesh.edges)), np.flatnonzero(screens))
    side_edge[users[screens, 1]] = np.arange(len(mesh.edges), len(source))
    ends, edges = np.column_stack([side_vertex, side_vertex[after]]), mesh.edges[source]
    edges[side_edge] = np.where(mesh.side_reversed[:, None], ends[:, ::-1], ends)
    return replace(
        mesh,
        vertices=vertices,
        edges=edges,
        edge_curve=mesh.edge_curve[source],
        edge_parameters=mesh.edge_parameters[source],
        edge_tag=mesh.edge_tag[source],
        side_vertex=side_vertex,
        side_edge=side_edge,
        inherited_screens=None,
    )
