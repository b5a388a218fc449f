"""Triangles and quadrilaterals from Gmsh, on boundary vertices that keep their curves' parameters."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distsolver.arrays import Floats, Ints, cross, offsets_of
from distsolver.errors import InputError
from distsolver.geometry.polyline import contains, signed_area
from distsolver.mesh.generate.corners import Sectors
from distsolver.mesh.generate.repair import valid_mesh
from distsolver.mesh.generate.shape import cell_quality
from distsolver.mesh.generate.spans import Spans
from distsolver.mesh.gmsh_session import gmsh_model
from distsolver.mesh.layout import VOID, Layout
from distsolver.mesh.mesh import INTERIOR, MarkedEdges, Mesh, following
from distsolver.mesh.sizing import Sizing

_DELAUNAY, _FRONTAL, _FRONTAL_FOR_QUADS = 5, 6, 8
_NEARLY_SQUARE = 0.25
_ELEMENT_TYPES = {3: 2, 4: 3}  # Gmsh's, by number of corners
_OPTIONS = {
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.RecombinationAlgorithm": 1,
    "Mesh.Smoothing": 5,
    "Geometry.AutoCoherence": 0,
}
_Loop = tuple[float, int, Ints, Floats]  # area, region, edge numbers, vertices


def triangle_mesh(layout: Layout, sizing: Sizing) -> Mesh:
    # The frontal algorithms make the better uniform meshes, but do not follow steep grading.
    algorithm = _DELAUNAY if len(sizing.spots) else _FRONTAL
    return valid_mesh(sizing.edges, partial(_generated, sizing=sizing, algorithm=algorithm, paired=False))


def quad_mesh(layout: Layout, sizing: Sizing) -> Mesh:
    """Gmsh's pairing of triangles where it is complete and sound; else a mesh twice as coarse, split up."""
    edges, paired = sizing.divided(sizing.edge_counts(multiple=2)), partial(_generated, paired=True)
    attempts = [(_DELAUNAY, 0.0)]
    if not len(sizing.spots) and not edges.curved.any():  # Walls at right angles give a regular grid.
        attempts.insert(0, (_FRONTAL_FOR_QUADS, _NEARLY_SQUARE))
    for algorithm, quality in attempts:
        # Cutting an edge in three keeps their number even, as quadrilaterals need.
        mesh = valid_mesh(edges, partial(paired, sizing=sizing, algorithm=algorithm), parts=3)
        if (mesh.side_counts == 4).all() and cell_quality(mesh).min() > quality:
            return mesh
    sizing = replace(sizing, growth=sizing.growth / 2)  # Twice the slope would be too steep for Gmsh.
    coarse = partial(paired, sizing=sizing, algorithm=_DELAUNAY, factor=2.0)
    return valid_mesh(
        sizing.divided(sizing.edge_counts(multiple=2) // 2), lambda edges: _split(coarse(edges))
    )


def _generated(edges: Spans, sizing: Sizing, algorithm: int, paired: bool, factor: float = 1.0) -> Mesh:
    # Gmsh's tolerances are absolute, so it sees the domain at the origin and of diameter 1.
    origin, scale = edges.vertices.mean(axis=0), edges.layout.diameter
    faces = _faces(edges)
    sizes = sizing.of_regions(np.array([region for region, _ in faces]))

    def size_at(dimension: int, tag: int, x: float, y: float, *_: float) -> float:
        size = sizing.near_spots(origin + scale * np.array([[x, y]]))[0]
        return float(factor * (min(size, sizes[tag - 1]) if dimension == 2 else size) / scale)

    options = {
        **_OPTIONS,
        "Mesh.Algorithm": algorithm,
        "Mesh.RecombineAll": paired,
        "Mesh.MeshSizeMax": factor * sizing.largest / scale,
    }
    with gmsh_model(options) as gmsh:
        _draw(gmsh.model.geo, (edges.vertices - origin) / scale, edges.links, faces)
        if len(sizing.spots) or sizing.region_sizes:
            gmsh.model.mesh.setSizeCallback(size_at)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:
            raise InputError(f'Gmsh could not mesh the domain ({error}). Try mesh.cells = "grid".') from error
        inner, cells = _read(gmsh.model.mesh, len(edges.vertices), len(faces))
    vertices = np.concatenate([edges.vertices, origin + scale * inner])
    for _, block in cells:
        corners = vertices[block] - vertices[block[:, :1]]
        if cross(corners[:, :-1], corners[:, 1:]).sum() < 0:
            block[:] = block[:, ::-1]
    offsets = offsets_of(np.concatenate([np.full(len(block), block.shape[1]) for _, block in cells]))
    side_vertex = np.concatenate([block.ravel() for _, block in cells])
    region = np.concatenate([np.full(len(block), faces[face][0]) for face, block in cells])
    curves = edges.layout.arcs.curves
    return Mesh.from_polygons(vertices, offsets, side_vertex, region, edges.marked_edges(), curves)


def _faces(edges: Spans) -> list[tuple[int, list[Ints]]]:
    """Each connected piece of a region, with its loops, the outer one first. A loop lists edge numbers from
    1, negative for edges that it runs against, and has the region on its left."""
    sectors, bounds = Sectors.of(edges.layout), offsets_of(np.bincount(edges.border))
    onward = np.argsort(sectors.next_ray)[np.arange(len(sectors.joint)) ^ 1]
    seen, chords = sectors.region == VOID, edges.chords
    outer: list[_Loop] = []
    holes: list[_Loop] = []
    for ray in range(len(seen)):
        region, parts = int(sectors.region[ray]), []
        while not seen[ray]:
            seen[ray] = True
            numbers = np.arange(bounds[ray // 2], bounds[ray // 2 + 1]) + 1
            parts.append(-numbers[::-1] if ray % 2 else numbers)
            ray = onward[ray]
        if parts:
            loop = np.concatenate(parts)
            polygon = chords[abs(loop) - 1, (loop < 0).astype(int)]
            area = signed_area(polygon)
            (outer if area > 0 else holes).append((area, region, loop, polygon))
    faces = []
    probes = np.array([chords[abs(loop[0]) - 1].mean(axis=0) for _, _, loop, _ in holes]).reshape(-1, 2)
    hole_regions, free = np.array([region for _, region, _, _ in holes]), np.ones(len(holes), np.bool_)
    for _, region, loop, polygon in sorted(outer, key=lambda each: each[0]):
        own = free & (hole_regions == region) & contains(polygon, probes)
        free &= ~own
        faces.append((region, [loop, *(holes[i][2] for i in np.flatnonzero(own))]))
    return faces


def _draw(geo: Any, points: Floats, links: Ints, faces: list[tuple[int, list[Ints]]]) -> None:
    for tag, (x, y) in enumerate(points.tolist(), 1):
        geo.addPoint(x, y, 0, tag=tag)
    for tag, (start, end) in enumerate((links + 1).tolist(), 1):
        geo.addLine(start, end, tag)
        geo.mesh.setTransfiniteCurve(tag, 2)
    for tag, (_, loops) in enumerate(faces, 1):
        geo.addPlaneSurface([geo.addCurveLoop(loop.tolist()) for loop in loops], tag)
    geo.synchronize()


def _read(mesh: Any, fixed: int, faces: int) -> tuple[Floats, list[tuple[int, Ints]]]:
    """The new vertices, numbered after the `fixed` points, and blocks of cells with their face."""
    tags, coordinates, _ = mesh.getNodes(2, -1)
    tags = np.concatenate([*(mesh.getNodes(0, point + 1)[0] for point in range(fixed)), tags]).astype(
        np.int64
    )
    number = np.full(tags.max() + 1, -1)
    number[tags] = np.arange(len(tags))
    cells = [
        (face, number[np.asarray(mesh.getElementsByType(kind, face + 1)[1], np.int64)].reshape(-1, corners))
        for face in range(faces)
        for corners, kind in _ELEMENT_TYPES.items()
    ]
    return np.reshape(coordinates, (-1, 3))[:, :2], cells


def _split(mesh: Mesh) -> Mesh:
    """One quadrilateral for each corner of each cell."""
    middles = mesh.edge_arcs(np.arange(len(mesh.edges))).points(np.array([0.5]))[:, 0]
    centres = np.add.reduceat(middles[mesh.side_edge], mesh.offsets[:-1]) / mesh.side_counts[:, None]
    after, middle = following(mesh.offsets), len(mesh.vertices) + mesh.side_edge
    centre = len(mesh.vertices) + len(middles) + mesh.side_cell
    quads = np.column_stack([middle, mesh.side_vertex[after], middle[after], centre])
    rim = np.flatnonzero((mesh.edge_tag != INTERIOR) | (mesh.edge_curve >= 0))
    halves = [[0, 2], [2, 1]]
    ends = np.column_stack([mesh.edges[rim], len(mesh.vertices) + rim])[:, halves].reshape(-1, 2)
    parameters = np.column_stack([mesh.edge_parameters[rim], mesh.edge_parameters[rim].mean(axis=1)])
    curve, tag = mesh.edge_curve[rim].repeat(2), mesh.edge_tag[rim].repeat(2)
    marked = MarkedEdges(ends, curve, parameters[:, halves].reshape(-1, 2), tag)
    vertices, offsets = np.concatenate([mesh.vertices, middles, centres]), np.arange(0, quads.size + 1, 4)
    return Mesh.from_polygons(
        vertices, offsets, quads.ravel(), mesh.region[mesh.side_cell], marked, mesh.curves
    )
