from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.geometry.contacts import find_contacts, self_contact
from distsolver.geometry.curve import Curve
from distsolver.geometry.polyline import sample, signed_area
from distsolver.geometry.regions import contains

L_SHAPE = np.array([[0.0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


def test_samples_bound_the_turn_and_the_chord():
    curve = Curve.fit(lambda t: np.column_stack([np.cos(t), 0.01 * np.sin(t)]), [0, 2 * np.pi])
    chords = np.diff(curve(sample(curve, angle=0.1, longest=0.02)) @ [1, 1j])
    assert np.abs(np.angle(chords[1:] / chords[:-1])).max() < 0.11 and np.abs(chords).max() <= 0.02
    assert sample(Curve.line([0, 0], [1, 2])).tolist() == [0, 1]


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (2.0**-20, 0), (1, 1e8)])
def test_area_and_inclusion(scale, origin):
    polygon = L_SHAPE * scale + origin
    assert signed_area(polygon) == 3 * scale**2 == -signed_area(polygon[::-1])
    points = np.random.default_rng(0).uniform(-1, 3, (20, 50, 2))
    points[0, :, 1] = 1
    points = points[:, (points[0, :, 0] < 1) | (points[0, :, 0] > 2)]
    inside = (points.min(axis=-1) > 0) & (points.max(axis=-1) < 2) & (points.min(axis=-1) < 1)
    np.testing.assert_array_equal(contains(polygon, points * scale + origin), inside)
    assert contains(polygon, np.empty((0, 2))).shape == (0,)


def test_crossings_between_polygons():
    points, corners = np.concatenate([L_SHAPE, L_SHAPE + 1.01]), np.arange(12)
    sides = np.column_stack([corners, np.roll(corners.reshape(2, 6), -1, axis=1).ravel()])
    assert not np.concatenate(find_contacts(points, sides)).size
    touching, crossing = find_contacts(points, sides, gap=0.02)
    assert [1.01, 1.01] in touching.tolist() and not crossing.size
    np.testing.assert_allclose(self_contact(np.array([[0.0, 0], [2, 2], [2, 0], [0, 2]])), [1, 1])


def _is_simple(vertices):
    """By exact integer arithmetic, over all pairs of edges."""

    def side(a, b, p):
        return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])

    edges = list(zip(vertices, vertices[1:] + vertices[:1], strict=True))
    touches = any(side(a, b, p) == 0 and min(a, b) < p < max(a, b) for a, b in edges for p in vertices)
    return not touches and not any(
        side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
        for (a, b), (c, d) in combinations(edges, 2)
    )


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=3, max_size=7, unique=True))
def test_crossings_agree_with_exact_arithmetic(vertices):
    assert (self_contact(0.1 * np.array(vertices) + 7) is None) == _is_simple(vertices)
