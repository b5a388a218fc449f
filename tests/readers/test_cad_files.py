"""CAD files become layouts with the right regions and exact curves, or are refused."""

import re

import numpy as np
import pytest
from user_files import OCC, file_case, layout_areas, read, save_annulus, written

from distsolver.errors import InputError
from distsolver.geometry.layout import VOID
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND
from distsolver.readers.gmsh_session import gmsh_model
from distsolver.readers.read import read_mesh_file
from distsolver.readers.tracing import trace

PI = np.pi
ARCS = """
Point(1) = {X, 0, Z};
For k In {0:1}
  For i In {0:3}
    Point(10 + 10*k + i) = {X + S*(k+1)*Cos(i*Pi/2), S*(k+1)*Sin(i*Pi/2), Z, 0.1};
  EndFor
  For i In {0:3}
    Circle(10 + 10*k + i) = {10 + 10*k + i, 1, 10 + 10*k + (i+1)%4};
  EndFor
EndFor
"""
RING = "X = 0; Z = 0; S = 1;" + ARCS
SURFACE = "Curve Loop(1) = {20:23}; Curve Loop(2) = {10:13}; Plane Surface(1) = {1, 2};\n"
DISCS = OCC + "Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};\n"
FRAGMENTS = (
    RING + SURFACE + 'Plane Surface(2) = {2}; Physical Surface("air") = 1; Physical Surface("core") = 2;'
)
FRAGMENTS += 'Physical Curve("wall") = {10:13}; Physical Curve("far") = {20:23};\n'
GLASS = {"condition": "penetrable", "index": 1.5}


def points_text(points):
    return "".join(f"Point({i}) = {{{x}, {y}, 0}};\n" for i, (x, y) in enumerate(points, 1))


ANNULI = {
    "no groups": (RING + SURFACE, [], 1),
    "bare curves": (RING, [], 1),
    "hole first": (RING + SURFACE.replace("{1, 2}", "{2, 1}"), [], 1),
    "one loop": (RING + "Curve Loop(1) = {20:23, 10:13}; Plane Surface(1) = {1};", [], 1),
    "seam": (
        RING + "Line(1) = {20, 10}; Curve Loop(1) = {20:23, 1, -13:-10, -1}; Plane Surface(1) = 1;",
        [],
        1,
    ),
    "same tag": (RING + SURFACE + "Physical Curve(1) = {10:13}; Physical Surface(1) = 1;", [{"group": 1}], 1),
    "tag 0, negative, spread": (
        RING + SURFACE + "Physical Curve(0) = {10, 11}; Physical Curve(-4) = {-12}; Physical Curve(5) = 13;",
        [{"group": [0, -4, 5]}],
        1,
    ),
    "millimetres at a height": ("X = 0; Z = 7; S = 1000;" + ARCS + SURFACE, [], 1000),
    "far away": ("X = 1e5; Z = 0; S = 1;" + ARCS + SURFACE, [], 1),
    "difference": (DISCS + "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }", [], 1),
    "filled hole named by its curve": (FRAGMENTS, [{"group": "wall"}], 1),
    "filled hole named by its surface": (FRAGMENTS, [{"group": "Core"}], 1),
}


@pytest.mark.parametrize(("text", "obstacles", "scale"), ANNULI.values(), ids=ANNULI)
def test_every_way_to_draw_an_annulus(tmp_path, text, obstacles, scale):
    layout, case = read_mesh_file(file_case(written(tmp_path / "pièce à trou.GEO", text), *obstacles))
    assert [obstacle.condition for obstacle in case.obstacles] == ["soft"]
    assert layout_areas(layout)[BACKGROUND] == pytest.approx(3 * PI * scale**2, rel=1e-10)
    centre = [1e5 * ("1e5" in text), 0]
    for border in layout.borders:
        points = border.curve(np.linspace(*border.curve.breaks[[0, -1]], 50))
        radius = {0: 1, ARTIFICIAL: 2}[border.tag] * scale
        assert np.abs(np.hypot(*(points - centre).T) - radius).max() < 2e-14 * np.abs(points).max()


@pytest.mark.parametrize("ending", [".step", ".brep"])
def test_exported_faces_and_truncation(tmp_path, ending):
    path = save_annulus(tmp_path / f"ring{ending}")
    assert layout_areas(read(path))[BACKGROUND] == pytest.approx(3 * PI, rel=1e-12)
    whole = path.read_bytes()
    for size in np.linspace(0, len(whole.rstrip()) - 5, 40).astype(int):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            read(path)


def test_step_lengths_are_taken_as_written(tmp_path):
    path = save_annulus(tmp_path / "ring.step")
    in_metres, count = re.subn(r"\.MILLI\.", "$", path.read_text())
    assert count
    assert layout_areas(read(written(tmp_path / "metres.stp", in_metres)))[BACKGROUND] == pytest.approx(
        3 * PI
    )


def test_faces_without_holes_are_obstacles(tmp_path):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 2, 1)
        gmsh.model.occ.addRectangle(3, 0, 0, 1, 2)
        gmsh.model.occ.addRectangle(4, 0, 0, 1, 2)  # STEP gives each face its own copy of their common side.
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "bodies.step"))
    layout = read(tmp_path / "bodies.step")
    assert set(layout.tags) == {0}
    assert sum(border.curve.straight for border in layout.borders) == 6
    assert layout_areas(layout)[VOID] == pytest.approx(2 * PI + 4, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "obstacles", "boundary", "areas"),
    [
        (FRAGMENTS, [{"group": "core", **GLASS}], None, {BACKGROUND: 3, 0: 1, VOID: -4}),
        (RING + SURFACE, [GLASS], None, {BACKGROUND: 3, 0: 1, VOID: -4}),
        (FRAGMENTS, [{"group": "far", **GLASS}, {"group": "wall"}], None, {BACKGROUND: -4, 0: 3, VOID: 1}),
        (
            FRAGMENTS,
            [{"group": "wall", **GLASS}, {"group": "far", **GLASS}],
            None,
            {BACKGROUND: -4, 0: 1, 1: 3},
        ),
        (OCC + "Disk(1) = {0, 0, 0, 1}; Physical Curve(3) = 1;", [], 3, {BACKGROUND: 1, VOID: -1}),
        (OCC + "Circle(1) = {0, 0, 0, 1};", [GLASS], None, {BACKGROUND: -1, 0: 1}),
        (
            OCC + "Circle(1) = {0, 0, 0, 5}; Disk(1) = {2, 0, 0, 1}; Disk(2) = {-2, 0, 0, 2, 1};",
            [],
            None,
            {BACKGROUND: 22, VOID: -22},
        ),
    ],
    ids=["lens", "filled hole", "coated", "two layers", "no hole", "outline", "several holes"],
)
def test_regions(tmp_path, text, obstacles, boundary, areas):
    layout = read(written(tmp_path / "a.geo", text), *obstacles, boundary=boundary)
    assert layout_areas(layout) == pytest.approx({region: PI * area for region, area in areas.items()})


@pytest.mark.parametrize(
    ("kernel", "command"),
    [
        ("", "Spline(1) = {1:6, 1};"),
        (OCC, "Spline(1) = {1:6, 1};"),
        ("", "BSpline(1) = {1:6, 1};"),
        (OCC, "Bezier(1) = {1:6}; Line(2) = {6, 1};"),
        (OCC, "BSpline(1) = {1, 2, 3, 3, 3, 4, 5, 6}; Line(2) = {6, 1};"),
    ],
)
def test_splines_are_followed_to_rounding(tmp_path, kernel, command):
    text = kernel + points_text([(2, 0), (1, 1), (-1, 1.5), (-2, 0), (-1, -1), (1, -0.7)]) + command
    layout = read(written(tmp_path / "blob.geo", text))
    with gmsh_model() as gmsh:
        gmsh.open(str(written(tmp_path / "truth.geo", (kernel or 'SetFactory("Built-in");') + text + "\n")))
        low, high = np.ravel(gmsh.model.getParametrizationBounds(1, 1))
        truth = np.reshape(gmsh.model.getValue(1, 1, np.linspace(low, high, 37)), (-1, 3))[:, :2]
    gaps = np.full(len(truth), np.inf)
    for curve in (border.curve for border in layout.borders):
        grid = np.linspace(*curve.breaks[[0, -1]], 500)
        speeds = np.hypot(*curve.derivative(grid).T)
        assert speeds.min() > 0.01 * speeds.max()
        t = grid[np.linalg.norm(curve(grid) - truth[:, None], axis=2).argmin(axis=1)]
        for _ in range(8):
            velocity = curve.derivative(t)
            t = (t + ((truth - curve(t)) * velocity).sum(axis=1) / (velocity**2).sum(axis=1)).clip(
                *grid[[0, -1]]
            )
        gaps = np.minimum(gaps, np.hypot(*(curve(t) - truth).T))
    assert gaps.max() < 1e-12
    assert sum(len(border.curve.coefficients) for border in layout.borders) < 100


def test_a_curve_is_cut_at_a_corner_inside_it():
    def tent(t):
        return np.column_stack([t, np.where(t < 0.3, t, 0.3 + np.sin(0.3 - t))])

    first, second = trace(tent, np.array([0.0, 1.0]), tent(np.array([0.0, 1.0])))
    assert first.straight
    assert second(second.breaks[0]) == pytest.approx([0.3, 0.3], abs=1e-12)
    assert second.derivative(second.breaks[0]) == pytest.approx([1, -1], abs=1e-8)


SQUARE = points_text([(0, 0), (2, 0), (2, 2), (0, 2)])
REFUSED = {
    "crosses itself.*near \\(1, 1\\)": (
        SQUARE + "Line(1)={1,3}; Line(2)={3,2}; Line(3)={2,4}; Line(4)={4,1};",
        [],
    ),
    "open at \\(0, 0\\)": (SQUARE + "Line(1) = {1, 2}; Line(2) = {2, 3};", []),
    "surfaces overlap": (DISCS, []),
    "not cut out": (OCC + "Disk(1) = {0, 0, 0, 2}; Circle(2) = {0, 0, 0, 1};", []),
    "a surface lies inside another": (FRAGMENTS, []),
    "is 3D": (OCC + "Box(1) = {0, 0, 0, 1, 1, 1};", []),
    "not planar": (OCC + "Disk(1) = {0, 0, 0, 1}; Rotate{{1, 0, 0}, {0, 0, 0}, 0.1}{Surface{1};}", []),
    "no curves": ("// nothing yet", []),
    '\'wal\', which does not exist.*"wall".*"air"': (FRAGMENTS, [{"group": "wal"}]),
    "no condition": (RING + SURFACE + "Physical Curve(1) = {10, 11};", [{"group": 1}]),
    "disconnected": (
        OCC + "Circle(1) = {0, 0, 0, 2}; Circle(2) = {0, 0, 0, 1}; Circle(3) = {5, 0, 0, 1};",
        [],
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, message):
    text, obstacles = REFUSED[message]
    with pytest.raises(InputError, match=message):
        read(written(tmp_path / "bad.geo", text), *obstacles)


def test_a_line_of_symmetry_is_not_taken_as_open_in_silence(tmp_path, caplog):
    groups = 'Physical Curve("symmetry") = {20}; Physical Curve("rest") = {21:23};'
    path = written(tmp_path / "half.geo", RING + SURFACE + groups)
    read(path)
    assert '"symmetry"' in caplog.text and "waves leave through it" in caplog.text
