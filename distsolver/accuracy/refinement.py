"""From an estimate that misses its goal to the next discretisation. Serial, on the whole mesh."""

from typing import NamedTuple

import numpy as np

from distsolver.accuracy.estimate import STEP
from distsolver.arrays import Bools, Floats, Ints
from distsolver.mesh.measures import cell_diameters
from distsolver.mesh.mesh import Mesh

HIGHEST_ORDER = 12
# In units of the goal: what is left in the cells that are not refined, and what a new order alone must reach.
_LEFT, _ENOUGH = 0.35, 0.8
# Two more orders cost as much as splitting this share of the cells.
_SHARE_WORTH_AN_ORDER = 0.15
_MOST_LEVELS = 16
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
    """cells: those to split once. levels: (V,) how often to split those around each vertex."""

    order: int
    cells: Ints
    levels: Ints

    @property
    def same_mesh(self) -> bool:
        return not (len(self.cells) or self.levels.any())


def cell_exponents(mesh: Mesh, exponents: Floats) -> Floats:
    """(C,) the least of the exponents (V,) around each cell."""
    return np.minimum.reduceat(exponents[mesh.side_vertex], mesh.offsets[:-1])


def choose_refinement(mesh: Mesh, exponents: Floats, order: int, blame: Blame) -> Refinement:
    """A higher order where the error is spread, smaller cells where it is not, and grading at singularities.

    exponents: (V,) λ where the field goes like r^λ, and infinity at a regular vertex.
    """
    in_cells = cell_exponents(mesh, exponents)
    singular, none = np.isfinite(in_cells), np.zeros(0, np.int64)
    higher = min(order + STEP, HIGHEST_ORDER)
    slowest = (order / higher) ** (4 * in_cells.clip(max=20))
    raised = Blame(
        blame.carried * np.maximum(blame.decay**2, slowest), blame.local * blame.decay**2, blame.decay
    )
    if higher > order and raised.total <= _ENOUGH:
        return Refinement(higher, none, np.zeros(len(exponents), np.int64))
    marked = _marked(blame)
    if higher > order and (marked & ~singular).mean() > _SHARE_WORTH_AN_ORDER:
        order, blame, marked = higher, raised, _marked(raised)
        if (marked & ~singular).mean() > _SHARE_WORTH_AN_ORDER and higher < HIGHEST_ORDER:
            marked &= singular
    room = np.log2(cell_diameters(mesh) / (_SMALLEST_CELL * np.abs(mesh.vertices).max())).astype(np.int64)
    marked &= room > 0
    return Refinement(order, np.flatnonzero(marked), _levels(mesh, exponents, blame.carried * marked, room))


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
