"""However a scene is drawn, each region has its area, each wall its length, and each guess its warning."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from user_files import OCC, file_case, layout_areas, read, written

from distsolver.arrays import length
from distsolver.errors import InputError
from distsolver.geometry.regions import VOID
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND
from distsolver.readers.cad import cad_layout
from distsolver.readers.gmsh_contents import model_drawing
from distsolver.readers.gmsh_session import gmsh_model

PI = np.pi
BUILT_IN = 'SetFactory("Built-in");\n'
CUT = "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
TUBE = OCC + "Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};" + CUT
STRIP = 'Point(91) = {-1, 0, 0}; Point(92) = {1, 0, 0}; Line(91) = {91, 92}; Physical Curve("strip") = 91;\n'


def scene(folder, text, *obstacles, **keys):
    """The layout of a script of our own, which needs no process apart."""
    path = written(folder / "a.geo", text + "\n")
    with gmsh_model() as gmsh:
        gmsh.merge(str(path))
        drawing = model_drawing(gmsh.model, "a.geo", 1.0, has_groups=True)
    return cad_layout(drawing, file_case(path, *obstacles, **keys), "a.geo")[0]


def squares(*sides):
    """Square k, with this side, has the lines 10k + 1 to 10k + 4 and the loop k. It may be (side, x, y)."""
    text = BUILT_IN
    for k, each in enumerate(sides, 1):
        side, x, y = each if isinstance(each, tuple) else (each, 0, 0)
        for i, (u, v) in enumerate([(-1, -1), (1, -1), (1, 1), (-1, 1)], 10 * k + 1):
            text += f"Point({i}) = {{{x + u * side / 2}, {y + v * side / 2}, 0}};\n"
        text += "".join(
            f"Line({10 * k + i}) = {{{10 * k + i}, {10 * k + 1 + i % 4}}};\n" for i in range(1, 5)
        )
        text += f"Curve Loop({k}) = {{{10 * k + 1}:{10 * k + 4}}};\n"
    return text


def boxes(**named):
    """Rectangles (x, y, width, height), each a physical surface, and none cut out of another."""
    return OCC + "".join(
        f'Rectangle({i}) = {{{x}, {y}, 0, {width}, {height}}}; Physical Surface("{name}") = {i};\n'
        for i, (name, (x, y, width, height)) in enumerate(named.items(), 1)
    )


def glass(group):
    return {"group": group, "condition": "penetrable", "index": 1.5}


def walls(layout, screens=False):
    """The length of the borders with each obstacle's tag."""
    sizes = length(np.diff(layout.arcs.points(np.linspace(0, 1, 4001)), axis=1)).sum(axis=1)
    tags = np.where(layout.screens == screens, layout.tags, ARTIFICIAL)
    return {tag: sizes[tags == tag].sum() for tag in set(tags) - {ARTIFICIAL}}


def assert_warns(caplog, pattern):
    """There is this one warning, or none."""
    assert [bool(re.search(pattern, each.message)) for each in caplog.records] == [True] * bool(pattern)


SURFACES = {
    "a hole's loop lists two outlines": (
        squares(1, 2, 3, 4) + "Curve Loop(9) = {31:34, 21:24};"
        "Plane Surface(1) = {2, 1}; Plane Surface(2) = {9}; Plane Surface(3) = {4, 9};",
        15,
        "",
    ),
    "a hole in a hole": (
        squares(1, 2, 4) + "Plane Surface(1) = {3, 2, 1}; Plane Surface(2) = {2, 1};",
        15,
        "",
    ),
    "a hole listed twice": (squares(1, 4) + "Plane Surface(1) = {2, 1, 1};", 15, ""),
    "another surface's hole is listed": (
        squares((4, -2, 0), (4, 2, 0), (1, -2, 0), (1, 2, 0))
        + "Plane Surface(1) = {1, 3, 4}; Plane Surface(2) = {2, 3, 4};",
        30,
        "",
    ),
    "holes that adjoin": (squares(4, (1, -0.5, 0), (1, 0.5, 0.5)) + "Plane Surface(1) = {1:3};", 14, ""),
    "a line across the medium": (squares(1, 4) + "Plane Surface(1) = {2, 1}; Line(1) = {11, 21};", 15, ""),
    "an embedded outline": (
        squares(1, (1, 1.2, 0), 4) + "Plane Surface(1) = {3, 1}; Curve{21:24} In Surface{1};",
        15,
        "filled and has no condition",
    ),
    "a layer with a name of its own": (
        squares(1, 2, 4) + "Plane Surface(1) = {3, 2}; Plane Surface(2) = {2, 1}; Physical Surface(1) = 2;",
        15,
        "filled and has no condition",
    ),
    "operands that are not deleted": (
        TUBE.replace("Delete;", "") + 'Physical Surface("air") = 3;',
        3 * PI,
        "in no physical group are ignored",
    ),
    "a tool that is not deleted": (
        TUBE.replace("{2}; Delete;", "{2};") + 'Physical Surface("air") = 3;',
        3 * PI,
        "in no physical group.*are taken as the obstacles",
    ),
}


@pytest.mark.parametrize(("text", "area", "warning"), SURFACES.values(), ids=SURFACES)
def test_what_gmsh_meshes_is_the_domain(tmp_path, caplog, text, area, warning):
    assert layout_areas(scene(tmp_path, text))[BACKGROUND] == pytest.approx(area)
    assert_warns(caplog, warning)


WALL = 'Physical Surface("wall") = 3;'
BORE = "nothing names the hole at .* hold the background medium"
BODIES = {
    "a tube": (TUBE + WALL, [glass("wall")], {0: 3 * PI, BACKGROUND: -3 * PI}, BORE),
    "a tube by its two curves": (
        squares(1, 2) + "Physical Curve(1) = {11:14, 21:24};",
        [glass(1)],
        {0: 3, BACKGROUND: -3},
        BORE,
    ),
    "a tube in a domain": (
        squares(1, 2, 4) + "Plane Surface(1) = {3, 2}; Plane Surface(3) = {2, 1};" + WALL,
        [glass("wall")],
        {0: 3, BACKGROUND: 13, VOID: -16},
        BORE,
    ),
    "a rod in the bore": (
        TUBE + WALL + 'Circle(9) = {0, 0, 0, 0.5}; Physical Curve("rod") = 9;',
        [glass("wall"), {"group": "rod"}],
        {0: 3 * PI, VOID: PI / 4, BACKGROUND: -3.25 * PI},
        BORE,
    ),
    "the bore is the rest": (
        TUBE + WALL,
        [glass("wall"), {}],
        {0: 3 * PI, VOID: PI, BACKGROUND: -4 * PI},
        "",
    ),
    "there is no rest": (boxes(a=(0, 0, 1, 1)), [glass("a"), {}], {0: 1, BACKGROUND: -1}, "no hole is left"),
    "a soft tube": (TUBE + WALL, [{"group": "wall"}], {VOID: 4 * PI, BACKGROUND: -4 * PI}, ""),
    "all curves in one group": (
        TUBE + "Physical Curve(1) = Curve{:};",
        [{"group": 1}],
        {VOID: 4 * PI, BACKGROUND: -4 * PI},
        "all that its outer curves enclose",
    ),
    "the later covers the earlier": (
        boxes(a=(0, 0, 2, 2), b=(1, 1, 2, 2), c=(-1, 0.5, 1.5, 1)),
        [glass("a"), {"group": "b"}, glass("c")],
        {0: 2.5, VOID: 4, 2: 1.5, BACKGROUND: -8},
        "",
    ),
    "a notch": (
        boxes(a=(0, 0, 2, 2), b=(1, 1, 2, 2)),
        [{"group": "a"}, glass("b")],
        {VOID: 3, 1: 4, BACKGROUND: -7},
        "",
    ),
    "a post through a slab, whose group lists the buried part too": (
        OCC
        + "Rectangle(1) = {0, 0, 0, 3, 1}; Rectangle(2) = {1, 0.5, 0, 1, 1};"
        + "BooleanFragments{Surface{1, 2}; Delete;}{}"
        + 'Physical Surface("post") = Surface In BoundingBox{0.9, 0.4, -1, 2.1, 1.6, 1};'
        + 'Physical Surface("slab") = Surface In BoundingBox{-1, -1, -1, 4, 1.1, 1};',
        [{"group": "post"}, glass("slab")],
        {VOID: 1, 1: 2.5, BACKGROUND: -3.5},
        "",
    ),
    "a core shows in either order": (
        boxes(a=(1, 1, 1, 1), b=(0, 0, 3, 3)),
        [glass("a"), glass("b")],
        {0: 1, 1: 8, BACKGROUND: -9},
        "",
    ),
    "a hidden core": (
        boxes(a=(1, 1, 1, 1), b=(0, 0, 3, 3)),
        [{"group": "b"}, glass("a")],
        {VOID: 9, BACKGROUND: -9},
        "obstacle 2 is wholly hidden",
    ),
    "a rod on a slab": (
        boxes(s=(-1, -1, 2, 1)) + 'Disk(9) = {0, 0.5, 0, 0.5}; Physical Surface("w") = 9;',
        [glass("w"), glass("s")],
        {0: PI / 4, 1: 2, BACKGROUND: -2 - PI / 4},
        "",
    ),
    "discs that cross": (
        OCC + "Disk(1) = {0, 0, 0, 1}; Disk(2) = {1, 0, 0, 1};",
        [],
        {VOID: 4 * PI / 3 + 0.75**0.5, BACKGROUND: -4 * PI / 3 - 0.75**0.5},
        "taken as a soft obstacle",
    ),
    "circles that touch all round": (
        OCC + "For i In {1:4}\nCircle(i) = {i % 2 * 2, Floor(i / 3) * 2, 0, 1};\nEndFor",
        [],
        {VOID: 4 + 3 * PI, BACKGROUND: -4 - 3 * PI},
        "taken as a soft obstacle",
    ),
}


@pytest.mark.parametrize(("text", "obstacles", "areas", "warning"), BODIES.values(), ids=BODIES)
def test_bodies(tmp_path, caplog, text, obstacles, areas, warning):
    assert layout_areas(scene(tmp_path, text, *obstacles)) == pytest.approx(areas)
    assert_warns(caplog, warning)


@pytest.mark.parametrize("joining", ["", "BooleanFragments{Surface{1, 2}; Delete;}{}"])
@pytest.mark.parametrize("kind", ["Surface", "Curve"])
def test_impenetrable_bodies_that_adjoin_are_one(tmp_path, caplog, joining, kind):
    text = OCC + "Rectangle(1) = {0, 0, 0, 2, 2}; Rectangle(2) = {2, 0.5, 0, 1, 1};" + joining
    members = "Abs(Boundary{Surface{i};})" if kind == "Curve" else "i"
    text += f"For i In {{1:2}}\nPhysical {kind}(i) = {members};\nEndFor"
    assert walls(scene(tmp_path, text, {"group": 1}, {"group": 2})) == pytest.approx({0: 7, 1: 3})
    assert walls(scene(tmp_path, text, {"group": [1, 2]})) == pytest.approx({0: 10})
    assert not caplog.records


HALF = OCC + "Rectangle(1) = {-2, 0, 0, 4, 2}; Disk(2) = {0, 0, 0, 0.5};"
AS_BODY, AS_DOMAIN = "no hole, so all that its outline .* is taken as a", "taken as the artificial boundary"
GUESSES = {
    "half of a domain": (HALF + CUT, [], AS_BODY + " soft"),
    "a quarter": (HALF.replace("-2", "0") + CUT, [{"condition": "hard"}], AS_BODY + " hard"),
    "half, with its body": (HALF + "BooleanFragments{Surface{1, 2}; Delete;}{}", [], AS_BODY),
    "air with nothing in it": (boxes(air=(0, 0, 2, 1)), [], AS_BODY),
    "a tube or a lens": (TUBE, [{"condition": "penetrable", "index": 2}], AS_DOMAIN),
    "a bracket": (
        HALF + CUT + "Disk(4) = {1, 1, 0, 0.2}; BooleanDifference{Surface{3}; Delete;}{Surface{4}; Delete;}",
        [],
        AS_DOMAIN,
    ),
    "half, named as a body": (HALF + CUT + WALL, [{"group": "wall"}], ""),
    "a plain body": (boxes(airfoil=(0, 0, 2, 1)), [], ""),
    "a plain disc": (OCC + "Disk(1) = {3, 0, 0, 2, 1};", [], ""),
    "a plain domain": (TUBE, [], ""),
}


@pytest.mark.parametrize(("text", "obstacles", "warning"), GUESSES.values(), ids=GUESSES)
def test_a_guess_is_told(tmp_path, caplog, text, obstacles, warning):
    scene(tmp_path, text, *obstacles)
    assert_warns(caplog, warning)


DOMAIN = squares(6) + "Plane Surface(1) = 1;"
LENS = 'Disk(1) = {1, 0, 0, 1}; Physical Surface("lens") = 1;'
SCREENS = {
    "alone": (OCC + STRIP, [{"group": "strip"}], {0: 2}, ""),
    "embedded": (DOMAIN + STRIP + "Curve{91} In Surface{1};", [{"group": "strip"}], {0: 2}, ""),
    "into a lens": (OCC + LENS + STRIP, [{"group": "strip"}, glass("lens")], {0: 2}, ""),
    "into a wall": (OCC + LENS + STRIP, [{"group": "strip"}, {"group": "lens"}], {0: 1}, ""),
    "across another": (
        OCC + STRIP + "Circle(1) = {0, 0, 0, 0.5, -1, 1}; Physical Curve(5) = 1;",
        [{"group": "strip"}, {"group": 5, "condition": "hard"}],
        {0: 2, 1: 1},
        "",
    ),
    "a coat on a lens": (
        squares(2) + "Plane Surface(1) = 1; Physical Surface(1) = 1; Physical Curve(2) = {11, 12};",
        [glass(1), {"group": 2}],
        {1: 4},
        "",
    ),
    "implied": (DOMAIN + STRIP, [], {0: 2}, r"through \(0, 0\) are taken as soft screens"),
    "not used": (OCC + LENS + STRIP, [glass("lens")], {}, r'open curve of group "strip".* is ignored'),
}


@pytest.mark.parametrize(("text", "obstacles", "lengths", "warning"), SCREENS.values(), ids=SCREENS)
def test_screens(tmp_path, caplog, text, obstacles, lengths, warning):
    assert walls(scene(tmp_path, text, *obstacles), screens=True) == pytest.approx(lengths)
    assert_warns(caplog, warning)


REFUSED = {
    "touches the artificial boundary": (
        squares(2) + STRIP + "Physical Curve(5) = {11:14};",
        [{"group": "strip"}],
        5,
    ),
    "no condition near": (
        squares(1, 2) + "Plane Surface(3) = {2, 1}; Physical Curve(1) = 11;" + WALL,
        [glass("wall"), {"group": 1}],
        None,
    ),
    "line of symmetry": (
        HALF + CUT + "Physical Curve(5) = Curve In BoundingBox{-1, -1, -1, 1, 1, 1};",
        [{"group": 5}],
        None,
    ),
    "do not form its closed outline": (OCC + STRIP, [glass("strip")], None),
    "'stripe', which does not exist": (OCC + STRIP, [{"group": "stripe"}], None),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, message):
    text, obstacles, boundary = REFUSED[message]
    with pytest.raises(InputError, match=message):
        scene(tmp_path, text, *obstacles, boundary=boundary)


@pytest.mark.parametrize("ending", [".step", ".brep"])
def test_the_parts_of_a_file_with_no_groups_go_by_their_numbers(tmp_path, ending):
    path = tmp_path / f"a{ending}"
    with gmsh_model() as gmsh:
        gmsh.merge(str(written(tmp_path / "a.geo", TUBE + STRIP.replace("1, 0, 0", "0.5, 0, 0"))))
        gmsh.write(str(path))
    layout = read(path, glass(1), {"group": 3})
    assert layout_areas(layout)[0] == pytest.approx(3 * PI)
    assert walls(layout, screens=True) == pytest.approx({1: 1})


def test_an_open_wire_is_refused_with_the_group_that_makes_it_a_screen(tmp_path):
    with gmsh_model() as gmsh:
        gmsh.merge(str(written(tmp_path / "a.geo", OCC + STRIP)))
        gmsh.write(str(tmp_path / "a.step"))
    with pytest.raises(InputError, match=r"open at \(-1, 0\).*`group = \[1\]`"):
        read(tmp_path / "a.step")


BOX = st.tuples(st.integers(0, 4), st.integers(0, 4), st.integers(1, 4), st.integers(1, 4))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(BOX, min_size=2, max_size=4, unique=True), st.sampled_from([0, 0.3]))
def test_rectangles_on_a_lattice_cover_each_other_as_pixels_do(tmp_path_factory, given_boxes, angle):
    given_boxes.sort(key=lambda box: -box[2] * box[3])  # so that none lies within a later one
    pixels = np.full((8, 8), BACKGROUND)
    for i, (x, y, width, height) in enumerate(given_boxes):
        pixels[x : x + width, y : y + height] = i
    text = boxes(**{f"b{i}": box for i, box in enumerate(given_boxes)})
    text += f"Rotate {{{{0, 0, 1}}, {{0, 0, 0}}, {angle}}} {{Surface{{:}};}}"
    layout = scene(tmp_path_factory.getbasetemp(), text, *(glass(f"b{i}") for i in range(len(given_boxes))))
    areas = {i: (pixels == i).sum() - 64 * (i == BACKGROUND) for i in np.unique(pixels)}
    assert layout_areas(layout) == pytest.approx(areas)


def test_fine_detail_in_a_wide_domain_is_kept(tmp_path):
    text = OCC + "Rectangle(1) = {-50, -50, 0, 100, 100}; Rectangle(2) = {0, 0, 0, 1, 2e-5};" + CUT
    assert walls(scene(tmp_path, text)) == pytest.approx({0: 2 + 4e-5}, abs=1e-10)


def test_a_tail_of_no_thickness_is_kept_as_a_screen(tmp_path, caplog):
    corners = [(0, -1), (2, 0), (3, 0), (2, 1e-9), (0, 1)]
    text = "".join(f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners, 1))
    text += "".join(f"Line({i}) = {{{i}, {i % 5 + 1}}};" for i in range(1, 6))
    assert walls(scene(tmp_path, BUILT_IN + text), screens=True) == pytest.approx({0: 1})
    assert "ignored" not in caplog.text
