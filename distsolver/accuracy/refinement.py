"""From an estimate that misses its goal to the next discretisation. Serial, on the whole mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsolver.accuracy.comparison import STEP
from distsolver.arrays import Bools, Floats, Ints
from distsolver.mesh.local import refine_locally
from distsolver.mesh.locate import Locator
from distsolver.mesh.measures import cell_diameters
from distsolver.mesh.mesh import Mesh

HIGHEST_ORDER = 12
# In units of the goal: what is left in the cells that are not refined, and what a new order alone must reach.
_LEFT, _ENOUGH, _LEFT_AT_SOURCE = 0.35, 0.8, 0.15
# Two more orders cost as much as splitting this share of the cells.
_SHARE_WORTH_AN_ORDER = 0.15
_MOST_LEVELS, _MOST_DEPTH = 16, 2
# A cell whose coefficients decay more slowly than this gains little from a higher order.
_ROUGH = 0.3
_NONE = np.zeros(0, np.int64)
# Of the coordinates. In a smaller cell rounding would show in the positions of the nodes.
_SMALLEST_CELL = 1e-12


class Blame(NamedTuple):
    """An `Estimate`'s carried, local and decay, for all cells (C,)."""

    carried: Floats
    local: Floats
    decay: Floats

    @property
    def total(self) -> float:
        return float(np.sqrt(self.carried.sum() ** 2 + self.local.sum()))

    @property
    def worst(self) -> int:
        """The cell that does most harm."""
        return int((self.carried * self.carried.sum() + self.local).argmax())


class Refinement(NamedTuple):
    """cells: those to split once. levels: (V,) how often to split those around each vertex.
    rough: cells that are first split, with all their children, `depth` times."""

    order: int
    cells: Ints = _NONE
    levels: Ints = _NONE
    rough: Ints = _NONE
    depth: int = 0

    def of(self, mesh: Mesh) -> Mesh:
        """The refined mesh, which is the same object if nothing is split."""
        rough = self.rough
        for _ in range(self.depth):
            count, mesh = mesh.cell_count, refine_locally(mesh, rough, _NONE)
            rough = np.append(rough, np.arange(count, mesh.cell_count))
        return refine_locally(mesh, self.cells, self.levels) if len(self.cells) else mesh


def cell_exponents(mesh: Mesh, exponents: Floats) -> Floats:
    """(C,) the least of the exponents (V,) around each cell."""
    return np.minimum.reduceat(exponents[mesh.side_vertex], mesh.offsets[:-1])


def choose_refinement(mesh: Mesh, exponents: Floats, order: int, blame: Blame) -> Refinement:
    """A higher order where the error is spread, smaller cells where it is not, and grading at singularities.

    exponents: (V,) λ where the field goes like r^λ, and infinity at a regular vertex.
    """
    if blame.total <= _ENOUGH:
        return Refinement(order)
    in_cells, higher = cell_exponents(mesh, exponents), min(order + STEP, HIGHEST_ORDER)
    singular, rough = np.isfinite(in_cells), blame.decay > _ROUGH
    left = np.where(rough, blame.decay.clip(min=order / higher), blame.decay) ** 2
    slowest = (order / higher) ** (4 * in_cells.clip(max=20))
    raised = Blame(blame.carried * np.maximum(left, slowest), blame.local * left, blame.decay)
    if higher > order and raised.total <= _ENOUGH:
        return Refinement(higher)
    room = np.log2(cell_diameters(mesh) / (_SMALLEST_CELL * np.abs(mesh.vertices).max())).astype(np.int64)
    stuck = blame.carried @ (singular * 4.0 ** (-in_cells.clip(max=20) * room.clip(min=0)))
    if stuck > max(1, blame.total / 2):
        return Refinement(order)
    marked, smooth = _marked(blame), ~(singular | rough)
    if higher > order and (marked & smooth).mean() > _SHARE_WORTH_AN_ORDER:
        order, blame, marked = higher, raised, _marked(raised)
        if (marked & smooth).mean() > _SHARE_WORTH_AN_ORDER and higher < HIGHEST_ORDER:
            marked &= ~smooth
    marked &= room > 0
    levels = _levels(mesh, exponents, blame.carried * marked, room)
    # A few rough cells hide a singularity at no vertex, and one split would only halve its error.
    hiding = np.flatnonzero(marked & rough & ~singular & (room > _MOST_DEPTH))
    depth = int(np.clip(np.log2(blame.total), 1, _MOST_DEPTH)) if len(hiding) else 0
    while depth and len(hiding) * 4**depth > mesh.cell_count / 2:
        depth -= 1
    return Refinement(order, np.flatnonzero(marked), levels, hiding, depth)


def refine_at_source(mesh: Mesh, position: Sequence[float], error: float) -> Mesh:
    """Split the cell of a point source, whose `error` is in units of the goal and goes like its area."""
    for _ in range(int(min(np.ceil(np.log2(max(error / _LEFT_AT_SOURCE, 1)) / 2), _MOST_LEVELS))):
        cells = Locator(mesh).cells(np.array([position]))
        mesh = refine_locally(mesh, cells[cells >= 0], _NONE)
    return mesh


def _marked(blame: Blame) -> Bools:
    return _largest(blame.carried, _LEFT) | _largest(blame.local, 2 * _LEFT**2)


def _largest(parts: Floats, left: float) -> Bools:
    """The fewest parts without which the rest add up to at most `left`, with any that are as large."""
    ascending = np.sort(parts)
    count = np.searchsorted(np.cumsum(ascending), left, side="right")
    # Mirror images differ by rounding, and that depends on the number of ranks.
    return parts >= 0.99 * ascending[count] if count < len(parts) else np.zeros(len(parts), bool)


def _levels(mesh: Mesh, exponents: Floats, carried: Floats, room: Ints) -> Ints:
    """Each halving at a vertex divides what it sends out by 2^(2λ)."""
    sent = np.bincount(mesh.side_vertex, carried[mesh.side_cell], len(exponents))
    apexes = np.flatnonzero((sent > 0) & np.isfinite(exponents))
    most = np.full(len(exponents), _MOST_LEVELS)
    np.minimum.at(most, mesh.side_vertex, room[mesh.side_cell])
    wanted = np.log2(sent[apexes] * len(apexes) / _LEFT) / (2 * exponents[apexes].clip(min=0.05))
    levels = np.zeros(len(exponents), np.int64)
    levels[apexes] = np.minimum(np.ceil(wanted).clip(min=1), most[apexes]).clip(min=0)
    return levels
