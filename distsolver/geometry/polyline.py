"""Polygons that stand for curves: sampling, area, inclusion and crossings, all as array operations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, offsets_of, ranges
from distsolver.geometry.curve import Curve, Loop

_MOST_HALVINGS = 20
_PAIRS_AT_ONCE = 500_000


class Crossing(NamedTuple):
    """Where two polylines meet, and which ones they are. Both are the same if one meets itself."""

    point: Floats
    first: int
    second: int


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


def first_crossing(*polygons: Floats, gap: float = 0.0) -> Crossing | None:
    """A place where closed polygons (n, 2) cross or touch, each other or themselves, or None.

    Edges touch if they come within `gap`, or within rounding. Neighbours touch only by folding back.
    """
    counts = np.array([len(polygon) for polygon in polygons])
    offsets = offsets_of(counts)
    owner = np.repeat(np.arange(len(polygons)), counts)
    following = np.arange(1, offsets[-1] + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    vertices = np.concatenate(polygons)
    gap = max(gap, 8 * float(np.finfo(float).eps * np.abs(vertices).max()))

    # Only edges whose boxes overlap can meet. The axes are skewed, as upright walls would all share one x.
    skewed = (vertices - vertices[0]) @ np.array([[0.8, -0.6], [0.6, 0.8]])
    low, high = np.minimum(skewed, skewed[following]) - gap, np.maximum(skewed, skewed[following]) + gap
    ascending = np.argsort(low[:, 0], kind="stable")
    reach = np.searchsorted(low[ascending, 0], high[ascending, 0], side="right")
    for one, other in _pairs(np.arange(1, len(vertices) + 1), reach):
        i, j = ascending[one], ascending[other]
        near = (low[i, 1] <= high[j, 1]) & (low[j, 1] <= high[i, 1])
        i, j = i[near], j[near]
        places = _meeting_points(vertices, (i, following[i]), (j, following[j]), gap)
        if (met := np.flatnonzero(~np.isnan(places[:, 0]))).size:
            first, second = sorted(owner[[i[met[0]], j[met[0]]]].tolist())
            return Crossing(places[met[0]], first, second)
    return None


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


def _meeting_points(vertices: Floats, one: tuple[Ints, Ints], other: tuple[Ints, Ints], gap: float) -> Floats:
    """Where each pair of edges, given by their vertices, meets: (pairs, 2), NaN if it does not."""
    (a, b), (c, d) = vertices[np.array(one)], vertices[np.array(other)]
    places = np.full_like(a, np.nan)
    at_a, at_b = cross(d - c, a - c), cross(d - c, b - c)
    # Edges that cross by less than the gap have an end that touches, which is found below.
    crossed = crosses(a, b, c, d) & (np.minimum(np.abs(at_a), np.abs(at_b)) > gap * length(d - c))
    places[crossed] = a[crossed] + (at_a[crossed] / (at_a - at_b)[crossed])[:, None] * (b - a)[crossed]
    for ends, (start, end) in ((one, other), (other, one)):
        for vertex in ends:
            touches = project(vertices[vertex], vertices[start], vertices[end])[1] <= gap
            touches &= (vertex != start) & (vertex != end)
            places[touches] = vertices[vertex[touches]]
    return places


def _pairs(starts: Ints, stops: Ints) -> Iterator[tuple[Ints, Ints]]:
    """All (i, j) with starts[i] <= j < stops[i], in batches of bounded size."""
    counts = np.maximum(stops - starts, 0)
    batch = offsets_of(counts)[:-1] // _PAIRS_AT_ONCE
    for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batch)) + 1):
        yield np.repeat(rows, counts[rows]), ranges(starts[rows], counts[rows])
