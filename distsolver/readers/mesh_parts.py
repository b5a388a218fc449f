"""The parts of obstacles on a finished mesh. Where one ends, the edge gets one more vertex."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.case.expression import Function
from distsolver.case.model import Case
from distsolver.mesh.checks import NO_CELL, edge_cells
from distsolver.mesh.mesh import Mesh
from distsolver.mesh.surgery import halve
from distsolver.physics.problem import Physics

_SAMPLES = np.linspace(1e-4, 1 - 1e-4, 32)  # A part that ends nearer to a vertex ends there.
_MOST_CUTS = 8  # of one edge, by one part

log = logging.getLogger("distsolver")


def with_parts(mesh: Mesh, case: Case) -> Mesh:
    """The mesh, not yet cut open, with the tags of parts."""
    physics = Physics.of(case)
    # Coordinates are rounded, so that a side at x = 6e-17 is at x = 0.
    digits = 12 - int(np.ceil(np.log10(np.abs(mesh.vertices).max())))
    for i, obstacle in enumerate(case.obstacles):
        for tag, part in zip(physics.part_tags(i), obstacle.part or (), strict=True):
            holds = partial(_holds, part.where, digits)
            for _ in range(_MOST_CUTS):
                edges = _outline(mesh, i, physics)
                values = holds(mesh.edge_arcs(edges).points(_SAMPLES))
                changes = values[:, 1:] != values[:, :1]
                if not (mixed := changes.any(axis=1)).any():
                    break
                mesh = _cut(mesh, edges[mixed], changes[mixed].argmax(axis=1), holds)
            edges, tags = _outline(mesh, i, physics), mesh.edge_tag.copy()
            tags[edges[holds(mesh.edge_arcs(edges).points(_SAMPLES)).mean(axis=1) > 0.5]] = tag
            mesh = replace(mesh, edge_tag=tags)
    for tag in np.setdiff1d(np.arange(len(case.obstacles), len(physics.labels)), mesh.edge_tag):
        log.warning(f"{physics.labels[tag]} selects nothing: its `where` is true on no stretch that is left.")
    return mesh


def _holds(where: Function, digits: int, points: Floats) -> Bools:
    points = points.round(digits) + 0.0
    return np.broadcast_to(where(points[..., 0], points[..., 1], 1.0) != 0, points.shape[:-1])


def _outline(mesh: Mesh, obstacle: int, physics: Physics) -> Ints:
    """Its edges, with those of an interface that carry the tag of the body beyond."""
    cells, tag = edge_cells(mesh), mesh.edge_tag
    beside = ((mesh.region[cells] == obstacle) & (cells != NO_CELL)).any(axis=1)
    own = np.isin(tag, [obstacle, *physics.part_tags(obstacle)])
    return np.flatnonzero(own | (beside & (tag >= 0) & ~physics.walls(tag)))


def _cut(mesh: Mesh, edges: Ints, before: Ints, holds: Callable[[Floats], Bools]) -> Mesh:
    """Cut each edge where `holds` changes, which is just past the sample `before`."""
    arcs, low, high = mesh.edge_arcs(edges), _SAMPLES[before, None], _SAMPLES[before + 1, None]
    first = holds(arcs.points(low))
    for _ in range(48):
        middle = (low + high) / 2
        same = holds(arcs.points(middle)) == first
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    start, end = mesh.edge_parameters[edges].T
    halved = halve(mesh, edges)
    vertices, parameters = halved.vertices.copy(), halved.edge_parameters.copy()
    vertices[len(mesh.vertices) :] = arcs.points(low)[:, 0]
    parameters[edges, 1] = parameters[len(mesh.edges) :, 0] = start + low[:, 0] * (end - start)
    return replace(halved, vertices=vertices, edge_parameters=parameters)
