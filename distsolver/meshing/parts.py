"""Cuts the borders of a layout where the `where` of an obstacle's part changes, and tags the parts."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length, ranges
from distsolver.case.expression import Function
from distsolver.case.model import Case
from distsolver.geometry.arrangement.build import tolerance_of
from distsolver.geometry.arrangement.graph import Cuts, Graph, Piece, firsts
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.contacts import place
from distsolver.geometry.layout import Layout
from distsolver.geometry.regions import VOID
from distsolver.physics.problem import Physics

log = logging.getLogger("distsolver")

_NOWHERE = "its `where` is true on no stretch of the outline that shows. x and y are those of the plane"
_SAMPLES = 2**15  # along all of an obstacle's borders, and
_FEWEST = 8  # along each chord of them
_GOLDEN = 0.381966  # keeps the samples off round numbers, where a `where` may be true at one point


def with_parts(layout: Layout, case: Case) -> Layout:
    """For the layout of a file, where a border between two penetrable obstacles is the outline of both."""
    others = np.where(layout.regions[:, 0] == layout.tags, layout.regions[:, 1], layout.regions[:, 0])
    shared = (layout.regions >= 0).all(axis=1) & (layout.regions == layout.tags[:, None]).any(axis=1)
    return Parting(layout, case, np.where(shared, others, -1)).layout()


class Parting:
    """The parts of a case's obstacles on a layout.

    neighbours: for each border, a second obstacle whose outline it is, or -1. slack: how far a border may be
    from where it was drawn. `points` (n, 2) are the new joints.
    """

    def __init__(
        self, layout: Layout, case: Case, neighbours: Ints | None = None, slack: float = 0.0
    ) -> None:
        self._layout, self._physics = layout, Physics.of(case)
        self._parts: list[_Selection] = []
        self.points = np.empty((0, 2))
        self._absent = [tag for tag, owner in enumerate(self._physics.owners) if tag != owner]
        if not self._absent or not layout.borders:
            return
        chords = Chords.along(Bundle(layout.arcs.curves))
        tolerance = tolerance_of(chords)
        pieces = [Piece(each.curve, each.start, each.end, ((i, 1),)) for i, each in enumerate(layout.borders)]
        self._graph = Graph(layout.joints, pieces, tolerance)
        owners = np.array([layout.tags, layout.tags if neighbours is None else neighbours])
        for i, obstacle in enumerate(case.obstacles):
            own = (owners == i).any(axis=0)
            if obstacle.part and own.any():
                samples = _samples(chords[own[chords.curve]], tolerance.joints)
                for tag, part in zip(self._physics.part_tags(i), obstacle.part, strict=True):
                    band = max(tolerance.rounding, 2 * slack)
                    self._parts.append(_Selection(tag, part.where, chords.bundle, *samples, band))
        if self._parts:
            self._cuts = self._apart(
                *map(np.concatenate, zip(*(p.changes for p in self._parts), strict=True))
            )
            self.points = chords.bundle(self._cuts.piece, self._cuts.t)

    def _apart(self, border: Ints, t: Floats) -> Cuts:
        """One cut for the changes that are too close to each other to tell apart."""
        ascending = np.lexsort((t, border))
        border, t = border[ascending], t[ascending]
        steps = np.diff(t) * length(self._graph.bundle(border, t, 1))[1:]
        kept = np.append(True, (np.diff(border) > 0) | (steps > self._graph.tolerance.joints))[: len(t)]
        return Cuts(border[kept], t[kept], len(self._layout.joints) + np.arange(kept.sum()))

    def layout(self) -> Layout:
        """The layout with its parts. It warns of those that select nothing."""
        layout, labels = self._layout, self._physics.labels
        if self._parts:
            graph = self._graph.cut(self._cuts, self.points)
            origin = np.array([piece.sources[0][0] for piece in graph.pieces])
            # Each piece's middle, by the parameter of the border that it was cut from.
            count = len(layout.borders)
            ends = [np.append(each, self._cuts.t) for each in self._graph.bundle.domains.T]
            low, high = (each[np.lexsort((each, np.r_[:count, self._cuts.piece]))] for each in ends)
            tags = layout.tags[origin]
            for part in self._parts:
                tags[part.holds(origin, (low + high) / 2)] = part.tag
            borders = []
            for piece, old, tag in zip(
                graph.pieces, (layout.borders[i] for i in origin), tags.tolist(), strict=True
            ):
                screen = old.screen or (tag != old.tag and VOID not in (old.left, old.right))
                borders.append(
                    replace(old, curve=piece.curve, start=piece.start, end=piece.end, tag=tag, screen=screen)
                )
            layout = Layout(graph.joints, tuple(borders))
        selecting = {part.tag for part in self._parts if part.values.any()}
        for tag in self._absent:
            if tag not in layout.tags:
                why = "later parts cover all of it" if tag in selecting else _NOWHERE
                log.warning(f"{labels[tag]} selects nothing: {why}.")
        for part in self._parts:
            for point in part.doubtful[:1]:
                log.warning(
                    f"{labels[part.tag]}: near {place(point)} the outline runs along the very edge of its "
                    "`where`, so rounding decides if that stretch is in it. Move the edge off the outline."
                )
        return layout


class _Selection:
    """Where one `where` is true, from samples in order along borders. `changes`: borders and parameters.

    Coordinates are rounded to a decimal place just above `band`, so that a side at x = 6e-17 is at x = 0.
    Where the outline runs along the edge of the `where` and the answers still differ, the majority decides.
    """

    def __init__(
        self, tag: int, where: Function, bundle: Bundle, border: Ints, t: Floats, band: float
    ) -> None:
        self.tag, self._where, self._bundle = tag, where, bundle
        self._digits = -int(np.ceil(np.log10(2 * band)))
        count = len(bundle.domains)
        tied, values = self._tied(border, t), self._rounded(bundle(border, t))
        ties, ayes = (
            np.bincount(border[tied], minlength=count),
            np.bincount(border[tied & values], minlength=count),
        )
        self._noisy = (ayes > 1) & (ties - ayes > 1)
        doubted = tied & self._noisy[border]
        self.doubtful = bundle(border[doubted], t[doubted])
        self._verdict = 2 * np.bincount(border[doubted], self._true(self.doubtful), count) > ties
        values[doubted] = self._verdict[border[doubted]]
        # A lone tie is where the outline crosses or grazes that edge.
        kept = ~tied | (np.where(values, ayes[border], (ties - ayes)[border]) > 1) | doubted
        border, t, self.values = border[kept], t[kept], values[kept]

        before = np.flatnonzero((np.diff(border) == 0) & (self.values[:-1] != self.values[1:]))
        low, high, at = t[before], t[before + 1], partial(self._at, border[before])
        for _ in range(48 if len(before) else 0):
            middle = (low + high) / 2
            same = at(middle) == self.values[before]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        self.changes = border[before], (low + high) / 2
        first = firsts(border, t)
        self._keys = np.append(
            border[first] + 1j * bundle.domains[border[first], 0], border[before] + 1j * high
        )
        self._states = np.append(self.values[first], self.values[before + 1])[np.argsort(self._keys)]
        self._keys = np.sort(self._keys)

    def holds(self, border: Ints, t: Floats) -> Bools:
        """Whether these places are selected."""
        run = np.searchsorted(self._keys, border + 1j * t, side="right") - 1
        return (self._keys[run].real == border) & self._states[run]

    def _at(self, border: Ints, t: Floats) -> Bools:
        values = self._true(self._bundle(border, t))
        noisy = np.flatnonzero(self._noisy[border])
        if len(noisy):
            tied = noisy[self._tied(border[noisy], t[noisy])]
            values[tied] = self._verdict[border[tied]]
        return values

    def _true(self, points: Floats) -> Bools:
        return self._where(points[:, 0], points[:, 1], 1.0) != 0

    def _rounded(self, points: Floats) -> Bools:
        return self._true(points.round(self._digits) + 0.0)

    def _tied(self, border: Ints, t: Floats) -> Bools:
        """Whether the `where` differs between the two sides of the outline."""
        points, normal = self._bundle(border, t), self._bundle(border, t, 1)[:, ::-1] * [1, -1]
        normal *= 10.0**-self._digits / length(normal)[:, None].clip(min=np.finfo(float).tiny)
        return self._true(points + normal) != self._true(points - normal)


def _samples(chords: Chords, margin: float) -> tuple[Ints, Floats]:
    """Borders and parameters, in order, that keep `margin` away from the ends of each border."""
    sizes = length(chords.end - chords.start)
    counts = np.maximum(_FEWEST, (_SAMPLES * sizes / sizes.sum()).astype(np.int64))
    chord = np.arange(len(chords)).repeat(counts)
    border, t = chords.curve[chord], chords[chord].at((ranges(0 * counts, counts) + _GOLDEN) / counts[chord])
    bundle, own = chords.bundle, np.unique(chords.curve)
    limits = bundle.domains.copy()
    for end, inwards in enumerate((1, -1)):
        step = margin / length(bundle(own, limits[own, end], 1)).clip(min=np.finfo(float).tiny)
        limits[own, end] += inwards * np.minimum(step, np.ptp(bundle.domains[own], axis=1) / 2)
    inside = (limits[border, 0] < t) & (t < limits[border, 1])
    border, t = np.append(border[inside], own.repeat(2)), np.append(t[inside], limits[own])
    ascending = np.lexsort((t, border))
    return border[ascending], t[ascending]
