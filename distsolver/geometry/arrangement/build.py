"""From curves that may cross, touch and overlap to the joints, pieces and faces that they make.

Curves within a gap of each other are made to meet exactly, by moving them that little. A move can bring about
new contacts, so the steps are repeated until one round finds nothing. Only then are faces formed, from curves
that are known to meet at joints alone: no answer rests on two inexact tests agreeing.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.geometry.arrangement import snapping
from distsolver.geometry.arrangement.approach import touching_groups
from distsolver.geometry.arrangement.faces import Tangled, find_faces
from distsolver.geometry.arrangement.graph import Graph, Piece, Snap, Tolerance
from distsolver.geometry.arrangement.meetings import with_meetings
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.contacts import place
from distsolver.geometry.curve import Curve
from distsolver.geometry.layout import diameter

GAP = 1e-6
"""Curves nearer than this share of their diameter touch. Contacts typed to six digits then close."""

_MOST_ROUNDS = 16
_WIDER = (1, 1.7, 3.1)  # Detail at the very size of the gap may not settle; under a wider one it is gone.


@frozen
class Arrangement:
    """`pieces` that meet only at `joints` (n, 2), in the order of the curves that they came from.

    faces: (pieces, 2) on the left and on the right. areas: (faces,), of which the last is the unbounded one.
    snaps: the moves that were more than rounding. changed: whether any curve was cut, moved or merged.
    """

    joints: Floats
    pieces: list[Piece]
    faces: Ints
    areas: Floats
    tolerance: Tolerance
    snaps: list[Snap]
    changed: bool

    @cached_property
    def links(self) -> Ints:
        """(pieces, 2) the start and end joints."""
        return np.array([piece[1:3] for piece in self.pieces], np.int64).reshape(-1, 2)

    @cached_property
    def uses(self) -> Ints:
        """(n, 3) rows of a given curve, a piece that it runs along, and 1 or -1 for with it or against it."""
        rows = [(source, i, sense) for i, piece in enumerate(self.pieces) for source, sense in piece.sources]
        return np.array(rows, np.int64).reshape(-1, 3)

    def windings(self, owners: Sequence[int]) -> list[dict[int, int]]:
        """For each face, the owners whose closed outlines wind round it, and how often counter-clockwise.

        owners: any number for each given curve, or -1 for one that is no part of a closed outline.
        """
        exits: list[list[tuple[int, Piece, int]]] = [[] for _ in self.areas]
        for piece, (left, right) in zip(self.pieces, self.faces.tolist(), strict=True):
            exits[right].append((left, piece, 1))
            exits[left].append((right, piece, -1))
        found: dict[int, dict[int, int]] = {len(exits) - 1: {}}
        pending = [len(exits) - 1]
        while pending:
            face = pending.pop()
            for beyond, piece, side in exits[face]:
                if beyond not in found:
                    turns = Counter(found[face])
                    for source, sense in piece.sources:
                        turns[owners[source]] += side * sense
                    found[beyond] = {owner: count for owner, count in turns.items() if count and owner >= 0}
                    pending.append(beyond)
        return [found[face] for face in range(len(exits))]


def arrange(
    curves: Sequence[Curve],
    loops: Sequence[range] = (),
    gap: float | None = None,
    marks: Floats | None = None,
    level: tuple[int, float] | None = None,
) -> Arrangement:
    """Arrange one or more curves. One that is smaller than the gap leaves no piece.

    loops: runs of curves that are known to be simple closed outlines. One that is near nothing else is kept
    as it is, however fine its own detail. gap: as a length; by default GAP times the curves' diameter.
    marks: (n, 2) points on the curves that are to be joints, unless they are on a loop that is kept.
    level: the number of a horizontal line among the curves, and its height. What touches it comes to it.
    """
    chords = Chords.along(Bundle(curves))
    tolerance = tolerance_of(chords, gap)
    ends = chords.bundle(np.arange(len(curves)).repeat(2), chords.bundle.domains.ravel())
    links, group = np.arange(2 * len(curves)).reshape(-1, 2), np.arange(len(curves))
    unknown = np.ones(len(curves), bool)
    for loop in loops:
        links[loop, 1] = 2 * np.array([*loop[1:], loop[0]])
        group[loop], unknown[loop] = loop[0], False
    given = [Piece(curves[i], start, end, ((i, 1),)) for i, (start, end) in enumerate(links.tolist())]
    for factor in _WIDER:
        wider = tolerance._replace(gap=factor * tolerance.gap)
        active = _active(chords, group, unknown, wider.gap)
        graph = Graph(ends, [given[i] for i in np.flatnonzero(active)], wider, level=level)
        try:
            graph = _settled(graph, marks) if active.any() else graph
            return _finished(graph, [given[i] for i in np.flatnonzero(~active)], curves)
        except Tangled as tangle:
            where = place(tangle.args[0])
    raise InputError(
        f"the curves near {where} are too tangled to follow: their detail is about {tolerance.gap:.1e} in "
        "size, the least that counts. Move them apart there, or make them meet exactly."
    )


def tolerance_of(chords: Chords, gap: float | None = None) -> Tolerance:
    points = np.concatenate([chords.start, chords.end])
    rounding = 32 * float(np.finfo(float).eps * np.abs(points).max())
    size = diameter(points)
    return Tolerance(max(GAP * size if gap is None else gap, 16 * rounding), rounding, size)


def _active(chords: Chords, group: Ints, unknown: Bools, gap: float) -> Bools:
    """The curves that may have to change: those that touch, and any that these could be moved against."""
    if unknown.all() or not (unknown.any() or len(touching_groups(chords, group, gap)[0])):
        return unknown
    return unknown | np.isin(group, group[touching_groups(chords, group, 16 * gap)[0]])


def _settled(graph: Graph, marks: Floats | None) -> Graph:
    graph = graph if marks is None else snapping.with_marks(graph, marks)
    graph = snapping.with_joints_merged(snapping.with_hairpins_cut(graph)).fastened()
    for done in range(_MOST_ROUNDS):
        # Joints come first: they explain most shared stretches, and at far less cost than a search.
        for again in range(_MOST_ROUNDS):
            if not graph.pieces:
                return graph
            before, graph = graph, snapping.with_joints_on_pieces(graph, move_joints=done == again == 0)
            graph = snapping.with_copies_merged(snapping.with_joints_merged(graph).fastened())
            if graph is before:
                break
        else:
            break
        graph = with_meetings(graph)
        if graph is before:
            return graph
        graph = snapping.with_joints_merged(graph, newest_first=done == 0).fastened()
    raise Tangled(graph.snaps[-1].point if graph.snaps else graph.joints[-1])


def _finished(graph: Graph, untouched: list[Piece], curves: Sequence[Curve]) -> Arrangement:
    pieces = sorted(graph.pieces + untouched, key=lambda piece: piece.sources[0][0])
    number: dict[int, int] = {}
    for joint in [piece.start for piece in pieces] + [piece.end for piece in pieces]:
        number.setdefault(joint, len(number))
    pieces = [Piece(curve, number[start], number[end], sources) for curve, start, end, sources in pieces]
    graph = graph.with_pieces(pieces, graph.joints[list(number)])
    faces, areas = find_faces(graph) if pieces else (np.empty((0, 2), np.int64), np.array([np.inf]))
    changed = len(pieces) != len(curves) or any(a.curve is not b for a, b in zip(pieces, curves, strict=True))
    return Arrangement(graph.joints, pieces, faces, areas, graph.tolerance, graph.snaps, changed)
