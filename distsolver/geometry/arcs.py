"""Directed edges, straight or on a curve, evaluated together."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Floats, Ints
from distsolver.geometry.curve import Curve

STRAIGHT = -1


@dataclass(frozen=True, eq=False)
class Arcs:
    """n directed edges, each parametrised by s in [0, 1], which is affine in its curve's parameter.

    ends: (n, 2, 2) start and end points. curve: (n,) index into `curves`, or STRAIGHT.
    parameters: (n, 2) the curve's parameter at s = 0 and s = 1, in either order.
    """

    ends: Floats
    curve: Ints
    parameters: Floats
    curves: tuple[Curve, ...]

    @classmethod
    def whole(cls, curves: tuple[Curve, ...], ends: Floats) -> "Arcs":
        """Each curve as one arc, between its `ends` (n, 2, 2)."""
        numbers = np.array([STRAIGHT if curve.straight else i for i, curve in enumerate(curves)], np.int64)
        parameters = np.array([(curve.breaks[0], curve.breaks[-1]) for curve in curves]).reshape(-1, 2)
        return cls(ends, numbers, parameters, curves)

    def __len__(self) -> int:
        return len(self.curve)

    def __getitem__(self, chosen: Ints | slice) -> "Arcs":
        return Arcs(self.ends[chosen], self.curve[chosen], self.parameters[chosen], self.curves)

    def points(self, s: Floats) -> Floats:
        """Positions (n, q, 2) at s, which is (q,) for all edges alike or (n, q)."""
        s = np.broadcast_to(s, (len(self), s.shape[-1]))
        start, end = self.ends[:, :1], self.ends[:, 1:]
        points = start + s[..., None] * (end - start)
        for curve, on, t, _ in self._by_curve(s):
            points[on] = curve(t)
        return points

    def tangents(self, s: Floats) -> Floats:
        """Derivatives d/ds (n, q, 2), not normalised. The right-hand normal is (t_y, -t_x)."""
        s = np.broadcast_to(s, (len(self), s.shape[-1]))
        tangents = np.repeat(self.ends[:, 1:] - self.ends[:, :1], s.shape[1], axis=1)
        for curve, on, t, span in self._by_curve(s):
            tangents[on] = curve.derivative(t) * span[..., None]
        return tangents

    def _by_curve(self, s: Floats) -> list[tuple[Curve, Ints, Floats, Floats]]:
        curved = np.flatnonzero(self.curve != STRAIGHT)
        curved = curved[np.argsort(self.curve[curved], kind="stable")]
        indices, firsts = np.unique(self.curve[curved], return_index=True)
        groups = []
        for index, on in zip(indices, np.split(curved, firsts[1:]), strict=False):
            start, end = self.parameters[on, :1], self.parameters[on, 1:]
            groups.append((self.curves[index], on, start + s[on] * (end - start), end - start))
        return groups
