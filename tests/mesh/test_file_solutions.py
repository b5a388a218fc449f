"""One body gives one far field, however it is described."""

import re
from dataclasses import replace

import numpy as np
import pytest
from user_files import OCC, file_case, save_annulus, written

import distsolver as ds
from distsolver.mesh.gmsh_session import gmsh_model

ANGLES = np.arange(0, 360, 15)
ACCURATE = ds.Method(order=6)


def difference(case, **keys):
    """The relative difference from the far field of the unit disc as a shape."""
    disc = replace(
        case, mesh=ds.MeshOptions(), obstacles=[ds.Obstacle("circle", radius=1, **keys)], method=ds.Method()
    )
    result, truth = ds.solve(case), ds.solve(disc).far_field(ANGLES)
    return np.abs(result.far_field(ANGLES) - truth).max() / np.abs(truth).max()


def step_disc(path):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


WRITERS = {
    "disc.geo": lambda path: written(path, OCC + "Circle(1) = {0, 0, 0, 1};"),
    "disc.step": step_disc,
    "ring.brep": save_annulus,
    "ring.msh": lambda path: save_annulus(path, order=4, size=0.4),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_soft_disc(tmp_path, name):
    assert difference(file_case(WRITERS[name](tmp_path / name), method=ACCURATE)) < 1e-5


def test_a_physical_surface_as_a_lens(tmp_path):
    glass = {"condition": "penetrable", "index": 1.5}
    path = save_annulus(tmp_path / "lens.msh", order=4, core=True, options={"Mesh.RecombineAll": 1})
    assert difference(file_case(path, {"group": "core", **glass}, method=ACCURATE), **glass) < 1e-5


def test_the_log_tells_what_a_polygon_costs(tmp_path, caplog):
    error = difference(file_case(save_annulus(tmp_path / "ring.msh", size=0.4), method=ds.Method(order=4)))
    assert error / 2 < float(re.search(r"error of about (\S+)", caplog.text)[1]) < 4 * error
