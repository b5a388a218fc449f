"""Loose strokes made to meet, within the rounding of their file, and sorted into closed and open ones."""

from typing import NamedTuple

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.curve import Curve
from distsolver.geometry.drawings.sketch import Stroke
from distsolver.geometry.primitives import ends

Chain = tuple[Curve, ...]


class Rings(NamedTuple):
    """closed: the curves of each ring, in no order or direction. left: the count of chains in none.

    tips: (n, 2) the free ends of those. branches: (n, 2) where an odd number of the rings' chains meet.
    """

    closed: list[Chain]
    left: int
    tips: Floats
    branches: Floats


class Joiner:
    """In a drawing of this `size`, ends within `exact` are one point, and free ones meet within `slack`.

    gaps: the width and the place of each gap beyond `exact` that was closed.
    """

    def __init__(self, size: float, exact: float, slack: float) -> None:
        self.size, self.exact, self.slack = size, exact, slack
        self.gaps: list[tuple[float, Floats]] = []

    def finished(self, stroke: Stroke, filled: bool = False) -> Stroke:
        """The stroke with its closing line, unless that is only rounding. It is `closed` if its ends meet."""
        curves = stroke.curves
        start, end = ends(curves[0])[0], ends(curves[-1])[1]
        gap = float(length(end - start))
        if gap <= self.exact:
            return Stroke(curves, True)
        if not (stroke.closed or (filled and gap <= self.slack)):
            return stroke
        if gap > self.slack or 5 * gap > min(reach(curves[:1]), reach(curves[-1:])):
            return Stroke((*curves, Curve.line(end, start)), True)
        self.gaps.append((gap, start))
        return Stroke(_moved(curves, start, start), True)

    def rings(self, chains: list[Chain]) -> Rings:
        """Open chains, joined end to end. One that is drawn twice counts once."""
        if not chains:
            return Rings([], 0, np.empty((0, 2)), np.empty((0, 2)))
        tips = np.array([[ends(chain[0])[0], ends(chain[-1])[1]] for chain in chains])
        nodes = components(2 * len(chains), close_pairs(tips.reshape(-1, 2), self.exact)).reshape(-1, 2)
        once = _once(chains, nodes, self.exact)
        chains, tips, nodes = [chains[i] for i in once], tips[once].reshape(-1, 2), nodes[once].ravel()

        # Straight ends keep their place, since they were written down, and the others computed.
        curved = np.array([[not chain[0].straight, not chain[-1].straight] for chain in chains]).ravel()
        free = np.flatnonzero(np.bincount(nodes)[nodes] == 1)
        pairs = free[close_pairs(tips[free], self.slack)]
        widths = length(tips[pairs[:, 0]] - tips[pairs[:, 1]])
        taken: set[int] = set()
        for width, pair in sorted(zip(widths.tolist(), pairs.tolist(), strict=True)):
            fixed, loose = sorted(pair, key=lambda tip: curved[tip])
            own = fixed // 2 == loose // 2 and reach(chains[fixed // 2]) < 5 * width
            if not own and not taken & {fixed, loose}:
                taken |= {fixed, loose}
                tips[loose], nodes[loose] = tips[fixed], nodes[fixed]
                self.gaps.append((width, tips[fixed]))

        links = nodes.reshape(-1, 2)
        kept = _without_loose_ends(links)
        degree = np.bincount(links[kept].ravel(), minlength=nodes.max() + 1)[nodes]
        lone = np.bincount(nodes)[nodes] == 1
        ring_of = components(nodes.max() + 1, links[kept])[links[:, 0]]
        rings: dict[int, list[Curve]] = {}
        for i in np.flatnonzero(kept):
            rings.setdefault(ring_of[i], []).extend(_moved(chains[i], *tips[2 * i : 2 * i + 2]))
        return Rings(list(map(tuple, rings.values())), int((~kept).sum()), tips[lone], tips[degree % 2 == 1])


def close_pairs(points: Floats, distance: float) -> Ints:
    from scipy.spatial import KDTree

    return KDTree(points).query_pairs(distance, output_type="ndarray")


def _inner_points(chain: Chain) -> Floats:
    """(curves, 2) the middles, which are the same whichever way the chain was drawn."""
    return np.array([curve((curve.breaks[0] + curve.breaks[-1]) / 2) for curve in chain])


def reach(chain: Chain) -> float:
    """Roughly how far it gets from its start."""
    return float(length(_inner_points(chain) - ends(chain[0])[0]).max())


def _once(chains: list[Chain], links: Ints, exact: float) -> list[int]:
    """The chains that repeat no earlier one."""
    seen: dict[tuple[int, ...], list[int]] = {}
    for i, chain in enumerate(chains):
        rivals = seen.setdefault((*sorted(links[i].tolist()), len(chain)), [])
        if not any(
            length(_inner_points(chain) - _inner_points(chains[j])[::way]).max() <= exact
            for j in rivals
            for way in (1, -1)
        ):
            rivals.append(i)
    return sorted(i for rivals in seen.values() for i in rivals)


def _without_loose_ends(links: Ints) -> Bools:
    """Which links (n, 2) remain when those with a free end are taken away, again and again."""
    at: dict[int, list[int]] = {}
    for tip, node in enumerate(links.ravel().tolist()):
        at.setdefault(node, []).append(tip // 2)
    kept, waiting = np.ones(len(links), bool), list(at)
    while waiting:
        if len(here := at[waiting.pop()]) == 1:
            link = here[0]
            kept[link] = False
            for node in links[link].tolist():
                at[node].remove(link)
                waiting.append(node)
    return kept


def _moved(chain: Chain, start: Floats, end: Floats) -> Chain:
    """The chain with its ends at these points."""
    curves, still = list(chain), np.zeros(2)
    if (move := start - ends(curves[0])[0]).any():
        curves[0] = curves[0].shifted(move, still)
    if (move := end - ends(curves[-1])[1]).any():
        curves[-1] = curves[-1].shifted(still, move)
    return tuple(curves)
