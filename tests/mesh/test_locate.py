from dataclasses import replace

import numpy as np
import pytest
from meshes import annulus, one_cell

from distsolver.mesh.locate import Locator


def polar(radii, angles):
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


@pytest.mark.parametrize("center", [(0.0, 0.0), (3e3, -1e3)])
def test_points_a_hair_from_a_curve_are_on_the_right_side(center):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 300)
    locator, sector = Locator(annulus(1, 5, center=center)), angles // (2 * np.pi / 5)
    for radius in 1, 1 + 1e-9, 1.5, 2 - 1e-9, 2:
        assert (locator.cells(polar(radius, angles) + center) == sector).all()
    for radius in 0, 1 - 1e-9, 2 + 1e-9, 50:
        assert (locator.cells(polar(radius, angles) + center) == -1).all()


def test_cells_over_eight_decades_of_size():
    radii = np.geomspace(1e-8, 1, 41)
    mesh = annulus(sectors=16, inner=1e-8, outer=1, radii=(radii - 1e-8) / (1 - 1e-8))
    centres = mesh.vertices[mesh.side_vertex].reshape(-1, 4, 2).mean(axis=1)
    assert (Locator(mesh).cells(np.tile(centres, (40, 1))) == np.tile(np.arange(640), 40)).all()


def test_vertices_and_edges_belong_to_a_cell_that_has_them():
    mesh = annulus(3, 9, cells="chevron")
    points = mesh.edge_arcs(np.arange(len(mesh.edges))).points(np.array([0.3]))[:, 0]
    for numbers, places in (mesh.side_vertex, mesh.vertices), (mesh.side_edge, points):
        assert set(enumerate(Locator(mesh).cells(places))) <= set(zip(numbers, mesh.side_cell, strict=True))


def test_the_notch_of_a_cell_is_outside_it():
    mesh = one_cell([(0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (3, 2), (3, 3), (0, 3)])
    assert Locator(mesh).cells([(2, 1.5), (0.5, 1), (0.5, 2), (2, 2), (3, 1.5)]).tolist() == [-1, 0, 0, 0, -1]


def test_straight_cells_end_at_their_chords():
    mesh = replace(annulus(1, 4), curved=False)
    assert Locator(mesh).cells([(0.6, 0.6), (1.2, 1.2)]).tolist() == [0, -1]


def test_nothing_to_find():
    mesh = annulus()
    assert (Locator(mesh).cells([(np.nan, 1.5), (np.inf, 0), (0, -np.inf), (1e308, 1e308)]) == -1).all()
    assert Locator(mesh).cells(np.empty((0, 2))).shape == (0,)
    assert Locator(mesh.subset(np.arange(0))[0]).cells([(1.5, 0)]).tolist() == [-1]
