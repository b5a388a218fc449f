"""A binary tree over runs of panels, which tells what is far from what.

The tree does not depend on the kernel. How large a far block may be depends on `wavenumber`, which is |κ|.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from distsolver.arrays import Bools, Complexes, Floats, Ints, offsets_of, ranges
from distsolver.bem.panels import Panels, legendre_analysis, legendre_values
from distsolver.bem.resolution import smoothness
from distsolver.frozen import frozen

GAP = 1.5
"""Two clusters are far apart if the gap between their discs is this many times the larger radius."""

SMOOTH_ELLIPSE = 4.2
"""ρ that a kernel with so distant a singularity has on a smooth cluster."""

_SAMPLES = 24
# A larger block saves values of the kernel, but each of its entries is a longer sum.
_MOST_FUNCTIONS = 400
_MOST_PHASE = 42.0


@frozen
class Cluster:
    """Consecutive panels, the first of which is number `first` of Γ: whole loops, or a part of one.

    widths: (n,) their lengths in the parameter of the underlying curve. joints: (n,) whether a panel starts
    at a corner or on a new curve. loop: (n,) the loop of each. noise: see `position_noise`.
    order: that of the spaces.
    """

    panels: Panels
    widths: Floats
    joints: Bools
    loop: Ints
    noise: float
    order: int
    first: int = 0
    smooth_parent: bool = False

    @cached_property
    def last(self) -> int:
        """One past the number of the last panel."""
        return self.first + len(self.panels)

    @cached_property
    def spans_loops(self) -> bool:
        return bool(self.loop[0] != self.loop[-1])

    @property
    def loops(self) -> list["Cluster"]:
        """The cluster, loop by loop."""
        return [each for half in self.halves for each in half.loops] if self.spans_loops else [self]

    @property
    def chord(self) -> complex:
        """From the start to the end. Several loops count as closed, which makes it 0."""
        panels = self.panels
        return 0j if self.spans_loops else complex(panels.start[-1] + panels.chord[-1] - panels.start[0])

    @cached_property
    def disc(self) -> tuple[complex, float]:
        """The centre and the radius of a disc that holds the panels."""
        middle, radius = self.panels.start.astype(complex) + self.panels.middle, self.panels.radius
        x, y = (((part - radius).min() + (part + radius).max()) / 2 for part in (middle.real, middle.imag))
        return complex(x, y), float((np.abs(middle - complex(x, y)) + radius).max())

    @property
    def _leaf_size(self) -> int:
        """Balances the fixed cost of a far block against the pairs of panels that it replaces."""
        return 64 // (self.order + 3)

    @property
    def children(self) -> tuple["Cluster", ...]:
        """The two halves; none for a leaf."""
        return self.halves if len(self.widths) > self._leaf_size or self.spans_loops else ()

    @cached_property
    def halves(self) -> tuple["Cluster", "Cluster"]:
        """Two parts of a cluster of several panels: cut between loops, else at a joint, else in half."""
        count = len(self.panels)
        joints = np.flatnonzero(np.diff(self.loop) if self.spans_loops else self.joints[1:]) + 1
        cut = int(joints[np.abs(joints - count / 2).argmin()]) if len(joints) else count // 2
        return self._part(0, cut), self._part(cut, count)

    def _part(self, first: int, last: int) -> "Cluster":
        on = slice(first, last)
        return replace(
            self,
            panels=self.panels[on],
            widths=self.widths[on],
            joints=self.joints[on],
            loop=self.loop[on],
            first=self.first + first,
            smooth_parent=self.smooth,
        )

    @cached_property
    def knots(self) -> Floats:
        """(n + 1,) the ends of the panels in the cluster's own parameter, which runs from 0 to 1."""
        ends = np.append(0, np.cumsum(self.widths, dtype=np.longdouble))
        return (ends / ends[-1]).astype(float)

    def sample(self, t: Floats) -> tuple[Complexes, Complexes]:
        """Points, relative to the cluster's start, and velocities at the cluster's parameters t (q,)."""
        index = np.searchsorted(self.knots[1:-1], t)
        velocity, width = self.panels.velocity[index], self.widths[index] / self.widths.sum()
        values = legendre_values((t - self.knots[index]) / width, self.panels.terms + 1)
        offsets = ((values @ _antiderivative(self.panels.terms)) * velocity).sum(axis=1)
        starts = (self.panels.start[index] - self.panels.start[0]).astype(complex)
        return starts + offsets, (values[:, :-1] * velocity).sum(axis=1) / width

    @cached_property
    def smooth(self) -> bool:
        """Whether the cluster is one nearly straight arc, along which far kernels can be interpolated."""
        if self.smooth_parent or self.joints[1:].any():
            return self.smooth_parent
        nodes, analysis = legendre_analysis(_SAMPLES)
        series = analysis @ self.sample(nodes)[0]
        if smoothness(series[1:] * np.arange(2, 4 * _SAMPLES - 2, 4), self.noise) < SMOOTH_ELLIPSE:
            return False
        # The samples could miss a small feature, but the panels crowd around it.
        starts = self.panels.start - self.panels.start[0]
        return bool(
            np.abs(legendre_values(self.knots[:-1], _SAMPLES) @ series - starts).max() <= 20 * self.noise
        )

    def compact(self, wavenumber: float) -> bool:
        """Whether the cluster is small enough to be one side of a dense block."""
        if self.spans_loops:
            return False
        count, short = len(self.widths), wavenumber * self.disc[1] <= _MOST_PHASE
        if count <= 2 * self._leaf_size:
            return count <= self._leaf_size or short
        return count * self.order <= _MOST_FUNCTIONS and short and self.smooth

    def compact_cover(self, wavenumber: float) -> list["Cluster"]:
        """The largest compact clusters that make up this one."""
        if self.compact(wavenumber):
            return [self]
        return [each for child in self.children for each in child.compact_cover(wavenumber)]


@cache
def _antiderivative(terms: int) -> Floats:
    """(terms + 1, terms) from a Legendre series on [0, 1] to that of its integral from 0."""
    return legendre.legint(np.eye(terms), lbnd=-1, scl=0.5)


def interactions(
    root: Cluster, wanted: Bools, wavenumber: float, reach: float = np.inf
) -> tuple[list[tuple[Cluster, Cluster]], Ints]:
    """Cover all pairs of panels of which one is `wanted`, but for some that are further apart than `reach`.

    Returns the far pairs of clusters, test side first, and the other pairs of panels (n, 2), each only once,
    with the lower number first.
    """
    before = offsets_of(wanted).tolist()
    far, leaves, pending = [], [], [(root, root)]
    while pending:
        a, b = pending.pop()
        directions = [
            (test, trial) for test, trial in ((a, b), (b, a)) if before[test.last] > before[test.first]
        ]
        if not directions:
            continue
        (centre_a, radius_a), (centre_b, radius_b) = a.disc, b.disc
        gap = abs(centre_a - centre_b) - radius_a - radius_b
        if gap > reach:
            continue
        apart = gap >= GAP * max(radius_a, radius_b)
        if apart and a.compact(wavenumber) and b.compact(wavenumber):
            far += directions
        elif not (a.children or b.children):
            leaves.append((a.first, a.last, b.first, b.last))
        elif a is b:
            left, right = a.children
            pending += [(left, left), (left, right), (right, right)]
        # Of two that are apart, split one that is too large for a block. Otherwise split the larger.
        elif (
            (not a.compact(wavenumber))
            if apart
            else (a.children and (radius_a >= radius_b or not b.children))
        ):
            pending += [(child, b) for child in a.children]
        else:
            pending += [(a, child) for child in b.children]
    a_first, a_last, b_first, b_last = np.array(leaves, np.int64).reshape(-1, 4).T
    heights = a_last - a_first
    widths = (b_last - b_first).repeat(heights)
    i, j = ranges(a_first, heights).repeat(widths), ranges(b_first.repeat(heights), widths)
    return far, np.column_stack([i, j])[(i <= j) & (wanted[i] | wanted[j])]
