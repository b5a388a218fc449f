import numpy as np
import pytest
from meshes import annulus, one_cell

from distsolver.arrays import cross
from distsolver.mesh.measures import cell_areas, cell_diameters, star_centres

L_SHAPE = np.array([(0, 0), (5, 0), (5, 1), (1, 1), (1, 5), (0, 5)], float)
C_SHAPE = np.array([(0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (3, 2), (3, 3), (0, 3)], float)


def test_sectors_of_an_annulus_have_their_exact_areas_diameters_and_centroids():
    mesh, half = annulus(1, 12), np.pi / 12
    assert cell_areas(mesh) == pytest.approx(3 * half, rel=1e-13)
    assert cell_diameters(mesh) == pytest.approx(abs(2 * np.exp(2j * half) - 1), rel=1e-13)
    centroids = 14 / 9 * np.sin(half) / half * np.exp(1j * half * np.arange(1, 24, 2))
    assert star_centres(mesh) @ [1, 1j] == pytest.approx(centroids, rel=1e-13)


def test_the_centre_is_well_inside_the_kernel_where_the_centroid_is_not():
    assert star_centres(one_cell(L_SHAPE))[0] == pytest.approx([0.5, 0.5], abs=0.1)


def test_the_centre_sees_all_of_a_strongly_curved_side():
    mesh = annulus(1, 4, outer=1.5)
    arcs, s = mesh.side_arcs(np.arange(16)), np.linspace(0, 1, 101)
    assert (cross(arcs.points(s) - star_centres(mesh)[mesh.side_cell, None], arcs.tangents(s)) > 0).all()


def test_with_no_kernel_the_centre_is_least_far_behind_the_sides():
    x, y = star_centres(one_cell(C_SHAPE))[0]
    assert y == pytest.approx(1.5, abs=0.01)
    assert -0.51 < x < 1.51


@pytest.mark.parametrize("corners", [L_SHAPE, L_SHAPE * [1, 1e-4], C_SHAPE])
def test_centres_follow_a_change_of_origin_and_of_units(corners):
    moved = star_centres(one_cell(1e-3 * (corners + [700, -30])))
    assert 1e3 * moved - [700, -30] == pytest.approx(star_centres(one_cell(corners)), abs=1e-6)


def test_a_centre_does_not_depend_on_the_other_cells():
    mesh = annulus(3, 5, cells="chevron")
    alone = [star_centres(mesh.subset(np.array([cell]))[0])[0] for cell in range(mesh.cell_count)]
    assert (star_centres(mesh) == alone).all()
