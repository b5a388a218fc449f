"""A model in metres at the scale of light is the same as in nanometres, or is refused with the cure."""

import re

import numpy as np
import pytest
from user_files import OCC, layout_areas, read, written

from distsolver.errors import InputError
from distsolver.geometry.layout import VOID
from distsolver.mesh.mesh import BACKGROUND
from distsolver.readers.gmsh_session import gmsh_model

PI = np.pi
CUT = "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
MOVED = """Macro Rod
  Ellipse(20) = {0, 0, 0, 30*u, 20*u, 0, 2*Pi}; Curve Loop(20) = 20; Plane Surface(2) = 20;
Return
Point(1) = {-400*u, -300*u, 0, 5*u}; Extrude {800*u, 0, 0} {Point{1};}
Extrude {0, 600*u, 0} {Curve{1};}
Call Rod;
x() = Point{1};
Translate {x(0) / 2, 0, 0} {Surface{2};}
Rotate {{0, 0, 1}, {0, 100*u, 0}, Pi/2} {Surface{2};}
Symmetry {1, 0, 0, -10*u} {Surface{2};}
Circle(30) = {200*u, 0, 0, 5*u}; Curve Loop(30) = 30; Plane Surface(3) = 30;
Dilate {{190*u, 0, 0}, 2} {Surface{3};}
BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}
Physical Curve("rods") = Curve In BoundingBox {-390*u, -290*u, -u, 390*u, 290*u, u};"""
SCRIPTS = {
    "nothing is left": ("Disk(1) = {0, 0, 0, 100*u}; Disk(2) = {0, 0, 0, 50*u};" + CUT, [], PI * 7500),
    "the kernel gives up": (
        "Rectangle(1) = {0, 0, 0, 40*u, 30*u}; Rectangle(2) = {u, u, 0, 5*u, 2*u};" + CUT,
        [],
        1190,
    ),
    "every kind of length": (MOVED, [{"group": "rods"}], 480_000 - PI * 700),
}


@pytest.mark.parametrize(("text", "obstacles", "area"), SCRIPTS.values(), ids=SCRIPTS)
def test_a_script_in_metres(tmp_path, caplog, text, obstacles, area):
    written(tmp_path / "model.geo", text)
    layout = read(written(tmp_path / "a.geo", OCC + 'u = 1e-9; Include "model.geo";'), *obstacles)
    assert layout_areas(layout)[BACKGROUND] * 1e18 == pytest.approx(area, rel=1e-10)
    assert "Gmsh itself builds this model wrongly" in caplog.text
    assert "Gmsh warns" not in caplog.text


def test_a_small_model_that_gmsh_builds_rightly_draws_no_warning(tmp_path, caplog):
    text = OCC + "Disk(1) = {0, 0, 0, 100}; Disk(2) = {0, 0, 0, 50};" + CUT
    layout = read(written(tmp_path / "a.geo", text + "Dilate {{0, 0, 0}, 1e-7} {Surface{1};}"))
    assert layout_areas(layout)[BACKGROUND] * 1e14 == pytest.approx(PI * 7500, rel=1e-10)
    assert not caplog.records


@pytest.mark.parametrize(
    "hole",
    ["c() = {20*u, 0, 0}; Circle(9) = {c(), 30*u};", "m = Mass Surface{1}; Circle(9) = {0, 0, 0, 30*u};"],
)
def test_a_length_that_cannot_be_followed_is_refused(tmp_path, hole):
    text = (
        OCC + f"u = 1e-9; Disk(1) = {{0, 0, 0, 900*u}}; {hole} Curve Loop(9) = 9; Plane Surface(2) = 9;" + CUT
    )
    with pytest.raises(InputError, match=r"only 1\.8e-06 across.*rescale"):
        read(written(tmp_path / "a.geo", text))


@pytest.mark.parametrize("ending", [".step", ".brep"])
def test_a_saved_model_keeps_its_small_hole(tmp_path, caplog, ending):
    path = tmp_path / f"a{ending}"
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        plate = occ.cut([(2, occ.addRectangle(0, 0, 0, 500, 50))], [(2, occ.addDisk(100, 25, 0, 10, 10))])[0]
        occ.dilate(plate, 0, 0, 0, 1e-9, 1e-9, 1e-9)
        occ.synchronize()
        gmsh.write(str(path))
    areas = layout_areas(read(path))
    assert areas[BACKGROUND] * 1e18 == pytest.approx(25_000 - 100 * PI, rel=1e-9)
    assert areas[VOID] < 0
    assert re.search("only 5e-07 across.*lost before it was saved", caplog.text)
