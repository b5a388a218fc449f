"""From a CAD curve, known only by its values, to smooth `Curve`s that follow it to rounding.

Gmsh does not tell where a spline's knots are, and halving would leave twenty pieces around each. So each
piece is made as long as one polynomial allows. It then ends just past a knot, where corners show as jumps.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from distsolver.arrays import Floats, cross, length
from distsolver.geometry.curve import Curve
from distsolver.geometry.rules import gauss

_DEGREE = 15
_NODES = (chebyshev.chebpts2(_DEGREE + 1) + 1) / 2
_ANALYSIS = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_SHORTEST = 1e-9  # piece, as a part of the whole range
_FEW_KNOTS = 24
_CRAWLING = 1e-2  # A speed below this part of the mean would spoil polynomials in the parameter.

Function = Callable[[Floats], Floats]


def trace(function: Function, bounds: Floats, ends: Floats) -> list[Curve]:
    """Follow `function`, t (n,) -> (n, 2), between `bounds`, moved to meet `ends` (2, 2)."""
    low, high = bounds
    misses = ends - function(bounds)

    def joined(s: Floats) -> Floats:
        return function(low + s * (high - low)) + misses[0] + s[:, None] * (misses[1] - misses[0])

    probes = np.linspace(0, 1, 2001)
    values = joined(probes)
    if not np.ptp(values, axis=0).any():
        return []
    # Gmsh's own arithmetic may be noisier than rounding; it shows on pieces too short to hold anything else.
    noise = np.median([np.abs(_series(joined, s, s + 1e-6)[-3:]).max() for s in np.linspace(0.03, 0.98, 7)])
    tolerance = 8 * max(float(noise), float(np.finfo(float).eps * np.abs(values).max()))
    if _is_segment(values, 8 * tolerance):
        return [Curve.line(*ends)]
    whole = _longest_pieces(joined, probes, values, tolerance)
    cuts = [0, *_cuts(whole), len(whole.coefficients)]
    parts = [
        Curve(whole.breaks[i : j + 1], whole.coefficients[i:j]) for i, j in zip(cuts, cuts[1:], strict=False)
    ]
    return [_regular(part, 64 * tolerance) for part in parts]


def _series(function: Function, start: float, end: float) -> Floats:
    values = function(start + (end - start) * _NODES)
    series = _ANALYSIS @ (values - values[0])
    series[0] += values[0]
    return series


def _is_segment(points: Floats, tolerance: float) -> bool:
    chord = points[-1] - points[0]
    onward = (np.diff(points, axis=0) @ chord >= -tolerance * length(chord)).all()
    return bool(onward and np.abs(cross(points - points[0], chord)).max() < tolerance * length(chord))


def _longest_pieces(function: Function, probes: Floats, values: Floats, tolerance: float) -> Curve:
    def fits(start: float, end: float) -> bool:
        series = _series(function, start, end)
        if np.abs(series[-3:]).max() > tolerance:
            return False
        within = slice(*np.searchsorted(probes, [start, end]))  # A small bump can hide between the nodes.
        fitted = chebyshev.chebvander(2 * (probes[within] - start) / (end - start) - 1, _DEGREE) @ series
        return bool(np.abs(fitted - values[within]).max(initial=0) <= 16 * tolerance)

    breaks = [0.0]
    while breaks[-1] < 1 - _SHORTEST and not fits(breaks[-1], 1.0):
        start, good, bad = breaks[-1], breaks[-1] + _SHORTEST, 1.0
        while bad - good > 4e-16:
            middle = (good + bad) / 2
            good, bad = (middle, bad) if fits(start, middle) else (good, middle)
        half = (start + 1) / 2  # Two halves are better than a long piece and a scrap.
        breaks.append(half if half < good and fits(half, 1.0) else good)
    breaks = [each for each in breaks if each < 1 - _SHORTEST] + [1.0]
    series = np.array([_series(function, *piece) for piece in zip(breaks, breaks[1:], strict=False)])
    # Terms that are only noise would spoil the derivatives, above all on short pieces.
    above = np.abs(series).max(axis=2) > tolerance / 4
    above[:, :2] = True
    kept = np.logical_or.accumulate(above[:, ::-1], axis=1)[:, ::-1]
    return Curve(np.array(breaks), (series * kept[..., None])[:, : kept.sum(axis=1).max()])


def _cuts(curve: Curve) -> list[int]:
    """The breaks where the velocity jumps or vanishes, and the other knots too if there are few.

    A mesh has a vertex at each cut. An edge that spans a knot converges more slowly, but a vertex at each of
    a hundred knots would cost more than it gains.
    """
    after, before = curve.breaks[1:-1], np.nextafter(curve.breaks[1:-1], -1)
    velocity, acceleration = curve.derivative, curve.derivative.derivative
    speed = length(velocity(after))
    mean = length(velocity(np.linspace(0, 1, 200))).mean()
    corner = (length(velocity(after) - velocity(before)) > 1e-5 * mean) | (speed < 1e-3 * mean)
    bend = length(acceleration(after)) + mean
    knot = corner | (length(acceleration(after) - acceleration(before)) > 1e-2 * bend)
    cuts, at = [], curve(curve.breaks[[0, -1]])
    for i in np.flatnonzero(knot if knot.sum() <= _FEW_KNOTS else corner):
        here = curve(after[i])
        if length(at - here).min() > 1e-6 * mean:  # Otherwise it is the same corner again.
            cuts.append(int(i) + 1)
            at[0] = here
    return cuts


def _regular(curve: Curve, tolerance: float) -> Curve:
    """The same arc as a plain segment if it is one, and by arc length if its own parameter stalls."""
    knots = np.interp(
        np.arange(16 * len(curve.coefficients) + 1) / 16, np.arange(len(curve.breaks)), curve.breaks
    )
    points = curve(knots)
    if _is_segment(points, tolerance):
        return Curve.line(points[0], points[-1])
    nodes, weights = gauss(12)

    def distance(start: Floats, end: Floats) -> Floats:
        t = start[:, None] + (end - start)[:, None] * nodes
        return length(curve.derivative(t)) @ weights * (end - start)

    travelled = np.append(0, np.cumsum(distance(knots[:-1], knots[1:])))
    if length(curve.derivative(knots)).min() > _CRAWLING * travelled[-1] / (knots[-1] - knots[0]):
        return curve

    def by_length(s: Floats) -> Floats:
        step = np.searchsorted(travelled[1:-1], s)
        low, high = knots[step], knots[step + 1]
        for _ in range(50):
            middle = (low + high) / 2
            short = travelled[step] + distance(knots[step], middle) < s
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return curve((low + high) / 2)

    return Curve.fit(by_length, travelled[::16])
