"""New joints, where pieces cross or touch away from their ends.

A *zone* is a connected stretch along which two pieces are within two gaps of each other. It is judged as a
whole, by the signed distance g from the one to the other:

- One change of sign is a crossing.
- None or two, with one extremum of g, are one tangent contact, whether the curves miss or overlap.
- In a zone that starts at a common joint, every further crossing or contact becomes a joint. What lies
  between the two joints is then one piece twice, and is merged.
- Curves that stay together for long, with no joint to mark where they part, share the stretch on which they
  are about a gap apart or less. It ends bluntly: a wedge so long and thin takes too many cells.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.geometry.arrangement.approach import near_pairs
from distsolver.geometry.arrangement.graph import HALF_TURN, Cuts, Graph, firsts
from distsolver.geometry.chords import Bundle

# Times √(gap size). A tangency has a zone of about 3; up to this, a cusp takes fewer cells than a step.
_LONG = 150
_PARTED = 1.25  # gaps, at the blunt end of a shared stretch


class _Samples(NamedTuple):
    """Points on the piece `one` at t, and their feet on the piece `other` at u.

    gap: g, positive on the left of the other. slope: the sine of the angle between the two, with the sign of
    dg/dt. distance: to the foot, which is |g| unless the other piece ends before it.
    """

    zone: Ints
    one: Ints
    other: Ints
    t: Floats
    u: Floats
    point: Floats
    gap: Floats
    slope: Floats
    distance: Floats

    @classmethod
    def at(cls, bundle: Bundle, zone: Ints, one: Ints, other: Ints, t: Floats, guess: Floats) -> "_Samples":
        point = bundle(one, t)
        u = bundle.feet(point, other, guess, 2)
        ours, theirs, offset = _unit(bundle(one, t, 1)), _unit(bundle(other, u, 1)), point - bundle(other, u)
        return cls(zone, one, other, t, u, point, cross(theirs, offset), cross(theirs, ours), length(offset))

    def take(self, chosen: Ints | Bools) -> "_Samples":
        return _Samples(*(each[chosen] for each in self))

    def plus(self, more: "_Samples") -> "_Samples":
        """Both, in order along each zone."""
        both = _Samples(*map(np.concatenate, zip(self, more, strict=True)))
        return both.take(np.lexsort((both.t, both.zone)))


def with_meetings(graph: Graph) -> Graph:
    """The graph cut where its pieces cross or touch; the same graph if they meet only at joints."""
    samples, jointed = _zones(graph)
    if not len(jointed):
        return graph
    bundle, (gap, rounding, size) = graph.bundle, graph.tolerance
    extrema, rising = _zeros(bundle, samples, lambda each: each.slope, rounding / size)
    samples = samples.plus(extrema)
    crossings = _zeros(bundle, samples, lambda each: each.gap, rounding)[0]
    crossings = crossings.take(crossings.distance < gap / 8)

    count = np.bincount(crossings.zone, minlength=len(jointed))
    nearest = np.where(rising, extrema.gap, -extrema.gap) > -rounding
    contacts = extrema.take(nearest & (extrema.distance <= gap) & (count[extrema.zone] == 0))
    contacts = contacts.take(~_at_common_joint(graph, contacts))
    contacts = contacts.take(firsts(contacts.zone, contacts.distance))
    t = np.full((2, len(jointed)), np.nan)
    t[:, count > 0] = crossings.t[np.array([firsts(crossings.zone, s * crossings.t) for s in (1, -1)])]
    between = (t[0, extrema.zone] < extrema.t) & (extrema.t < t[1, extrema.zone])
    overlaps = extrema.take(between & ((count == 2) & ~jointed)[extrema.zone])
    overlaps = overlaps.take(firsts(overlaps.zone, -overlaps.distance))
    events = crossings.take(~np.isin(crossings.zone, overlaps.zone)).plus(contacts).plus(overlaps)

    partings, outwards = _partings(graph, samples)
    events = events.take(~np.isin(events.zone, partings.zone) & ~_at_common_joint(graph, events))
    free = ~_at_common_joint(graph, partings) & np.tile(_foremost(partings), 2)
    return _cut(graph, events, partings.take(free), outwards[free])


def _zones(graph: Graph) -> tuple[_Samples, Bools]:
    """Samples in order along each zone, and whether each zone holds a joint of both its pieces."""
    chords, turning, links, reach = graph.chords, graph.turning, graph.links, 2 * graph.tolerance.gap

    def wanted(i: Ints, j: Ints) -> Bools:
        a, b = chords.curve[i], chords.curve[j]
        corner = (
            graph.straight[a] & graph.straight[b] & (links[a, :, None] == links[b, None]).any(axis=(1, 2))
        )
        return np.where(a == b, turning[j] - turning[i] > HALF_TURN, ~corner)

    one, other = near_pairs(chords, reach, wanted)
    zone = np.unique(one.curve * len(links) + other.curve, return_inverse=True)[1]
    for side in (one, other, one):
        zone = _connected(zone, side.low, side.high)
    ends = [
        np.where(
            np.column_stack([each.low, each.high]) == graph.bundle.domains[each.curve], links[each.curve], i
        )
        for i, each in ((-1, one), (-2, other))
    ]
    jointed = np.bincount(zone, (ends[0][:, :, None] == ends[1][:, None]).any(axis=(1, 2))) > 0

    # The part of the one chord that lies in a band around the other.
    size, axis = length(other.end - other.start), _unit(other.end - other.start)
    start, step, margin = one.start - other.start, one.end - one.start, 1.25 * reach
    along = (start * axis).sum(axis=1), (step * axis).sum(axis=1)
    low, high = np.zeros(len(one)), np.ones(len(one))
    for offset, rate, top in ((*along, size + margin), (cross(axis, start), cross(axis, step), margin)):
        rate = np.where(np.abs(rate) < 1e-9 * reach, 1e-9 * reach, rate)
        limits = np.sort([(-margin - offset) / rate, (top - offset) / rate], axis=0).clip(0, 1)
        low, high = np.maximum(low, limits[0]), np.minimum(high, limits[1])
    pair = np.arange(len(one)).repeat(3)
    fraction = low[pair] + (high - low)[pair] * np.tile([0, 0.5, 1], len(one))
    one, other, size = one[pair], other[pair], size[pair].clip(min=1e-9 * reach)
    guess = other.at(((along[0][pair] + fraction * along[1][pair]) / size).clip(0, 1))
    samples = _Samples.at(graph.bundle, zone[pair], one.curve, other.curve, one.at(fraction), guess)
    return samples.take(np.lexsort((samples.t, samples.zone))), jointed


def _connected(zone: Ints, low: Floats, high: Floats) -> Ints:
    """New numbers for intervals: those in one zone that overlap, also through others, have the same."""
    ascending = np.lexsort((low, zone))
    ranks = np.unique(np.append(low, high), return_inverse=True)[1].reshape(2, -1)
    low, high = (ranks + 2 * len(zone) * zone)[:, ascending]
    split = np.empty_like(zone)
    split[ascending] = np.cumsum(low > np.append(-1, np.maximum.accumulate(high))[:-1]) - 1
    return split


def _zeros(
    bundle: Bundle, samples: _Samples, value: Callable[[_Samples], Floats], noise: float
) -> tuple[_Samples, Bools]:
    """Where the value changes sign along a zone by more than noise, and whether it rises there."""
    samples = samples.take(np.abs(value(samples)) > noise)
    positive = value(samples) > 0
    before = np.flatnonzero((np.diff(samples.zone) == 0) & (positive[:-1] != positive[1:]))
    return _root(bundle, samples.take(before), samples.take(before + 1), value, noise / 64), ~positive[before]


def _root(
    bundle: Bundle, old: _Samples, new: _Samples, value: Callable[[_Samples], Floats], enough: float
) -> _Samples:
    """The zero between each two samples, by the Illinois rule of false position."""
    t, u, far = old.t, old.u, value(old)
    for _ in range(40):
        near = value(new)
        going = (np.abs(near) > enough) & (np.abs(t - new.t) > 4 * np.spacing(np.abs(t)))
        if not going.any():
            break
        share = np.where(going, near / np.where(going, near - far, 1), 0)
        latest = _Samples.at(bundle, *new[:3], new.t + share * (t - new.t), new.u + share * (u - new.u))
        passed = (value(latest) > 0) != (near > 0)
        t, u, far = np.where(passed, new.t, t), np.where(passed, new.u, u), np.where(passed, near, far / 2)
        new = latest
    return new


def _partings(graph: Graph, samples: _Samples) -> tuple[_Samples, Ints]:
    """Both ends of each stretch that is to be shared, and whether t falls (-1) or rises beyond each."""
    gap, zones = graph.tolerance.gap, samples.zone[-1] + 1
    steps = length(np.diff(samples.point, axis=0)) * (np.diff(samples.zone) == 0)
    widest = np.maximum(samples.distance[:-1], samples.distance[1:])
    touching, fused = (np.bincount(samples.zone[1:], steps * (widest <= g), zones) for g in (gap, gap / 100))
    shared = (touching > _LONG * np.sqrt(gap) * np.sqrt(graph.tolerance.size)) | (
        (fused > touching / 2) & (fused > 100 * gap)
    )
    # Straight pieces part at an angle, and their chords never cross.
    curved = ~(graph.straight[samples.one] & graph.straight[samples.other])
    close = np.flatnonzero(shared[samples.zone] & curved & (samples.distance <= _PARTED * gap))
    last = np.concatenate([close[firsts(samples.zone[close], sign * close)] for sign in (1, -1)])
    outwards = np.repeat([-1, 1], len(last) // 2)
    beyond = (last + outwards).clip(0, len(samples.t) - 1)
    beyond = np.where(samples.zone[beyond] == samples.zone[last], beyond, last)
    inner, outer = samples.take(last), samples.take(beyond)
    return _root(graph.bundle, outer, inner, lambda each: each.distance - _PARTED * gap, gap / 100), outwards


def _foremost(partings: _Samples) -> Bools:
    """Of shared stretches that overlap on a piece, one is merged in a round, lest it be pulled two ways."""
    count = len(partings.t) // 2
    limits = np.sort(
        np.concatenate([partings.t.reshape(2, count), partings.u.reshape(2, count)], axis=1), axis=0
    )
    rivals = _connected(np.append(partings.one[:count], partings.other[:count]), *limits)
    stretch = np.tile(np.arange(count), 2)
    return (stretch[firsts(rivals, stretch)][rivals] == stretch).reshape(2, count).all(axis=0)


def _at_common_joint(graph: Graph, samples: _Samples) -> Bools:
    """Whether a joint at each sample would be merged with one that both its pieces have."""
    ours, theirs = graph.links[samples.one], graph.links[samples.other]
    near = (
        length(graph.joints[ours] - samples.point[:, None])
        <= graph.tolerance.joints + samples.distance[:, None]
    )
    return (near & (ours[:, :, None] == theirs[:, None]).any(axis=2)).any(axis=1)


def _cut(graph: Graph, events: _Samples, partings: _Samples, outwards: Ints) -> Graph:
    """Cut both pieces of each meeting. The joint lies on the first, unless only the other is straight."""
    met = _Samples(*map(np.concatenate, zip(events, partings, strict=True)))
    if not len(met.t):
        return graph
    bundle, swap = graph.bundle, graph.straight[met.other] & ~graph.straight[met.one]
    firm, bent = np.where(swap, [met.other, met.one], [met.one, met.other])
    t, u = np.where(swap, [met.u, met.t], [met.t, met.u])
    # A second joint just beyond a parting keeps the rest of the bent piece where it is.
    last = slice(len(events.t), None)
    velocity = bundle(bent[last], u[last], 1)
    sense = outwards * np.sign((velocity * bundle(partings.one, partings.t, 1)).sum(axis=1))
    knee = u[last] + sense * 3 * graph.tolerance.gap / length(velocity).clip(min=np.finfo(float).tiny)
    knee = knee.clip(*bundle.domains[bent[last]].T)
    number = len(graph.joints) + np.arange(len(t) + len(knee))
    cuts = Cuts(np.r_[firm, bent, bent[last]], np.r_[t, u, knee], np.r_[number[: len(t)], number])
    return graph.cut(cuts, np.concatenate([bundle(firm, t), bundle(bent[last], knee)]))


def _unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[:, None].clip(min=np.finfo(float).tiny)
