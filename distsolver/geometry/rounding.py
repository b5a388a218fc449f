"""How a table's numbers were rounded, and which of its turns are more than rounding."""

from itertools import chain

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.geometry.outline import find_corners
from distsolver.geometry.polyline import turn

_MOST_DIGITS = 9
_FINE = 100  # steps across a column, from which it may have a lattice of its own
_SCALES = (8, 8, 20, 50)  # in steps: the distances over which turns are measured, pass after pass
_NOISE = 2.2  # the turn, in radians, that rounding can fake over a distance of one step
_SLIGHT, _MARKED, _POINTED = np.radians([5, 20, 150])
_CLEAN = 100  # steps in a chord whose direction rounding hardly changes
_LONG = 6  # a chord this many times as long as those around it is a straight side


def rounding_steps(values: Floats) -> Floats:
    """(n, 2) the unit of each coordinate's last digit, or 0 if there is no sign of rounding.

    It is told from the values, since programs drop zeros and add them: fixed decimals, significant digits,
    or any other lattice, such as that of scaled pixels. Both columns share it, since round values of x alone
    are often exact stations.
    """

    def on_lattice(step: Floats | float, offsets: Floats = values) -> Bools:
        ratios = offsets / step
        return np.abs(ratios - ratios.round()) < 1e-4

    def fits(step: Floats | float, offsets: Floats = values) -> bool:
        # Far from the origin, a whole outline may be close to one point of a coarse lattice.
        return bool(np.max(step) <= size and on_lattice(step, offsets).all())

    size = np.ptp(values, axis=0).max()
    decades = 10.0 ** np.floor(np.log10(np.abs(values).clip(min=1e-200)))
    units = 0.1 ** np.arange(_MOST_DIGITS)
    fixed = next((decades.max() * unit for unit in units if fits(decades.max() * unit)), 0.0)
    significant = next((decades * unit for unit in units if fits(decades * unit)), 0.0 * values)
    # Fixed decimals have a most of significant digits too, but only one decade uses them all.
    if significant.any() and len(np.unique(decades[~on_lattice(10 * significant)])) < 2:
        significant = 0 * values
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    least = gaps[gaps > 1e-9 * size].min(initial=np.inf)
    lattice = least if least < np.inf and fits(least, values - values[0]) else 0.0
    steps = np.maximum(significant, max(fixed, lattice))
    own = np.array([_own_step(column) for column in values.T])
    coarser = own[own > 1.5 * np.median(steps, axis=0)]
    return np.maximum(steps, own) if len(coarser) and _roughness(values) > coarser.max() / 4 else steps


def _own_step(column: Floats) -> float:
    """The lattice that nearly all values (n,) are close to, or 0.

    A column may have fewer digits than the other, a long offset, or a few finer values, or have been
    converted to another unit and rounded again. Equal strides are stations, and no sign of rounding.
    """
    gaps = np.diff(np.unique(column))
    if len(gaps) < _FINE / 2:
        return 0.0
    step = float(np.quantile(gaps, 0.03, method="lower"))
    for most in 1.5, 6.5, 30.5:
        short = gaps[gaps < most * step]
        step = short.sum() / (short / step).round().sum()
    strides = (np.abs(np.diff(column)) / step).round()
    is_regular = np.unique(strides[strides > 0], return_counts=True)[1].max() > 0.6 * len(strides)
    is_lattice = np.mean(np.abs(gaps / step - (gaps / step).round()) < 0.1) > 0.95
    return step if is_lattice and not is_regular and gaps.sum() > _FINE * step else 0.0


def _roughness(points: Floats) -> float:
    """A typical fourth difference across the outline: about a step for rounded points, and less if exact."""
    chords = np.diff(points, axis=0)
    spans = (length(chords[:-1]) + length(chords[1:])) / 2
    return float(
        np.quantile(np.abs(np.diff(turn(chords[:-1], chords[1:]) / spans, 2)) * spans[1:-1] ** 2, 0.9)
    )


def is_exact_polygon(points: Floats, closed: bool) -> bool:
    """Whether round numbers were chosen, not made: as the corners of a staircase, or along straight sides."""
    chords = np.diff(np.concatenate([points, points[:2]]) if closed else points, axis=0)
    before, after = chords[:-1], chords[1:]
    bent = np.abs(cross(before, after)) > 1e-9 * length(before) * length(after)
    return bool((bent.mean() > 0.9 and not chords.all(axis=1).any()) or _has_long_sides(bent))


def _has_long_sides(bent: Bools) -> bool:
    return bool((np.diff(np.flatnonzero(bent)) > 2).all() and bent.mean() < 0.2)


def real_corners(points: Floats, steps: Floats, closed: bool) -> Floats:
    """(n,) the angle of each corner among distinct points (n, 2) with steps (n,), and 0 elsewhere.

    As in an exact table, a bend announces itself and a corner does not. But here the neighbours are those
    at a distance over which rounding cannot fake the turn, and slight corners need a longer one.
    """
    count, (clean, known) = len(points), _exact_corners(points, steps, closed)
    if closed:
        points, steps, known = np.tile(points, (3, 1)), np.tile(steps, 3), np.tile(known, 3)
    index, along = np.arange(len(points)), np.append(0, np.cumsum(length(np.diff(points, axis=0))))
    own = index[count * closed :][:count]
    angles, ceiling = known, np.full(len(points), np.inf)
    for scale in _SCALES:
        # No neighbour is sought past a corner that is already known.
        first = np.append(0, np.maximum.accumulate(np.where(angles > 0, index, 0))[:-1])
        last = np.append(
            np.minimum.accumulate(np.where(angles > 0, index, index[-1])[::-1])[-2::-1], index[-1]
        )
        back = np.maximum(np.searchsorted(along, along - scale * steps, side="right") - 1, first)
        ahead = np.minimum(np.searchsorted(along, along + scale * steps), last)
        before, after = points - points[back], points[ahead] - points
        signed = np.where(angles > 0, 0, turn(before, after))
        coarsest = steps[np.array([back, index, ahead])].max(axis=0)
        noise = _NOISE * coarsest * (1 / length(np.array([before, after])).clip(min=1e-100)).mean(axis=0)
        angle, beside = np.abs(signed), signed[np.array([back, ahead])] * np.sign(signed)
        sure = angle - noise
        abrupt = (beside.max(axis=0) < sure / 4) | (beside.min(axis=0) < sure / 10 + noise / 2)
        abrupt = (abrupt & (sure > _MARKED)) | (angle > _POINTED)
        plain = abrupt & (sure > 1.5 * noise) & (scale == _SCALES[0])
        # A corner that falls between two samples shares its turn between them.
        shared = (ahead - back == 2) & (beside.min(axis=0) < angle / 10 + noise / 2)
        shared &= angle + beside.max(axis=0) > _MARKED
        likely = (sure > 0) & (angle > _SLIGHT) & (shared | (beside.max(axis=0) < angle / 3 + noise / 2))
        # From afar a tight bend looks like a corner, but from nearby it has turned less.
        found = (abrupt | likely) & (0.9 * sure < ceiling)
        ceiling = np.minimum(ceiling, angle + noise)
        for i in own[found[own] & ~clean]:
            near, free = slice(back[i] + 1, ahead[i]), slice(first[i], last[i] + 1)
            if angle[i] < (angle[near] * found[near]).max() or angles[near].any():
                continue
            if plain[near].any() or _is_kinked(
                points[free] - points[i], along[free] - along[i], steps[free], scale
            ):
                angles[i % count :: count] = angle[i]
    for i in own[(angles[own] > 0) & (np.roll(angles, -1)[own] > 0)]:
        if 0 < i < len(points) - 2 and angles[i] and _is_cut(points[i - 1 : i + 3], steps[i]):
            angles[i % count :: count], angles[(i + 1) % count :: count] = angles[i] + angles[i + 1], 0
    return angles[own]


def _exact_corners(points: Floats, steps: Floats, closed: bool) -> tuple[Bools, Floats]:
    """Where the chords are so long that rounding does not matter, and the angles of the corners there."""
    chords = np.roll(points, -1, axis=0) - points
    long = length(chords) > _CLEAN * steps
    clean = np.all([np.roll(long, shift) for shift in (-1, 0, 1, 2)], axis=0)
    angles = np.abs(turn(np.roll(chords, 1, axis=0), chords)) * (clean & find_corners(points, closed))
    if not closed:
        angles[[0, -1]] = 0
    return clean, angles


def _is_cut(points: Floats, step: float) -> bool:
    """Whether the middle chord of four points cuts one corner, which fell between evenly spaced samples."""
    before, chord, after = np.diff(points, axis=0)
    if not _SLIGHT < abs(turn(before, after)) < _POINTED:
        return False
    legs = np.array([cross(chord, after), cross(before, chord)]) / cross(before, after)
    return bool(
        legs.min() > 0
        and abs(legs @ length(np.array([before, after])) - length(after)) < 2 * step + 0.1 * length(after)
    )


def _is_kinked(points: Floats, along: Floats, steps: Floats, scale: float) -> bool:
    """Whether, in some window, two arcs that meet at the origin fit the points and no smooth curve does."""
    middle = int(np.searchsorted(along, 0))
    for doubling in range(1, 6):
        low, high = np.searchsorted(along, np.array([-1, 1]) * scale * steps[middle] * 2**doubling)
        low, high = max(min(low, middle - 3 * doubling), 0), max(high, middle + 3 * doubling + 1)
        window, step = points[low:high], steps[low:high].max()
        axis = window[-1] * length(window[0]) - window[0] * length(window[-1])
        if len(x := window @ axis) < 7 or not x[0] < 0 < x[-1]:
            continue
        x, y = x / np.abs(x).max(), cross(axis, window) / (step * np.abs(axis).sum())
        shifts = np.abs(x[np.argsort(np.abs(x))[1:4]]).max() * np.linspace(-1, 1, 7)
        arcs = (np.column_stack([x**0, x, x**2, abs(x - at), abs(x - at) * x]) for at in shifts)
        kinked = min(_misfit(basis, y) for basis in arcs)
        if kinked > 0.85:
            return False
        # Where a side runs into a fillet, the curvature jumps but the direction does not.
        joins = (
            np.column_stack([np.vander(x, 4), abs(x - at) * (x - at)]) for at in np.linspace(-0.7, 0.7, 15)
        )
        if all(_misfit(basis, y) > max(0.8, 1.5 * kinked) for basis in chain([np.vander(x, 6)], joins)):
            return True
    return False


def _misfit(basis: Floats, values: Floats) -> float:
    return float(np.ptp(values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]) / 2)


def long_chords(points: Floats, steps: Floats, closed: bool) -> Ints:
    """The points that start a chord far longer than those on one side of it, and than the steps (n,)."""
    spans = length(np.diff(np.concatenate([points, points[:1]]) if closed else points, axis=0))
    padded = np.pad(spans, 3, mode="wrap" if closed else "reflect")
    sides = np.convolve(padded, np.ones(3) / 3, mode="valid")
    coarsest = np.maximum(steps, np.roll(steps, -1))[: len(spans)]
    return np.flatnonzero(spans > _LONG * np.maximum(np.minimum(sides[:-4], sides[4:]), 3 * coarsest))
