"""The mesh check passes sound meshes and finds each fault of geometry or tags."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import annulus, one_cell

from distsolver.errors import InputError
from distsolver.mesh.checks import check_cover, check_mesh, tangled_cells
from distsolver.mesh.mesh import ARTIFICIAL, INTERIOR

RING = annulus()


def test_the_loops_of_an_annulus():
    check_mesh(RING, "ring")
    assert np.sort(check_cover(RING, "ring").areas) == pytest.approx([-np.pi, 4 * np.pi], rel=1e-3)


def retagged(old, new):
    tag = RING.edge_tag.copy()
    tag[np.argmax(tag == old)] = new
    return replace(RING, edge_tag=tag)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (retagged(ARTIFICIAL, 0), "outer loop"),
        (retagged(0, INTERIOR), "belongs to no obstacle"),
        (retagged(INTERIOR, 0), "same region on both sides"),
        (replace(RING, region=np.arange(RING.cell_count) % 2 - 1), "interface"),
        (replace(RING, region=RING.region * 0 + 1), "touches the artificial boundary"),
        (replace(RING, edge_parameters=RING.edge_parameters * 0.999), "misses its vertex"),
    ],
)
def test_faults_are_found_and_placed(mesh, message):
    with pytest.raises(InputError, match=rf"ring: .*{message}.* near \("):
        check_mesh(mesh, "ring")


def test_a_cell_is_judged_by_its_true_shape():
    assert not tangled_cells(annulus(outer=1.01, rings=1, sectors=8)).any()
    assert tangled_cells(annulus(radii=[0, 0.01, 1], sectors=8)).sum() == 8
    horseshoe = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    assert not tangled_cells(one_cell(np.array(horseshoe, float))).any()
    pentagram = np.exp(4j * np.pi * np.arange(5) / 5)
    assert tangled_cells(one_cell(np.column_stack([pentagram.real, pentagram.imag]))).all()
