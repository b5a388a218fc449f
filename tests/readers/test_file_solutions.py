"""One body gives one far field, however it is described."""

import re

import pytest
from mesh_problems import DISC_FILES, difference_from_disc
from user_files import file_case, save_annulus

import distsolver as ds

ACCURATE = ds.Method(order=6)


@pytest.mark.parametrize("name", DISC_FILES)
def test_a_soft_disc(tmp_path, name):
    assert difference_from_disc(file_case(DISC_FILES[name](tmp_path / name), method=ACCURATE)) < 1e-5


def test_a_physical_surface_as_a_lens(tmp_path):
    glass = {"condition": "penetrable", "index": 1.5}
    path = save_annulus(tmp_path / "lens.msh", order=4, core=True, options={"Mesh.RecombineAll": 1})
    assert difference_from_disc(file_case(path, {"group": "core", **glass}, method=ACCURATE), **glass) < 1e-5


def test_the_log_tells_what_a_polygon_costs(tmp_path, caplog):
    error = difference_from_disc(
        file_case(save_annulus(tmp_path / "ring.msh", size=0.4), method=ds.Method(order=4))
    )
    assert error / 2 < float(re.search(r"error of about (\S+)", caplog.text)[1]) < 4 * error
