"""The target edge length at every point of a layout, and the vertices that it puts on the borders."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints, length, offsets_of, ranges
from distsolver.frozen import frozen
from distsolver.geometry.layout import VOID, Layout
from distsolver.meshing import defaults
from distsolver.meshing.spans import Spans

_FEW_PAIRS = 20_000  # of points and spots: below this, trees do not pay
_ROUNDING = 0.02  # the share by which edges may be too long, rather than have one more of them


@frozen
class Sizing:
    """The size is `size`, or that of the region, except near a *spot* that asks for less.

    spots: (n, 4) rows of x, y, size and radius. Past the radius, the size rises with slope `growth`.
    bends: (n,) or fewer, which of the spots only follow the borders' shape. ease: see `eased`.
    """

    layout: Layout
    size: float
    region_sizes: Mapping[int, float] = field(default_factory=dict)
    growth: float = defaults.MOST_TURNING
    spots: Floats = field(default_factory=lambda: np.empty((0, 4)))
    bends: Bools = field(default_factory=lambda: np.zeros(0, bool))
    ease: float = 1.0

    def with_spots(self, points: Floats, sizes: Floats, radii: Floats | float = 0.0) -> "Sizing":
        """The sizing that is also no larger than `sizes` within `radii` of these points."""
        sizes = np.maximum(sizes, self.finest)
        spots = np.column_stack([points, sizes, np.broadcast_to(radii, sizes.shape)])
        spots = spots[sizes < self.largest]
        return replace(self, spots=np.concatenate([self.spots, spots])) if len(spots) else self

    def with_floors(self, points: Floats, sizes: Floats) -> "Sizing":
        """The sizing whose spots ask for no less than about `sizes` at these points."""
        from scipy.spatial import cKDTree

        if not len(points) or not len(self.spots):
            return self
        distance, nearest = cKDTree(points).query(self.spots[:, :2], k=[1, 2, 3, 4])
        floors = np.append(sizes, 0)[nearest] - self.growth * distance
        spots = self.spots.copy()
        spots[:, 2] = np.maximum(spots[:, 2], floors.max(axis=1))
        return replace(self, spots=spots)

    def eased(self, twice: Bools | bool = False) -> "Sizing":
        """For the cells of a crowd, which may be `ease` times as large as the edges that bends ask for.

        twice: (n,) the spots to ease again.
        """
        if self.ease == 1:
            return self
        spots = self.spots.copy()
        bends = np.flatnonzero(self.bends)
        spots[bends, 2] *= self.ease ** (1 + np.broadcast_to(twice, len(spots))[bends])
        return replace(self, spots=spots, ease=1.0)

    def within(self, low: Floats, high: Floats) -> "Sizing":
        """Without the spots that cannot matter in this box."""
        outside = length(np.maximum(low - self.spots[:, :2], self.spots[:, :2] - high).clip(min=0))
        near = self._grown(self.spots, outside) < self.largest
        return replace(self, spots=self.spots[near], bends=self.bends[near[: len(self.bends)]])

    @property
    def least(self) -> float:
        """Data, sources and gaps are followed no further."""
        return max(defaults.LEAST_SIZE * self.layout.diameter, self.finest)

    @property
    def finest(self) -> float:
        """No spot asks for less."""
        return max(defaults.FINEST_SIZE * self.layout.diameter, 1e-12 * np.abs(self.layout.joints).max())

    @cached_property
    def largest(self) -> float:
        return max([self.size, *self.region_sizes.values()])

    def of_regions(self, regions: Ints) -> Floats:
        """The size in these regions, away from all spots."""
        return self._by_region[regions.clip(max=len(self._by_region) + VOID - 1)]

    @cached_property
    def _by_region(self) -> Floats:
        """With one more for all later regions, and last the negative ones."""
        sizes = np.full(max([-1, *self.region_sizes]) + 2 - VOID, float(self.size))
        sizes[list(self.region_sizes)] = list(self.region_sizes.values())
        return sizes

    def of_borders(self, borders: Ints) -> Floats:
        """The size on these borders, away from all spots."""
        regions = self.layout.regions[borders]
        return np.where(regions == VOID, np.inf, self.of_regions(regions)).min(axis=1)

    def at(self, points: Floats) -> Floats:
        """The target edge length at points (n, 2)."""
        regions = self.edges.regions_at(points) if self.region_sizes else np.zeros(len(points), int)
        return np.minimum(self.of_regions(regions), self.near_spots(points))

    def along(self, spans: Spans) -> Floats:
        """The target edge length at the middle of each span."""
        return np.minimum(self.of_borders(spans.border), self.near_spots(spans.middles))

    def near_spots(self, points: Floats) -> Floats:
        """The size that the spots allow at points (n, 2), up to `largest`."""
        if len(points) * len(self.spots) <= _FEW_PAIRS:
            sizes = self._grown(self.spots, length(points[:, None] - self.spots[:, :2]))
            return sizes.min(axis=1, initial=self.largest)
        sizes = np.full(len(points), self.largest)
        everything, groups = self._trees
        reach = self.largest / self.growth + self.spots[:, 3].max()
        nearest, spot = everything.query(points, distance_upper_bound=reach)
        sizes = np.minimum(sizes, self._grown(self.spots.take(spot, axis=0, mode="clip"), nearest))
        for spots, tree in groups:
            least, radius = spots[:, 2].min(), spots[:, 3].max()
            open_ = np.flatnonzero(least + self.growth * (nearest - radius).clip(min=0) < sizes)
            if len(open_):
                reach = (sizes[open_].max() - least) / self.growth + radius
                distance, spot = tree.query(points[open_], distance_upper_bound=reach)
                grown = self._grown(spots.take(spot, axis=0, mode="clip"), distance)
                sizes[open_] = np.minimum(sizes[open_], grown)
        return sizes

    def at_one_point(self, point: complex) -> float:
        """`near_spots` at x + iy, with little overhead: Gmsh asks for one point at a time."""
        centres, sizes, offsets = self._cones
        grown = np.maximum(self.growth * np.abs(centres - point) + offsets, sizes)
        return float(grown.min(initial=self.largest))

    @cached_property
    def _cones(self) -> tuple[Complexes, Floats, Floats]:
        x, y, sizes, radii = self.spots.T.copy()
        return x + 1j * y, sizes, sizes - self.growth * radii

    def _grown(self, spots: Floats, distance: Floats) -> Floats:
        return spots[:, 2] + self.growth * (distance - spots[:, 3]).clip(min=0)

    @cached_property
    def _trees(self) -> tuple[Any, list[tuple[Floats, Any]]]:
        """A tree of all spots, and one for each class of nearly equal spots, in which the nearest rules."""
        from scipy.spatial import cKDTree

        classes = 2 * np.floor(3 * np.log2(self.spots[:, 2] / self.size) + 0.01) + (self.spots[:, 3] > 0)
        groups = [self.spots[classes == each] for each in np.unique(classes)]
        return cKDTree(self.spots[:, :2]), [(spots, cKDTree(spots[:, :2])) for spots in groups]

    @cached_property
    def _progress(self) -> tuple[Spans, Floats]:
        """Short spans over all borders, and ∫ ds/h from the very start to the start of each, then in all."""
        spans, limits = Spans.whole(self.layout).within(lambda spans: self.along(spans) / 2)
        return spans, np.concatenate([[0], np.cumsum(spans.lengths / (2 * limits))])

    def edge_counts(self, multiple: int = 1) -> Ints:
        """The number of edges on each border, rounded up to a multiple."""
        spans, progress = self._progress
        wanted = np.bincount(spans.border, np.diff(progress))
        wanted -= np.minimum(_ROUNDING * wanted, 0.2)
        start, end = self.layout.links.T
        # The two faces of a screen of one edge would have the same ends.
        fewest = np.where(start == end, 3, 1 + self.layout.screens)
        return multiple * np.ceil(np.maximum(wanted, fewest) / multiple).astype(np.int64)

    def divided(self, counts: Ints) -> Spans:
        """Each border in this many edges, whose lengths are in proportion to the target."""
        spans, progress = self._progress
        bounds = progress[offsets_of(np.bincount(spans.border))]
        border = np.repeat(np.arange(len(counts)), counts)
        position = ranges(np.zeros_like(counts), counts)
        targets = bounds[border] + np.diff(bounds)[border] * position / counts[border]
        span = np.searchsorted(progress, targets, side="right") - 1
        share = (targets - progress[span]) / np.diff(progress)[span]
        return Spans.between(self.layout, border, spans.low[span] + share * (spans.high - spans.low)[span])

    @cached_property
    def edges(self) -> Spans:
        """The edges on all borders."""
        return self.divided(self.edge_counts())
