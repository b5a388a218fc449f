"""Pieces of a layout's borders, handled together."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length, ranges
from distsolver.frozen import frozen
from distsolver.geometry.layout import Layout
from distsolver.geometry.regions import regions_at
from distsolver.mesh.mesh import MarkedEdges

_MOST_HALVINGS = 40


@frozen
class Spans:
    """Span i runs from the fraction `low[i]` to `high[i]` of `border[i]`. They are sorted in that way."""

    layout: Layout
    border: Ints
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, layout: Layout) -> "Spans":
        """One span for each straight border, and four for each curved one, which may be closed."""
        count = len(layout.borders)
        spans = cls(layout, np.arange(count), np.zeros(count), np.ones(count))
        return spans.split(spans.curved, 4)

    @classmethod
    def between(cls, layout: Layout, border: Ints, low: Floats) -> "Spans":
        """The spans that start at these sorted places, among which is the start of every border."""
        high = np.append(low[1:], 0.0)
        return cls(layout, border, low, np.where(high == 0, 1.0, high))

    def __len__(self) -> int:
        return len(self.border)

    def __getitem__(self, chosen: Ints | Bools) -> "Spans":
        return Spans(self.layout, self.border[chosen], self.low[chosen], self.high[chosen])

    @property
    def curved(self) -> Bools:
        return self.layout.arcs.curve[self.border] >= 0

    @property
    def regions(self) -> Ints:
        """(n, 2) the regions on the left and on the right."""
        return self.layout.regions[self.border]

    def points(self, s: Floats) -> Floats:
        """(n, q, 2) positions at s (q,) in [0, 1]."""
        return self.layout.arcs[self.border].points(self._fractions(s))

    def tangents(self, s: Floats) -> Floats:
        """(n, q, 2) unit tangents."""
        tangents = self.layout.arcs[self.border].tangents(self._fractions(s))
        return tangents / length(tangents)[..., None].clip(min=np.finfo(float).tiny)

    def _fractions(self, s: Floats) -> Floats:
        return self.low[:, None] + (self.high - self.low)[:, None] * s

    @cached_property
    def polylines(self) -> Floats:
        """(n, 5, 2) both ends and three points between."""
        return self.points(np.linspace(0, 1, 5))

    @property
    def middles(self) -> Floats:
        return self.polylines[:, 2]

    @cached_property
    def lengths(self) -> Floats:
        return length(np.diff(self.polylines, axis=1)).sum(axis=1)

    def split(self, chosen: Ints | Bools, parts: int = 2) -> "Spans":
        """Cut the chosen spans into equal parts."""
        counts = np.ones(len(self), np.int64)
        counts[chosen] = parts
        old, part = np.repeat(np.arange(len(self)), counts), ranges(np.zeros_like(counts), counts)
        shares = np.array([part, part + 1]) / counts[old]
        low, high = self.low[old] * (1 - shares) + self.high[old] * shares
        return Spans(self.layout, self.border[old], low, high)

    def within(self, allowed: Callable[["Spans"], Floats]) -> tuple["Spans", Floats]:
        """Halve each span until it is no longer than it is `allowed` to be. Also gives those lengths."""
        spans, finished = self, []
        for halvings in range(_MOST_HALVINGS + 1):
            limits = allowed(spans)
            fits = (spans.lengths <= limits) | (halvings == _MOST_HALVINGS)
            finished.append((spans.border[fits], spans.low[fits], spans.high[fits], limits[fits]))
            if fits.all():
                break
            spans = spans[~fits].split(np.arange((~fits).sum()))
        border, low, high, limits = (np.concatenate(each) for each in zip(*finished, strict=True))
        ascending = np.lexsort((low, border))
        return Spans(self.layout, border, low, high)[ascending], limits[ascending]

    # What follows needs spans that cover the borders: they are then the boundary edges of a mesh.

    @cached_property
    def links(self) -> Ints:
        """(n, 2) the numbers of both ends among the `vertices`."""
        inner = len(self.layout.joints) + np.cumsum(self.low > 0) - 1
        joints = self.layout.links[self.border]
        return np.column_stack(
            [np.where(self.low > 0, inner, joints[:, 0]), np.where(self.high < 1, inner + 1, joints[:, 1])]
        )

    @cached_property
    def vertices(self) -> Floats:
        """The layout's joints, then the other ends of the spans."""
        return np.concatenate([self.layout.joints, self.polylines[self.low > 0, 0]])

    @cached_property
    def chords(self) -> Floats:
        """(n, 2, 2)"""
        return self.vertices[self.links]

    def regions_at(self, points: Floats) -> Ints:
        """The region of each point, with the chords standing for the curves."""
        return regions_at(points, self.chords, self.regions)

    def marked_edges(self) -> MarkedEdges:
        """The spans as edges between the `vertices`, on the curves `layout.arcs.curves`."""
        first, last = self.layout.arcs.parameters[self.border].T[..., None]
        fractions = np.column_stack([self.low, self.high])
        parameters = first * (1 - fractions) + last * fractions
        return MarkedEdges(self.links, self.border, parameters, self.layout.tags[self.border])
