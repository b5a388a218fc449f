"""The exponents of fans of sectors, against closed forms and against finite elements in the angle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigvals

from distsolver.physics.corners import FREE, HELD, NO_WALL, Fans

PI, CLOSED = np.pi, (NO_WALL, NO_WALL)


def fan(angles, densities, walls=CLOSED):
    return Fans(np.array([angles], float), np.array([densities], complex), np.array([walls]))


def corner(angle, density):
    return fan([angle, 2 * PI - angle], [density, 1])


def leading(fans):
    return fans.exponents()[0, 0]


@pytest.mark.parametrize(
    ("fans", "exponent"),
    [
        (fan([2 * PI], [1], (HELD, HELD)), 1 / 2),
        (fan([1.5 * PI], [1], (FREE, FREE)), 2 / 3),
        (fan([PI], [1], (HELD, FREE)), 1 / 2),
        (fan([PI, PI], [1, 1], (FREE, HELD)), 1 / 4),
        (fan([PI, PI], [7, 1]), 1),
        (corner(PI / 2, 3), 2 / PI * np.arccos(1 / 4)),
        (corner(PI / 2, 1e9), 2 / 3),
        (fan([PI / 2] * 4, [1, 161.4476387975881] * 2), 0.1),  # Kellogg's checkerboard
        (fan([PI / 2, PI / 2], [4, 1], (HELD, FREE)), 2 / PI * np.arctan(1 / 2)),
        (fan([PI / 2, PI / 2], [4, 1], (FREE, HELD)), 2 / PI * np.arctan(2)),
    ],
)
def test_closed_forms(fans, exponent):
    assert leading(fans) == pytest.approx(exponent, abs=1e-6)


@pytest.mark.parametrize("density", [-1.5, -0.4, -1.5 + 0.1j, -1.1 + 0.01j, -5, -0.2 + 0.3j, 2 + 1j])
def test_a_right_angle_of_any_density(density):
    """There cos(πλ/2) = ±(1 - ρ) / 2(1 + ρ)."""
    roots = 2 / PI * np.arccos(np.array([1, -1]) * (1 - complex(density)) / (2 + 2 * density))
    found, truth = leading(corner(PI / 2, density)), roots[roots.real.argmin()]
    assert (found.real, abs(found.imag)) == pytest.approx((truth.real, abs(truth.imag)), abs=1e-6)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(0.1, 1), st.floats(-4, 4), st.floats(0, 1.5)), min_size=2, max_size=4),
    st.sampled_from([CLOSED, (HELD, HELD), (HELD, FREE), (FREE, HELD), (FREE, FREE)]),
)
def test_random_fans_against_finite_elements(sectors, walls):
    shares, logarithms, phases = np.array(sectors).T
    angles, densities = 2 * PI * shares / shares.sum(), np.exp(logarithms + 1j * phases)
    count = 20 * len(angles)
    stiffness, mass = np.zeros((2, count + 1, count + 1), complex)
    for i, (step, rho) in enumerate(zip(angles.repeat(20) / 20, densities.repeat(20), strict=True)):
        ends = np.ix_(*[[i, (i + 1) % (count + (walls != CLOSED))]] * 2)
        stiffness[ends] += np.array([[1, -1], [-1, 1]]) / (step * rho)
        mass[ends] += np.array([[5, 1], [1, 5]]) * step / (12 * rho)
    free = slice(int(walls[0] == HELD), count + (walls[1] == FREE))
    roots = np.sqrt(eigvals(stiffness[free, free], mass[free, free]))
    truth = roots.real[np.abs(roots) > 1e-3].min()
    assert leading(fan(angles, densities, walls)).real == pytest.approx(truth, abs=2e-3)


@pytest.mark.parametrize("degrees", [5, 60, 90, 170, 250])
def test_the_critical_range_of_a_corner(degrees):
    bound = max(360 / degrees - 1, 1 / (360 / degrees - 1))
    for power, critical in (0, True), (0.5, True), (0.98, True), (1.02, False), (3, False):
        for density in -(bound**power), -(bound**-power):
            assert corner(np.radians(degrees), density).critical()[0] == critical
    assert not corner(np.radians(degrees), 1.5).critical()[0]


@pytest.mark.parametrize(
    ("fans", "critical"),
    [
        (corner(PI, -1.5), False),
        (corner(PI, -1), False),
        (fan([PI, 0, PI, 0], [-20, 1, -20, 1]), False),  # Empty places are not sectors,
        (fan([PI, 1e-12, PI, 1e-12], [-20, 1, -20, 1]), True),  # but these are the cusps of two discs.
        # Against a wall, a sector of angle α next to one of β is critical between -1 and -α/β, or -β/α.
        (fan([PI / 4, 3 * PI / 4], [-2, 1], (HELD, HELD)), True),
        (fan([PI / 4, 3 * PI / 4], [-0.5, 1], (HELD, HELD)), False),
        (fan([PI / 4, 3 * PI / 4], [-2, 1], (FREE, FREE)), False),
        (fan([PI / 4, 3 * PI / 4], [-0.5, 1], (FREE, FREE)), True),
    ],
)
def test_critical_junctions(fans, critical):
    assert fans.critical()[0] == critical


def test_many_fans_keep_their_places():
    densities = np.tile([[3, 1], [1, 1], [-1.5, 1]], (500, 1)).astype(complex)
    fans = Fans(np.tile([PI / 2, 1.5 * PI], (1500, 1)), densities, np.full((1500, 2), NO_WALL))
    assert fans.exponents()[:, 0].real == pytest.approx([2 / PI * np.arccos(1 / 4), 1, 0] * 500, abs=1e-6)
    assert fans.critical().tolist() == [False, False, True] * 500


def test_a_thin_layers_wave_is_the_limit_of_the_exponent():
    """In a narrow sector of angle α, r^λ is a wave with k w = -iλα."""
    for fans in (
        fan([0.25, PI, PI - 0.25], [1, -1.1 + 0.02j, -1.1 + 0.02j]),
        fan([0.25, PI], [1, -1.2 + 0.05j], (FREE, FREE)),
    ):
        (phase, *_), roots = fans.layer_waves()[0], fans.exponents()[0]
        assert np.nanmin(np.abs(roots**2 * 0.25**2 + phase**2)) < 1e-3 * abs(phase) ** 2
    assert not fan([0.01, PI], [1, 100], (HELD, FREE)).layer_waves().any()
