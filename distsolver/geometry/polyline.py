"""Polygons that stand for curves: sampling, area and the distances of segments, all as array operations."""

import numpy as np

from distsolver.arrays import Bools, Floats, cross, length
from distsolver.geometry.curve import Curve, Loop

_MOST_HALVINGS = 20


def turn(before: Floats, after: Floats) -> Floats:
    """The signed angle in radians from one direction (..., 2) to the next, positive to the left."""
    return np.arctan2(cross(before, after), (before * after).sum(axis=-1))


def sample(curve: Curve, angle: float = 0.05, longest: float = np.inf) -> Floats:
    """Ascending parameters, with both ends and all breaks, whose chords stand for the curve.

    Along each chord the tangent turns by at most about `angle` radians, and none is longer than `longest`.
    """
    steps = 1 if curve.coefficients.shape[1] <= 2 else curve.coefficients.shape[1]
    inner = curve.breaks[:-1, None] + np.diff(curve.breaks)[:, None] * np.arange(steps) / steps
    found = [inner.ravel(), curve.breaks[-1:]]
    low, high = found[0], np.concatenate(found)[1:]
    for _ in range(_MOST_HALVINGS):
        t = low[:, None] + (high - low)[:, None] * np.array([1e-6, 0.5, 1 - 1e-6])
        velocity = curve.derivative(t)
        coarse = np.abs(turn(velocity[:, :-1], velocity[:, 1:])).sum(axis=1) > angle
        coarse |= length(velocity).max(axis=1) * (high - low) > longest
        if not coarse.any():
            break
        middle = t[coarse, 1]
        found.append(middle)
        low, high = np.concatenate([low[coarse], middle]), np.concatenate([middle, high[coarse]])
    return np.unique(np.concatenate(found))


def loop_polygon(loop: Loop, angle: float = 0.05, longest: float = np.inf) -> Floats:
    """The vertices (n, 2) of a polygon that stands for the loop. The first is not repeated at the end."""
    return np.concatenate([curve(sample(curve, angle, longest)[:-1]) for curve in loop])


def extent(points: Floats) -> float:
    """The diagonal of the box around the points (n, 2)."""
    return float(length(np.ptp(points, axis=0)))


def signed_area(polygon: Floats) -> float:
    """The area of a polygon (n, 2), positive if it runs counter-clockwise."""
    local = polygon - polygon[0]
    return float(cross(local[:-1], local[1:]).sum() / 2)


def project(points: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The nearest place on each point's segment, as a fraction of the way along it, and the distance to it.

    All three are (..., 2), and broadcast.
    """
    along, offset = end - start, points - start
    squared = np.maximum((along * along).sum(axis=-1), np.finfo(float).tiny)
    fraction = np.clip((offset * along).sum(axis=-1), 0, squared) / squared
    return fraction, length(offset - fraction[..., None] * along)


def crosses(a: Floats, b: Floats, c: Floats, d: Floats) -> Bools:
    """Whether the segments ab and cd pass through each other."""
    straddle = np.sign(cross(b - a, c - a)) * np.sign(cross(b - a, d - a)) < 0
    straddle &= np.sign(cross(d - c, a - c)) * np.sign(cross(d - c, b - c)) < 0
    # Between segments of one line those signs are only rounding, but the segments' boxes lie apart.
    boxes = (np.minimum(a, b) <= np.maximum(c, d)) & (np.minimum(c, d) <= np.maximum(a, b))
    return straddle & boxes.all(axis=-1)


def separation(a: Floats, b: Floats, c: Floats, d: Floats) -> tuple[Floats, Floats]:
    """The distance (n,) between the segments ab and cd, (n, 2) each, and where (n, 2) it is least."""
    ends = np.array([a, b, c, d])
    distances = project(ends, ends[[2, 2, 0, 0]], ends[[3, 3, 1, 1]])[1]
    distance, place = distances.min(axis=0), ends[distances.argmin(axis=0), np.arange(len(a))]
    crossed = np.flatnonzero(crosses(a, b, c, d))
    a, b, c, d = ends[:, crossed]
    at_a, at_b = cross(d - c, a - c), cross(d - c, b - c)
    distance[crossed], place[crossed] = 0, a + (at_a / (at_a - at_b))[:, None] * (b - a)
    return distance, place
