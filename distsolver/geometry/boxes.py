"""Which of many upright boxes overlap, whatever their sizes, in about n log n."""

from collections.abc import Iterator

import numpy as np

from distsolver.arrays import Floats, Ints, interleaved

_FAN = 4
_AT_ONCE = 8192
_RASTER = 256


class BoxTree:
    """Boxes from `low` to `high`, (n, 2) each, sorted along a Z curve and boxed in fours, level by level."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self._order = _z_order(low + high) if len(low) > _FAN**2 else np.arange(len(low))
        # With the upper corner negated, a union of boxes is one minimum and an overlap one comparison.
        level = np.concatenate([low, -high], axis=1)[self._order]
        self._levels: list[Floats] = []
        self._low, self._high = low, high
        while not self._levels or len(level) > 1:
            level = np.concatenate([level, np.full((-len(level) % _FAN if len(level) else _FAN, 4), np.inf)])
            self._levels.insert(0, level.reshape(-1, _FAN, 4))
            level = self._levels[0].min(axis=1)

    def batches(self, low: Floats, high: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of one of these boxes and one of the tree's that overlap or touch. At least one batch."""
        limits = np.concatenate([high, -low], axis=1)[:, None]
        for first in range(0, max(len(low), 1), _AT_ONCE):
            asked = np.arange(first, min(first + _AT_ONCE, len(low)))
            node = np.zeros_like(asked)
            for level in self._levels:
                # Four true bytes make one word.
                met = (level[node] <= limits[asked]).view(np.uint32)[..., 0] == 0x01010101
                pair, child = np.nonzero(met)
                asked, node = asked[pair], _FAN * node[pair] + child
            real = node < len(self._order)
            yield asked[real], self._order[node[real]]

    def overlaps(self, low: Floats, high: Floats) -> Ints:
        """(2, pairs) all the batches at once."""
        return np.concatenate([np.array(batch) for batch in self.batches(low, high)], axis=1)

    def holding(self, points: Floats) -> Ints:
        """`overlaps` for points (n, 2). A raster first sorts out those that are far from any box."""
        if len(points) < _AT_ONCE or not len(self._low):
            return self.overlaps(points, points)
        corner = self._low.min(axis=0)
        step = (self._high.max(axis=0) - corner).max() / _RASTER or 1.0
        low, high, at = (
            ((each - corner) / step).clip(0, _RASTER).astype(int) for each in (self._low, self._high, points)
        )
        changes = np.zeros((_RASTER + 2,) * 2, np.int32)
        for i, j, sign in (low, low, 1), (low, high + 1, -1), (high + 1, low, -1), (high + 1, high + 1, 1):
            np.add.at(changes, (i[:, 0], j[:, 1]), sign)
        near = np.flatnonzero(changes.cumsum(axis=0).cumsum(axis=1)[at[:, 0], at[:, 1]])
        point, box = self.overlaps(points[near], points[near])
        return np.stack([near[point], box])


def _z_order(points: Floats) -> Ints:
    # Ranks stand for the coordinates, so that a far-away point does not crowd the others into one cell.
    bits = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in points.T]).astype(np.int64)
    bits = (bits << 30) // (bits.max(axis=0) + 1)
    return np.argsort(interleaved(*bits.T), kind="stable")
