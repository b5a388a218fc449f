"""Cells from Gmsh, on boundary vertices that keep their curves' parameters."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from distsolver.arrays import Floats, Ints, cross, offsets_of
from distsolver.errors import InputError
from distsolver.geometry.layout import VOID
from distsolver.geometry.polyline import signed_area
from distsolver.geometry.regions import contains
from distsolver.mesh.mesh import Mesh
from distsolver.meshing.sectors import Sectors
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.spans import Spans
from distsolver.readers.gmsh_session import gmsh_model

DELAUNAY, FRONTAL, FRONTAL_FOR_QUADS = 5, 6, 8
_NO_LIMIT = 1e22  # Gmsh's own size for none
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


def gmsh_cells(edges: Spans, sizing: Sizing, algorithm: int, paired: bool, factor: float = 1.0) -> Mesh:
    """Triangles, or if `paired` mostly quadrilaterals, of `factor` times the sizing's size."""
    # Gmsh's tolerances are absolute, so it sees the domain at the origin and of diameter 1.
    origin, scale = edges.vertices.mean(axis=0), edges.layout.diameter
    corner, faces = complex(*origin), _faces(edges)
    sizes = sizing.of_regions(np.array([region for region, _ in faces]))

    def size_at(dimension: int, tag: int, x: float, y: float, *_: float) -> float:
        size = sizing.at_one_point(corner + scale * complex(x, y))
        return float(factor * (min(size, sizes[tag - 1]) if dimension == 2 else size) / scale)

    options = {
        **_OPTIONS,
        "Mesh.Algorithm": algorithm,
        "Mesh.RecombineAll": paired,
        "Mesh.MeshSizeMax": factor * sizing.largest / scale,
    }
    with gmsh_model(options) as gmsh:
        # Debian 12's Gmsh, which is built without ANN, crashes in this algorithm.
        if algorithm == FRONTAL_FOR_QUADS and "ANN" not in gmsh.option.getString("General.BuildOptions"):
            gmsh.option.setNumber("Mesh.Algorithm", FRONTAL)
        _draw(gmsh.model.geo, (edges.vertices - origin) / scale, edges.links, faces)
        _generate(gmsh.model.mesh, size_at if len(sizing.spots) or sizing.region_sizes else None)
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


def _generate(mesh: Any, size_at: Callable[..., float] | None) -> None:
    """No exception passes through Gmsh, not even Ctrl-C's. So it is kept, and Gmsh is hurried to its end."""
    raised: list[BaseException] = []

    def guarded(*arguments: Any) -> float:
        assert size_at is not None
        try:
            return _NO_LIMIT if raised else size_at(*arguments)
        except BaseException as error:
            raised.append(error)
            return _NO_LIMIT

    if size_at is not None:
        mesh.setSizeCallback(guarded)
    # A signal mostly strikes on the way into the callback, where only this hook hears of it.
    hook, sys.unraisablehook = (
        sys.unraisablehook,
        lambda lost: raised.append(lost.exc_value or lost.exc_type()),
    )
    try:
        mesh.generate(2)
    except Exception as error:
        if not raised:
            raise InputError(f'Gmsh could not mesh the domain ({error}). Try mesh.cells = "grid".') from error
    finally:
        sys.unraisablehook = hook
    if raised:
        raise raised[0]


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
