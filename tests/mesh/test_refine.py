from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import annulus, assert_sound, one_cell, straight_mesh

from distsolver.arrays import cross, length
from distsolver.errors import InputError
from distsolver.mesh.measures import cell_areas, cell_diameters
from distsolver.mesh.mesh import INTERIOR
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable, refine

POLYGONS = {
    "dart": [(0, 0), (2, 1.5), (4, 0), (2, 2)],
    "hanging nodes": [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (0, 2)],
    "two hanging nodes on a triangle": [(0, 0), (1, 0), (2, 0), (3, 0), (1, 1)],
    "very short edge": [(0, 0), (1, 0), (1, 1 - 1e-7), (1 - 1e-7, 1), (0, 1)],
    "comb": [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)],
    "hook": [(0, 0), (5, 0), (5, 5), (1, 5), (1, 2), (3, 2), (3, 3), (2, 3), (2, 4), (4, 4), (4, 1), (0, 1)],
}


def levels_of(mesh, count):
    part = MeshPart.whole(make_refinable(mesh))
    for _ in range(count):
        part = refine(part)
        yield part.mesh


def worst_shape(mesh):
    return (cell_areas(mesh) / cell_diameters(mesh) ** 2).min()


@pytest.mark.parametrize("name", POLYGONS)
def test_any_polygon_is_refined_again_and_again(name):
    corners = np.array(POLYGONS[name], float)
    meshes = list(levels_of(one_cell(corners), 5))
    assert_sound(meshes[-1])
    assert cell_areas(meshes[-1]).sum() == pytest.approx(cross(corners, np.roll(corners, -1, 0)).sum() / 2)
    # Each level must start a new edge from the middle of a very short one, and so halves the angles there.
    kept = 0.49 if name == "very short edge" else 0.8
    assert worst_shape(meshes[-1]) > kept * worst_shape(meshes[-2])
    assert cell_diameters(meshes[-1]).max() < 0.55 * cell_diameters(meshes[-2]).max()


@pytest.mark.parametrize("curved", [True, False])
@pytest.mark.parametrize(
    ("cells", "sectors", "outer"),
    [("quad", 3, 2), ("quad", 4, 1.02), ("triangle", 7, 2), ("mixed", 12, 2), ("chevron", 3, 2)],
)
def test_strongly_curved_cells_are_refined_onto_their_curves(cells, sectors, outer, curved):
    *_, mesh = levels_of(replace(annulus(1, sectors, outer=outer, cells=cells), curved=curved), 4)
    assert_sound(mesh)
    assert mesh.curved == curved
    radii = length(mesh.vertices[mesh.edges[mesh.edge_tag != INTERIOR]])
    assert np.minimum(abs(radii - 1), abs(radii - outer)).max() < 1e-13
    assert cell_areas(replace(mesh, curved=True)).sum() == pytest.approx(np.pi * (outer**2 - 1), rel=1e-12)


def test_curved_quadrilaterals_keep_their_quality():
    *_, before, last = levels_of(annulus(1, 8), 5)
    assert worst_shape(last) > 0.98 * worst_shape(before)
    assert worst_shape(last) > 0.85 * worst_shape(annulus(32, 8 * 32))


def test_a_sound_mesh_is_left_alone():
    mesh = annulus(2, 12, cells="mixed")
    assert make_refinable(mesh) is mesh


def test_a_cell_that_crosses_itself_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"cell at \(7, 0\) cannot be refined"):
        make_refinable(one_cell([(7, 0), (10, 0), (7, 1), (8, 1)]))


def test_parallelograms_and_triangles_have_similar_children():
    mesh = straight_mesh([(0, 0), (4, 1), (5, 3), (1, 2), (2, 6)], [[0, 1, 2, 3], [3, 2, 4]])
    *_, fine = levels_of(mesh, 3)
    assert (fine.side_counts == np.repeat([4, 3], 64)).all()
    assert (cell_areas(fine) == np.repeat(cell_areas(mesh) / 64, 64)).all()
    assert (cell_diameters(fine) == np.repeat(cell_diameters(mesh) / 8, 64)).all()


@pytest.mark.parametrize("cells", ["mixed", "chevron"])
@settings(derandomize=True, deadline=None, max_examples=6)
@given(seed=st.integers(0, 999), count=st.integers(0, 12))
def test_a_part_is_refined_to_the_bit_as_the_whole_is(cells, seed, count):
    whole = MeshPart.whole(make_refinable(annulus(2, 10, cells=cells, center=(0.3, 77.7))))
    part = whole.subset(np.random.default_rng(seed).permutation(whole.totals.cells)[:count])
    for _ in range(3):
        whole, part = refine(whole), refine(part)
    counted, mesh = MeshPart.whole(whole.mesh), part.mesh
    assert part.totals == counted.totals
    assert (part.first_side == counted.first_side[part.cell_ids]).all()
    assert (part.triangles_before == counted.triangles_before[part.cell_ids]).all()
    assert (mesh.vertices == whole.mesh.vertices[part.vertex_ids]).all()
    assert (part.vertex_ids[mesh.edges] == whole.mesh.edges[part.edge_ids]).all()
    assert (mesh.edge_parameters == whole.mesh.edge_parameters[part.edge_ids]).all()
    assert (part.edge_ids[mesh.side_edge] == whole.mesh.side_edge[whole.mesh.sides_of(part.cell_ids)]).all()
