"""Joins what all but coincides: joints with joints, joints with pieces, and pieces with pieces."""

from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats, Ints, length, offsets_of
from distsolver.geometry.arrangement.graph import HALF_TURN, Cuts, Graph, components, firsts, flipped
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.polyline import project


class _Feet(NamedTuple):
    """Where each `point` comes nearest to a `piece`: on a `chord`, at the parameter t."""

    point: Ints
    piece: Ints
    chord: Ints
    t: Floats
    distance: Floats


def with_joints_merged(graph: Graph, newest_first: bool = False) -> Graph:
    """Each cluster of joints becomes one of them: the oldest, or the newest."""
    used = np.unique(graph.links)
    points, reach = graph.joints[used], graph.tolerance.joints
    pairs = BoxTree(points, points).overlaps(points - reach, points + reach)
    pairs = pairs[:, (pairs[0] < pairs[1]) & (length(points[pairs[0]] - points[pairs[1]]) <= reach)]
    if not pairs.size:
        return graph
    cluster, number = components(len(used), pairs.T), np.arange(len(graph.joints))
    number[used] = used[firsts(cluster, -used if newest_first else used)][cluster]
    links = number[graph.links].tolist()
    return graph.with_pieces(
        [
            piece._replace(start=start, end=end)
            for piece, (start, end) in zip(graph.pieces, links, strict=True)
        ]
    )


def with_joints_on_pieces(graph: Graph, move_joints: bool) -> Graph:
    """Each piece is cut at the joints that it passes. With `move_joints`, they come to it, not it to them."""
    used = np.unique(graph.links)
    feet = _feet(graph, graph.joints[used], graph.tolerance.gap)
    joint, bounds = used[feet.point], offsets_of(np.bincount(graph.chords.curve))
    wanted = np.ones(len(joint), bool)
    for end, chord in enumerate((bounds[:-1], bounds[1:] - 1)):
        turned = np.abs(graph.turning[feet.chord] - graph.turning[chord[feet.piece]]) > HALF_TURN
        wanted &= (graph.links[feet.piece, end] != joint) | turned
    if not wanted.any():
        return graph
    cuts, distance = Cuts(feet.piece[wanted], feet.t[wanted], joint[wanted]), feet.distance[wanted]
    if not move_joints:
        return graph.cut(cuts)
    joints, nearest = graph.joints.copy(), firsts(cuts.joint, distance)
    nearest = nearest[distance[nearest] > graph.tolerance.rounding / 8]
    joints[cuts.joint[nearest]] = graph.bundle(cuts.piece[nearest], cuts.t[nearest])
    return graph.with_pieces(graph.cut(cuts).pieces, joints)


def with_marks(graph: Graph, points: Floats) -> Graph:
    """The graph with a joint at each of the points (n, 2) that lies on a piece."""
    feet = _feet(graph, points, graph.tolerance.copies)
    best = firsts(feet.point, feet.distance)
    cuts = Cuts(feet.piece[best], feet.t[best], len(graph.joints) + np.arange(len(best)))
    return graph.cut(cuts, graph.bundle(cuts.piece, cuts.t))


def with_copies_merged(graph: Graph) -> Graph:
    """Of pieces that run together from joint to joint, one stays: a straight one, or else the first."""
    keys = graph.links.min(axis=1) * len(graph.joints) + graph.links.max(axis=1)
    _, same, counts = np.unique(keys, return_inverse=True, return_counts=True)
    if (counts == 1).all():
        return graph
    chords = graph.chords[counts[same][graph.chords.curve] > 1]
    fractions = np.array([0.1, 0.5, 0.9])
    own = chords.curve.repeat(len(fractions))
    t = (chords.low[:, None] + (chords.high - chords.low)[:, None] * fractions).ravel()
    points = graph.bundle(own, t)
    feet = _feet(graph, points, graph.tolerance.copies)
    rival = np.flatnonzero((keys[own[feet.point]] == keys[feet.piece]) & (own[feet.point] != feet.piece))
    rival = rival[firsts(feet.point[rival] * len(keys) + feet.piece[rival], feet.distance[rival])]
    feet = _Feet(*(each[rival] for each in feet))
    pairs, pair, hits = np.unique(
        own[feet.point] * len(keys) + feet.piece, return_inverse=True, return_counts=True
    )
    one, other = np.divmod(pairs, len(keys))
    along = hits == np.bincount(own)[one]
    along &= np.isin(other * len(keys) + one, pairs[along])
    rank = np.arange(len(keys)) - len(keys) * graph.straight
    along &= rank[other] < rank[one]
    if not along.any():
        return graph
    # Joints do not tell the direction of a closed piece.
    agreement = (graph.bundle(own[feet.point], t[feet.point], 1) * graph.bundle(feet.piece, feet.t, 1)).sum(1)
    agreement, farthest = np.bincount(pair, np.sign(agreement)), firsts(pair, -feet.distance)
    chosen = np.flatnonzero(along)
    chosen = chosen[firsts(one[chosen], rank[other[chosen]])]
    pieces = dict(enumerate(graph.pieces))
    for i in chosen[np.argsort(-rank[one[chosen]])]:
        copy, kept = pieces.pop(one[i]), pieces[other[i]]
        forwards = agreement[i] > 0 if copy.start == copy.end else copy.start == kept.start
        sources = kept.sources + (copy.sources if forwards else flipped(copy.sources))
        pieces[other[i]] = kept._replace(sources=sources)
        graph.note(copy, points[feet.point[farthest[i]]], feet.distance[farthest[i]])
    return graph.with_pieces(list(pieces.values()))


def with_hairpins_cut(graph: Graph) -> Graph:
    """A bend so tight that its two sides touch becomes a joint, like the corner that it looks like."""
    chords, turning = graph.chords, graph.turning
    sizes = length(chords.end - chords.start)
    travelled = np.cumsum(sizes) - sizes / 2
    last = np.searchsorted(turning, turning + HALF_TURN).clip(max=len(chords) - 1)
    tight = (chords.curve[last] == chords.curve) & (turning[last] - turning >= HALF_TURN)
    tight = np.flatnonzero(tight & (travelled[last] - travelled < 8 * graph.tolerance.gap))
    if not len(tight):
        return graph
    bend = np.cumsum(np.append(False, tight[1:] > last[tight[:-1]]))
    middle = (turning[tight[firsts(bend, tight)]] + turning[last[tight[firsts(bend, -tight)]]]) / 2
    apex = chords[np.searchsorted(turning, middle)]
    cuts = Cuts(apex.curve, apex.low, len(graph.joints) + np.arange(len(apex)))
    return graph.cut(cuts, apex.start)


def _feet(graph: Graph, points: Floats, reach: float) -> _Feet:
    """One foot for each time that a piece passes within `reach` of one of the points."""
    point, chord = graph.tree.overlaps(points - reach, points + reach)
    chords = graph.chords
    fraction, distance = project(points[point], chords.start[chord], chords.end[chord])
    near = np.flatnonzero(distance <= reach + chords.sag[chord])
    near = near[np.lexsort((chord[near], point[near]))]
    point, chord, found = point[near], chord[near], chords[chord[near]]
    t = graph.bundle.feet(points[point], found.curve, found.at(fraction[near]), 5).clip(found.low, found.high)
    distance = length(graph.bundle(found.curve, t) - points[point])
    feet = _Feet(*(each[distance <= reach] for each in (point, found.curve, chord, t, distance)))
    anew = (np.diff(feet.point) != 0) | (np.diff(feet.piece) != 0)
    anew |= np.diff(graph.turning[feet.chord]) > HALF_TURN
    best = firsts(np.cumsum(np.append(False, anew))[: len(feet.t)], feet.distance)
    return _Feet(*(each[best] for each in feet))
