"""The order in which to join the last few dozen patches, where most of the arithmetic is.

Boxes of a quadtree know nothing of a domain's shape, and their borders may run along a ring instead of
across it. So the top of the tree is a nested dissection (George, 1973): each cut is the straight one that
promises the fewest operations.
"""

import numpy as np

from distsolver.arrays import Floats, Ints

# Along the axes with either side first where patches are level, and along the diagonals.
_DIRECTIONS = np.array([[1, 1e-3], [1, -1e-3], [1e-3, 1], [-1e-3, 1], [1, 1.001], [1, -1.001]])
_DEEPEST = 60
_UNEVEN = 0.25  # by which a side's share of the area may differ from a half


def dissect(points: Floats, shared: Floats, outer: Floats, areas: Floats) -> tuple[Ints, int]:
    """For each of m patches its path from the root of a binary tree, as bits, and how many bits there are.

    points: (m, 2). shared: (m, m) the nodes that two have in common, with 0 on the diagonal. outer: (m,) the
    nodes that stay to the end. areas: (m,) the square of each one's width, in nodes.
    """
    paths, depth = np.zeros(len(points), np.int64), 0
    along, rims = _DIRECTIONS @ points.T, shared.sum(axis=1) + outer
    parts = [np.arange(len(points))]
    while (parts := [part for part in parts if len(part) > 1]) and depth < _DEEPEST:
        paths, depth = 2 * paths, depth + 1
        parts = [half for part in parts for half in _halves(part, along, shared, rims, areas)]
        paths[np.concatenate(parts[1::2])] += 1
    return paths, depth


def _halves(part: Ints, along: Floats, shared: Floats, rims: Floats, areas: Floats) -> list[Ints]:
    if len(part) == 2:
        return [part[:1], part[1:]]
    orders = part[along[:, part].argsort(axis=1)]
    among = shared[orders[:, :, None], orders[:, None]]
    inward = among.sum(axis=2)
    # For each direction and each count of patches on the first side.
    cuts = (inward - 2 * np.tril(among).sum(axis=2)).cumsum(axis=1)[:, :-1]
    kept, area = (rims[orders] - inward).cumsum(axis=1), areas[orders].cumsum(axis=1)
    costs = _joining(cuts, kept[:, -1:])
    costs += _within(kept[:, :-1] + cuts, area[:, :-1])
    costs += _within(kept[:, -1:] - kept[:, :-1] + cuts, area[:, -1:] - area[:, :-1])
    # The estimate is rough, and would otherwise peel off one sliver after another.
    uneven = np.abs(area[:, :-1] / area[:, -1:] - 0.5)
    costs[uneven > max(_UNEVEN, uneven.min() + 0.02)] = np.inf
    direction, last = np.unravel_index(costs.argmin(), costs.shape)
    return np.split(orders[direction], [last + 1])


def _joining(inner: Floats, kept: Floats) -> Floats:
    """The operations of an LU, its solves and a symmetric product. Writing an entry counts as a hundred."""
    return 2 / 3 * inner**3 + 2 * inner**2 * kept + (1.2 * inner + 100) * kept**2


def _within(kept: Floats, area: Floats) -> Floats:
    """Roughly the sum of those inside a part. The factors hardly matter."""
    width = np.sqrt(area.clip(min=0))
    return 2 * kept**2 * width + 20 * width**3
