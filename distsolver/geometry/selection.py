"""Where along curves a condition on x and y is true, in a way that rounding cannot shred or shift."""

from collections.abc import Callable

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length, ranges
from distsolver.geometry.arrangement.graph import Tolerance, firsts
from distsolver.geometry.chords import Chords

_SAMPLES = 2**15  # along all the curves, and
_FEWEST = 8  # along each chord
_GOLDEN = 0.381966  # keeps the samples off round numbers, where a condition may be true at a single point


class Selection:
    """Where `true`, points (n, 2) -> (n,), holds along the curves of these chords.

    A sample is *tied* if the answers differ between points `band` to its left and right. A few tied samples
    are where a curve crosses or grazes the edge of the condition, and are left out. A long run of them lies
    along that edge, and gets one answer: that of its rounded coordinates, so that x = 6e-17 is x = 0.

    changes: the curves and parameters at which the answer changes. doubtful: (n, 2) a point on each run along
    the edge on which the rounded coordinates disagree, as on a curved one. There the majority decides.
    """

    def __init__(
        self, true: Callable[[Floats], Bools], chords: Chords, tolerance: Tolerance, band: float
    ) -> None:
        self._true, self._bundle, self._band = true, chords.bundle, band
        curve, t = _samples(chords, tolerance.joints)
        points, tied = self._bundle(curve, t), self._tied(curve, t)
        values, anew = true(points), np.diff(curve, prepend=-1) > 0

        starts = np.flatnonzero(anew | np.append(False, tied[1:] != tied[:-1]))
        counts = np.diff(starts, append=len(t))
        run = np.arange(len(starts)).repeat(counts)
        lengths = np.bincount(run[1:], length(np.diff(points, axis=0)) * (np.diff(run) == 0))
        whole = counts == np.bincount(curve)[curve[starts]]
        along = tied & (whole | (lengths > 10 * np.sqrt(band) * np.sqrt(tolerance.size)))[run]
        # Adding 0 makes -0 into 0, which matters to an angle.
        rounded = true(points[along].round(-int(np.ceil(np.log10(2 * band)))) + 0.0)
        share, unrounded = (
            np.bincount(run[along], each, len(starts)) / counts for each in (rounded, values[along])
        )
        doubtful = np.abs(share - 0.5) < 0.45
        values[along] = (np.where(doubtful, unrounded, share) > 0.5)[run[along]]
        self.doubtful = points[(starts + counts // 2)[doubtful]]

        curve, t, values, along = (each[along | ~tied] for each in (curve, t, values, along))
        before = np.flatnonzero((np.diff(curve) == 0) & (values[:-1] != values[1:]))
        beside = np.array([along[before], along[before + 1]])
        self.changes = (
            curve[before],
            self._change(curve[before], t[before], t[before + 1], values[before], beside),
        )
        first = firsts(curve, t)
        keys = np.append(
            curve[first] + 1j * self._bundle.domains[curve[first], 0], self.changes[0] + 1j * self.changes[1]
        )
        self._keys, self._states = np.sort(keys), np.append(values[first], ~values[before])[np.argsort(keys)]

    @property
    def empty(self) -> bool:
        return not self._states.any()

    def holds(self, curve: Ints, t: Floats) -> Bools:
        """Whether these places are selected. None is on a curve that was not asked about."""
        stretch = np.searchsorted(self._keys, curve + 1j * t, side="right") - 1
        return (self._keys[stretch].real == curve) & self._states[stretch]

    def _change(self, curve: Ints, low: Floats, high: Floats, at_low: Bools, along: Bools) -> Floats:
        """Bisect between samples that differ. along: (2, n) whether each is in a run along the edge."""
        beside = np.flatnonzero(along.any(axis=0))
        for _ in range(48 if len(curve) else 0):
            middle = (low + high) / 2
            same = self._true(self._bundle(curve, middle)) == at_low
            if len(beside):
                tied = beside[self._tied(curve[beside], middle[beside])]
                same[tied] = along[0, tied]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return (low + high) / 2

    def _tied(self, curve: Ints, t: Floats) -> Bools:
        points, normal = self._bundle(curve, t), self._bundle(curve, t, 1)[:, ::-1] * [1, -1]
        normal *= self._band / length(normal)[:, None].clip(min=np.finfo(float).tiny)
        return self._true(points + normal) != self._true(points - normal)


def _samples(chords: Chords, margin: float) -> tuple[Ints, Floats]:
    """Curves and parameters, in order, that keep `margin` away from the ends of each curve."""
    sizes = length(chords.end - chords.start)
    counts = np.maximum(_FEWEST, (_SAMPLES * sizes / sizes.sum()).astype(np.int64))
    chord = np.arange(len(chords)).repeat(counts)
    curve, t = chords.curve[chord], chords[chord].at((ranges(0 * counts, counts) + _GOLDEN) / counts[chord])
    bundle, own = chords.bundle, np.unique(chords.curve)
    limits = bundle.domains.copy()
    for end, inwards in enumerate((1, -1)):
        step = margin / length(bundle(own, limits[own, end], 1)).clip(min=1e-9 * margin)
        limits[own, end] += inwards * np.minimum(step, np.ptp(bundle.domains[own], axis=1) / 2)
    inside = (limits[curve, 0] < t) & (t < limits[curve, 1])
    curve, t = np.append(curve[inside], own.repeat(2)), np.append(t[inside], limits[own])
    ascending = np.lexsort((t, curve))
    return curve[ascending], t[ascending]
