"""Where borders come close to each other, or cross."""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross
from distsolver.geometry.contacts import nearby_pairs
from distsolver.geometry.layout import VOID
from distsolver.geometry.polyline import crosses, project
from distsolver.meshing import defaults
from distsolver.meshing.spans import Spans


def close_pairs(spans: Spans) -> tuple[Ints, Ints]:
    """The pairs of spans with no common end that are within about the longer one's length, in both orders."""
    first, second = nearby_pairs(spans.chords[:, 0], spans.chords[:, 1])
    apart = ~_share(spans.links[first], spans.links[second])
    return first[apart], second[apart]


def _share(first: Ints, second: Ints) -> Bools:
    return (first[:, :, None] == second[:, None]).any(axis=(1, 2))


def crossing(spans: Spans, first: Ints, second: Ints) -> Bools:
    """Whether the chords of each pair pass through each other."""
    starts, ends = spans.chords[:, 0], spans.chords[:, 1]
    return crosses(starts[first], ends[first], starts[second], ends[second])


def distances(points: Floats, polylines: Floats) -> Floats:
    """(n,) the least distance from any of the points (n, p, 2) to the polyline (n, q, 2)."""
    starts, ends = polylines[:, None, :-1], polylines[:, None, 1:]
    return project(points[:, :, None], starts, ends)[1].min(axis=(1, 2))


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
    first, second = close_pairs(spans)
    width = gap_widths(spans, first, second)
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
