"""A curve given by formulas, checked and cut at its corners and cusps."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve
from distsolver.geometry.polyline import extent
from distsolver.geometry.stalls import STILL, moving, stalls

Path = Callable[[Floats], Floats]

_PERIOD = 2 * np.pi
_MOST_PIECES = 10_000


def parametric_curves(formulas: Path, closed: bool) -> tuple[Curve, ...]:
    """The curves between the corners and cusps of `formulas`, t (...) -> (..., 2) for t in [0, 2π]."""
    t = np.linspace(0, _PERIOD, 4097)
    points = formulas(t)
    size, rounding = extent(points), float(np.finfo(float).eps * np.abs(points).max())
    if size <= 1e4 * rounding:
        raise InputError("the curve is a single point. Let x and y depend on t.")
    gap = points[-1] - points[0]
    if closed and length(gap) > 1e-7 * size + 16 * rounding:
        raise InputError(
            f"the curve is not closed: it starts at {_place(formulas, 0)} and ends at "
            f"{_place(formulas, _PERIOD)}, {length(gap):.3g} away. For a screen, set closed = false."
        )
    path, usual = _periodic(formulas, gap) if closed else _continued(formulas), size / _PERIOD
    whole = Curve.fit(path, [0, _PERIOD])
    if (missed := t[length(whole(t) - points) > 1e-6 * size + 1e3 * rounding]).size:
        # A narrow bump can hide between the first nodes of a fit.
        whole = Curve.fit(path, np.union1d(t[::16], missed[:: 1 + len(missed) // 256]))
    if len(whole.breaks) > _MOST_PIECES:
        raise InputError("the curve is too wiggly or too noisy to follow. Smooth x and y.")

    cuts = list(_corners(path, whole.breaks, rounding, usual))
    if not closed:
        cuts = [0, *(cut for cut in cuts if 1e-6 < cut < _PERIOD - 1e-6), _PERIOD]
    for stall in stalls(whole, usual):
        if not any(_same_place(path, stall, cut, STILL * size, closed) for cut in cuts):
            cuts.append(stall)
    if not cuts:
        _check_bounded(whole, path, usual)
        return (whole,)
    curves = []
    for start, end in pairwise([*sorted(cuts), *([min(cuts) + _PERIOD] if closed else [])]):
        if extent(path(np.linspace(start, end, 65))) > 1e-12 * size + 16 * rounding:  # Else it only waits.
            arc = _arc(path, start, end)
            _check_bounded(arc, path, usual)
            curves.append(arc if arc.straight else moving(arc, usual))
    return tuple(curves)


def _periodic(formulas: Path, gap: Floats) -> Path:
    """For every t, and closed exactly."""

    def path(t: Floats) -> Floats:
        t = np.mod(t, _PERIOD)
        return formulas(t) - (t / _PERIOD)[..., None] * gap

    return path


def _continued(formulas: Path) -> Path:
    """Beyond each end, where the formulas may mean nothing, by the curve's own image in that end."""

    def path(t: Floats) -> Floats:
        end = np.clip(t, 0, _PERIOD)
        points = formulas(2 * end - t)
        return points if (end == t).all() else 2 * formulas(end) - points

    return path


def _same_place(path: Path, t: float, other: float, tolerance: float, closed: bool) -> bool:
    """Whether the path stays put from one parameter to the other."""
    step = (other - t + np.pi) % _PERIOD - np.pi if closed else other - t
    return extent(path(t + step * np.linspace(0, 1, 8))) < tolerance


def _place(path: Path, t: float) -> str:
    return "({:.6g}, {:.6g}) at t = {:.6g}".format(*path(np.array([t]))[0], t)


def _arc(path: Path, start: float, end: float) -> Curve:
    """The curve between two corners. A straight one becomes a line, whatever its speed."""
    t = np.linspace(start, end, 1025)
    points = path(t)
    chord, steps = points[-1] - points[0], np.diff(points, axis=0)
    tolerance = 1e-12 * length(chord) + 16 * np.finfo(float).eps * np.abs(points).max()
    off_line = np.abs((points - points[0]) @ [chord[1], -chord[0]]).max()
    if (
        (steps @ chord > 0).all()
        and off_line <= tolerance * length(chord)
        and length(steps).max() < 0.02 * length(chord)
    ):
        return Curve.line(points[0], points[-1])
    curve = Curve.fit(path, [start, end])
    return curve if length(curve(t) - points).max() <= 1e3 * tolerance else Curve.fit(path, t[::4])


def _corners(path: Path, breaks: Floats, rounding: float, usual_speed: float) -> Floats:
    """The ascending t in [0, 2π) where the velocity jumps: at a break of the fit, or in a narrow piece."""
    step = max(1e-7, 1e4 * rounding / usual_speed)
    widths = np.diff(breaks)
    narrow = widths < 0.02
    t = np.concatenate([breaks[:-1], (breaks[:-1] + widths / 2)[narrow]])
    reach = np.concatenate([0 * widths, widths[narrow]]) + 16 * step
    for _ in range(12):
        # The secants on either side meet at the corner, up to a term in reach².
        points, before, after = _secants(path, t, reach)
        jump = before - after
        mismatch = points[:, 2] - points[:, 1] - reach[:, None] * (before + after)
        shift = (mismatch * jump).sum(axis=1) / ((jump * jump).sum(axis=1) + (1e-12 * usual_speed) ** 2)
        t, reach = t + np.clip(shift, -reach, reach), np.maximum(reach / 4, step / 4)
    # At a corner the jump does not shrink with the secants, as it does in a tight bend.
    _, far_before, far_after = _secants(path, t, np.full_like(t, 4 * step))
    sharp = length(jump) > 1e-4 * np.maximum(length(before), length(after)) + 16 * rounding / reach
    t = t[sharp & (length(jump) > 0.7 * length(far_before - far_after)) & (np.abs(shift) < reach / 2)]
    t = np.sort(np.where(np.abs(np.sin(t / 2)) < 1e-6 * step, 0, t) % _PERIOD)
    return t[np.diff(t, prepend=t[-1:] - _PERIOD) > 4 * step]


def _secants(path: Path, t: Floats, reach: Floats) -> tuple[Floats, Floats, Floats]:
    """The points (n, 4, 2) at t - 2, - 1, + 1 and + 2 times `reach`, and the velocities on either side."""
    points = path(t[:, None] + reach[:, None] * np.array([-2, -1, 1, 2]))
    return (
        points,
        (points[:, 1] - points[:, 0]) / reach[:, None],
        (points[:, 3] - points[:, 2]) / reach[:, None],
    )


def _check_bounded(curve: Curve, path: Path, usual: float) -> None:
    """Edges are parametrised as their curve is, so its speed must stay finite."""
    if curve.straight and curve.breaks.tolist() == [0, 1]:
        return
    widths = np.diff(curve.breaks)
    t = curve.breaks[:-1, None] + widths[:, None] * np.linspace(1e-9, 1 - 1e-9, 33)
    velocity = curve.derivative(t)
    speed = length(velocity)
    # A fit halves its pieces to the last only where the formulas are not smooth.
    change = length(velocity - velocity[:, 16:17]).max(axis=1)
    if (broken := (widths < 1e-6) & (change > 0.1 * np.maximum(speed.min(axis=1), usual))).any():
        raise InputError(
            f"the curve jumps, or its speed is unbounded, near {_place(path, t[broken][0, 16] % _PERIOD)}. "
            "Make x and y continuous, with finite slopes; a polar form r(t) cos(t), r(t) sin(t) often does."
        )
