"""One body gives one far field, however it is described."""

import re
from dataclasses import replace

import numpy as np
import pytest
from mesh_problems import DISC_FILES, difference_from_disc
from problems import disc_modes, solved
from user_files import OCC, file_case, save_annulus, written

import distsolver as ds
from distsolver.readers.gmsh_session import gmsh_model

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


# The far field at 60° and 240°, by Chebyshev collocation, for κ = 5 and a plane wave at 60°.
SCREENS = {
    ("strip", "soft"): [-1.23677440 + 0.95215948j, 0.20846735 - 0.27726990j],
    ("strip", "hard"): [-1.02299593 + 1.24572430j, -0.22894017 + 0.12457262j],
    ("arc", "soft"): [-1.67371831 + 1.09420710j, 1.00743032 - 0.32975429j],
    ("arc", "hard"): [-0.93110147 + 1.22389708j, -0.38813303 + 0.73410802j],
}


def save_screen(path, kind):
    """The curve with the number 1. A mesh is graded towards its tips, and is cut if its name says so."""
    curve = {
        "strip": "Point(1) = {-1, 0, 0}; Point(2) = {1, 0, 0}; Line(1) = {1, 2};",
        "arc": "Circle(1) = {0, 0, 0, 1, -0.75*Pi, 0.75*Pi};",
    }
    script = written(path.with_suffix(".geo"), OCC + curve[kind] + "Physical Curve(1) = 1;\n")
    if path != script:
        with gmsh_model({"Mesh.MeshSizeExtendFromBoundary": 0}) as gmsh:
            gmsh.merge(str(script))
            if path.suffix in (".msh", ".vtk"):
                tips = np.array([gmsh.model.getValue(0, tip, [])[:2] for tip in (1, 2)])
                disc = gmsh.model.occ.addDisk(0, 0, 0, 1.4, 1.4)
                gmsh.model.occ.synchronize()
                gmsh.model.addPhysicalGroup(2, [disc], 2)
                gmsh.model.mesh.embed(1, [1], 2, disc)
                gmsh.model.mesh.setSizeCallback(
                    lambda _, __, x, y, *___: np.clip(np.hypot(*(tips - [x, y]).T).min(), 2e-4, 0.4)
                )
                gmsh.model.mesh.generate(2)
                gmsh.model.mesh.setOrder(4 if kind == "arc" else 1)
            if path.stem == "cut":
                gmsh.plugin.setNumber("Crack", "PhysicalGroup", 1)
                gmsh.plugin.run("Crack")
            gmsh.write(str(path))
    return path


def screen_error(path, kind, condition):
    method = ds.Method(order=5) if path.suffix in (".msh", ".vtk") else ds.Method()
    case = file_case(
        save_screen(path, kind), {"group": 1, "condition": condition}, wavenumber=5, method=method
    )
    far_field = solved(replace(case, incident=ds.Incident("plane", angle=60)))["far_field"]
    return np.abs(far_field[[60, 240]] - SCREENS[kind, condition]).max()


@pytest.mark.parametrize(
    ("name", "kind", "condition"),
    [
        ("a.geo", "strip", "hard"),
        ("a.step", "arc", "soft"),
        ("cut.msh", "arc", "hard"),
        ("a.vtk", "strip", "soft"),
    ],
)
def test_a_named_open_curve_is_a_screen(tmp_path, name, kind, condition):
    assert screen_error(tmp_path / name, kind, condition) < 1e-4


def test_a_group_with_a_graded_index_and_a_coat_is_as_the_shape(tmp_path):
    keys = {"condition": "penetrable", "index": "1.5 - 0.2*x", "part": [ds.Part("y > 0.5", "hard")]}
    path = written(tmp_path / "a.geo", OCC + 'Disk(1) = {0, 0, 0, 1}; Physical Surface("lens") = 1;')
    assert difference_from_disc(file_case(path, {"group": "lens", **keys}), **keys) < 1e-4


def test_a_core_and_its_shell_in_metres(tmp_path):
    text = """u = 1e-9; Disk(1) = {0, 0, 0, 1000*u}; Disk(2) = {0, 0, 0, 300*u}; Disk(3) = {0, 0, 0, 250*u};
        BooleanFragments{Surface{1, 2, 3}; Delete;}{} Physical Surface("core") = 3;"""
    found = solved(file_case(written(tmp_path / "a.geo", OCC + text), {"group": "core"}, wavenumber=1e7))
    series = 4 / 1e7 * (np.abs(disc_modes(2.5)[1]) ** 2).sum()
    assert found["cross_sections"]["scattering"] == pytest.approx(series, rel=1e-5, abs=0)


JUNCTION = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {-1, 0, 0};
Circle(1) = {0, 0, 0, 1, 0, Pi}; Circle(2) = {0, 0, 0, 1, Pi, 2*Pi}; Line(3) = {3, 2};
Physical Curve("a") = {1, 3}; Physical Curve("b") = {2, 3};"""
ROD = """Disk(1) = {0, 0.5, 0, 0.5}; Rectangle(2) = {-1, -0.3, 0, 2, 0.3};
BooleanFragments{Surface{1, 2}; Delete;}{} Physical Surface("a") = 2; Physical Surface("b") = 1;"""


@pytest.mark.parametrize(
    ("text", "second", "scattering"),
    [(JUNCTION, {"condition": "hard"}, 5.23276), (ROD, {"condition": "penetrable", "index": 2}, 4.7904)],
    ids=["three media meet", "a rod on a slab"],
)
def test_bodies_in_contact(tmp_path, caplog, text, second, scattering):
    """The values are from a much finer solve, and from the rod lifted off by 1e-5."""
    obstacles = {"group": "a", "condition": "penetrable", "index": 1.5}, {"group": "b", **second}
    found = solved(file_case(written(tmp_path / "a.geo", OCC + text), *obstacles, wavenumber=3))
    assert found["cross_sections"]["scattering"] == pytest.approx(scattering, rel=2e-5)
    assert not [each for each in caplog.records if each.levelname == "WARNING"]
