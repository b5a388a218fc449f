"""Merges triangles into fewer, well-shaped polygons."""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, offsets_of
from distsolver.geometry.polyline import turn
from distsolver.mesh.mesh import INTERIOR, Mesh, following
from distsolver.meshing import defaults
from distsolver.meshing.meshers.quality import NO_SIDE, Sides, cell_sides


def merged(mesh: Mesh, sizes: Floats) -> tuple[Ints, Ints, Ints]:
    """Offsets, side vertices and regions of polygons that are unions of cells across INTERIOR edges.

    sizes: (C,) the target edge length in each cell.
    """
    sides, members, sizes = Sides.of(mesh), cell_sides(mesh), sizes.copy()
    quality, diameter = sides.shape(members)
    # A spare entry at the end lets NO_SIDE index these two.
    owner, twin = np.append(mesh.side_cell, -1), np.append(_twins(mesh), NO_SIDE)
    open_ = np.flatnonzero(twin > np.arange(len(twin)))
    candidates = open_
    while len(candidates):
        a, b = owner[candidates], owner[twin[candidates]]
        unions = np.hstack([members[a], members[b]])
        beyond = owner[twin[unions]]
        unions[(beyond == a[:, None]) | (beyond == b[:, None])] = NO_SIDE
        counts = (unions != NO_SIDE).sum(axis=1)
        unions = -np.sort(-unions, axis=1)[:, : counts.max()]
        new_quality, new_diameter = sides.shape(unions)

        worst, size = np.minimum(quality[a], quality[b]), np.minimum(sizes[a], sizes[b])
        widest = np.maximum(defaults.BAND_DIAMETER * size, 1.001 * np.maximum(diameter[a], diameter[b]))
        good = (new_quality >= defaults.GOOD_SHAPE) & (new_diameter <= widest)
        rescue = (worst < defaults.POOR_SHAPE) & (new_quality > np.maximum(1.3 * worst, 0))
        allowed = good & (counts <= defaults.BAND_SIDES)
        allowed |= rescue & (new_diameter <= 1.15 * widest) & (counts <= 1.5 * defaults.BAND_SIDES)
        options = np.flatnonzero(allowed)
        options = options[np.argsort((worst - new_quality)[options].round(5), kind="stable")]
        won = options[_matching(a[options], b[options], mesh.cell_count)]

        kept, gone = a[won], b[won]
        members = np.pad(
            members, ((0, 0), (0, max(0, counts.max() - members.shape[1]))), constant_values=NO_SIDE
        )
        members[kept] = members[gone] = NO_SIDE
        members[kept, : unions.shape[1]] = unions[won]
        quality[kept], diameter[kept], sizes[kept] = new_quality[won], new_diameter[won], size[won]
        renamed = np.arange(mesh.cell_count)
        renamed[gone] = kept
        owner[:-1] = renamed[owner[:-1]]
        changed = np.bincount(kept, minlength=mesh.cell_count) > 0
        open_ = open_[owner[open_] != owner[twin[open_]]]
        candidates = open_[changed[owner[open_]] | changed[owner[twin[open_]]]]
    alive = members[:, 0] != NO_SIDE
    return *_in_order(mesh, members[alive]), mesh.region[alive]


def paired(triangles: Mesh) -> tuple[Ints, Ints, Ints]:
    """The same for the convex quadrilaterals that pairs of triangles make, and the triangles left over."""
    twin, after = _twins(triangles), following(triangles.offsets)
    one = np.flatnonzero(twin > np.arange(len(twin)))
    a, b = one // 3, twin[one] // 3
    unions = np.column_stack([after[one], after[after[one]], after[twin[one]], after[after[twin[one]]]])
    sides, members = (
        Sides.of(triangles),
        np.pad(cell_sides(triangles), ((0, 0), (0, 1)), constant_values=NO_SIDE),
    )
    steps = np.diff(sides.ends[unions], axis=2)[:, :, 0]
    skew = np.abs(turn(steps, np.roll(steps, -1, axis=1)) - np.pi / 2).max(axis=1)
    options = np.flatnonzero((skew < defaults.MOST_SKEW) & (sides.shape(unions)[0] > 0))
    options = options[np.argsort(skew[options].round(5), kind="stable")]
    won = options[_matching(a[options], b[options], triangles.cell_count)]
    members[a[won]], members[b[won]] = unions[won], NO_SIDE
    alive = members[:, 0] != NO_SIDE
    return *_in_order(triangles, members[alive]), triangles.region[alive]


def _twins(mesh: Mesh) -> Ints:
    """The other side of the same edge, or NO_SIDE if there is none or the edge has to stay."""
    users = np.full((len(mesh.edges), 2), NO_SIDE)
    way = mesh.side_reversed.astype(int)
    users[mesh.side_edge, way] = np.arange(len(way))
    users[(mesh.edge_tag != INTERIOR) | (mesh.edge_curve >= 0)] = NO_SIDE
    return users[mesh.side_edge, 1 - way]


def _matching(a: Ints, b: Ints, cells: int) -> Bools:
    """The pairs that a greedy pass would take, in this order, so that no cell is in two."""
    won, taken = np.zeros(len(a), bool), np.zeros(cells, bool)
    left = np.arange(len(a))
    while len(left):
        first = np.full(cells, len(a))
        np.minimum.at(first, np.concatenate([a[left], b[left]]), np.tile(left, 2))
        winners = left[(first[a[left]] == left) & (first[b[left]] == left)]
        won[winners] = taken[a[winners]] = taken[b[winners]] = True
        left = left[~(taken[a[left]] | taken[b[left]])]
    return won


def _in_order(mesh: Mesh, members: Ints) -> tuple[Ints, Ints]:
    """Offsets and side vertices. The cells are star-shaped, so each vertex starts just one of their sides."""
    present = members != NO_SIDE
    starts = np.where(present, mesh.side_vertex[members], -1)
    ends = mesh.side_vertex[following(mesh.offsets)][members]
    rows, vertices = np.arange(len(members)), np.empty_like(members)
    vertex = starts[:, 0]
    for position in range(members.shape[1]):
        vertices[:, position] = vertex
        vertex = ends[rows, (starts == vertex[:, None]).argmax(axis=1)]
    return offsets_of(present.sum(axis=1)), vertices[present]
