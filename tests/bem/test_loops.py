"""A Γ of several loops, against the fields of point sources inside them."""

import numpy as np
import pytest
from bem.loops import (
    ARROW,
    SQUARE,
    calderon_defect,
    cauchy_data,
    circle,
    joined,
    kite,
    lens,
    moved,
    point_source,
    polygon,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from distsolver.arrays import length
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.matrices import operator_rows
from distsolver.bem.operator import boundary_operator
from distsolver.bem.potentials import exterior_field, far_field, scattering_cross_section
from distsolver.bem.space import BoundarySpace
from distsolver.errors import InputError
from distsolver.geometry.arcs import Arcs

KAPPA, ALL = 3.0, slice(None)
KERNEL = Helmholtz(KAPPA)
CENTRES = [(3.0 * (i % 3), 2.5 * (i * 2 % 5)) for i in range(7)]
SCENES = {
    "kite and square": (
        joined(kite(36), moved(polygon(SQUARE, 6), (3, 0.5))),
        [(-0.2, 0.1), (3.2, 0.4)],
    ),
    "a gap of 1e-4": (joined(circle(15), circle(14, 1.0, (2.0001, 0))), [(0.1, 0.2), (2, 0.1)]),
    "300 radii apart": (joined(circle(10, 1.0, (0, 300)), circle(11)), [(0.1, 300), (0, 0.2)]),
    "seven": (joined(*(circle(7, 0.5, centre) for centre in CENTRES)), CENTRES),
}
scenes = pytest.mark.parametrize("name", SCENES)


def radiating(name):
    arcs, sources = SCENES[name]
    space, sources = BoundarySpace(arcs, 12), np.array(sources)
    trace, flux = (sum(each) for each in zip(*(cauchy_data(space, KAPPA, at) for at in sources), strict=True))
    return space, sources, trace, flux


@scenes
def test_calderon_identities(name):
    space, _, trace, flux = radiating(name)
    assert calderon_defect(space, KERNEL, trace, flux) < 1e-10


@scenes
def test_far_field_and_cross_section(name):
    space, sources, trace, flux = radiating(name)
    angles = np.arange(0.0, 360, 7)
    directions = np.stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    exact = np.exp(0.25j * np.pi - 1j * KAPPA * sources @ directions).sum(axis=0) / np.sqrt(8 * np.pi * KAPPA)
    np.testing.assert_allclose(
        far_field(space, KERNEL, trace[None], flux[None], angles)[0], exact, atol=1e-11
    )
    power = j0(KAPPA * length(sources[:, None] - sources)).sum() / (4 * KAPPA)
    assert scattering_cross_section(space, KERNEL, trace[None], flux[None]) == pytest.approx(power, rel=1e-10)


@scenes
def test_field_between_the_loops_and_on_them(name):
    space, sources, trace, flux = radiating(name)
    rng = np.random.default_rng(0)
    points = (sources[:, None] + rng.uniform(-3, 3, (len(sources), 1400 // len(sources), 2))).reshape(-1, 2)
    on_loops = space.arcs[::4].points(np.array([0, 0.3])).reshape(-1, 2)
    points = np.vstack([points[~space.encloses(points)], on_loops, [[1.00005, 0], [2e3, 0]]])
    exact = point_source(KAPPA, sources[:, None], points).sum(axis=0)
    found = exterior_field(space, KERNEL, trace[None], flux[None], points)[0]
    np.testing.assert_allclose(found, exact, atol=1e-10, rtol=0)


def test_what_the_loops_enclose():
    points = np.random.default_rng(0).uniform(-2, 12, (3000, 2))
    inside = length(points[:, None] - CENTRES).min(axis=1) < 0.5
    assert inside.sum() > 50 and (BoundarySpace(SCENES["seven"][0], 2).encloses(points) == inside).all()


def test_a_clockwise_loop_inside_another_is_a_hole():
    outer, inner = circle(24, 2.0), circle(np.linspace(2 * np.pi, 0, 13))
    space = BoundarySpace(joined(outer, inner), 12)
    trace, flux = cauchy_data(space, 1.0, np.array([1.5, 0.0]))
    assert space.encloses(np.array([[0, 0], [0, 1.5], [3, 0]])).tolist() == [False, True, False]
    assert calderon_defect(space, Helmholtz(1.0), trace, flux) < 1e-8


@settings(max_examples=5)
@given(st.permutations(range(3)), st.floats(0, 2 * np.pi), st.integers(1, 3))
def test_each_loop_keeps_its_own_block_and_numbering(order_of_loops, angle, order):
    shapes = [polygon(ARROW, 2), circle(1), lens(0.4, 1)]
    step = 5 * np.array([np.cos(angle), np.sin(angle)])
    loops = [moved(shapes[number], place * step) for place, number in enumerate(order_of_loops)]
    space = BoundarySpace(joined(*loops), order)
    whole, first, corner = operator_rows(space, KERNEL, ALL), 0, space.trace_size
    for arcs in loops:
        alone = BoundarySpace(arcs, order)
        own = np.r_[first : first + alone.trace_size, corner : corner + len(alone.corners)]
        for name, block in operator_rows(alone, KERNEL, ALL).items():
            found = whole[name][np.ix_(own[: block.shape[0]], own[: block.shape[1]])]
            assert np.abs(found - block).max() < 1e-11 * np.abs(block).max()
        first, corner = first + alone.trace_size, corner + len(alone.corners)
    assert (first, corner) == (space.trace_size, space.flux_size)


def test_two_edges_that_touch_at_both_ends_obey_gauss_law():
    upper = lens(0.02, 1)[:1]
    chord = polygon([[-1, 0], [1, 0]])[:1]
    space = BoundarySpace(joined(upper, chord), 3)
    error = operator_rows(space, Helmholtz(1e-9), ALL)["K"] + 0.5 * space.mass()[:, : space.trace_size]
    assert np.abs(error.sum(axis=1)).max() < 1e-11


@pytest.mark.parametrize("coupling", ["combined", "johnson-nedelec"])
def test_operators_on_shares_of_the_rows_make_the_whole(coupling):
    space = BoundarySpace(joined(circle(7, 1.0, (4, 0)), polygon(SQUARE, 3)), 2)
    whole, *shares = (
        boundary_operator(space, KERNEL, rows, coupling, 2j)
        for rows in (ALL, slice(0, 0), slice(0, 9), slice(9, 40), slice(40, None))
    )
    trace, flux = np.eye(space.trace_size), np.eye(space.flux_size)
    on_trace = whole.on_trace(trace)
    np.testing.assert_allclose(np.vstack([each.on_trace(trace) for each in shares]), on_trace, atol=1e-13)
    np.testing.assert_allclose(
        np.vstack([each.flux_entries() for each in shares]), whole.on_flux(flux), atol=1e-13
    )
    transposed = sum(each.on_trace_transposed(flux[each.rows]) for each in shares)
    np.testing.assert_allclose(transposed, on_trace.T, atol=1e-13)


def test_edges_that_do_not_close_are_refused():
    square = polygon(SQUARE)
    for arcs in (
        square[:3],
        square[np.array([0, 2, 1, 3])],
        Arcs(square.ends * np.nan, *list(vars(square).values())[1:]),
    ):
        with pytest.raises(InputError, match="is open at"):
            BoundarySpace(arcs, 1)
