"""The far field and the exterior field of a point source inside Γ."""

import numpy as np
import pytest
from bem.loops import ARROW, cauchy_data, circle, kite, point_source, polygon

from distsolver.arrays import length
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.potentials import exterior_field, far_field, scattering_cross_section
from distsolver.bem.space import BoundarySpace

SOURCES = np.array([[0.2, 0.0], [0.1, 0.05]])
CASES = pytest.mark.parametrize(
    ("arcs", "kappa"),
    [(kite(50), 5.0), (polygon(ARROW, 20), 1e-7), (circle(70), 50.0)],
    ids=["kite", "arrow", "circle"],
)


def radiating(arcs, kappa, sources=SOURCES):
    space = BoundarySpace(arcs, 12)
    trace, flux = zip(*(cauchy_data(space, kappa, source) for source in sources), strict=True)
    return space, Helmholtz(kappa), np.array(trace), np.array(flux)


def exact_far_field(kappa, sources, angles):
    directions = np.stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    return np.exp(0.25j * np.pi - 1j * kappa * sources @ directions) / np.sqrt(8 * np.pi * kappa)


@CASES
def test_far_field_and_cross_section(arcs, kappa):
    data, angles = radiating(arcs, kappa), np.linspace(-30, 400, 600)
    np.testing.assert_allclose(far_field(*data, angles), exact_far_field(kappa, SOURCES, angles), rtol=1e-11)
    np.testing.assert_allclose(scattering_cross_section(*data), 1 / (4 * kappa), rtol=1e-11)
    assert far_field(*data, np.zeros(0)).shape == (2, 0)


def test_a_distant_origin_changes_only_the_phase():
    centre, angles = np.array([1e6, -2e6]), np.arange(0, 360, 10)
    _, kernel, trace, flux = radiating(circle(20), 0.01)
    found = far_field(BoundarySpace(circle(20, 1.0, centre), 12), kernel, trace, flux, angles)
    exact = exact_far_field(0.01, SOURCES + centre, angles)
    np.testing.assert_allclose(np.abs(found), np.abs(exact), rtol=1e-13)
    np.testing.assert_allclose(found, exact, rtol=3e-11)


@CASES
def test_field_on_and_beside_the_boundary(arcs, kappa):
    s, some = np.array([0, 1e-11, 0.4]), arcs[::10]
    tangents = some.tangents(s)
    normals = tangents[..., ::-1] * [1, -1] / length(tangents)[..., None]
    gaps = np.array([-1e-14, 0, 1e-12, 1e-6, 1e-2])
    data = radiating(arcs, kappa)
    points = (some.points(s) + gaps[:, None, None, None] * normals).reshape(-1, 2)
    # Beside a re-entrant corner, one side's normal leads inside.
    points = points[(np.arange(len(points)) < 3 * normals[..., 0].size) | ~data[0].encloses(points)]
    exact = point_source(kappa, SOURCES[:, None], points)
    np.testing.assert_allclose(exterior_field(*data, points), exact, atol=1e-11, rtol=0)


@CASES
def test_field_of_a_picture(arcs, kappa):
    data = radiating(arcs, kappa)
    points = np.append(np.random.default_rng(0).uniform(-4, 4, (4000, 2)), [[3e3, 1e3]], axis=0)
    points = points[~data[0].encloses(points)]
    exact = point_source(kappa, SOURCES[:, None], points)
    np.testing.assert_allclose(exterior_field(*data, points), exact, atol=1e-11, rtol=0)
    assert exterior_field(*data, np.zeros((0, 2))).shape == (2, 0)
