"""The simplest curves that a dense table with rounded digits could have come from.

A spline through such points follows the rounding, and the mesh follows the spline. Instead each stretch
between corners is fitted by least squares: a line, a polynomial, or a quintic spline that gains knots until
every point lies within its rounding. Distances are taken along the normal, by moving each point's parameter
to its foot on the curve between fits (Hoschek's parameter correction).
"""

import logging
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.geometry.contacts import self_contact
from distsolver.geometry.curve import Curve
from distsolver.geometry.outline import distinct, spline_loop, spline_path
from distsolver.geometry.polyline import extent, loop_polygon, project, turn
from distsolver.geometry.rounding import is_exact_polygon, long_chords, real_corners, rounding_steps

log = logging.getLogger("distsolver")

_FEWEST_POINTS = 50
_FEWEST_STEPS = 16  # across the outline
_ROUGH = 2e-3  # a step over a chord, the noise in the normal: the mesh ignores less
_TOLERANCE = 0.75  # in steps: half of one is the rounding, and least squares do not centre its extremes
_FARTHEST = 1.5  # in steps, from any point to the finished curves
_DEGREE = 5
_MOST_ROUNDS = 60
_CORRECTIONS = 4
_POINTED = np.radians(150)


def outline_curves(points: Floats, closed: bool, label: str) -> tuple[Curve, ...]:
    """The curves from corner to corner through points (n, 2), smoothed if they are dense and rounded."""
    points = distinct(points, closed)
    if len(points) >= _FEWEST_POINTS and 1e-100 < extent(points) < 1e100:
        steps = rounding_steps(points)
        if curves := _smoothed(points, steps, closed):
            kinks = _kinks(curves, closed)
            log.info(
                f"{label}: its {len(points):,} points are rounded to {steps.max():.3g}, so they are smoothed "
                f"to that precision, with {kinks} corner{'s' * (kinks != 1)}. More digits keep finer detail."
            )
            return curves
    return spline_loop(points) if closed else spline_path(points)


class _Form(NamedTuple):
    """A kind of spline on [0, 1]. ends: (2, 2) the points that it must run between."""

    degree: int
    breaks: Floats
    periodic: bool = False
    ends: Floats | None = None


_LINE, _RING = _Form(1, np.array([0.0, 1.0])), _Form(_DEGREE, np.linspace(0, 1, 9), periodic=True)


class _Fit(NamedTuple):
    """A spline on [0, 1], the parameters (n,) of the points' feet on it, and the misfits (n,) in steps."""

    spline: Any
    t: Floats
    misfits: Floats


def _smoothed(points: Floats, steps: Floats, closed: bool) -> tuple[Curve, ...] | None:
    """None if the table is exact, or too sparse for its shape to be told from its rounding."""
    size, largest = extent(points), steps.max(axis=1)
    rough = np.median(largest[1:] / length(np.diff(points, axis=0))) > _ROUGH
    if not rough or size < _FEWEST_STEPS * largest.max() or is_exact_polygon(points, closed):
        return None
    origin = points[0]
    points, steps = (points - origin) / size, np.maximum(steps, 1e-2 * largest[:, None]) / size
    # Significant digits make a few points near the origin far more precise than any curve needs.
    steps = steps.clip(min=1e-2 * np.median(largest) / size)
    angles = real_corners(points, steps.max(axis=1), closed)
    straight = long_chords(points, steps.max(axis=1), closed)
    joints = angles > 0
    joints[straight] = joints[(straight + 1) % len(points)] = True
    if not closed:
        joints[[0, -1]] = True
    fits = _stretches(points, steps, np.flatnonzero(joints), angles, closed)
    coefficients = sum(len(fit.spline.c) - 1 for fit in fits)
    if 2 * coefficients > len(points) or max(fit.misfits.max() for fit in fits) > _FARTHEST:
        return None
    if any(_strays(fit, steps.max()) for fit in fits):
        return None
    curves = tuple(_curve(fit.spline).mapped(size * np.eye(2), origin) for fit in fits)
    return None if closed and self_contact(loop_polygon(curves, angle=0.01)) is not None else curves


def _stretches(points: Floats, steps: Floats, joints: Ints, angles: Floats, closed: bool) -> list[_Fit]:
    """The fits from joint to joint, each ending where the next starts."""
    count = len(points)
    if not len(joints):
        ring = np.arange(count + 1) % count
        return [_simplest(points[ring], steps[ring], _RING, _TOLERANCE)]
    stops = [*joints, joints[0] + count] if closed else list(joints)
    spans = [np.arange(start, stop + 1) % count for start, stop in pairwise(stops)]
    # The true corner is often not in the table, and the points next to it may be on either side. So each
    # stretch is fitted without them first, and the corner is put where the fits cross.
    step = steps.max(axis=1)
    blur = np.where(angles > 0, 1.5 * step / np.sin(angles.clip(0.05, np.pi / 2)), 0)
    clear = [span[_clear(points[span], blur[span[[0, -1]]])] for span in spans]
    free = [_simplest(points[span], steps[span], _LINE, _TOLERANCE).spline for span in clear]
    corners = points[joints]
    for i, joint in enumerate(joints):
        if angles[joint] and (closed or 0 < i < len(free)):
            chord = length(points[joint - 1] - points[joint])
            reach = 2 * blur[joint] + chord * (angles[joint] < _POINTED)
            corners[i] = _meeting(free[i - 1], free[i], points[joint], step[joint], reach)
    fits = []
    for i, (span, spline) in enumerate(zip(clear, free, strict=True)):
        ends, inner = corners[[i, (i + 1) % len(corners)]], span[~np.isin(span, joints)]
        low, high = _feet(spline, ends, np.array([0.0, 1.0]))
        knots = (np.unique(spline.t)[1:-1] - low) / max(high - low, 0.1)
        form = _Form(spline.k, np.concatenate([[0], knots[(knots > 0) & (knots < 1)], [1]]), ends=ends)
        along = np.concatenate([ends[:1], points[inner], ends[1:]])
        # The ends are rounded too.
        fits.append(_simplest(along, steps[np.r_[span[0], inner, span[-1]]], form, _TOLERANCE + 0.5))
    return fits


def _clear(points: Floats, blur: Floats) -> Bools:
    """Which points of a stretch are beyond the blur (2,) of its ends; all, if too few would be left."""
    along = np.append(0, np.cumsum(length(np.diff(points, axis=0))))
    kept = (along >= blur[0]) & (along[-1] - along >= blur[1])
    return kept if kept.sum() > 5 else np.ones(len(points), bool)


def _simplest(points: Floats, steps: Floats, form: _Form, tolerance: float) -> _Fit:
    """Enrich the form until it passes within `tolerance` steps of each point, or the points allow no more."""
    t, index = _lengths(points, steps), np.arange(len(points))
    marks = np.interp(form.breaks, t, index)  # where the knots are, counted in points
    for _ in range(_MOST_ROUNDS):
        fit = _settled(points, steps, t, form._replace(breaks=np.interp(marks, index, t)))
        if fit.misfits.max() <= tolerance or len(marks) + form.degree > len(points):
            break
        if form.degree < _DEGREE:
            form = form._replace(degree=form.degree + 1)
            continue
        # A misfit spreads to the spans beside it, so only the worst are halved.
        worst = np.zeros(len(marks) - 1)
        np.maximum.at(worst, np.searchsorted(marks[1:-1], index), fit.misfits - tolerance)
        wanted, wide = worst > worst.max() / 3, np.diff(marks) >= 2
        if not (wanted & wide).any():
            wanted = np.convolve(worst > 0, np.ones(3))[1:-1] > 0
        if not (wanted & wide).any():
            break
        marks = np.sort(np.append(marks, (marks[:-1] + marks[1:])[wanted & wide] / 2))
    return fit


def _lengths(points: Floats, steps: Floats) -> Floats:
    """(n,) the share of the way along, with chords projected on the mean direction to flatten a staircase."""
    chords = np.diff(points, axis=0)
    spans = length(chords)
    along, reach = np.append(0, np.cumsum(spans)), 3 * steps[1:].max(axis=1)
    back = np.searchsorted(along, along[:-1] - reach).clip(max=np.arange(len(spans)))
    ahead = (np.searchsorted(along, along[1:] + reach, side="right") - 1).clip(min=np.arange(1, len(along)))
    mean = points[ahead] - points[back]
    spans = np.maximum((chords * mean).sum(axis=1) / length(mean).clip(min=1e-300), spans / 10 + 1e-12)
    return np.append(0, np.cumsum(spans)) / np.cumsum(spans)[-1]


def _settled(points: Floats, steps: Floats, t: Floats, form: _Form) -> _Fit:
    for _ in range(_CORRECTIONS):
        spline = _least_squares(points, steps, t, form)
        t = _feet(spline, points, t)
    velocity = spline(t, 1)
    normal = np.abs(velocity[:, ::-1]) / length(velocity).clip(min=1e-300)[:, None]
    return _Fit(spline, t, length(points - spline(t)) / (normal * steps).sum(axis=1).clip(min=1e-100))


def _strays(fit: _Fit, step: float) -> bool:
    """Whether a fit bulges between two points by more than the turns at them lead one to expect."""
    feet = fit.spline(fit.t)
    chords = np.diff(feet, axis=0)
    turns = np.pad(np.abs(turn(chords[:-1], chords[1:])), 1)
    bulges = project(fit.spline((fit.t[:-1] + fit.t[1:]) / 2), feet[:-1], feet[1:])[1]
    return bool((bulges > step + length(chords) * (turns[:-1] + turns[1:]) / 4).any())


def _feet(spline: Any, points: Floats, t: Floats) -> Floats:
    """The parameters of the nearest places on the spline, from ones that are near."""
    for _ in range(2):
        velocity = spline(t, 1)
        speeds = (velocity**2).sum(axis=1).clip(min=1e-300)
        t = t + (((points - spline(t)) * velocity).sum(axis=1) / speeds).clip(-0.2, 0.2)
    return t


def _least_squares(points: Floats, steps: Floats, t: Floats, form: _Form) -> Any:
    """The B-spline of this form that is nearest to the points at these parameters."""
    from scipy import sparse
    from scipy.interpolate import BSpline
    from scipy.sparse.linalg import splu

    degree, breaks, periodic, ends = form
    if periodic:
        knots = np.concatenate([breaks[-degree - 1 : -1] - 1, breaks, breaks[1 : degree + 1] + 1])
    else:
        knots = np.pad(breaks, degree, mode="edge")
    size = len(knots) - degree - 1
    free = size - degree * periodic
    fold = sparse.csr_matrix((np.ones(size), (np.arange(size), np.arange(size) % free)))
    weights = steps.max(axis=1).min() / steps.max(axis=1)
    basis = BSpline.design_matrix(t % 1 if periodic else t, knots, degree, extrapolate=True)
    basis = sparse.diags(weights) @ sparse.csr_matrix(basis) @ fold
    # A trace of stiffness decides what the points leave open.
    bends = sparse.diags([1.0, -1.0], [0, 1], shape=(size - 1, size)) @ fold
    matrix = (basis.T @ basis + 1e-13 * weights.min() ** 2 * bends.T @ bends).tocsc()
    right = basis.T @ (weights[:, None] * points)
    coefficients, unknown = np.zeros((free, 2)), slice(None)
    if ends is not None:
        coefficients[[0, -1]], unknown = ends, slice(1, -1)
    if free > 2 or ends is None:
        coefficients[unknown] = splu(matrix[unknown, unknown]).solve((right - matrix @ coefficients)[unknown])
    return BSpline(knots, fold @ coefficients, degree, extrapolate="periodic" if periodic else True)


def _meeting(before: Any, after: Any, corner: Floats, step: float, reach: float) -> Floats:
    """Where two fits cross, if the table's corner is on one of them and within `reach`; else that corner."""
    t = [_feet(before, corner[None], np.ones(1))[0], _feet(after, corner[None], np.zeros(1))[0]]
    if min(length(before(t[0]) - corner), length(after(t[1]) - corner)) > step:
        return corner
    for _ in range(3):
        gap, arriving, leaving = after(t[1]) - before(t[0]), before(t[0], 1), after(t[1], 1)
        if abs(sine := cross(arriving, leaving)) <= 0.02 * length(arriving) * length(leaving):
            return corner
        t = [t[0] + cross(gap, leaving) / sine, t[1] + cross(gap, arriving) / sine]
    distance = length(before(t[0]) - corner) + length(before(t[0]) - after(t[1]))
    return before(t[0]) if 1e-4 * step < distance < reach else corner


def _curve(spline: Any) -> Curve:
    degree = spline.k
    breaks, nodes = spline.t[degree:-degree], chebyshev.chebpts2(degree + 1)
    values = spline(breaks[:-1, None] + np.diff(breaks)[:, None] * (nodes + 1) / 2)
    return Curve(breaks, np.linalg.inv(chebyshev.chebvander(nodes, degree)) @ values)


def _kinks(curves: tuple[Curve, ...], closed: bool) -> int:
    """How many joints are corners, as opposed to the ends of a straight side that runs into a bend."""
    ends = np.array([curve.derivative(curve.breaks[[0, -1]]) for curve in curves])
    angles = np.abs(turn(np.roll(ends[:, 1], 1, axis=0), ends[:, 0]))
    return int((angles[int(not closed) :] > np.radians(4)).sum())
