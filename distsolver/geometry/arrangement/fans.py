"""The order of the curves around each joint, also where they leave it tangent to each other."""

from collections.abc import Sequence

import numpy as np

from distsolver.arrays import Floats, Ints, length, offsets_of
from distsolver.geometry.arrangement.graph import firsts
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.curve import Curve

_CLOSE = 0.02  # radians


def next_rays(curves: Sequence[Curve], links: Ints) -> Ints:
    """Ray 2 i leaves the start of curve i, and ray 2 i + 1 its end. Gives the next one counter-clockwise."""
    return next_rays_of(Chords.along(Bundle(curves)), links)


def next_rays_of(chords: Chords, links: Ints) -> Ints:
    """The same from the curves' chords.

    Curves that do not cross leave every circle around the joint in one order, and the larger the circle, the
    less rounding matters. So rays that leave one close together are compared again, as far out as they go.
    """
    joint = links.ravel()
    around = np.argsort(joint, kind="stable")
    fan = joint[around]  # Rays that are still to be told apart are in one fan, and adjacent in `around`.
    places = np.flatnonzero(np.bincount(fan)[fan] > 2)
    whole_circle = True
    while len(places):
        rays, group = around[places], np.unique(fan[places], return_inverse=True)[1]
        bounds = offsets_of(np.bincount(group))
        directions = _exits(chords, rays, group) @ [1, 1j]
        angle = np.angle(directions / directions[bounds[group]])
        if whole_circle:  # Start after the widest opening, so as to part no neighbours.
            ascending = np.lexsort((angle, group))
            opening = (angle[ascending] - angle[ascending][_rolled(bounds, 1)]) % (2 * np.pi)
            angle = (angle - angle[ascending[firsts(group, -opening)]][group]) % (2 * np.pi)
        ascending = np.lexsort((angle, group))
        around[places] = rays[ascending]
        tied = np.cumsum(np.append(False, (np.diff(angle[ascending]) > _CLOSE) | (np.diff(group) > 0)))
        sizes = np.bincount(tied)[tied]
        # A fan that stays whole has had its circle. Its shortest ray is placed, and the rest may go farther.
        stuck = sizes == np.diff(bounds)[group]
        reach = _reaches(chords, around[places])[0]
        shortest = np.zeros(len(places), bool)
        shortest[firsts(group, reach)] = True
        shortest &= stuck
        tied = np.cumsum(np.append(False, (np.diff(tied) > 0) | shortest[1:] | shortest[:-1]))
        fan[places] = tied
        places, whole_circle = places[np.bincount(tied)[tied] > 1], False
    following = np.empty_like(around)
    following[around] = around[_rolled(offsets_of(np.unique(joint, return_counts=True)[1]), -1)]
    return following


def _rolled(bounds: Ints, shift: int) -> Ints:
    """The numbers up to the last bound, rolled within each run."""
    first, count = bounds[:-1].repeat(np.diff(bounds)), np.diff(bounds).repeat(np.diff(bounds))
    return first + (np.arange(bounds[-1]) - first - shift) % count


def _reaches(chords: Chords, rays: Ints) -> tuple[Floats, Floats, Ints, Ints, Floats]:
    """How far each ray gets from where it starts, and that point. Then for all the rays' chords, in their
    order: the ray, the chord, and how far its farther end is."""
    bounds = offsets_of(np.bincount(chords.curve))
    counts, backwards = np.diff(bounds)[rays // 2], rays % 2 == 1
    first = np.where(backwards, bounds[rays // 2 + 1] - 1, bounds[rays // 2])
    origin = np.where(backwards[:, None], chords.end[first], chords.start[first])
    ray, starts = np.arange(len(rays)).repeat(counts), offsets_of(counts)[:-1]
    chord = first[ray] + np.where(backwards[ray], -1, 1) * (np.arange(len(ray)) - starts[ray])
    distance = length(np.where(backwards[ray, None], chords.start[chord], chords.end[chord]) - origin[ray])
    return np.maximum.reduceat(distance, starts), origin, ray, chord, distance


def _exits(chords: Chords, rays: Ints, group: Ints) -> Floats:
    """(rays, 2) the direction in which each ray first leaves a circle of half its group's least reach."""
    reach, origin, ray, chord, distance = _reaches(chords, rays)
    radius = reach[firsts(group, reach)][group] / 2
    outside = np.flatnonzero(distance >= radius[ray])
    found = chords[chord[outside[firsts(ray[outside], outside)]]]
    inner, outer = np.where(rays % 2 == 1, [found.high, found.low], [found.low, found.high])
    t = (inner + outer) / 2
    for _ in range(60):
        offset = found.bundle(found.curve, t) - origin
        excess = length(offset) - radius
        if (np.abs(excess) <= 1e-12 * radius + 16 * np.spacing(np.abs(origin).max() + reach)).all():
            break
        inner, outer = np.where(excess < 0, t, inner), np.where(excess < 0, outer, t)
        rate = (offset * found.bundle(found.curve, t, 1)).sum(axis=1) / np.maximum(length(offset), radius / 2)
        newton = t - excess / np.where(rate == 0, np.inf, rate)
        t = np.where((newton - inner) * (newton - outer) <= 0, newton, (inner + outer) / 2)
    return offset / radius[:, None]
