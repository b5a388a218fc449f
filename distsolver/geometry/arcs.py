"""Directed edges, straight or on a curve, evaluated together."""

from functools import lru_cache

import numpy as np

from distsolver.arrays import Floats, Ints
from distsolver.frozen import frozen
from distsolver.geometry.chords import Bundle
from distsolver.geometry.curve import Curve

STRAIGHT = -1
_MANY = 8  # More curves than this are quicker to evaluate from one table.


@frozen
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
        on, values, _ = self._on_curves(s, 0)
        points[on] = values
        return points

    def tangents(self, s: Floats) -> Floats:
        """Derivatives d/ds (n, q, 2), not normalised. The right-hand normal is (t_y, -t_x)."""
        s = np.broadcast_to(s, (len(self), s.shape[-1]))
        tangents = np.repeat(self.ends[:, 1:] - self.ends[:, :1], s.shape[1], axis=1)
        on, values, span = self._on_curves(s, 1)
        tangents[on] = values * span[..., None]
        return tangents

    def _on_curves(self, s: Floats, derivative: int) -> tuple[Ints, Floats, Floats]:
        """The m curved edges, their curves' points or velocities (m, q, 2), and dt/ds (m, 1)."""
        on = np.flatnonzero(self.curve != STRAIGHT)
        on = on[np.argsort(self.curve[on], kind="stable")]
        start, end = self.parameters[on, :1], self.parameters[on, 1:]
        t, values = start + s[on] * (end - start), np.empty((len(on), s.shape[1], 2))
        indices, firsts = np.unique(self.curve[on], return_index=True)
        if len(indices) > _MANY:
            together = _bundle(tuple(self.curves))(self.curve[on].repeat(s.shape[1]), t.ravel(), derivative)
            return on, together.reshape(values.shape), end - start
        for index, first, stop in zip(indices, firsts, [*firsts[1:], len(on)], strict=False):
            curve = self.curves[index]
            values[first:stop] = (curve.derivative if derivative else curve)(t[first:stop])
        return on, values, end - start


@lru_cache(maxsize=2)
def _bundle(curves: tuple[Curve, ...]) -> Bundle:
    return Bundle(curves)
