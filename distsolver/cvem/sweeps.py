"""How a cell is cut into pieces for quadrature, and the rule on those.

A piece is swept by a segment that runs from a point P(s) of one side to a point F(s) of a straight *foot*:

    x(s, t) = F(s) + t (P(s) - F(s)),    dx = (P - F) × (t P' + (1 - t) F') ds dt.

Any cell is swept by triangles, whose foot is its centre. But from a corner there are two fewer, and a piece
whose foot has a length takes in the next side too. So a quadrilateral needs a quarter of the points.
"""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross
from distsolver.geometry.rules import gauss

UNSWEPT = -1
SAMPLES = np.linspace(0, 1, 7)
"""The parameters along each side at which `fewest_pieces` looks."""
# Of the cell's area: what rounding may make of a Jacobian of 0, and the least mean of one. The points of a
# thinner piece would lie almost on the rim, where a material's formula may end.
_ROUNDING, _THINNEST = 1e-7, 0.0137
_CELLS_AT_ONCE = 200


def from_centres(count: int, sides: int) -> Ints:
    """Feet (count, sides, 2): where each side's starts and ends, among the corners and then the centre."""
    return np.full((count, sides, 2), sides)


def fewest_pieces(points: Floats, tangents: Floats, centres: Floats, curved: tuple[bool, ...]) -> Ints:
    """The feet with which no weight is negative, for cells whose sides have (c, m, samples, 2) of each."""
    parts = (slice(first, first + _CELLS_AT_ONCE) for first in range(0, len(points), _CELLS_AT_ONCE))
    return np.concatenate([_fewest(points[i], tangents[i], centres[i], np.array(curved)) for i in parts])


def _fewest(points: Floats, tangents: Floats, centres: Floats, curved: Bools) -> Ints:
    count, m = points.shape[:2]
    ends = np.concatenate([points[:, :, 0], centres[:, None]], axis=1)
    area = cross(points - centres[:, None, None], tangents).mean(axis=2).sum(axis=1)[:, None, None] / 2
    # Walk round the cell from each corner between straight sides, and from the centre: (apexes, m).
    apex = np.append(np.flatnonzero(~curved & ~np.roll(curved, 1)), m)[:, None]
    side, last = (np.where(apex < m, apex + 1, 0) + np.arange(m)) % m, np.where(apex < m, m - 3, m - 1)
    after, apexes = (side + 1) % m, np.broadcast_to(apex, side.shape)
    # Of a side and the next, the curved one is swept.
    swept = np.where(curved[after], after, side)
    pairs = np.stack([np.where(curved[after], side, apex), np.where(curved[after], apex, (side + 2) % m)], -1)

    def sound(sides: Ints, feet: Ints) -> Bools:
        start, step = ends[:, feet[..., :1]], ends[:, feet[..., 1:]] - ends[:, feet[..., :1]]
        spokes = points[:, sides] - start - SAMPLES[:, None] * step
        outer, inner = cross(spokes, tangents[:, sides]), cross(spokes, step)
        positive = np.minimum(outer, inner).min(axis=-1) > -_ROUNDING * area
        return positive & ((outer + inner).mean(axis=-1) > 2 * _THINNEST * area)

    alone = sound(side, np.stack([apexes, apexes], -1)) | (apex == m)
    joined = sound(swept, pairs) & ~(curved[side] & curved[after]) & (np.arange(m) < last)
    feet, rows = np.full((count, len(apex), m, 2), UNSWEPT), np.arange(len(apex))
    pieces, taken = np.zeros((count, len(apex))), np.zeros((count, len(apex)), bool)
    for step in range(m):
        due = ~taken & (step <= last[:, 0])
        taken = due & joined[..., step]
        single = due & ~taken
        pieces += np.where(single & ~alone[..., step], np.inf, due)
        for chosen, sides, own in (taken, swept, pairs[:, step]), (single, side, apex):
            feet[:, rows, sides[:, step]] = np.where(chosen[..., None], own, feet[:, rows, sides[:, step]])
    return feet[np.arange(count), pieces.argmin(axis=1)]


def swept_rule(
    points: Floats, tangents: Floats, feet: Floats, rule: tuple[Floats, Floats], count: int
) -> tuple[Floats, Floats]:
    """Points (c, q, 2) and weights (c, q) in n pieces of each cell, with `count` along each segment.

    points, tangents: (c, n, along, 2) by the `rule` along the sides. feet: (c, n, 2, 2). In a cell that is
    not star-shaped some weights are negative, and polynomials are still integrated exactly.
    """
    (s, along), (t, across), step = rule, gauss(count), feet[:, :, 1:] - feet[:, :, :1]
    bases = feet[:, :, :1] + s[:, None] * step
    spokes, t = points - bases, t[:, None, None]
    outer, inner = cross(spokes, tangents)[:, None], cross(spokes, step)[:, None]
    weights = (t * outer + (1 - t) * inner) * (across[:, None, None] * along)
    swept = bases[:, None] + t[..., None] * spokes[:, None]
    return swept.reshape(len(points), weights[0].size, 2), weights.reshape(len(points), weights[0].size)
