"""Corners, the mass matrix and the inside of Γ."""

import numpy as np
import pytest
from bem.loops import ARROW, SQUARE, circle, kite, polygon, regular_polygon
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.arrays import cross, length
from distsolver.bem.space import BoundarySpace


def test_corners_are_found_from_the_tangents():
    assert BoundarySpace(polygon(SQUARE, 3), 2).corners.tolist() == [0, 3, 6, 9]
    assert BoundarySpace(regular_polygon(200), 2).flux_size == 600
    assert BoundarySpace(kite(17), 3).flux_size == 51
    assert BoundarySpace(circle(20, 1e-6, (1.0, 2.0)), 1).flux_size == 20


def test_rounding_far_from_the_origin_makes_no_corner():
    assert len(BoundarySpace(polygon(np.array(ARROW) + 1e8, 70), 1).corners) == 4


@pytest.mark.parametrize("order", [1, 5, 12])
def test_mass_measures_the_perimeter(order):
    space = BoundarySpace(circle([0, 0.1, 3, 2 * np.pi], 3.0), order)
    assert space.mass().sum() == pytest.approx(6 * np.pi, rel=1e-13)


@pytest.mark.parametrize("order", [1, 4])
def test_on_a_polygon_the_jumps_are_orthogonal_to_the_trace(order):
    space = BoundarySpace(polygon(ARROW), order)
    mass = space.mass().toarray()
    assert np.abs(mass[space.trace_size :, : space.trace_size]).max() < 1e-14
    assert np.linalg.matrix_rank(mass) == 4 * (order + 1)


@pytest.mark.parametrize("gap", [1e-13, 1e-7, 0.3])
def test_encloses_is_exact_near_the_curve(gap):
    angles = np.linspace(0, 2 * np.pi, 51)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    space = BoundarySpace(circle(5), 2)
    assert space.encloses((1 - gap) * around).all()
    assert not space.encloses((1 + gap) * around).any()
    with np.errstate(invalid="ignore"):
        assert not space.encloses(np.full((1, 2), np.nan)).any()
    assert space.encloses(np.zeros((0, 2))).shape == (0,)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.floats(0.2, 2), min_size=3, max_size=30))
def test_star_shaped_polygons(radii):
    step = 2 * np.pi / len(radii)
    angles = step * np.arange(len(radii))
    arcs = polygon(np.array(radii)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    space = BoundarySpace(arcs, 2)
    points = np.random.default_rng(0).uniform(-2, 2, (300, 2))
    start, end = arcs.ends[(np.arctan2(points[:, 1], points[:, 0]) // step).astype(int)].transpose(1, 0, 2)
    assert (space.encloses(points) == (cross(end - start, points - start) > 0)).all()
    perimeter = length(arcs.ends[:, 1] - arcs.ends[:, 0]).sum()
    assert space.mass()[: space.trace_size, : space.trace_size].sum() == pytest.approx(perimeter, rel=1e-13)
