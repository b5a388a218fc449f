"""Centroidal Voronoi meshes: the dual of a triangulation, relaxed by Lloyd's iteration.

The triangulation follows every border, so the cells conform to holes, corners and interfaces. Their vertices
on a border are the joints and the middles of the triangulation's edges, on the true curve. Nothing is random.
"""

import logging
from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, offsets_of
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.layout import Layout
from distsolver.geometry.polyline import turn
from distsolver.mesh.measures import not_star_shaped
from distsolver.mesh.mesh import INTERIOR, MarkedEdges, Mesh
from distsolver.mesh.surgery import edge_midpoints
from distsolver.meshing.meshers.lloyd import WALL, Diagram, relax, turned
from distsolver.meshing.meshers.merge import merged
from distsolver.meshing.meshers.repair import checked, or_else_grid
from distsolver.meshing.meshers.unstructured import uncut_triangles
from distsolver.meshing.sizing import Sizing

log = logging.getLogger("distsolver")

_LOCAL_REPAIRS = 5
_TIP = 0.8  # radians that a cell's corner lacks to a full turn
_SLENDER = 0.25  # a triangle's height over its longest edge


@frozen
class _Frame:
    """What Lloyd's iteration leaves alone. The mesh's first vertices are the posts, then the joints.

    joint: (G,) the vertex that a generator at a joint keeps, or -1. region: (G,).
    """

    vertices: Floats
    joint: Ints
    region: Ints
    marked: MarkedEdges


@or_else_grid("polygon")
def voronoi_mesh(layout: Layout, sizing: Sizing) -> Mesh:
    """Fill the layout with cells whose neighbours are about the target size apart."""
    triangles = uncut_triangles(sizing)
    try:
        return checked(_relaxed(triangles, sizing), sizing.layout)
    except InputError:
        log.info("Voronoi cells do not fit this geometry, so the polygons are unions of triangles.")
    centres = triangles.vertices[triangles.side_vertex].reshape(-1, 3, 2).mean(axis=1)
    sizes = np.minimum(sizing.of_regions(triangles.region), sizing.near_spots(centres))
    mesh = Mesh.from_polygons(
        triangles.vertices, *merged(triangles, sizes), _marked(triangles), triangles.curves
    )
    return checked(replace(mesh.subset(np.arange(mesh.cell_count))[0], inherited_screens=None), sizing.layout)


def _marked(mesh: Mesh) -> MarkedEdges:
    tagged = mesh.edge_tag != INTERIOR
    return MarkedEdges(
        mesh.edges[tagged], mesh.edge_curve[tagged], mesh.edge_parameters[tagged], mesh.edge_tag[tagged]
    )


def _relaxed(triangles: Mesh, sizing: Sizing) -> Mesh:
    start, frame = _diagram(triangles, sizing.layout.joints)

    def size_at(points: Floats) -> Floats:
        return np.minimum(sizing.of_regions(frame.region), sizing.near_spots(points))

    for repairs in range(_LOCAL_REPAIRS + 1):
        diagram = relax(start, size_at)
        mesh, generator = _dual(diagram, frame, triangles)
        # Where a cell went wrong, start again with it and its neighbours pinned: that cell is then valid.
        pinned, failed = start.pinned.copy(), np.bincount(generator, not_star_shaped(mesh)) > 0
        for each in start, diagram:
            corners = each.tails.reshape(-1, 3)
            pinned[corners[failed[corners].any(axis=1)]] = True
        if (pinned == start.pinned).all():
            return mesh
        start = replace(start, pinned=pinned | (repairs == _LOCAL_REPAIRS))
    return _dual(start, frame, triangles)[0]


def _diagram(triangles: Mesh, joints: Floats) -> tuple[Diagram, _Frame]:
    """One generator for each vertex, and for each side of it where borders pass through."""
    edges, darts = triangles.side_edge, np.arange(len(triangles.side_edge))
    on_border = (triangles.edge_tag != INTERIOR) | (triangles.edge_curve != STRAIGHT)
    twins = np.where(on_border[edges], WALL, np.bincount(edges, darts).astype(np.int64)[edges] - darts)
    inner = np.flatnonzero(twins != WALL)
    tails = components(len(darts), np.column_stack([inner, turned(twins[inner], 1)]))
    count = tails.max() + 1
    vertex, region = np.empty((2, count), np.int64)
    vertex[tails], region[tails] = triangles.side_vertex, np.repeat(triangles.region, 3)

    walls = np.flatnonzero(on_border)
    posts, points = edge_midpoints(triangles, walls), triangles.vertices[vertex]
    post = (np.cumsum(on_border) - 1)[edges]
    kept = np.unique(triangles.edges[walls])
    kept = kept[np.isin(triangles.vertices[kept] @ [1, 1j], joints @ [1, 1j])]
    number = np.full(len(triangles.vertices), -1)
    number[kept] = len(walls) + np.arange(len(kept))
    vertices = np.concatenate([posts, triangles.vertices[kept]])
    frame = _Frame(vertices, number[vertex], region, _border_edges(triangles, walls, number))
    tails, pinned = tails.astype(np.int64), np.zeros(count, bool)
    return Diagram(points, points, _squeezed(points, tails, twins), pinned, tails, twins, post, posts), frame


def _squeezed(points: Floats, tails: Ints, twins: Ints) -> Bools:
    """The corners of slender triangles across a gap. Moved to their centroids, they would fall into line."""
    triangles = tails.reshape(-1, 3)
    steps = points[np.roll(triangles, -1, axis=1)] - points[triangles]
    slender = cross(steps[:, 0], steps[:, 1]) < _SLENDER * length(steps).max(axis=1) ** 2
    spanning = np.isin(triangles, tails[twins == WALL]).all(axis=1)
    return np.isin(np.arange(len(points)), triangles[slender & spanning])


def _border_edges(triangles: Mesh, walls: Ints, joint: Ints) -> MarkedEdges:
    """The edges from each post to the next post or joint. Half 2w + i of wall w ends at its vertex i."""
    ends, parameters = triangles.edges[walls].ravel(), triangles.edge_parameters[walls]
    middles = parameters.mean(axis=1)
    alone, paired = np.flatnonzero(joint[ends] >= 0), np.flatnonzero(joint[ends] < 0)
    first, second = paired[np.argsort(ends[paired], kind="stable")].reshape(-1, 2).T // 2
    post = np.concatenate([alone // 2, first])
    return MarkedEdges(
        np.column_stack([post, np.concatenate([joint[ends[alone]], second])]),
        triangles.edge_curve[walls[post]],
        np.column_stack([middles[post], np.concatenate([parameters.ravel()[alone], middles[second]])]),
        triangles.edge_tag[walls[post]],
    )


def _dual(diagram: Diagram, frame: _Frame, triangles: Mesh) -> tuple[Mesh, Ints]:
    """Walk round all generators at once. A cell on a border runs from post to post, then to any joint.

    Also gives the generator of each cell.
    """
    tails, twins = diagram.tails, diagram.twins
    walls = np.flatnonzero(twins == WALL)
    valences = np.bincount(tails)
    dart, bordering = np.empty(len(valences), np.int64), np.zeros(len(valences), bool)
    dart[tails] = np.arange(len(tails))
    dart[tails[walls]], bordering[tails[walls]] = walls, True
    at_joint = frame.joint >= 0
    offsets = offsets_of(valences + 2 * bordering + at_joint)
    side_vertex = np.empty(offsets[-1], np.int64)
    first, heads = offsets[:-1] + bordering, tails[turned(walls, 1)]
    side_vertex[offsets[tails[walls]]] = side_vertex[(first + valences)[heads]] = diagram.post[walls]
    side_vertex[offsets[1:][at_joint] - 1] = frame.joint[at_joint]
    for step in range(valences.max()):
        going = np.flatnonzero(valences > step)
        side_vertex[first[going] + step] = len(frame.vertices) + dart[going] // 3
        dart[going] = twins[turned(dart[going], 2)]
    vertices = np.concatenate([frame.vertices, _corners(diagram)])
    # The cell around a tip would wrap round it, even to both faces of a screen, so it is cut in two.
    joints, last = np.flatnonzero(at_joint), offsets[1:][at_joint] - 1
    after, before = vertices[side_vertex[[offsets[joints], last - 1]]] - vertices[side_vertex[last]]
    tips = joints[(turn(before, after) % (2 * np.pi) < _TIP) & (valences[joints] > 2)]
    cells, generator = np.split(side_vertex, offsets[1:-1]), list(range(len(valences)))
    for tip in tips:
        cell = cells[tip]
        spokes = vertices[cell[:-1]] - vertices[cell[-1]]
        ahead = int(np.abs(turn(spokes[0], spokes)).argmax())
        cells[tip] = np.append(cell[: ahead + 1], cell[-1])
        cells.append(cell[ahead:])
        generator.append(tip)
    offsets, region = offsets_of(np.array([len(each) for each in cells])), frame.region[generator]
    mesh = Mesh.from_polygons(
        vertices, offsets, np.concatenate(cells), region, frame.marked, triangles.curves
    )
    return mesh, np.array(generator)


def _corners(diagram: Diagram) -> Floats:
    """(T, 2) as the diagram has them, but between the true curves in the triangle at the point of a wedge."""
    corners, triangles = diagram.corners(), diagram.tails.reshape(-1, 3)
    walls = (diagram.twins == WALL).reshape(-1, 3)
    narrow = np.flatnonzero(diagram.squeezed[triangles].all(axis=1) & (walls.sum(axis=1) > 1))
    middles = (diagram.points[triangles[narrow]] + diagram.points[np.roll(triangles[narrow], -1, axis=1)]) / 2
    posts = diagram.posts[diagram.post.reshape(-1, 3)[narrow]]
    corners[narrow] = np.where(walls[narrow, :, None], posts, middles).mean(axis=1)
    return corners
