"""Curves between joints, and the two things that can be done to them: cutting, and moving joints."""

from collections.abc import Iterable
from dataclasses import field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats, Ints, length
from distsolver.frozen import frozen
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.curve import Curve
from distsolver.geometry.polyline import turn

_FEW = 200  # items and links

HALF_TURN = 2.0
"""A curve comes back to itself only after turning by π; measured between chords, by more than this."""


class Piece(NamedTuple):
    """A curve from joint `start` to joint `end`.

    sources: the given curves that run along it, each with 1 if in its direction and -1 if against it.
    """

    curve: Curve
    start: int
    end: int
    sources: tuple[tuple[int, int], ...]


class Snap(NamedTuple):
    """A place where the given curve `source` was moved, and by how much."""

    point: Floats
    distance: float
    source: int


class Tolerance(NamedTuple):
    """gap: curves nearer than this touch. rounding: lengths below this are noise. size: of it all."""

    gap: float
    rounding: float
    size: float

    @property
    def joints(self) -> float:
        """Joints nearer than this are one. Were it the gap, three could each lie on the others' piece."""
        return 2 * self.gap

    @property
    def copies(self) -> float:
        """Pieces between the same joints and nearer than this are one. Moving the joints may part them."""
        return 3 * self.gap


class Cuts(NamedTuple):
    """Each `piece` is to pass through a `joint` at its parameter t."""

    piece: Ints
    t: Floats
    joint: Ints


@frozen
class Graph:
    """Pieces that end at their `joints` (n, 2), but may still cross. `snaps` gathers what was moved.

    level: a given curve that is a horizontal line and never moves, and its height.
    """

    joints: Floats
    pieces: list[Piece]
    tolerance: Tolerance
    snaps: list[Snap] = field(default_factory=list)
    level: tuple[int, float] | None = None

    @cached_property
    def links(self) -> Ints:
        """(pieces, 2) the start and end joints."""
        return np.array([piece[1:3] for piece in self.pieces], np.int64).reshape(-1, 2)

    @cached_property
    def straight(self) -> Ints:
        return np.array([piece.curve.straight for piece in self.pieces], bool)

    @cached_property
    def bundle(self) -> Bundle:
        return Bundle([piece.curve for piece in self.pieces])

    @cached_property
    def chords(self) -> Chords:
        return Chords.along(self.bundle)

    @cached_property
    def tree(self) -> BoxTree:
        return BoxTree(*self.chords.boxes())

    @cached_property
    def turning(self) -> Floats:
        """(chords,) the angle that the tangent has swept, left and right alike, at the middle of each."""
        chords = self.chords
        velocity = self.bundle(chords.curve, (chords.low + chords.high) / 2, 1)
        steps = np.abs(turn(velocity[:-1], velocity[1:])) * (np.diff(chords.curve) == 0)
        return np.append(0, np.cumsum(steps))

    def cut(self, cuts: Cuts, new_joints: Floats | None = None) -> "Graph":
        """The graph with its pieces cut. New joints are numbered after the present ones."""
        joints = self.joints if new_joints is None else np.concatenate([self.joints, new_joints])
        stops: dict[int, list[tuple[float, int]]] = {}
        for piece, t, joint in zip(*(each.tolist() for each in cuts), strict=True):
            stops.setdefault(piece, []).append((t, joint))
        pieces = []
        for i, whole in enumerate(self.pieces):
            if i not in stops:
                pieces.append(whole)
                continue
            curve, (low, high) = whole.curve, self.bundle.domains[i]
            route = [(low, whole.start), *sorted(stops[i]), (high, whole.end)]
            for (t, start), (later, end) in zip(route, route[1:], strict=False):
                if later - t > 1e-13 * max(abs(low), abs(high)) and not curve.straight:
                    part = curve.between(t, later)
                else:
                    part = Curve.line(*curve(np.array([t, later])))
                pieces.append(Piece(part, start, end, whole.sources))
        return self.with_pieces(pieces, joints)

    def with_pieces(self, pieces: list[Piece], joints: Floats | None = None) -> "Graph":
        return replace(self, joints=self.joints if joints is None else joints, pieces=pieces)

    def fastened(self) -> "Graph":
        """The graph with each curve bent to end at its joints, and without those that shrink to a point."""
        if self.level is not None:
            source, height = self.level
            on = self.links[[any(each == source for each, _ in piece.sources) for piece in self.pieces]]
            if (self.joints[on, 1] != height).any():
                joints = self.joints.copy()
                joints[on, 1] = height
                return self.with_pieces(self.pieces, joints).fastened()
        number, (low, high) = np.arange(len(self.pieces)), self.bundle.domains.T
        targets = self.joints[self.links]
        moves = targets - np.stack([self.bundle(number, low), self.bundle(number, high)], axis=1)
        distances = length(moves)
        lengths = np.bincount(self.chords.curve, length(self.chords.end - self.chords.start))
        specks = (self.links[:, 0] == self.links[:, 1]) & (
            self.straight | (lengths < 4 * self.tolerance.copies)
        )
        moved = distances.max(axis=1, initial=0) > self.tolerance.rounding / 8
        if not (moved | specks).any():
            return self
        pieces = list(self.pieces)
        for i in np.flatnonzero(moved).tolist():
            end = int(distances[i].argmax())
            self.note(pieces[i], targets[i, end], distances[i, end])
            # A piece hardly longer than the move would fold.
            stiff = self.straight[i] or lengths[i] < min(10 * distances[i, end], 4 * self.tolerance.copies)
            curve = Curve.line(*targets[i]) if stiff else pieces[i].curve.shifted(*moves[i])
            pieces[i] = pieces[i]._replace(curve=curve)
        return self.with_pieces([pieces[i] for i in np.flatnonzero(~specks)])

    def note(self, piece: Piece, point: Floats, distance: float) -> None:
        """Record a move, unless it is only rounding."""
        if distance > self.tolerance.rounding:
            self.snaps.append(Snap(point, float(distance), piece.sources[0][0]))


def components(count: int, links: Ints) -> Ints:
    """(count,) the connected component of each item, given the links (n, 2) between items."""
    if count + len(links) < _FEW:
        return _few_components(count, links.tolist())
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _few_components(count: int, links: list[list[int]]) -> Ints:
    """The same, numbered alike by their first items. Setting up a sparse matrix would take far longer."""
    parent = list(range(count))
    for a, b in links:
        while parent[a] != a:
            a = parent[a]
        while parent[b] != b:
            b = parent[b]
        parent[max(a, b)] = min(a, b)
    number: dict[int, int] = {}
    for item in range(count):
        parent[item] = parent[parent[item]]
    return np.array([number.setdefault(root, len(number)) for root in parent], np.int64)


def firsts(keys: Ints, *ranks: Floats) -> Ints:
    """For each different key in turn, the item that has it and is least by the first rank, then the next."""
    ascending = np.lexsort((*ranks[::-1], keys))
    return ascending[np.diff(keys[ascending], prepend=-1) > 0]


def flipped(sources: Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    return tuple((source, -sense) for source, sense in sources)
