"""Curves whose speed vanishes, as at a cusp: where it does, and a parameter with which it does not.

Edges are parametrised as their curve is, so they need a speed that stays away from 0.
"""

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.geometry.curve import Curve
from distsolver.geometry.rules import gauss

STILL = 1e-6
"""A curve stands still where its speed is below this share of the usual one."""

_SLOW = 1e-2


def stalls(curve: Curve, usual: float) -> Floats:
    """The ascending t at which the curve stands still: the slowest of each stretch that does."""
    t = curve.breaks[:-1, None] + np.diff(curve.breaks)[:, None] * np.linspace(1e-9, 1 - 1e-9, 33)
    speed = length(curve.derivative(t))
    around = np.pad(speed, ((0, 0), (1, 1)), constant_values=np.inf)
    piece, node = np.nonzero((speed <= around[:, :-2]) & (speed <= around[:, 2:]) & (speed < usual / 2))
    if not len(piece):
        return np.empty(0)
    slowest = t[piece, node]
    for _ in range(20):  # Gauss-Newton on the velocity.
        acceleration = curve.derivative.derivative(slowest)
        along = (curve.derivative(slowest) * acceleration).sum(axis=1)
        step = along / np.maximum((acceleration**2).sum(axis=1), (1e-9 * usual) ** 2)
        slowest = np.clip(slowest - step, t[piece, 0], t[piece, -1])
    everywhere = np.union1d(t, slowest)
    speed = length(curve.derivative(everywhere))

    def slowest_of_runs(below: float) -> Floats:
        slow = np.flatnonzero(speed < below * usual)
        runs = np.split(slow, np.flatnonzero(np.diff(slow) > 1) + 1) if len(slow) else []
        return np.array([everywhere[run[speed[run].argmin()]] for run in runs])

    # Where the curve is not smooth, as |t|^1.5 is not, its pieces are narrow and round off the speed's zero.
    blurred, shares = slowest_of_runs(_SLOW), np.diff(curve.breaks) / np.ptp(curve.breaks)
    narrow = shares[np.searchsorted(curve.breaks[1:-1], blurred)] < 1e-4
    return np.union1d(slowest_of_runs(STILL), blurred[narrow])


def moving(curve: Curve, usual: float) -> Curve:
    """The curve itself; or, if it all but stands still at an end, the same points by arc length on [0, 1]."""
    if length(curve.derivative(curve.breaks[[0, -1]])).min() > _SLOW * usual:
        return curve
    nodes, weights = gauss(8)

    def distance(start: Floats, end: Floats) -> Floats:
        speed = length(curve.derivative(start[:, None] + (end - start)[:, None] * nodes))
        return (end - start) * (speed @ weights)

    # Between marks that crowd towards the ends the speed changes little, so Newton's method is safe.
    first, last = curve.breaks[[0, -1]]
    crowded = (last - first) * 0.8 ** np.arange(1, 90)
    pieces = len(curve.breaks) - 1
    even = np.interp(np.arange(32 * pieces + 1) / 32, np.arange(pieces + 1), curve.breaks)
    marks = np.unique(np.concatenate([even, first + crowded, last - crowded]))
    lengths = np.append(0, np.cumsum(distance(marks[:-1], marks[1:])))

    def at(share: Floats) -> Floats:
        wanted = share * lengths[-1]
        before = np.searchsorted(lengths[1:-1], wanted, side="right")
        t = np.interp(wanted, lengths, marks)
        for _ in range(4):
            excess = lengths[before] + distance(marks[before], t) - wanted
            step = excess / np.maximum(length(curve.derivative(t)), 1e-12 * usual)
            t = np.clip(t - step, marks[before], marks[before + 1])
        return curve(t)

    knots = np.interp(curve.breaks, marks, lengths / lengths[-1])
    inner = knots[1:-1][(np.diff(knots)[:-1] > 1e-6) & (knots[1:-1] < 1 - 1e-6)]
    return Curve.fit(at, [0, *inner, 1])
