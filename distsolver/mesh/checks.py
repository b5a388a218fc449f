"""Whether a mesh covers one region of the plane exactly once, and is tagged to match.

No two cells are compared. If each cell is a simple counter-clockwise polygon and neighbours run along their
common edge in opposite directions, then a point lies in as many cells as the boundary winds around it. So it
is enough that the boundary loops stay apart, that no counter-clockwise one is inside another, and that the
cells in each are connected. In a finished mesh walls may touch, lie on each other, and seal off pockets, so
there the loops must only not cross, and wind once around each piece.
"""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, offsets_of, ranges
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.geometry.arrangement.graph import components, firsts
from distsolver.geometry.contacts import find_contacts, nearby_pairs, place
from distsolver.geometry.polyline import crosses, turn
from distsolver.geometry.regions import regions_at
from distsolver.mesh.measures import cell_areas, inner_points
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR, Mesh, following

NO_CELL = -1
CRACK_CURE = (
    "Make the two sides share their nodes (in Gmsh: BooleanFragments or Coherence, then mesh again; in "
    "ParaView: Clean to Grid)."
)
_CROSSING = "cells overlap, or the two sides of a crack do not match,"
_PINCH = "the boundary touches itself: there is a crack, or obstacles touch,"
_SEGMENTS = 12  # to stand for one curved side
_BLOCK = 1 << 20  # pairs of segments compared at once


@frozen
class BoundaryLoops:
    """sides (n,): those with no cell beyond. successor (n,): position in `sides` of the next along the loop.

    loop (n,): the loop of each side. areas (loops,): signed, so positive around cells.
    outer (loops,): those that are inside no other.
    """

    sides: Ints
    successor: Ints
    loop: Ints
    areas: Floats
    outer: Bools


def check_mesh(mesh: Mesh, name: str, free: bool = True) -> None:
    """Raise InputError, with the place, at tangled or overlapping cells, cracks and misplaced tags.

    The mesh is a finished one, which is cut open. Unless it is of `free` space, a ground or the sides of a
    period take part in its outer loop, and the level runs through bodies.
    """
    _check_cells(mesh, name)
    loops = _boundary_loops(mesh, name)
    _check_winding(mesh, loops, name)
    expected = np.zeros(len(mesh.edges), bool)
    expected[mesh.side_edge[loops.sides[loops.outer[loops.loop]]]] = True
    cells, tag = edge_cells(mesh), mesh.edge_tag
    inner = (cells != NO_CELL).all(axis=1)
    left, right = mesh.region[cells].T
    faults = {
        "the artificial boundary is not the mesh's outer loop": (
            expected != (tag == ARTIFICIAL) if free else inner & (tag < INTERIOR)
        ),
        "a hole belongs to no obstacle": ~inner & (tag == INTERIOR),
        "an obstacle's edge has the same region on both sides": (
            inner & (left == right) & (tag != INTERIOR) & (free | (tag != left))
        ),
        "an interface belongs to neither of its regions": (
            inner & (left != right) & ((tag < 0) | ((tag != left) & (tag != right)))
        ),
        "a penetrable region touches the artificial boundary": (
            free & expected & (mesh.region[cells.max(axis=1)] != BACKGROUND)
        ),
    }
    for fault, edges in faults.items():
        _refuse(name, fault, mesh.vertices[mesh.edges[edges, 0]])


def check_cover(mesh: Mesh, name: str, pinches: bool = False) -> BoundaryLoops:
    """The check of a mesh with no tags, in which walls that touch are a crack. Returns its boundary.

    With `pinches`, holes may share vertices. Each then has its own loop, and they may seal off pockets.
    """
    _check_cells(mesh, name)
    loops = _boundary_loops(mesh, name, pinches)
    points, segments, owner = _polygons(mesh, loops.sides, loops.successor)
    starts, number = np.flatnonzero(np.diff(owner, prepend=-1)), np.arange(len(points))
    _, once, same = np.unique(mesh.side_vertex[loops.sides], return_index=True, return_inverse=True)
    number[starts] = starts[once][same]  # A pinched vertex is one point, which does not touch itself.
    touching, crossing = find_contacts(points, number[segments])
    _refuse(name, "duplicate or unshared nodes leave a crack", touching, CRACK_CURE)
    _refuse(name, _CROSSING, crossing, CRACK_CURE)
    corners = np.column_stack([mesh.side_cell, mesh.cell_count + mesh.side_vertex])
    count = mesh.cell_count + len(mesh.vertices)
    piece = components(count, corners)[: mesh.cell_count] if pinches else _pieces(mesh)
    outermost = piece[mesh.side_cell[loops.sides[loops.outer[loops.loop]]]]
    apart = mesh.side_vertex[mesh.offsets[:-1][~np.isin(piece, outermost)]]
    cure = f"The pieces overlap, lie inside each other, or have a crack between them. {CRACK_CURE}"
    _refuse(name, "the mesh is disconnected: a separate piece lies", mesh.vertices[apart], cure)
    folded = (loops.areas > 0) & ~loops.outer
    on_fold = mesh.side_vertex[loops.sides[folded[loops.loop]]]
    _refuse(name, "cells overlap along a crack", mesh.vertices[on_fold], CRACK_CURE)
    return loops


def _check_winding(mesh: Mesh, loops: BoundaryLoops, name: str) -> None:
    points, segments, owner = _polygons(mesh, loops.sides, loops.successor)
    # The faces of a screen cancel each other.
    segments = segments[~np.isin(mesh.side_edge[loops.sides], mesh.faces)[owner]]
    starts, ends = points[segments.T]
    i, j = nearby_pairs(starts, ends)
    _refuse(
        name, _CROSSING, starts[i[_cross_clearly(mesh, starts[i], ends[i], starts[j], ends[j])]], CRACK_CURE
    )
    piece = _pieces(mesh)
    if piece.any():
        ranked = np.lexsort((-cell_areas(mesh), piece))
        largest = mesh.subset(ranked[np.unique(piece[ranked], return_index=True)[1]])[0]
        inner = inner_points(largest)
        windings = regions_at(inner, points[segments], np.tile([1, 0], (len(segments), 1)), outside=0)
        _refuse(name, "separate pieces of the mesh overlap", inner[windings > 1], CRACK_CURE)


def _pieces(mesh: Mesh) -> Ints:
    cells = edge_cells(mesh)
    return components(mesh.cell_count, cells[(cells != NO_CELL).all(axis=1)])


def _check_cells(mesh: Mesh, name: str) -> None:
    if not mesh.cell_count or not np.isfinite(mesh.vertices).all():
        raise InputError(f"{name}: the mesh has no cells, or a node whose coordinates are not finite.")
    _check_edges(mesh, name)
    tangled = mesh.vertices[mesh.side_vertex[mesh.offsets[:-1][tangled_cells(mesh)]]]
    _refuse(name, "a cell is tangled or has no area", tangled, "Repair the cell, or mesh more finely there.")
    uses = np.bincount(2 * mesh.side_edge + mesh.side_reversed, minlength=2 * len(mesh.edges))
    doubled = mesh.vertices[mesh.edges[np.flatnonzero(uses > 1) // 2]].mean(axis=1)
    cure = "Look for a cell that is turned over, or an area that was meshed twice."
    _refuse(name, "cells are tangled or overlap", doubled, cure)


def edge_cells(mesh: Mesh) -> Ints:
    """(E, 2) the cell on the left and on the right of each edge, or NO_CELL."""
    cells = np.full((len(mesh.edges), 2), NO_CELL)
    cells[mesh.side_edge, mesh.side_reversed.astype(int)] = mesh.side_cell
    return cells


def tangled_cells(mesh: Mesh) -> Bools:
    """(C,) whether a cell fails to be a simple, counter-clockwise polygon."""
    points, first = _sample(mesh, np.arange(len(mesh.side_edge)))
    offsets = first[mesh.offsets]
    starts, counts = offsets[:-1], np.diff(offsets)
    points -= (np.add.reduceat(points, starts) / counts[:, None]).repeat(counts, axis=0)
    after = points[following(offsets)]
    swept = cross(points, after)
    tangled = np.add.reduceat(swept, starts) <= 1e-13 * np.add.reduceat((points**2).sum(axis=1), starts)
    # Most cells go once around their mean point without turning back, which proves them simple.
    turn = np.add.reduceat(np.arctan2(swept, (points * after).sum(axis=1)), starts)
    doubtful = ~tangled & ((np.minimum.reduceat(swept, starts) <= 0) | (turn > 3 * np.pi))
    for count in np.unique(counts[doubtful]):
        cells = np.flatnonzero(doubtful & (counts == count))
        i, j = np.triu_indices(count, 2)
        for block in np.array_split(cells, min(len(cells), 1 + len(cells) * len(i) // _BLOCK)):
            a, b = starts[block, None] + i, starts[block, None] + j
            tangled[block] = _cross_clearly(mesh, points[a], after[a], points[b], after[b]).any(axis=1)
    visits = np.sort(mesh.side_cell * len(mesh.vertices) + mesh.side_vertex)
    tangled[visits[1:][np.diff(visits) == 0] // len(mesh.vertices)] = True
    return tangled


def _cross_clearly(mesh: Mesh, a: Floats, b: Floats, c: Floats, d: Floats) -> Bools:
    """Whether ab and cd cross by more than rounding, which is all that parts the curves deep in a cusp."""
    crossing = crosses(a, b, c, d)
    if crossing.any():
        a, b, c, d = (each[crossing] for each in (a, b, c, d))
        depths = np.abs([cross(b - a, c - a), cross(b - a, d - a)]) / length(b - a)
        crossing[crossing] = depths.min(axis=0) > 64 * np.spacing(np.abs(mesh.vertices).max())
    return crossing


def _check_edges(mesh: Mesh, name: str) -> None:
    ends = mesh.vertices[mesh.edges]
    size = length(ends[:, 1] - ends[:, 0])
    _refuse(name, "duplicate nodes leave an edge of no length", ends[size == 0, 0], CRACK_CURE)
    sides = np.column_stack([mesh.side_vertex, mesh.side_vertex[following(mesh.offsets)]])
    broken = (np.sort(sides, axis=1) != np.sort(mesh.edges[mesh.side_edge], axis=1)).any(axis=1)
    _refuse(name, "a cell's edges do not join its vertices", mesh.vertices[sides[broken, 0]])
    on_curves = mesh.edge_arcs(np.arange(len(size)), true_curve=True).points(np.array([0.0, 1.0]))
    slack = 1e-6 * size + 1e-9 * np.ptp(mesh.vertices, axis=0).max() + 1e-13 * np.abs(mesh.vertices).max()
    _refuse(name, "a curved edge misses its vertex", ends[length(on_curves - ends) > slack[:, None]])


def _boundary_loops(mesh: Mesh, name: str, pinches: bool = False) -> BoundaryLoops:
    sides = np.flatnonzero(np.bincount(mesh.side_edge)[mesh.side_edge] == 1)
    start, end = mesh.side_vertex[sides], mesh.side_vertex[following(mesh.offsets)[sides]]
    pinched = np.bincount(start) > 1
    if not pinches:
        _refuse(name, _PINCH, mesh.vertices[np.flatnonzero(pinched)], CRACK_CURE)
    leaving = np.zeros(len(mesh.vertices), int)
    leaving[start] = np.arange(len(sides))
    successor = leaving[end]
    for vertex in np.flatnonzero(pinched):
        # A hole lies counter-clockwise of the side that arrives, up to the next that leaves.
        arriving, away = np.flatnonzero(end == vertex), np.flatnonzero(start == vertex)
        back, forth = (mesh.vertices[each] - mesh.vertices[vertex] for each in (start[arriving], end[away]))
        successor[arriving] = away[(turn(back[:, None], forth) % (2 * np.pi)).argmin(axis=1)]
    _refuse(name, _PINCH, mesh.vertices[start[np.bincount(successor, minlength=len(sides)) != 1]], CRACK_CURE)
    points, segments, owner = _polygons(mesh, sides, successor)
    loop = components(len(sides), np.column_stack([np.arange(len(sides)), successor]))
    of_point = loop[owner]
    local = points - points[np.unique(of_point, return_index=True)[1]][of_point]
    areas = np.bincount(of_point, cross(*local[segments.T])) / 2
    _refuse(name, _PINCH, mesh.vertices[start[pinched[start] & (areas[loop] > 0)]], CRACK_CURE)
    beside = points[firsts(of_point, points[:, 0])] - [1e-9 * np.ptp(points[:, 0]), 0]
    around = points[segments[areas[of_point] > 0]]
    outer = regions_at(beside, around, np.tile([1, 0], (len(around), 1)), outside=0) == 0
    return BoundaryLoops(sides, successor, loop, areas, outer & (areas > 0))


def _polygons(mesh: Mesh, sides: Ints, successor: Ints) -> tuple[Floats, Ints, Ints]:
    """Points along loops of sides, the segment (n, 2) that leaves each, and its position (n,) in `sides`."""
    points, first = _sample(mesh, sides)
    after = np.arange(1, len(points) + 1)
    after[first[1:] - 1] = first[successor]
    segments = np.column_stack([np.arange(len(points)), after])
    return points, segments, np.arange(len(sides)).repeat(np.diff(first))


def _sample(mesh: Mesh, sides: Ints) -> tuple[Floats, Ints]:
    """Points along the sides, each without its last, and where each side's points start."""
    curved = mesh.side_curved[sides]
    counts = np.where(curved, _SEGMENTS, 1)
    first = offsets_of(counts)
    points = mesh.vertices[mesh.side_vertex[sides]].repeat(counts, axis=0)
    # Crowded at the ends, where a curved side is most likely to cut its neighbour.
    s = (1 - np.cos(np.pi * np.arange(1, _SEGMENTS) / _SEGMENTS)) / 2
    inner = ranges(first[:-1][curved] + 1, counts[curved] - 1)
    points[inner] = mesh.side_arcs(sides[curved]).points(s).reshape(-1, 2)
    return points, first


def _refuse(name: str, fault: str, points: Floats, cure: str = "") -> None:
    if len(points):
        raise InputError(f"{name}: {fault} near {place(points[0])}. {cure}".rstrip())
