"""A complex wavenumber, and a kernel that is not a function of x - y."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from bem.loops import SQUARE, calderon_defect, cauchy_data, circle, joined, kite, moved, point_source, polygon
from scipy.special import hankel1, jv

from distsolver.bem.hankel import pairs_along
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.kernel import Kernel
from distsolver.bem.potentials import exterior_field, far_field
from distsolver.bem.space import BoundarySpace

ANGLES = np.arange(5.0, 180, 10)


def check_point_sources(space, kernel, sources, points):
    """The field of these sources satisfies the boundary equations, and is continued to the points."""
    kappa, sources = kernel.kappa, np.array(sources)
    trace, flux = (sum(each) for each in zip(*(cauchy_data(space, kappa, at) for at in sources), strict=True))
    assert calderon_defect(space, kernel, trace, flux) < 1e-10
    points = np.vstack([points[~space.encloses(points)], space.arcs.points(np.array([0.3]))[::5, 0]])
    exact = point_source(kappa, sources[:, None], points).sum(axis=0)
    found = exterior_field(space, kernel, trace[None], flux[None], points)[0]
    np.testing.assert_allclose(found, exact, rtol=1e-9, atol=1e-11)
    directions = np.stack([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))])
    exact = np.exp(0.25j * np.pi - 1j * kappa * sources @ directions).sum(axis=0) / np.sqrt(8 * np.pi * kappa)
    np.testing.assert_allclose(far_field(space, kernel, trace[None], flux[None], ANGLES)[0], exact, atol=1e-9)


@pytest.mark.parametrize("angle", [-1.2, -0.1, -1e-9, 0.4, np.pi / 2])
def test_tables_along_a_ray(angle):
    direction = np.exp(1j * angle)
    hankel, bessel = pairs_along(direction)
    # In this order the tables have to grow at both ends.
    for low, high in (0.5, 6), (1e-5, 1), (3, 70):
        t = np.geomspace(low, high, 700)
        z = direction * t
        outgoing, regular = (np.stack([f(0, z), z * f(1, z)]) for f in (hankel1, jv))
        assert np.abs(hankel(t) / outgoing - 1).max() < 3e-13
        assert (np.abs(bessel(t) - regular) < 3e-13 * (np.abs(regular) + np.abs(outgoing))).all()


@pytest.mark.parametrize("kappa", [3 - 0.8j, 3 + 1j])
def test_point_sources_with_a_complex_wavenumber(kappa):
    space = BoundarySpace(joined(kite(36), moved(polygon(SQUARE, 6), (3, 0.5))), 12)
    points = np.random.default_rng(0).uniform(-4, 6, (300, 2))
    check_point_sources(space, Helmholtz(kappa), [(-0.2, 0.1), (3.2, 0.4)], points)


@dataclass
class HardGround(Kernel):
    """G(x, y) + G(x, y*), where y* is the image of y in a horizontal line at `height`."""

    kappa: float
    height: float
    factor = Helmholtz.factor

    def about(self, origin):
        return replace(self, height=self.height - origin.imag)

    def drop(self, y):
        """y - y*."""
        return 2j * (y.imag - self.height)

    # The image of a loop runs clockwise. Its velocity is turned round here, so that its normal points out.
    def operators(self, separation, test, trial, sources, log_excess=None):
        free = Helmholtz(self.kappa)
        image = free.operators(separation + self.drop(sources()), test, -trial.conj(), sources)
        image[4] *= -1
        return free.operators(separation, test, trial, sources, log_excess) + image

    def potentials(self, separation, velocity, sources):
        free = Helmholtz(self.kappa)
        image = free.potentials(separation + self.drop(sources()), -velocity.conj(), sources)
        return free.potentials(separation, velocity, sources) + image

    def far_field(self, directions, velocity, y):
        free = Helmholtz(self.kappa)
        image = free.far_field(directions, -velocity.conj(), y - self.drop(y))
        return np.add(free.far_field(directions, velocity, y), image)


def test_a_ground_is_one_more_class():
    space = BoundarySpace(joined(circle(20, 1.0, (7, 3.5)), moved(polygon(SQUARE, 6), (10, 4))), 12)
    points = np.random.default_rng(0).uniform((3, 2), (14, 9), (1000, 2))
    check_point_sources(space, HardGround(3.0, 2.0), [(7.1, 3.4), (7.1, 0.6), (10, 4.2), (10, -0.2)], points)
