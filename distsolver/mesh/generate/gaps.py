"""Where borders come close to each other, or cross."""

from itertools import chain

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.geometry.polyline import distance_to_segments
from distsolver.mesh import defaults
from distsolver.mesh.generate.spans import Spans
from distsolver.mesh.layout import VOID


def close_pairs(spans: Spans) -> tuple[Ints, Ints]:
    """The pairs of spans with no common end whose middles are within about the longer one's length."""
    from scipy.spatial import cKDTree

    found = cKDTree(spans.middles).query_ball_point(spans.middles, 1.3 * spans.lengths)
    first = np.repeat(np.arange(len(spans)), np.fromiter(map(len, found), np.int64))
    second = np.fromiter(chain.from_iterable(found), np.int64)
    apart = ~_share(spans.links[first], spans.links[second])
    return first[apart], second[apart]


def _share(first: Ints, second: Ints) -> Bools:
    return (first[:, :, None] == second[:, None]).any(axis=(1, 2))


def crossing(first: Floats, second: Floats) -> Bools:
    """Whether segments (..., 2, 2) pass through each other."""

    def parted(line: Floats, ends: Floats) -> Bools:
        step = line[..., 1:, :] - line[..., :1, :]
        sides = cross(step, ends - line[..., :1, :])
        # The margin keeps rounding from making pieces of one straight line cross.
        margin = 1e-9 * length(step[..., 0, :]) ** 2
        return (sides.min(axis=-1) < -margin) & (sides.max(axis=-1) > margin)

    return parted(first, second) & parted(second, first)


def distances(points: Floats, polylines: Floats) -> Floats:
    """(n,) the least distance from any of the points (n, p, 2) to the polyline (n, q, 2)."""
    starts, ends = polylines[:, None, :-1], polylines[:, None, 1:]
    return distance_to_segments(points[:, :, None], starts, ends).min(axis=(1, 2))


def sags(spans: Spans) -> Floats:
    """How far each span is from its chord."""
    offsets = spans.polylines - spans.polylines[:, :1]
    return np.abs(cross(offsets, offsets[:, -1:])).max(axis=1) / spans.lengths


def gap_widths(spans: Spans, first: Ints, second: Ints) -> Floats:
    """The distance between the two spans of each pair, if they do not cross."""
    a, b = spans.polylines[first], spans.polylines[second]
    return np.minimum(distances(a, b), distances(b, a))


def gap_limits(spans: Spans) -> Floats:
    """The length that the gap beside each span allows it; infinite where there is none."""
    pairs = close_pairs(spans)
    first, second = np.concatenate(pairs), np.concatenate(pairs[::-1])
    width = np.tile(gap_widths(spans, *pairs), 2)
    # The sag goes with the square of the length. This holds across a thin body too, lest its chords cross.
    sag = np.maximum(sags(spans), 1e-12 * spans.lengths)
    allowed = spans.lengths[first] * np.sqrt(defaults.GAP_SAG * width / sag[first])
    # Borders that meet make a wedge, whose cells are slender however small they are.
    joints = spans.layout.links[spans.border]
    chords = spans.chords[first]
    on_right = cross(chords[:, 1] - chords[:, 0], spans.middles[second] - spans.middles[first]) < 0
    channel = spans.regions[first, on_right.astype(int)] != VOID
    channel &= ~_share(joints[first], joints[second])
    allowed[channel] = np.minimum(allowed, defaults.GAP_ASPECT * width)[channel]
    limits = np.full(len(spans), np.inf)
    np.minimum.at(limits, first, allowed)
    return limits
