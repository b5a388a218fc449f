"""The straight lines that bound a period above and below, and the Fourier coefficients of a trace there."""

import math
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.bem.space import BoundarySpace
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss, lagrange

_VALUES_AT_ONCE = 1 << 20
# Where a few edges are far shorter than the rest, the orders stop at this many for each node, either way.
_MOST_ORDERS_PER_NODE = 8

_KNOWN: "WeakKeyDictionary[BoundarySpace, list[Line]]" = WeakKeyDictionary()


@frozen
class Line:
    """outwards: 1 for the top and -1 for the bottom. nodes: (edges order + 1,) its trace functions in turn.

    starts, steps: (edges,) the x at which each edge starts, and how far it goes along x.
    """

    height: float
    outwards: int
    order: int
    nodes: Ints
    starts: Floats
    steps: Floats

    @property
    def reach(self) -> int:
        """How many orders, either way, the shortest edge can tell apart.

        A body that sends finer ones as far as this line is so near that it makes shorter edges. The count
        grows with the order, so an error estimate sees what is cut off.
        """
        finest = self.order * abs(self.steps.sum()) / np.abs(self.steps).min() / 2
        return math.ceil(min(finest, _MOST_ORDERS_PER_NODE * len(self.nodes)) - 1e-6)

    def fourier(self, along: Floats) -> Complexes:
        """F (m, nodes): the mean of φ exp(-iαx) over the line, for each trace function φ and each α (m,)."""
        phase = float(np.abs(along).max(initial=0) * np.abs(self.steps).max() / 2)
        s, tests = _rule(self.order, 4 * math.ceil((phase + 11 * phase ** (1 / 3) + self.order + 8) / 8))
        points, shares = self.starts[:, None] + self.steps[:, None] * s, self.steps / self.steps.sum()
        means, step = np.zeros((len(along), len(self.nodes)), complex), 1 + _VALUES_AT_ONCE // points.size
        for first in range(0, len(along), step):
            at = slice(first, first + step)
            on_edges = (np.exp(-1j * along[at, None, None] * points) @ tests) * shares[:, None]
            means[at, :-1] = on_edges[..., :-1].reshape(len(on_edges), -1)
            means[at, self.order :: self.order] += on_edges[..., -1]
        return means


@cache
def _rule(order: int, count: int) -> tuple[Floats, Complexes]:
    """Gauss points (count,), and the weights (count, order + 1) that integrate against an edge's basis."""
    s, weights = gauss(count)
    return s, weights[:, None] * lagrange(order, s) + 0j


def lines_of(boundary: BoundarySpace) -> list[Line]:
    """The top, and then any bottom."""
    if boundary not in _KNOWN:
        lines = []
        for chain in range(len(boundary.closed)):
            ends, nodes = (each[boundary.loop == chain] for each in (boundary.arcs.ends, boundary.edge_nodes))
            steps = ends[:, 1, 0] - ends[:, 0, 0]
            # The mesh lies to the left of Γ, so the top runs towards -x.
            height, outwards = float(ends[0, 0, 1]), 1 if steps[0] < 0 else -1
            in_turn = np.append(nodes[:, :-1], nodes[-1, -1])
            lines.append(Line(height, outwards, boundary.order, in_turn, ends[:, 0, 0], steps))
        _KNOWN[boundary] = sorted(lines, key=lambda line: -line.outwards)
    return _KNOWN[boundary]
