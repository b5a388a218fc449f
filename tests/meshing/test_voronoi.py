import numpy as np
import pytest
from meshes import assert_sound, layout_of, polar_curve
from scipy.spatial import cKDTree

from distsolver.arrays import length
from distsolver.case.dump import case_from_dict
from distsolver.mesh.locate import Locator
from distsolver.mesh.measures import cell_areas, cell_diameters, star_centres
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.meshing.build import build_mesh
from distsolver.meshing.meshers import lloyd
from distsolver.meshing.meshers.voronoi import voronoi_mesh
from distsolver.meshing.report import describe
from distsolver.meshing.sizing import Sizing

CAVITY = np.array([(-1, -1), (1, -1), (1, -0.8), (-0.8, -0.8), (-0.8, 0.8), (1, 0.8), (1, 1), (-1, 1)])
BOX = np.array([(-2, -2), (2, -2), (2, 2), (-2, 2)], float)


@pytest.mark.parametrize(("scale", "center"), [(1, (0, 0)), (1e-6, (0, 0)), (1, (1e4, -3e4))])
def test_cells_are_the_voronoi_cells_of_their_own_centroids(scale, center):
    layout = layout_of(polar_curve(2 * scale, center), [polar_curve(scale, center)])
    mesh = voronoi_mesh(layout, Sizing(layout, 0.2 * scale))
    assert_sound(mesh)
    assert cell_areas(mesh).sum() == pytest.approx(3 * np.pi * scale**2, rel=1e-9)
    points = center + scale * np.random.default_rng(0).uniform(-2, 2, (8000, 2))
    cells = Locator(mesh).cells(points)
    assert (cKDTree(star_centres(mesh)).query(points)[1] == cells)[cells >= 0].mean() > 0.96
    chords = mesh.vertices[mesh.edges[mesh.edge_tag == ARTIFICIAL]]
    assert length(chords[:, 1] - chords[:, 0]).min() > 0.09 * scale


def test_cells_conform_to_corners_and_interfaces_and_follow_the_sizes():
    layout = layout_of(BOX, [CAVITY], [polar_curve(0.5)])
    mesh = voronoi_mesh(layout, Sizing(layout, 0.4, {1: 0.1}).with_spots(CAVITY[:1], np.array([1e-4])))
    assert_sound(mesh)
    areas, diameters = cell_areas(mesh), cell_diameters(mesh)
    assert (areas.sum(), areas[mesh.region == 1].sum()) == pytest.approx((16 - 1.12, np.pi / 4), rel=1e-12)
    assert diameters.max() < 0.8 and diameters[mesh.region == 1].max() < 0.2
    assert diameters[Locator(mesh).cells(CAVITY[:1])] < 4e-4


def test_cells_that_the_iteration_spoils_are_repaired(monkeypatch):
    monkeypatch.setattr(lloyd, "_RELAXATION", 6.0)
    layout = layout_of(BOX, [CAVITY], [polar_curve(0.5)])
    mesh = voronoi_mesh(layout, Sizing(layout, 0.5))
    assert_sound(mesh)
    assert cell_areas(mesh).sum() == pytest.approx(16 - 1.12, rel=1e-12)


@pytest.mark.parametrize(
    "obstacles",
    [
        [{"shape": "curve", "x": "2*sin(t/2)", "y": "0.05*sin(t) + 0.05*sin(t)**2"}],
        [{"shape": "circle", "radius": 1, "center": [x, 0]} for x in (-1.002, 1.002)],
        [
            {"shape": "circle", "radius": 1},
            {"shape": "circle", "radius": 1.03, "condition": "penetrable", "index": 2},
        ],
        [{"shape": "polygon", "points": [(0, 0), (2, 0), (0, 0.1)], "condition": "penetrable", "index": 2}],
    ],
    ids=["airfoil", "gap", "coating", "wedge"],
)
def test_thin_bodies_and_gaps(obstacles):
    tables = {"wave": {"wavenumber": 10}, "incident": {"type": "plane"}, "mesh": {"cells": "polygon"}}
    mesh, case = build_mesh(case_from_dict({**tables, "obstacle": obstacles}))
    assert_sound(mesh)
    assert describe(mesh, case)["shapes"]["not_star_shaped"] == 0
