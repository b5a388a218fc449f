"""A spline through a table of points that keeps the real corners."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from distsolver.arrays import Bools, Floats, cross, length
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve, Loop
from distsolver.geometry.polyline import extent, turn

_SLIGHT, _MARKED, _SHARP, _POINTED = np.radians([5, 20, 50, 150])


def distinct(points: Floats, closed: bool = True) -> Floats:
    """The points (n, 2) of an outline, less those that repeat the one before or close a closed one."""
    tolerance = 1e-9 * extent(points)
    alike = f" Those within {tolerance:.3g}, a billionth of its size, count as one." * (
        len(np.unique(points[:99], axis=0)) > 2
    )
    points = points[np.append(True, length(np.diff(points, axis=0)) > tolerance)]
    if not closed:
        if len(points) < 2:
            raise InputError("an open outline needs at least two different points.")
        return points
    if length(points[-1] - points[0]) <= tolerance:
        points = points[:-1]
    if len(points) < 3:
        raise InputError(f"an outline needs at least three different points.{alike}")
    return points


def find_corners(points: Floats, closed: bool = True) -> Bools:
    """Which distinct points (n, 2) of an outline are corners. The ends of an open one are."""
    if closed:
        chords = np.roll(points, -1, axis=0) - points
        return _corners(turn(np.roll(chords, 1, axis=0), chords), length(chords))
    corners = np.ones(len(points), bool)
    if len(points) > 2:
        # Beyond each end the path is taken to turn as it did before it, further than any rule looks.
        chords, beyond = np.diff(points, axis=0), 12
        turns = np.pad(turn(chords[:-1], chords[1:]), beyond, mode="reflect")
        spans = np.pad(length(chords), (beyond - 1, beyond), mode="symmetric")
        corners[1:-1] = _corners(turns, spans)[beyond:-beyond]
    return corners


def _corners(signed: Floats, spans: Floats) -> Bools:
    """The corners of a cycle of points, from the turn at each (n,) and the chord after each (n,).

    The angle alone cannot tell: the round nose of a thin airfoil turns by over 100° at one point of its
    table. But a bend announces itself at the points before it, and a corner does not.
    """
    angle = np.abs(signed)
    bend = angle / (spans + np.roll(spans, 1))
    sharp = angle > _SHARP

    # Axes: the side, the first to fourth point on that side, the point in question.
    # Two sharp turns in a row are one tip, round or blunt, so each of them looks past the other.
    sides, own = np.array([-1, 1])[:, None, None], np.arange(len(spans))
    paired = sharp & sharp[(own + sides) % len(spans)]
    others = (own + sides * (np.arange(1, 5)[:, None] + paired)) % len(spans)
    beside, bends = signed[others] * np.sign(signed), bend[others]
    tightening = (bends[:, 0] > 2 * bends[:, 1]) | (bends[:, :2].sum(axis=1) > 2 * bends[:, 2:].sum(axis=1))
    announced = (beside[:, 0] > angle / 4) | (tightening & (beside[:, :2].sum(axis=1) > angle / 15))
    flat = np.maximum(beside[:, 0], beside[:, :3].sum(axis=1)) < angle / 20
    flat |= (np.abs(beside[:, 0]) < angle / 100) & (angle > _MARKED)
    abrupt = (angle > _MARKED) & (flat.any(axis=0) | ~announced.any(axis=0))
    peak = sharp | (angle >= beside[:, 0].max(axis=0) * (1 - 1e-9))
    alone = (np.abs(beside[:, 0]) < angle / 10).all(axis=0)
    corners = (abrupt & peak) | ((angle > _SLIGHT) & ~sharp & alone) | (angle > _POINTED)

    # Three sharp turns in a row are a polygon's, and so is a turn that only a corner announced.
    middles = sharp & np.roll(sharp, 1) & np.roll(sharp, -1)
    corners |= middles | np.roll(middles, 1) | np.roll(middles, -1)
    corners |= (sharp | abrupt) & (np.roll(corners, 1) | np.roll(corners, -1))
    corners |= (angle > _SLIGHT) & np.roll(corners, 1) & np.roll(corners, -1)

    # One long chord between chamfers or finely sampled bends is a straight side, which a spline would bow.
    def side_ends(outer_span: Floats, span: Floats, outward: int) -> Bools:
        fillet = (np.roll(bend, outward) > 4 * bend) & (np.roll(angle, outward) > _SLIGHT / 5)
        return corners | ((span > 4 * outer_span) & (fillet | (angle > _MARKED)))

    before = np.roll(spans, 1)
    straight = side_ends(before, spans, 1) & np.roll(side_ends(spans, before, -1), -1)
    return corners | straight | np.roll(straight, 1)


def spline_loop(points: Floats) -> Loop:
    """Cubic splines in chord length from corner to corner, through distinct points (n, 2)."""
    corners = np.flatnonzero(find_corners(points))
    if not corners.size:
        return (_spline(np.concatenate([points, points[:1]]), "periodic"),)
    twice = np.concatenate([points, points])
    stops = [*corners[1:], corners[0] + len(points)]
    return tuple(
        _spline(twice[start : stop + 1], "not-a-knot") for start, stop in zip(corners, stops, strict=True)
    )


def spline_path(points: Floats) -> tuple[Curve, ...]:
    """The same for an open outline, from the first of the points (n, 2) to the last. Repeats are dropped."""
    points = distinct(points, closed=False)
    corners = np.flatnonzero(find_corners(points, closed=False))
    return tuple(_spline(points[start : stop + 1], "not-a-knot") for start, stop in pairwise(corners))


def _spline(points: Floats, ends: str) -> Curve:
    local = points - points[0]
    span = length(local[-1])
    off_line = 1e-12 * span + 4 * np.finfo(float).eps * np.abs(points).max()
    onwards = (np.diff(local, axis=0) @ local[-1] > 0).all()
    if onwards and np.abs(cross(local, local[-1])).max() <= off_line * span:
        return Curve.line(points[0], points[-1])

    from scipy.interpolate import CubicSpline

    knots = np.append(0, np.cumsum(length(np.diff(local, axis=0))))
    knots /= knots[-1]
    nodes = chebyshev.chebpts2(4)
    values = CubicSpline(knots, local, bc_type=ends)(
        knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2
    )
    series = np.linalg.inv(chebyshev.chebvander(nodes, 3)) @ values
    series[:, 0] += points[0]
    return Curve(knots, series)
