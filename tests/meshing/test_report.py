import json

import numpy as np
import pytest
from meshes import annulus, one_cell

from distsolver.case.dump import case_from_dict
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable, refine
from distsolver.meshing.report import describe


def report_on(mesh, levels=0):
    tables = {"wave": {"wavenumber": [1, "2*pi"]}, "incident": {"type": "plane"}, "method": {"order": 3}}
    tables |= {"obstacle": [{"shape": "circle", "radius": 1}], "mesh": {"refine": levels}}
    return json.loads(json.dumps(describe(mesh, case_from_dict(tables))))


@pytest.mark.parametrize("mesh", [annulus(cells="mixed"), annulus(1, 3, cells="chevron")])
def test_counts_are_those_of_the_refined_mesh(mesh):
    report, fine = report_on(mesh, 2), refine(refine(MeshPart.whole(make_refinable(mesh)))).mesh
    assert report["cells"] == fine.cell_count
    assert report["dofs"] == len(fine.vertices) + 2 * len(fine.edges) + 3 * fine.cell_count
    assert report["boundary_edges"] == (fine.edge_tag == ARTIFICIAL).sum()
    assert report["curved_edges"] == fine.side_curved.sum()
    assert report["area"] == pytest.approx(3 * np.pi)


def test_a_square_one_wavelength_wide():
    report = report_on(one_cell([(0, 0), (1, 0), (1, 1), (0, 1)]), levels=1)
    assert report["points_per_wavelength"] == pytest.approx(6)
    assert report["shapes"]["worst_quality"] == pytest.approx(0.5**0.5)
    assert report["shapes"]["reentrant_cells"] == 0


def test_a_cell_with_no_kernel_is_counted():
    shapes = report_on(one_cell([(0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (3, 2), (3, 3), (0, 3)]))["shapes"]
    assert (shapes["not_star_shaped"], shapes["reentrant_cells"], shapes["largest_angle"]) == (1, 1, 270)
