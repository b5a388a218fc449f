"""The bodies of a layout that stand free and are translates of each other, however they were given."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, offsets_of
from distsolver.frozen import frozen
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.layout import VOID, Layout
from distsolver.geometry.repeats import (
    FEWEST_COPIES,
    boxes_of,
    first_equal,
    groups_of,
    outermost,
    rounding_of,
)
from distsolver.meshing.sizing import Sizing

_ANGLES = np.arange(24) * np.pi / 12
DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SAMPLES = np.linspace(0, 1, 13)


@frozen
class Family:
    """n copies of a body of m borders, with whatever lies inside it.

    borders: (n, m) of the layout, which correspond. origins: (n, 2). around: (n,) the region outside each.
    hull: (24, 2) a convex polygon around the body, relative to its origin.
    """

    borders: Ints
    origins: Floats
    around: Ints
    hull: Floats

    def __len__(self) -> int:
        return len(self.borders)

    def __getitem__(self, chosen: Ints | Bools) -> "Family":
        return replace(
            self, borders=self.borders[chosen], origins=self.origins[chosen], around=self.around[chosen]
        )


def families_of(sizing: Sizing) -> list[Family]:
    """Copies have the same shape, the same pattern of regions, and the same sizes in those."""
    layout = sizing.layout
    if len(layout.borders) <= FEWEST_COPIES:
        return []
    connected = components(len(layout.joints), layout.links)[layout.links[:, 0]]
    connected = np.unique(connected, return_inverse=True)[1]
    if connected.max() < FEWEST_COPIES:
        return []
    samples, slack = layout.arcs.points(_SAMPLES), 4 * rounding_of(layout.joints)
    low, high = boxes_of(samples.reshape(-1, 2), connected.repeat(len(_SAMPLES)))
    first = first_equal(high - low, slack)
    repeated = np.bincount(first)[first] >= FEWEST_COPIES
    repeated[connected[layout.tags < 0]] = False
    if not repeated.any():
        return []
    body = np.full(len(low), -1)
    body[repeated] = np.flatnonzero(repeated)[outermost(low[repeated], high[repeated])]
    # Each body's borders in turn, from the bottom up along a direction that no symmetry lines up with.
    borders = np.flatnonzero(repeated[connected])
    borders = borders[np.lexsort((samples[borders, 5] @ [0.8137, 0.5813], body[connected[borders]]))]
    bodies, counts = np.unique(body[connected[borders]], return_counts=True)
    starts, families = offsets_of(counts), []
    for alike in groups_of(counts, FEWEST_COPIES):
        own, origins = (
            borders[starts[alike, None] + np.arange(counts[alike[0]])],
            (low + high)[bodies[alike]] / 2,
        )
        shapes = (samples[own] - origins[:, None, None]).reshape(len(own), -1)
        kinds = np.column_stack([first_equal(shapes, slack), _patterns(sizing, own)])
        for copies in groups_of(np.unique(kinds, axis=0, return_inverse=True)[1].ravel(), FEWEST_COPIES):
            model, origin = own[copies[0]], origins[copies[0]]
            slot = _outer_slot(layout.regions[model], samples[model] - origin)
            around = layout.regions[own[copies]].reshape(len(copies), -1)[:, slot]
            if around[0] != VOID:
                families.append(Family(own[copies], origins[copies], around, _hull(layout, model) - origin))
    return families


def polygon_of(directions: Floats, reaches: Floats) -> Floats:
    """The corners (..., n, 2) of x·d ≤ reach (..., n), for directions (n, 2) that turn counter-clockwise."""
    before = np.roll(directions, 1, axis=0)
    mixed = np.roll(reaches, 1, axis=-1)[..., None] * directions - reaches[..., None] * before
    return mixed[..., ::-1] * [1, -1] / cross(before, directions)[:, None]


def _patterns(sizing: Sizing, borders: Ints) -> Floats:
    """For bodies (n, m), a row that says which sides of their borders have one region, and what kind."""
    layout = sizing.layout
    regions = layout.regions[borders].reshape(len(borders), -1)
    keys = np.arange(len(borders))[:, None] * (regions.max() + 1 - VOID) + regions
    _, first, same = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    slots = first[same].reshape(regions.shape) % regions.shape[1]
    return np.hstack([slots, (regions != VOID) * sizing.of_regions(regions), layout.screens[borders]])


def _outer_slot(regions: Ints, samples: Floats) -> int:
    """Where in a body's regions (m, 2) the one outside it is: its borders give that a negative area."""
    swept = cross(samples[:, :-1], samples[:, 1:]).sum(axis=1)
    _, first, same = np.unique(regions.ravel(), return_index=True, return_inverse=True)
    return int(first[np.bincount(same, (swept[:, None] * [1, -1]).ravel()).argmin()])


def _hull(layout: Layout, borders: Ints) -> Floats:
    chords = Chords.along(Bundle([layout.borders[i].curve for i in borders])).halves().halves()
    reaches = np.maximum(chords.start @ DIRECTIONS.T, chords.end @ DIRECTIONS.T) + chords.sag[:, None]
    return polygon_of(DIRECTIONS, reaches.max(axis=0))
