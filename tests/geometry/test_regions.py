"""Which region a point is in, and the boxes and chords that the answer rests on."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.arrays import length
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.boxes import BoxTree
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.curve import Curve
from distsolver.geometry.regions import RegionMap


def star(t):
    return (1 + 0.4 * np.cos(7 * t))[:, None] * np.column_stack([np.cos(t), np.sin(t)])


STAR = Curve.fit(star, [0, 2 * np.pi])


@pytest.mark.parametrize("gap", [1e-13, 1e-7, 0.05])
def test_regions_are_exact_at_curves(gap):
    # The star in two arcs, of which one runs backwards, inside a square that is 7 where the star is 3.
    corners = 2 * np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    ends = np.concatenate(
        [star(np.array([0.0, 1]))[None].repeat(2, 0), np.stack([corners[:-1], corners[1:]], 1)]
    )
    parameters = np.array([[0, 1], [2 * np.pi, 1], *[[0, 1]] * 4])
    arcs = Arcs(ends, np.array([0, 0, -1, -1, -1, -1]), parameters, (STAR,))
    regions = RegionMap(arcs, np.array([[3, 7], [7, 3], *[[7, -1]] * 4]), -1)
    on = star(np.linspace(0, 2 * np.pi, 281))
    assert (regions.at((1 - gap) * on) == 3).all() and (regions.at((1 + gap) * on) == 7).all()
    assert regions.at(np.array([[[2 + gap, 0], [np.nan, 0], [0, np.inf]]])).tolist() == [[-1, -1, -1]]
    distances = regions.distances(np.array([1.4 + gap, 0]))
    np.testing.assert_allclose(distances[[0, 1, 3]], [gap, gap, 0.6 - gap], rtol=1e-6, atol=4e-15)


def test_no_curve_strays_farther_than_its_chords_say():
    chords = Chords.along(Bundle([STAR, STAR.mapped(np.diag([1, 1e-4]), np.ones(2))])).halves()
    for s in np.linspace(0.1, 0.9, 9):
        strayed = chords.bundle(chords.curve, chords.at(s)) - (1 - s) * chords.start - s * chords.end
        assert (length(strayed) <= chords.sag + 1e-15).all()


def test_many_curves_together_give_what_each_gives_alone():
    curves = tuple(STAR.between(0.1 * i, 1 + 0.4 * i) for i in range(12))
    arcs, s = Arcs.whole(curves, np.zeros((12, 2, 2))), np.linspace(0, 1, 9)
    for i in range(12):
        assert (arcs.points(s)[i] == arcs[i : i + 1].points(s)).all()
        assert (arcs.tangents(s)[i] == arcs[i : i + 1].tangents(s)).all()


@pytest.mark.parametrize(("low", "high"), [(0.3, 5), (1, 1 + 1e-9), (np.pi - 1e-15, 4), (2, np.pi + 1e-9)])
def test_a_stretch_of_a_curve_keeps_its_points_and_velocity(low, high):
    part, t = STAR.between(low, high), np.linspace(low, high, 50)
    np.testing.assert_allclose(part(t), star(t), rtol=0, atol=1e-14)
    np.testing.assert_allclose(part.derivative(t), STAR.derivative(t), rtol=0, atol=1e-11)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 300), st.integers(0, 2**32))
def test_overlapping_boxes_are_those_that_all_pairs_give(count, seed):
    rng = np.random.default_rng(seed)
    low = rng.integers(0, 30, (count, 2)).astype(float)
    high = low + np.floor(30 * rng.random((count, 2)) ** 8)
    expected = np.argwhere(((low[:, None] <= high) & (low <= high[:, None])).all(axis=2))
    assert sorted(BoxTree(low, high).overlaps(low, high).T.tolist()) == expected.tolist()


def test_very_many_points_and_whole_boxes_are_placed_as_the_formula_says():
    arcs = Arcs(star(np.zeros(2))[None], np.array([0]), np.array([[0, 2 * np.pi]]), (STAR,))
    regions, points = RegionMap(arcs), np.random.default_rng(0).uniform(-1.5, 1.5, (30_000, 2))

    def inside(p):
        return length(p) < 1 + 0.4 * np.cos(7 * np.arctan2(p[..., 1], p[..., 0]))

    assert (regions.at(points) == inside(points)).all()
    low, grid = points[:2000], np.stack(np.meshgrid(*[np.linspace(0, 0.06, 12)] * 2), -1).reshape(-1, 2)
    sampled, divided = inside(low[:, None] + grid), regions.may_divide(low, low + 0.06)
    crossed = sampled.any(axis=1) & ~sampled.all(axis=1)
    assert divided[crossed].all() and divided.sum() < 1.5 * crossed.sum()
