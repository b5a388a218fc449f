"""The faces into which pieces that meet only at joints divide the plane."""

import numpy as np

from distsolver.arrays import Floats, Ints, cross
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.arrangement.fans import next_rays_of
from distsolver.geometry.arrangement.graph import Graph, components, firsts
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.chords import Chords
from distsolver.geometry.regions import RegionMap
from distsolver.geometry.rules import gauss


class Tangled(Exception):
    """The pieces do not lie in the plane as their joints say, near the point that is the argument."""


def find_faces(graph: Graph) -> tuple[Ints, Floats]:
    """(pieces, 2) the faces on the left and right, and the faces' areas. The last is the unbounded one."""
    rays, start = np.arange(2 * len(graph.pieces)), graph.links.ravel()
    # A walk with the face on its left arrives on a ray, and leaves on the one before it.
    cycle = components(len(rays), np.column_stack([next_rays_of(graph.chords, graph.links) ^ 1, rays]))
    island_of_joint = components(len(graph.joints), graph.links)
    island = island_of_joint[start[firsts(cycle, rays)]]
    euler = np.bincount(island_of_joint) - np.bincount(island_of_joint[start]) // 2 + np.bincount(island)
    if (euler != 2).any():
        raise Tangled(graph.joints[np.where(euler[island_of_joint] != 2, np.bincount(start), 0).argmax()])
    areas = _areas(graph, cycle)
    outer = firsts(island, areas)
    bounded = np.ones(len(areas), bool)
    bounded[outer] = False
    face = np.where(bounded, np.cumsum(bounded) - 1, bounded.sum())
    sides = face[cycle].reshape(-1, 2)
    face[outer] = _surroundings(graph, island_of_joint[graph.links[:, 0]], sides, int(bounded.sum()))
    return face[cycle].reshape(-1, 2), np.append(np.bincount(face, areas)[: bounded.sum()], np.inf)


def _areas(graph: Graph, cycle: Ints) -> Floats:
    """The signed area of each cycle: of the polygon of its joints, and of its curves' bulges."""
    start = graph.joints[graph.links.ravel()]
    end, origin = graph.joints[graph.links[:, ::-1].ravel()], start[firsts(cycle, cycle)][cycle]
    chords, (s, weights) = graph.chords[~graph.straight[graph.chords.curve]], gauss(4)
    on, widths = chords.curve.repeat(len(s)), (chords.high - chords.low)[:, None]
    t = (chords.low[:, None] + widths * s).ravel()
    swept = cross(graph.bundle(on, t) - start[2 * on], graph.bundle(on, t, 1)) * (widths * weights).ravel()
    bulges = np.bincount(on, swept, len(graph.pieces))[:, None] * [1, -1]
    return np.bincount(cycle, cross(start - origin, end - origin) + bulges.ravel()) / 2


def _surroundings(graph: Graph, island: Ints, sides: Ints, unbounded: int) -> Ints:
    """The face that each island lies in, given the island of each piece, and its faces were it alone."""
    chords, count = graph.chords, int(island.max()) + 1
    found = np.full(count, unbounded)
    if count == 1:
        return found
    owner = island[chords.curve]
    ascending = np.argsort(owner, kind="stable")
    starts, (low, high) = np.searchsorted(owner[ascending], np.arange(count)), chords.boxes()
    low, high = np.minimum.reduceat(low[ascending], starts), np.maximum.reduceat(high[ascending], starts)
    points = chords.start[ascending[starts]]
    inner, around = BoxTree(low, high).overlaps(points, points)
    asked, involved = np.unique(inner[inner != around]), np.unique(around[inner != around])
    if not len(asked):
        return found
    points = _leftmost(chords, owner, asked, graph.tolerance.gap / 64) - [graph.tolerance.gap / 8, 0]
    arcs = Arcs.whole(tuple(piece.curve for piece in graph.pieces), graph.joints[graph.links])
    pieces = np.flatnonzero(np.isin(island, involved))
    depth = np.zeros(count, np.int64)
    depth[asked] = RegionMap(arcs[pieces], (sides[pieces] != unbounded).astype(np.int64)).at(points)
    # The islands of one depth lie side by side, so together they are a map.
    for level in range(depth.max()):
        layer, held = pieces[depth[island[pieces]] == level], depth[asked] == level + 1
        found[asked[held]] = RegionMap(arcs[layer], sides[layer], unbounded).at(points[held])
    return found


def _leftmost(chords: Chords, owner: Ints, islands: Ints, error: float) -> Floats:
    """(islands, 2) the leftmost point of each, given the island that owns each chord."""
    wanted = np.isin(owner, islands)
    chords, owner = chords[wanted], owner[wanted]
    best = np.full((owner.max() + 1, 2), np.inf)
    while len(chords):
        left = np.where(chords.start[:, :1] < chords.end[:, :1], chords.start, chords.end)
        better = firsts(owner, left[:, 0])
        better = better[left[better, 0] < best[owner[better], 0]]
        best[owner[better]] = left[better]
        unsure = left[:, 0] - chords.sag < best[owner, 0] - error
        chords, owner = chords[unsure].halves(), owner[unsure].repeat(2)
    return best[islands]
