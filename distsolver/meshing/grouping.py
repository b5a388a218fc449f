"""Which bodies share a loop of the artificial boundary, by the cost that each choice is predicted to have."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats, Ints, length
from distsolver.frozen import frozen
from distsolver.geometry.arrangement.graph import components
from distsolver.meshing import defaults

# Costs are in squares of the grid, as measured by time and memory together. An edge of Γ brings its rows,
# and a cell along a curve shares its matrices with no other. That band is this many cells wide on each side.
EDGE_COST, _BAND_COST, _BAND = 14.0, 4.0, 1.2
_FEWEST_EDGES, _LOOP_COST = 12, 50.0
_LEVEL_COST = 30.0  # of each halving of the cells towards a small body
# Iterations: those that double the cost, and the most that loops may be predicted to add.
_DOUBLING, _MOST_ITERATIONS = 40.0, 100.0
# They add this many times the square of the scene's optical thickness, and times a radius over the gap to it.
_DIFFUSE, _FACING = 5.0, 10.0
_MARGINS_APART = 1.5  # the least gap between two groups, over the sum of their margins
_MOST_LOOPS = 1000
# Iterations grow with κ times the radius, and flat cells add to them. So beyond the first of these the margin
# widens like the layer of creeping waves, by at most the second, at which cells are as deep as they are long.
_LONG, _WIDEST = 1700.0, 1.53
_ANGLES = np.arange(32) * np.pi / 32


class Scales(NamedTuple):
    """kappa: the largest wavenumber. cell: the side that it asks for. margin: the usual one of a loop."""

    kappa: float
    cell: float
    margin: float

    def margins(self, radii: Floats | float) -> Floats:
        """Those of loops around groups of these radii."""
        widening = np.clip(np.cbrt(self.kappa * radii / _LONG), 1, _WIDEST)
        return np.minimum(self.margin * widening, defaults.boundary_margin(1.0) * radii)

    def cost(self, area: Floats | float, perimeter: Floats | float) -> Floats:
        """Of a loop with this perimeter, and this area to mesh inside it."""
        squares, edges = area / self.cell / self.cell, np.maximum(perimeter / self.cell, _FEWEST_EDGES)
        return squares + _BAND_COST * np.minimum(squares, 2 * _BAND * edges) + EDGE_COST * edges + _LOOP_COST


@frozen
class Groups:
    """g convex sets. supports: (g, 64) how far each reaches in directions all around.

    Of the bodies in each, (g,) each: solids, the area that is not meshed; counts; and the sum of log₂ radius.
    """

    supports: Floats
    solids: Floats
    counts: Floats
    octaves: Floats

    @classmethod
    def of_bodies(cls, points: Floats, body: Ints, solids: Floats) -> "Groups":
        """From points (n, 2) on the outlines, and the body (n,) of each."""
        ascending = np.argsort(body, kind="stable")
        points, firsts = points[ascending], np.searchsorted(body[ascending], np.arange(len(solids)))
        supports = np.empty((len(solids), 2, len(_ANGLES)))
        for i, angle in enumerate(_ANGLES):
            along = points @ (math.cos(angle), math.sin(angle))
            supports[:, :, i] = np.transpose([np.maximum.reduceat(s * along, firsts) for s in (1, -1)])
        radii = supports.sum(axis=1).max(axis=1) / 2
        return cls(supports.reshape(len(solids), -1), solids, np.ones(len(solids)), np.log2(radii))

    def __len__(self) -> int:
        return len(self.solids)

    def joined(self, labels: Ints) -> "Groups":
        """Those with the same label (g,) as one."""
        ascending = np.argsort(labels, kind="stable")
        firsts = np.flatnonzero(np.diff(labels[ascending], prepend=-1))
        sums = (np.bincount(labels, each) for each in (self.solids, self.counts, self.octaves))
        return Groups(np.maximum.reduceat(self.supports[ascending], firsts), *sums)

    @cached_property
    def radii(self) -> Floats:
        return self.supports.reshape(len(self), 2, -1).sum(axis=1).max(axis=1) / 2

    @cached_property
    def centres(self) -> Floats:
        """(g, 2) of their boxes."""
        right, top, left, bottom = self.supports[:, :: len(_ANGLES) // 2].T
        return np.column_stack([right - left, top - bottom]) / 2

    @cached_property
    def gaps(self) -> Floats:
        """(g, g) at most the distance between each two; infinite from one to itself."""
        reach = math.sqrt(2) * (self.radii[:, None] + self.radii)
        gaps = length(self.centres[:, None] - self.centres) - reach
        i, j = np.nonzero(gaps < 2 * reach)
        opposite = np.roll(self.supports, len(_ANGLES), axis=1)
        gaps[i, j] = -(self.supports[i] + opposite[j]).min(axis=1)
        np.fill_diagonal(gaps, np.inf)
        return gaps

    def grading(self, scales: Scales) -> Floats:
        """(g,) the cost of the cells that lead down to bodies which are small for the room around them."""
        room = np.minimum(scales.cell, self.radii / np.sqrt(self.counts))
        return _LEVEL_COST * (self.counts * np.log2(room) - self.octaves).clip(min=0)

    def cost(self, scales: Scales) -> float:
        """Of a convex loop around each, before the iterations that they add."""
        turn, margins = math.pi / len(_ANGLES), scales.margins(self.radii)
        angles = turn * np.arange(2 * len(_ANGLES))
        own = self.supports - self.centres @ [np.cos(angles), np.sin(angles)] + margins[:, None]
        sides = (np.roll(own, 1, axis=1) + np.roll(own, -1, axis=1) - 2 * math.cos(turn) * own) / math.sin(
            turn
        )
        areas = ((own * sides).sum(axis=1) / 2 - self.solids).clip(min=0)
        return float((scales.cost(areas, sides.sum(axis=1)) + self.grading(scales)).sum())

    def iterations(self, kappa: float, facing: bool = True) -> float:
        """What GMRES takes to carry waves from loop to loop, which within one the factorisation does.

        It cannot take many more than the modes that the groups send out.
        """
        radii, across = self.radii, 2 * self.joined(np.zeros(len(self), np.int64)).radii[0]
        thickness = min(float((4 * radii + 1 / kappa).sum() / across), 1e50)
        found = _DIFFUSE * thickness**2
        if facing:
            found += _FACING * (np.minimum(radii[:, None], radii) / self.gaps).max()
        return float(min(found, 1.5 * (2 * kappa * radii + 3).sum()))


def cheapest_grouping(bodies: Groups, points: Floats, body: Ints, scales: Scales) -> tuple[Ints, float]:
    """The loop (bodies,) of each body, and the cost. Loops that are near each other have near numbers."""
    best = np.zeros(len(bodies), np.int64)
    least = bodies.joined(best).cost(scales)
    for labels in _proposals(bodies, points, body):
        groups = bodies.joined(labels)
        if len(groups) > _MOST_LOOPS or groups.iterations(scales.kappa, facing=False) > _MOST_ITERATIONS:
            break
        while True:
            margins = scales.margins(groups.radii)
            close = np.argwhere(groups.gaps < _MARGINS_APART * (margins[:, None] + margins))
            if not len(close):
                break
            labels = components(len(groups), close)[labels]
            groups = bodies.joined(labels)
        added = groups.iterations(scales.kappa) if len(groups) > 1 else math.inf
        if added <= _MOST_ITERATIONS and (cost := groups.cost(scales) * (1 + added / _DOUBLING)) < least:
            best, least = np.argsort(_in_space(groups.centres, np.arange(len(groups))))[labels], cost
    return best, least


def linked(points: Floats, owner: Ints, step: float) -> Ints:
    """A label for each owner (n,) of points (n, 2). It is shared by all within `step`, and some within 3."""
    squares, square = np.unique(np.floor((points - points[0]) / step) @ [1, 1j], return_inverse=True)
    count = owner.max() + 1
    links = [np.column_stack([owner, count + square])]
    for shift in 1j, 1 - 1j, 1, 1 + 1j:
        beside = np.searchsorted(squares, squares + shift).clip(max=len(squares) - 1)
        present = np.flatnonzero(squares[beside] == squares + shift)
        links.append(count + np.column_stack([present, beside[present]]))
    return components(count + len(squares), np.concatenate(links))[:count]


def _proposals(bodies: Groups, points: Floats, body: Ints) -> Iterator[Ints]:
    """Labels that part the bodies at ever smaller gaps."""
    step, count, last = np.ptp(points, axis=0).max() / 2, 1, bodies.radii.min() / 16
    while count < len(bodies) and step > last:
        labels = linked(points, body, step)
        if labels.max() + 1 > count:
            count = labels.max() + 1
            yield labels
        step /= 1.6


def _in_space(centres: Floats, chosen: Ints) -> Ints:
    """The chosen in the order of a k-d tree, which the clusters of Γ and the ranks' shares then follow."""
    if len(chosen) < 2:
        return chosen
    own = centres[chosen]
    chosen = chosen[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    return np.concatenate([_in_space(centres, half) for half in np.array_split(chosen, 2)])
