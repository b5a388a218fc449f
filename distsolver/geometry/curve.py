"""One representation for every curve: piecewise Chebyshev series, exact to rounding.

Circles, expressions, splines and CAD curves all become a `Curve` that keeps their own parameter. It is plain
data, so it travels between ranks and into the result file, and it needs neither Gmsh nor the user's code.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from distsolver.arrays import Floats, Ints
from distsolver.frozen import frozen

_DEGREE = 15
_MOST_HALVINGS = 24
_MOST_PIECES = 20_000

_BLOCK = 4096  # Points at a time: their series then stay in the cache.


def sum_series(table: Floats, rows: Ints, x: Floats) -> Floats:
    """(n, 2) the Chebyshev series in `rows` (n,) of a table (terms, rows, 2) at x (n,), by Clenshaw."""
    values = x.repeat(2)
    for first in range(0, len(x), _BLOCK):
        own = values[2 * first : 2 * (first + _BLOCK)]
        series = table.take(rows[first : first + _BLOCK], axis=1).reshape(len(table), -1)
        twice, last, before = 2 * own, 0.0, 0.0
        for terms in series[:0:-1]:
            terms += twice * last
            terms -= before
            last, before = terms, last
        own[:] = series[0] + own * last - before
    return values.reshape(-1, 2)


@frozen
class Curve:
    """An arc with no corner inside, for t from `breaks[0]` to `breaks[-1]`. It may close on itself.

    breaks: (pieces + 1,) ascending. coefficients: (pieces, degree + 1, 2), each piece mapped to [-1, 1].
    """

    breaks: Floats
    coefficients: Floats

    @classmethod
    def line(cls, start: Floats, end: Floats) -> "Curve":
        """The segment from start to end, for t in [0, 1]."""
        start, end = np.asarray(start, float), np.asarray(end, float)
        return cls(np.array([0.0, 1.0]), np.array([[(start + end) / 2, (end - start) / 2]]))

    @classmethod
    def fit(cls, function: Callable[[Floats], Floats], breaks: Sequence[float] | Floats) -> "Curve":
        """Follow `function`, t (n,) -> (n, 2), to rounding. `breaks` holds both ends and any known knots."""
        nodes = chebyshev.chebpts2(_DEGREE + 1)
        analysis = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE))
        knots = np.asarray(breaks, float)
        low, high = knots[:-1], knots[1:]
        starts, pieces, noise = [], [], 0.0
        for halvings in range(_MOST_HALVINGS + 1):
            t = low[:, None] + (high - low)[:, None] * (nodes + 1) / 2
            values = np.asarray(function(t.ravel()), float).reshape(*t.shape, 2)
            noise = max(noise, 4 * float(np.finfo(float).eps * np.abs(values).max()))
            series = analysis @ (values - values[:, :1])
            series[:, 0] += values[:, 0]
            done = np.abs(series[:, -3:]).max(axis=(1, 2)) <= noise * 2 ** (halvings / 2)
            done |= halvings == _MOST_HALVINGS or len(low) > _MOST_PIECES
            starts.append(low[done])
            pieces.append(series[done])
            if done.all():
                break
            middle = (low + high)[~done] / 2
            low, high = np.concatenate([low[~done], middle]), np.concatenate([middle, high[~done]])
        ascending = np.argsort(np.concatenate(starts))
        series = np.concatenate(pieces)[ascending]
        degree = int(np.flatnonzero(np.abs(series).max(axis=(0, 2)) > noise / 2).max(initial=1))
        return cls(np.append(np.concatenate(starts)[ascending], knots[-1]), series[:, : degree + 1])

    @classmethod
    def chain(cls, curves: Sequence["Curve"]) -> "Curve":
        """One arc from several, each of which goes on from the one before with the same velocity."""
        terms, breaks = max(curve.coefficients.shape[1] for curve in curves), [curves[0].breaks]
        for curve in curves[1:]:
            breaks.append(breaks[-1][-1] + (curve.breaks[1:] - curve.breaks[0]))
        return cls(np.concatenate(breaks), np.concatenate([_padded(c.coefficients, terms) for c in curves]))

    @property
    def straight(self) -> bool:
        """Whether this is a segment traversed at constant speed."""
        return self.coefficients.shape[:2] == (1, 2)

    @cached_property
    def derivative(self) -> "Curve":
        """The velocity d/dt, itself a curve."""
        series = chebyshev.chebder(self.coefficients, axis=1)
        return Curve(self.breaks, series * (2 / np.diff(self.breaks))[:, None, None])

    def __call__(self, t: Floats | float) -> Floats:
        """The points at t: (*t.shape, 2)."""
        t = np.asarray(t, float)
        piece = np.searchsorted(self.breaks[1:-1], t, side="right")
        low, high = self.breaks[piece], self.breaks[piece + 1]
        x = ((t - low) - (high - t)) / (high - low)
        return sum_series(self._by_term, piece.ravel(), x.ravel()).reshape(*t.shape, 2)

    @cached_property
    def _by_term(self) -> Floats:
        return np.ascontiguousarray(self.coefficients.transpose(1, 0, 2), float)

    def reversed(self) -> "Curve":
        """The same arc, traversed backwards with the parameter -t."""
        signs = (-1.0) ** np.arange(self.coefficients.shape[1])
        return Curve(-self.breaks[::-1], self.coefficients[::-1] * signs[:, None])

    def between(self, low: float, high: float) -> "Curve":
        """The stretch from the parameter `low` to `high`, with the same parameter."""
        widths = np.diff(self.breaks)
        # A mere sliver of a series is left to its neighbour.
        margin = 1e-7 * np.minimum(np.minimum(widths[:-1], widths[1:]), high - low)
        first = int((self.breaks[1:-1] <= low + margin).sum())
        last = int((self.breaks[1:-1] < high - margin).sum())
        breaks = np.concatenate([[low], self.breaks[first + 1 : last + 1], [high]])
        series = self.coefficients[first : last + 1].copy()
        for i in {0, last - first}:
            old, new = self.breaks[first + i : first + i + 2], breaks[i : i + 2]
            if (old != new).any():
                shift, width = ((new[0] - old[0]) + (new[1] - old[1])), old[1] - old[0]
                series[i] = (
                    _substitution(len(series[i]), shift / width, (new[1] - new[0]) / width) @ series[i]
                )
        return Curve(breaks, series)

    def shifted(self, at_start: Floats, at_end: Floats) -> "Curve":
        """The arc with its ends moved by these vectors. A curved one keeps the tangents at its ends."""
        if self.straight:
            moves = np.array([[(at_start + at_end) / 2, (at_end - at_start) / 2]])
            return Curve(self.breaks, self.coefficients + moves)
        nodes = chebyshev.chebpts2(4)
        s = self.breaks[:-1, None] - self.breaks[0] + np.diff(self.breaks)[:, None] * (nodes + 1) / 2
        s /= self.breaks[-1] - self.breaks[0]
        step = (s * s * (3 - 2 * s)) @ np.linalg.inv(chebyshev.chebvander(nodes, 3)).T
        series = _padded(self.coefficients, 4)
        series[:, :4] += step[..., None] * (at_end - at_start)
        series[:, 0] += at_start
        return Curve(self.breaks, series)

    def mapped(self, matrix: Floats, shift: Floats) -> "Curve":
        """The image under x -> matrix x + shift."""
        series = self.coefficients @ matrix.T
        series[:, 0] += shift
        return Curve(self.breaks, series)


def _padded(series: Floats, terms: int) -> Floats:
    """A copy of the series (pieces, n, 2), with at least so many terms."""
    return np.concatenate([series, np.zeros((len(series), max(terms - series.shape[1], 0), 2))], axis=1)


def _substitution(terms: int, shift: float, scale: float) -> Floats:
    """Column k holds the series in x of T_k(shift + scale x). Unlike a new fit, the recurrence
    T_k+1 = 2 y T_k - T_k-1 keeps the derivatives of a very short stretch accurate."""
    times_y = shift * np.eye(terms) + scale / 2 * (np.eye(terms, k=1) + np.eye(terms, k=-1))
    times_y[1, 0] = scale
    columns = [np.eye(terms)[0], times_y[:, 0]]
    for _ in range(terms - 2):
        columns.append(2 * (times_y @ columns[-1]) - columns[-2])
    return np.array(columns).T


Loop = tuple[Curve, ...]
"""A simple closed outline, counter-clockwise: each curve ends where the next starts. Corners are joints."""
