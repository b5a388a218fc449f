"""Chords that stand for many curves at once, each with a sure bound on how far its curve strays from it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from distsolver.arrays import Bools, Floats, Ints, length, offsets_of, ranges
from distsolver.frozen import frozen
from distsolver.geometry.curve import Curve, sum_series

_MOST_HALVINGS = 24


class Bundle:
    """Curves with their Chebyshev series in one table, so that points on all of them take one pass.

    domains: (n, 2) the first and last parameter of each curve. first: (n + 1,) its first row of the table.
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.first = offsets_of(np.array([len(curve.coefficients) for curve in curves], np.int64))
        terms = max([2, *(curve.coefficients.shape[1] for curve in curves)])
        series = np.zeros((self.first[-1], terms, 2))
        self.low, self.high = np.empty((2, self.first[-1]))
        for curve, start, stop in zip(curves, self.first.tolist(), self.first[1:].tolist(), strict=False):
            series[start:stop, : curve.coefficients.shape[1]] = curve.coefficients
            self.low[start:stop], self.high[start:stop] = curve.breaks[:-1], curve.breaks[1:]
        self.domains = np.column_stack([self.low[self.first[:-1]], self.high[self.first[1:] - 1]])
        # Complex numbers sort by curve, then by parameter.
        self._keys = np.repeat(np.arange(len(curves)), np.diff(self.first)) + 1j * self.low
        self._coefficients = series
        self._tables: dict[int, Floats] = {}

    def _table(self, derivative: int) -> Floats:
        """(terms, rows, 2) the series of x and y, or of a derivative."""
        if derivative not in self._tables:
            series = self._coefficients
            for _ in range(derivative):
                series = chebyshev.chebder(series, axis=1) * (2 / (self.high - self.low))[:, None, None]
            self._tables[derivative] = np.ascontiguousarray(series.transpose(1, 0, 2))
        return self._tables[derivative]

    @cached_property
    def bends(self) -> Floats:
        """(rows,) a bound on the length of the second derivative."""
        return np.hypot(*self._table(2).transpose(2, 0, 1)).sum(axis=0)

    def rows(self, curve: Ints, t: Floats) -> Ints:
        """The rows of the table that hold these places."""
        return np.maximum(np.searchsorted(self._keys, curve + 1j * t, side="right") - 1, self.first[curve])

    def __call__(self, curve: Ints, t: Floats, derivative: int = 0) -> Floats:
        """(n, 2) the points at t (n,) on each `curve` (n,), or a derivative, as the curve gives them."""
        row, table = self.rows(curve, t), self._table(derivative)
        low, high = self.low[row], self.high[row]
        return sum_series(table, row, ((t - low) - (high - t)) / (high - low))

    def feet(self, points: Floats, curve: Ints, t: Floats, steps: int = 4) -> Floats:
        """The parameters nearest to points (n, 2) that lie close to their curves, from the guesses t."""
        low, high = self.domains[curve].T
        for _ in range(steps if len(t) else 0):
            velocity = self(curve, t, 1)
            squared = np.maximum((velocity * velocity).sum(axis=1), np.finfo(float).tiny)
            t = np.clip(t + ((points - self(curve, t)) * velocity).sum(axis=1) / squared, low, high)
        return t


@frozen
class Chords:
    """Chord i joins the points `start[i]` and `end[i]`, at the parameters `low[i]` < `high[i]` of `curve[i]`.

    sag: (n,) no point of the curve is farther than this from the point at the same fraction of the chord.
    origin: (n,) the stretch that each chord was cut from.
    """

    bundle: Bundle
    origin: Ints
    curve: Ints
    low: Floats
    high: Floats
    start: Floats
    end: Floats
    sag: Floats

    @classmethod
    def along(cls, bundle: Bundle, curve: Ints | None = None, limits: Floats | None = None) -> "Chords":
        """Chords in order along stretches of curves, between ascending `limits` (n, 2); by default, along
        all curves. The tangent stays within a quarter of a radian of its direction at a chord's middle."""
        curve = np.arange(len(bundle.domains)) if curve is None else curve
        limits = bundle.domains[curve] if limits is None else limits
        first, last = bundle.rows(curve, limits[:, 0]), bundle.rows(curve, limits[:, 1])
        last -= (bundle.low[last] >= limits[:, 1]) & (last > first)
        origin, row = np.repeat(np.arange(len(curve)), last - first + 1), ranges(first, last - first + 1)
        low = np.where(row == first[origin], limits[origin, 0], bundle.low[row])
        high = np.where(row == last[origin], limits[origin, 1], bundle.high[row])
        bend, finished = bundle.bends[row], []
        least = 1e-14 * bend * (high - low) ** 2  # Where a curve stands still, no halving would do.
        for halvings in range(_MOST_HALVINGS + 1):
            middle, width = (low + high) / 2, high - low
            fine = (width * bend <= length(bundle(curve[origin], middle, 1)) / 2) | (bend * width**2 <= least)
            fine |= halvings == _MOST_HALVINGS
            finished.append((origin[fine], low[fine], high[fine], (bend * width**2 / 8)[fine]))
            if fine.all():
                break
            low, high = np.append(low[~fine], middle[~fine]), np.append(middle[~fine], high[~fine])
            origin, bend, least = (np.tile(each[~fine], 2) for each in (origin, bend, least))
        origin, low, high, sag = (np.concatenate(each) for each in zip(*finished, strict=True))
        ascending = np.lexsort((low, origin))
        origin, low, high, sag = (each[ascending] for each in (origin, low, high, sag))
        on = curve[origin]
        start, end = bundle(on, low), bundle(on, high)
        # Two series differ by rounding at their break, but a chain of chords must close.
        inner = np.flatnonzero(np.diff(origin) == 0)
        end[inner] = start[inner + 1]
        return cls(bundle, origin, on, low, high, start, end, sag)

    def __len__(self) -> int:
        return len(self.curve)

    def __getitem__(self, chosen: Ints | Bools) -> "Chords":
        columns = (self.origin, self.curve, self.low, self.high, self.start, self.end, self.sag)
        return Chords(self.bundle, *(each[chosen] for each in columns))

    def with_ends(self, ends: Floats) -> "Chords":
        """The same chords, with each stretch ending at `ends` (n, 2, 2) to the last bit."""
        start, end = self.start.copy(), self.end.copy()
        start[np.diff(self.origin, prepend=-1) > 0] = ends[:, 0]
        end[np.diff(self.origin, append=len(ends)) > 0] = ends[:, 1]
        return replace(self, start=start, end=end)

    def at(self, fraction: Floats) -> Floats:
        """The parameters at these fractions (n,) of the chords."""
        return self.low * (1 - fraction) + self.high * fraction

    def boxes(self, margin: float = 0.0) -> tuple[Floats, Floats]:
        """The lower and upper corners, (n, 2) each, of boxes around the curves."""
        room = (self.sag + margin)[:, None]
        return np.minimum(self.start, self.end) - room, np.maximum(self.start, self.end) + room

    def halved(self, second: Bools, chosen: Bools | bool = True) -> "Chords":
        """The first or the `second` half of each chosen chord, and the others whole."""
        middle = (self.low + self.high) / 2
        point, later, earlier = self.bundle(self.curve, middle), chosen & second, chosen & ~second
        return replace(
            self,
            low=np.where(later, middle, self.low),
            high=np.where(earlier, middle, self.high),
            start=np.where(later[:, None], point, self.start),
            end=np.where(earlier[:, None], point, self.end),
            sag=np.where(chosen, self.sag / 4, self.sag),
        )

    def halves(self) -> "Chords":
        """(2 n) both halves of each chord in turn."""
        twice = np.arange(2 * len(self))
        return self[twice // 2].halved(twice % 2 == 1)

    @staticmethod
    def joined(parts: Sequence["Chords"]) -> "Chords":
        names = ("origin", "curve", "low", "high", "start", "end", "sag")
        return Chords(parts[0].bundle, *(np.concatenate([getattr(p, name) for p in parts]) for name in names))
