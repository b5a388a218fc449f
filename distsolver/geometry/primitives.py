"""Arcs, Béziers and splines as curves."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from distsolver.arrays import Floats, cross
from distsolver.geometry.curve import Curve
from distsolver.geometry.polyline import extent, turn
from distsolver.geometry.stalls import moving, stalls


def unit_arc(start: float, sweep: float) -> Curve:
    """The unit circle from the angle `start` through `sweep` radians, clockwise if that is negative."""
    arc = Curve.fit(lambda t: np.column_stack([np.cos(t), np.sin(t)]), [0, abs(sweep)])
    cos, sin = np.cos(start), np.sin(start)
    return arc.mapped(np.array([[cos, -sin], [sin, cos]]) * [1, np.sign(sweep)], np.zeros(2))


def bulged(start: Floats, end: Floats, sweep: float) -> Curve:
    """The circular arc between two points that turns by `sweep` radians. No far centre costs it digits."""
    if abs(sweep) < 1e-12:
        return Curve.line(start, end)

    def from_start(t: Floats) -> Floats:
        z = np.sin(sweep * t / 2) / np.sin(sweep / 2) * np.exp(0.5j * sweep * (t - 1))
        return np.column_stack([z.real, z.imag])

    x, y = end - start
    return Curve.fit(from_start, [0, 1]).mapped(np.array([[x, -y], [y, x]]), start)


def bezier(controls: Floats) -> list[Curve]:
    """The Bézier curve of the control points (degree + 1, 2), cut at any cusp."""

    def casteljau(t: Floats) -> Floats:
        points = np.broadcast_to((controls - controls[0])[:, None], (len(controls), len(t), 2))
        while len(points) > 1:
            points = points[:-1] + t[:, None] * (points[1:] - points[:-1])
        return points[0]

    return smooth_pieces(casteljau, np.array([0.0, 1.0]), controls[0])


def smooth_pieces(function: Callable[[Floats], Floats], knots: Floats, origin: Floats) -> list[Curve]:
    """`origin` + `function`, which is smooth between the knots, cut at its corners and cusps."""
    whole = Curve.fit(function, knots)
    size = extent(rough_points(whole))
    if not size:
        return []
    usual, margin = size / np.ptp(knots), 1e-5 * np.ptp(knots)
    inner = knots[1:-1]
    kinks = np.abs(turn(whole.derivative(np.nextafter(inner, -np.inf)), whole.derivative(inner))) > 1e-7
    cuts = [knots[0], *inner[kinks], knots[-1]]
    cuts += [t for t in stalls(whole, usual) if np.abs(np.array(cuts) - t).min() > margin]
    pieces = []
    for start, end in pairwise(sorted(cuts)):
        within = inner[(inner > start + margin) & (inner < end - margin)]
        piece = whole if len(cuts) == 2 else Curve.fit(function, [start, *within, end])
        points = rough_points(piece)
        chord = points[-1] - points[0]
        if extent(points) <= 1e-12 * size:
            continue
        onwards = (np.diff(points, axis=0) @ chord > 0).all()
        if onwards and np.abs(cross(points - points[0], chord)).max() <= 1e-12 * chord @ chord:
            pieces.append(Curve.line(origin + points[0], origin + points[-1]))
        else:
            pieces.append(moving(piece, usual).mapped(np.eye(2), origin))
    return pieces


def rough_points(curve: Curve) -> Floats:
    """(n, 2) points from end to end, enough to tell its size."""
    if curve.straight:
        return ends(curve)
    pieces = len(curve.breaks) - 1
    return curve(np.interp(np.arange(16 * pieces + 1) / 16, np.arange(pieces + 1), curve.breaks))


def ends(curve: Curve) -> Floats:
    """Its first and last point: (2, 2)."""
    first, last = curve.coefficients[[0, -1]]
    return np.array([first[::2].sum(axis=0) - first[1::2].sum(axis=0), last.sum(axis=0)])
