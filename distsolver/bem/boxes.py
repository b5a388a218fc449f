"""A quadtree over Γ's edges, which tells which entries are kept and which act through expansions.

An edge stands for the basis functions that start on it, which reach over the edge before it too. It sinks
through the levels until its box is small and not crowded, or until it would stick out too far, and there it
stays. Two edges are near if their boxes are, on the coarser of their two levels.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.bem.loops import NONE
from distsolver.bem.space import BoundarySpace
from distsolver.frozen import frozen

SEPARATION = 3.0
"""Boxes are far apart if their centres are this many radii apart."""

QUADRANTS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / 2
"""From the centre of a box to those of its children, in the children's width."""

_CROWD = 200  # functions near a box
_MOST_PHASE = 30.0  # κ times the width of a box in which edges stay by choice
_OVERHANG = 0.5  # of a box's width
_DEEPEST = 45
# The work of a product, in multiplications: of a box for each mode, and of a translation used only once.
_BOX_WORK, _LONE_WORK = 40, 3000


@frozen
class Level:
    """n boxes of one width. A disc of `radius` about a centre (n,) holds all the functions of that box.

    parent, quadrant: (n,) each one's place in the level above. edges: (e,) those that get this far, with
    their `box` (e,) and whether each `stays`. near, far: (pairs, 2) the boxes that no level above deals with.
    """

    width: float
    radius: float
    centres: Complexes
    parent: Ints
    quadrant: Ints
    edges: Ints
    box: Ints
    stays: Bools
    near: Ints
    far: Ints


def box_levels(space: BoundarySpace, wavenumber: float) -> list[Level]:
    """From the coarsest level that pays to the finest. Widths are powers of 2, so the centres are exact."""
    places, reach = _supports(space)
    width = float(2 ** np.ceil(np.log2(2 * np.abs(places.view(float)).max())))
    edges, box = np.arange(len(places)), np.zeros(len(places), np.int64)
    centres, parent, quadrant = np.zeros(1, complex), box[:1], box[:1]
    pairs, levels = np.zeros((1, 2), np.int64), list[Level]()
    while len(edges):
        radius = width / np.sqrt(2) + reach[edges].max()
        apart = np.abs(centres[pairs[:, 0]] - centres[pairs[:, 1]]) >= SEPARATION * radius
        near = pairs[~apart]
        crowd = np.bincount(near[:, 0], np.bincount(box)[near[:, 1]]) * space.order
        divided = (crowd[box] > _CROWD) | (wavenumber * width > _MOST_PHASE)
        sinks = divided & (reach[edges] <= _OVERHANG * width / 2) & (len(levels) < _DEEPEST)
        levels.append(Level(width, radius, centres, parent, quadrant, edges, box, ~sinks, near, pairs[apart]))
        edges, box, width = edges[sinks], box[sinks], width / 2
        offsets = places[edges] - centres[box]
        slots, box = np.unique(4 * box + (offsets.real > 0) + 2 * (offsets.imag > 0), return_inverse=True)
        children = np.full((len(centres), 4), -1)
        parent, quadrant = np.divmod(slots, 4)
        children[parent, quadrant] = np.arange(len(slots))
        centres = centres[parent] + width * QUADRANTS[quadrant]
        sides = np.broadcast_arrays(children[near[:, 0], :, None], children[near[:, 1], None, :])
        pairs = np.stack(sides, axis=-1).reshape(-1, 2)
        pairs = pairs[(pairs >= 0).all(axis=1)]
    return _without_top(levels, wavenumber)


def _supports(space: BoundarySpace) -> tuple[Complexes, Floats]:
    """The start (edges,) of each edge, and how far it and the edge before it reach from there."""
    panels, after = space.tree.panels, np.where(space.after == NONE, np.arange(len(space.arcs)), space.after)
    starts = panels.start.astype(complex)
    places, reach = starts[panels.interval[:, 0] == 0], np.zeros(len(after))
    for edge in panels.edge, after[panels.edge]:
        np.maximum.at(reach, edge, np.abs(starts + panels.middle - places[edge]) + panels.radius)
    return places, reach


def _without_top(levels: list[Level], wavenumber: float) -> list[Level]:
    """Start at the level where it is cheapest to let every box act on every other.

    An expansion grows with its box, full or empty. So loops that are far apart are never put in one box.
    """
    work, below = [], 0.0
    for level in reversed(levels):
        count, modes = len(level.centres), 2 * wavenumber * level.radius + 60
        each = _LONE_WORK + modes * (2 if wavenumber * level.width > _MOST_PHASE else modes)
        below += count * modes * _BOX_WORK
        whole = len(level.edges) == len(levels[0].edges)
        work.append(below + (count**2 - len(level.near)) * each if whole else np.inf)
        below += 2 * modes * len(level.far)
    top, *rest = levels[int(np.argmin(work[::-1])) :]
    far = np.ones((len(top.centres),) * 2, bool)
    far[top.near[:, 0], top.near[:, 1]] = False
    return [replace(top, far=np.argwhere(far)), *rest]


def near_edges(levels: list[Level]) -> list[sparse.csr_matrix]:
    """For each level, (boxes, edges): the edges that are near those that stay in each box."""
    found, total = list[sparse.csr_matrix](), len(levels[0].edges)
    inherited = sparse.csr_matrix((len(levels[0].centres), total), dtype=bool)
    for level in levels:
        count = len(level.centres)
        if found:
            inherited = inherited[level.parent]
        near = _pattern(level.near[:, 0], level.near[:, 1], (count, count))
        leaves = _pattern(level.box[level.stays], level.box[level.stays], (count, count))
        found.append(leaves @ inherited + leaves @ near @ _pattern(level.box, level.edges, (count, total)))
        inherited += near @ _pattern(level.box[level.stays], level.edges[level.stays], (count, total))
    return found


def _pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(rows), bool), (rows, columns)), shape)
