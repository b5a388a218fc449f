"""Small meshes made by formula, with exact curved edges; a check that any mesh is sound; short obstacles."""

import numpy as np

import distsolver as ds
from distsolver.arrays import cross, length, offsets_of
from distsolver.geometry.arcs import STRAIGHT
from distsolver.geometry.curve import Curve
from distsolver.geometry.layout import VOID, Border, Layout
from distsolver.mesh.measures import cell_areas
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR, MarkedEdges, Mesh, following

HARD = {"condition": "hard"}


def glass(index, density=1):
    return {"condition": "penetrable", "index": index, "density": density}


def disc(radius, center=(0, 0), **keys):
    return ds.Obstacle(shape="circle", radius=radius, center=center, **keys)


def box(left, bottom, right, top, **keys):
    center = (left + right) / 2, (bottom + top) / 2
    return ds.Obstacle(shape="rectangle", size=(right - left, top - bottom), center=center, **keys)


def screen(*points, **keys):
    return ds.Obstacle(shape="segment", points=points, **keys)


def polar_curve(radius, center=(0.0, 0.0)):
    """The closed curve r = radius(t), or a circle if the radius is a number; t is the angle."""

    def points(t):
        r = radius(t) if callable(radius) else radius
        return np.column_stack([r * np.cos(t), r * np.sin(t)]) + center

    return Curve.fit(points, np.linspace(0, 2 * np.pi, 5))


def annulus(rings=2, sectors=12, inner=1.0, outer=2.0, cells="quad", center=(0.0, 0.0), radii=None):
    """A structured mesh between two polar curves, tagged 0 inside and ARTIFICIAL outside.

    cells: "quad", "triangle", "mixed" (both), or "chevron" (hexagons, each with a reflex corner).
    radii: the rings' bounds as fractions from 0 to 1, if they are not to be equal.
    """
    curves = polar_curve(inner, center), polar_curve(outer, center)
    t = np.linspace(0, 2 * np.pi, sectors + 1)
    s = np.linspace(0, 1, rings + 1) if radii is None else np.asarray(radii)
    rings = len(s) - 1

    def place(s, t):
        s, t = s[:, None, None], t % (2 * np.pi)
        return ((1 - s) * curves[0](t) + s * curves[1](t)).reshape(-1, 2)

    vertices = place(s, t[:-1])
    here = np.arange(len(vertices)).reshape(rings + 1, sectors)
    ahead = np.roll(here, -1, axis=1)
    polygons = np.stack([here[:-1], here[1:], ahead[1:], ahead[:-1]], axis=-1).reshape(-1, 4).tolist()
    if cells == "chevron":
        tips = len(vertices) + here[:-1]
        vertices = np.concatenate([vertices, place((s[:-1] + s[1:]) / 2, t[:-1] + 0.4 * t[1])])
        corners = [here[:-1], tips, here[1:], ahead[1:], np.roll(tips, -1, axis=1), ahead[:-1]]
        polygons = np.stack(corners, axis=-1).reshape(-1, 6).tolist()
    elif cells != "quad":
        step = {"triangle": 1, "mixed": 3}[cells]
        pieces = [[q] if i % step else [q[:3], [q[0], *q[2:]]] for i, q in enumerate(polygons)]
        polygons = [polygon for piece in pieces for polygon in piece]
    marked = MarkedEdges(
        np.stack([here[[0, -1]], ahead[[0, -1]]], axis=-1).reshape(-1, 2),
        np.repeat([0, 1], sectors),
        np.tile(np.column_stack([t[:-1], t[1:]]), (2, 1)),
        np.repeat([0, ARTIFICIAL], sectors),
    )
    return _mesh(vertices, polygons, marked, curves)


def straight_mesh(vertices, polygons):
    """Counter-clockwise straight polygons. Every edge of one cell alone is tagged ARTIFICIAL."""
    sides = {(a, b) for polygon in polygons for a, b in zip(polygon, np.roll(polygon, -1), strict=True)}
    outer = np.array(sorted(side for side in sides if side[::-1] not in sides))
    count = len(outer)
    marked = MarkedEdges(outer, np.full(count, STRAIGHT), np.zeros((count, 2)), np.full(count, ARTIFICIAL))
    return _mesh(np.array(vertices, float), polygons, marked, ())


def one_cell(corners):
    return straight_mesh(corners, [list(range(len(corners)))])


def _mesh(vertices, polygons, marked, curves):
    offsets = offsets_of(np.array([len(polygon) for polygon in polygons]))
    region = np.full(len(polygons), BACKGROUND)
    return Mesh.from_polygons(vertices, offsets, np.concatenate(polygons), region, marked, curves)


def assert_sound(mesh):
    """The mesh is conforming and tagged, its vertices are on their curves, and its cells are simple."""
    pairs = np.column_stack([mesh.side_vertex, mesh.side_vertex[following(mesh.offsets)]])
    assert (np.sort(pairs) == np.sort(mesh.edges[mesh.side_edge])).all()
    assert len(np.unique(mesh.side_vertex)) == len(mesh.vertices)
    assert len(np.unique(2 * mesh.side_edge + mesh.side_reversed)) == len(mesh.side_edge)
    regions = np.full((len(mesh.edges), 2), -9)
    regions[mesh.side_edge, mesh.side_reversed.astype(int)] = mesh.region[mesh.side_cell]
    assert (regions.max(axis=1) > -9).all()
    assert ((regions[:, 0] == regions[:, 1]) == (mesh.edge_tag == INTERIOR)).all()
    arcs = mesh.edge_arcs(np.arange(len(mesh.edges)), true_curve=True)
    assert np.abs(arcs.points(np.array([0.0, 1.0])) - arcs.ends).max() <= 1e-11 * np.abs(mesh.vertices).max()
    assert (cell_areas(mesh) > 0).all()
    for count in np.unique(mesh.side_counts):
        sides = mesh.sides_of(np.flatnonzero(mesh.side_counts == count))
        start = mesh.side_arcs(sides).points(np.arange(5) / 5).reshape(-1, 5 * count, 2)
        step = np.roll(start, -1, axis=1) - start
        for shift in range(2, 5 * count // 2 + 1):
            gap, other = np.roll(start, shift, axis=1) - start, np.roll(step, shift, axis=1)
            turn = cross(step, other)
            turn[np.abs(turn) < 1e-6 * length(step) * length(other)] = np.nan
            s, t = cross(gap, other) / turn, cross(gap, step) / turn
            assert not ((s >= 0) & (s <= 1) & (t >= 0) & (t <= 1)).any(), "a cell crosses itself"


def layout_of(outer, holes=(), inclusions=()):
    """A layout from counter-clockwise loops, each a closed curve or the corners of a polygon.

    Holes are the obstacles 0, 1, ..., and the penetrable inclusions follow them.
    """
    sides = [(BACKGROUND, VOID, ARTIFICIAL), *((VOID, BACKGROUND, tag) for tag in range(len(holes)))]
    sides += [(tag, BACKGROUND, tag) for tag in range(len(holes), len(holes) + len(inclusions))]
    joints, borders = [], []
    for loop, side in zip([outer, *holes, *inclusions], sides, strict=True):
        curves = [loop] if isinstance(loop, Curve) else list(map(Curve.line, loop, np.roll(loop, -1, axis=0)))
        first = len(joints)
        for i, curve in enumerate(curves):
            joints.append(curve(curve.breaks[0]))
            borders.append(Border(curve, first + i, first + (i + 1) % len(curves), *side))
    return Layout(np.array(joints), tuple(borders))
