"""Local refinement keeps a mesh sound, whatever is marked and however often."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import plane_wave

import distsolver as ds
from distsolver.mesh.local import refine_locally
from distsolver.mesh.measures import cell_areas, cell_diameters
from distsolver.mesh.mesh import INTERIOR
from distsolver.meshing.build import build_mesh

GLASS = {"condition": "penetrable", "index": 1.5}
SCENES = {
    "kite": [ds.Obstacle("kite")],
    "rod on a slab": [
        ds.Obstacle("rectangle", size=(3, 1), center=(0, -0.5), **GLASS),
        ds.Obstacle("circle", radius=0.5, center=(0, 0.5), condition="hard"),
    ],
    "screen": [ds.Obstacle("arc", radius=1, angles=(0, 200), condition="hard")],
}


@pytest.fixture(scope="module", params=SCENES)
def mesh(request):
    return build_mesh(plane_wave(2, SCENES[request.param], method=ds.Method(order=4))).mesh


def region_areas(mesh):
    return np.bincount(mesh.region + 1, cell_areas(mesh))


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_cells_still_tile_their_regions(mesh, seed):
    rng, fine = np.random.default_rng(seed), mesh
    for _ in range(3):
        cells = np.flatnonzero(rng.random(fine.cell_count) < 0.2)
        levels = np.zeros(len(fine.vertices), int)
        levels[rng.choice(fine.edges[fine.edge_tag >= 0].ravel(), 2)] = 3
        coarse, fine = fine, refine_locally(fine, cells, levels)
        assert fine.cell_count >= coarse.cell_count + len(cells) // 2
    assert cell_areas(fine).min() > 0
    assert region_areas(fine) == pytest.approx(region_areas(mesh), rel=1e-11)
    uses = np.bincount(fine.side_edge, np.where(fine.side_reversed, -1, 1))
    assert not uses[fine.edge_tag == INTERIOR].any()
    assert len(np.unique(fine.side_edge)) == len(fine.edges)


def test_each_level_halves_the_cells_at_a_vertex():
    square = build_mesh(
        plane_wave(1, [ds.Obstacle("rectangle", size=(2, 2))], mesh=ds.MeshOptions(size=0.5))
    ).mesh
    corner = np.flatnonzero((square.vertices == [1, 1]).all(axis=1))[0]
    levels = np.where(np.arange(len(square.vertices)) == corner, 20, 0)
    fine = refine_locally(square, np.zeros(0, int), levels)
    around = cell_diameters(fine)[fine.side_cell[fine.side_vertex == corner]]
    assert (around < 4 * 0.5**20).all() and (around > 0.02 * 0.5**20).all()
    assert fine.cell_count < square.cell_count + 20 * 4 * len(around)
