"""Taking the elements or the curves out of a model that Gmsh has read."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distsolver.arrays import Floats, Ints, length
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve
from distsolver.geometry.polyline import extent
from distsolver.readers.contents import (
    CURVE,
    SURFACE,
    Drawing,
    Elements,
    Group,
    flatten,
    gather_elements,
    ring_columns,
)
from distsolver.readers.tracing import trace

_NONE = np.zeros(0, int)
_VERTEX_TOLERANCE = 1e-4  # of the model's size

Key = tuple[int, int]
"""The dimension and number of an entity or of a group."""


def model_elements(model: Any, name: str, names: dict[Key, str], entities_are_groups: bool) -> Elements:
    """The mesh. `names` are those of its groups, and `name` is the file's."""
    if len(model.mesh.getElementTypes(3)):
        raise InputError(f"{name}: the mesh is 3D. Only meshes of a region of the plane can be solved.")
    tags, coordinates, _ = model.mesh.getNodes()
    ascending = np.argsort(tags)
    tags, points = np.asarray(tags)[ascending], np.reshape(coordinates, (-1, 3))[ascending]
    found: dict[int, list[Ints]] = {CURVE: [], SURFACE: []}
    members, counts = {}, {CURVE: 0, SURFACE: 0}
    for dimension, entity in model.getEntities(CURVE) + model.getEntities(SURFACE):
        first = counts[dimension]
        for kind, _, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
            _, _, order, width, _, vertices = model.mesh.getElementProperties(kind)
            columns = ring_columns(vertices, order) if dimension == SURFACE else np.arange(2)
            found[dimension].append(np.searchsorted(tags, nodes).reshape(-1, width)[:, columns])
            counts[dimension] += len(found[dimension][-1])
        members[dimension, entity] = np.arange(first, counts[dimension])
    lines = np.concatenate([*found[CURVE], np.zeros((0, 2), int)])
    grouped = members if entities_are_groups else _grouped(model, members)
    groups = []
    for dimension, number in {**names, **grouped}:
        key, opposite = (dimension, number), (dimension, -number)  # The sign is only a direction to Gmsh.
        own = grouped.get(key, grouped.get(opposite, _NONE))
        groups.append(Group(*key, names.get(key, names.get(opposite, "")), own))
    elements = gather_elements(points, found[SURFACE], lines, groups, name)
    return _without_repeats(elements) if entities_are_groups else elements


def _without_repeats(elements: Elements) -> Elements:
    """Version 2 writes a cell once for each group that it is in. Keep the first."""
    corners = [np.sort(block[:, :, 0], axis=1) for block in elements.blocks]
    rows = np.concatenate([np.pad(each, [(0, 0), (0, 4 - each.shape[1])], "edge") for each in corners])
    _, first, same = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    original, group = first[same.ravel()], np.zeros(len(rows), int)
    for i, each in enumerate(elements.groups):
        group[each.members if each.dimension == SURFACE else _NONE] = i
    kept = group == group[original]  # Twice in one group is an overlap, to be refused.
    number = (np.cumsum(kept) - 1)[original]
    masks = np.split(kept, np.cumsum([len(each) for each in corners])[:-1])
    blocks = [block[mask] for block, mask in zip(elements.blocks, masks, strict=True) if mask.any()]
    groups = [
        replace(each, members=number[each.members]) if each.dimension == SURFACE else each
        for each in elements.groups
    ]
    return replace(elements, blocks=blocks, groups=groups)


def curve_samples(model: Any) -> Floats:
    """(curves, 30, 3) points along each CAD curve."""
    samples = [model.getValue(CURVE, tag, np.linspace(a, b, 30)) for tag, (a, b) in _bounds(model).items()]
    return np.reshape(samples, (-1, 30, 3))


def _bounds(model: Any) -> dict[int, Floats]:
    return {tag: np.ravel(model.getParametrizationBounds(CURVE, tag)) for _, tag in model.getEntities(CURVE)}


def model_drawing(model: Any, name: str, factor: float, has_groups: bool) -> Drawing:
    """The CAD curves and faces, with lengths divided by `factor`. With no groups, each is its own."""
    if model.getEntities(3):
        raise InputError(f"{name}: the model is 3D. Export a cross section in a plane z = constant.")
    if not model.getEntities(CURVE):
        return Drawing([], [], _NONE, [])
    size = factor * extent(flatten(curve_samples(model).reshape(-1, 3) / factor, name))
    curves: list[Curve] = []
    members = {}
    for tag, ends in _bounds(model).items():
        points = partial(_curve_points, model, tag)
        pieces = trace(points, ends, _joints(model, tag, points(ends), _VERTEX_TOLERANCE * size))
        members[CURVE, tag] = len(curves) + np.arange(len(pieces))
        curves += [Curve(piece.breaks, piece.coefficients / factor) for piece in pieces]
    faces: list[Ints] = []
    embedded = [_NONE]
    for face in model.getEntities(SURFACE):
        around = model.getBoundary([face], combined=False, oriented=False)
        members[face] = np.array([len(faces)])
        faces.append(np.concatenate([_NONE, *(members[CURVE, abs(tag)] for _, tag in around)]))
        embedded += [members[each] for each in model.mesh.getEmbedded(*face) if each[0] == CURVE]
    groups = [Group(*key, model.getPhysicalName(*key), own) for key, own in _grouped(model, members).items()]
    if not has_groups:  # Surfaces come first, since a long list of groups is cut short.
        keys = sorted(members, key=lambda key: (-key[0], key[1]))
        groups = [Group(*key, _part_name(model, key), members[key], physical=False) for key in keys]
    return Drawing(curves, faces, np.concatenate(embedded), groups)


def _part_name(model: Any, key: Key) -> str:
    """The last step of a path through a STEP assembly, unless the exporter made it up."""
    name = model.getEntityName(*key).rpartition("/")[2]
    return "" if name.startswith("Open CASCADE") else name


def _curve_points(model: Any, tag: int, t: Floats) -> Floats:
    return np.reshape(model.getValue(CURVE, tag, t), (-1, 3))[:, :2]


def _joints(model: Any, tag: int, ends: Floats, tolerance: float) -> Floats:
    """Where a curve meets its neighbours: at its vertices, which CAD curves need only come near."""
    vertices = model.getBoundary([(CURVE, tag)], combined=False, oriented=False)
    joints = np.array([model.getValue(0, abs(vertex), [])[:2] for _, vertex in vertices] or ends)
    nearest = joints[length(ends[:, None] - joints).argmin(axis=1)]
    # The vertex of a closed B-spline is a control point, which is not on the curve at all.
    closed = length(ends[0] - ends[1]) <= 1e-6 * tolerance
    return ends if closed or length(nearest - ends).max() > tolerance else nearest


def _grouped(model: Any, members: dict[Key, Ints]) -> dict[Key, Ints]:
    """The members of each physical group, from those of each entity."""
    return {
        (dimension, number): np.concatenate(
            [
                _NONE,
                *(members[dimension, tag] for tag in model.getEntitiesForPhysicalGroup(dimension, number)),
            ]
        )
        for dimension, number in model.getPhysicalGroups(CURVE) + model.getPhysicalGroups(SURFACE)
    }
