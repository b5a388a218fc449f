import re

import numpy as np
import pytest
from drawings import area_of, centroid_of, length_of, outlines_of, write_dxf
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.arrays import length
from distsolver.errors import InputError
from distsolver.geometry.polyline import loop_polygon

PI = np.pi
SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]
BELOW = {"extrusion": (0, 0, -1)}


@pytest.fixture
def read(tmp_path):
    return lambda draw, **keys: outlines_of(write_dxf(tmp_path / "a.dxf", draw), **keys)


def square(space, size=1, shift=0, **attributes):
    return space.add_lwpolyline(size * np.array(SQUARE) + shift, close=True, dxfattribs=attributes)


def lines(space, points):
    for start, end in zip(points, points[1:], strict=False):
        space.add_line(start, end)


def half_disc_from_below(space):
    space.add_arc((-5, 0), 3, -90, 90, dxfattribs=BELOW)
    space.add_line((5, 3), (5, -3))


def half_ellipse_from_below(space):
    space.add_ellipse((1, 0), (3, 0), 0.5, 0, PI, dxfattribs=BELOW)
    space.add_line((4, 0), (-2, 0))


def nurbs_circle(space):
    controls = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]
    knots = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4]
    space.add_rational_spline(np.add(controls, 7), [1, 0.5**0.5] * 4 + [1], 2, knots).closed = True


def wrapped_spline(space):
    """Periodic, with knots that are not clamped: four parabolas between the middles of the square's sides."""
    space.add_open_spline([*SQUARE, *SQUARE[:2]], 2, range(3, 12)).closed = True


def spline_with_corners(space):
    """A chain of Béziers in one spline, as from Illustrator, with handles of no length."""
    controls = [(0, 0), (0, 0), (1, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    space.add_open_spline(controls, 3, [0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 2])


def blocks(space):
    inner, outer = space.doc.blocks.new("inner", base_point=(1, 0)), space.doc.blocks.new("outer")
    inner.add_circle((1, 1), 1)
    outer.add_blockref("inner", (0, 0), {"rotation": 90, "yscale": 3})
    space.add_blockref("outer", (-10, 0), {"xscale": -2} | BELOW)


def grid(space):
    space.doc.blocks.new("rod").add_circle((0, 0), 1)
    space.add_blockref("rod", (0, 0), {"rotation": 90}).grid((2, 3), (4, 5))


def hatch_alone(space):
    paths = space.add_hatch().paths
    paths.add_polyline_path(SQUARE)
    edges = paths.add_edge_path()
    edges.add_arc((5, 5), 2, 0, 180, ccw=False)
    edges.add_ellipse((5, 5), (2, 0), 1, 180, 360)


@pytest.mark.parametrize(
    ("draw", "area", "centroid"),
    [
        (square, 100, (5, 5)),
        (lambda s: s.add_circle((3, 4, 9), 2, BELOW), 4 * PI, (-3, 4)),
        (lambda s: s.add_ellipse((1, 2), (3, 4), 0.2, 0, 6.283185), 5 * PI, (1, 2)),
        (lambda s: s.add_lwpolyline([(3, 0, 1), (-3, 0, 0)], "xyb", close=True), 4.5 * PI, (0, 4 / PI)),
        (lambda s: s.add_polyline2d([(3, 0, 0), (-3, 0, -1)], "xyb", close=True), 4.5 * PI, (0, 4 / PI)),
        (lambda s: s.add_polyline3d([(0, 0, 1), (3, 0, 1), (0, 3, 1)], close=True), 4.5, (1, 1)),
        (lambda s: square(s, **BELOW), 100, (-5, 5)),
        (half_disc_from_below, 4.5 * PI, (5 - 4 / PI, 0)),
        (half_ellipse_from_below, 2.25 * PI, (1, -2 / PI)),
        (nurbs_circle, PI, (7, 7)),
        (wrapped_spline, 250 / 3, (5, 5)),
        (spline_with_corners, 0.6, (0.5, 9 / 28)),
        (blocks, 6 * PI, (4, 0)),
        (grid, 6 * PI, (-2, 5)),
        (hatch_alone, 100 - 4 * PI, (5, 5)),
    ],
)
def test_entities_are_exact(read, draw, area, centroid):
    outlines = read(draw)
    assert (area_of(outlines), *centroid_of(outlines)) == pytest.approx((area, *centroid), abs=1e-11)


@pytest.mark.parametrize("closed", [True, False])
def test_a_spline_of_fit_points_goes_through_them(read, closed):
    t = np.arange(24) * PI / 12

    def draw(space):
        space.add_spline(np.column_stack([np.cos(t), np.sin(t)])).closed = closed

    ((curve,), _), *others = outlines = read(draw, closed=closed)
    assert not others and length_of(outlines) == pytest.approx(2 * PI if closed else t[-1], rel=3e-4)
    assert length(curve(curve.breaks)).max() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("version", "form"), [("R12", "asc"), ("R2000", "bin"), ("R2018", "asc")])
def test_versions(tmp_path, version, form):
    def draw(space):
        space.add_polyline2d([(1, 0, 1), (-1, 0, 1)], "xyb", close=True)

    assert area_of(outlines_of(write_dxf(tmp_path / "A.DXF", draw, version, fmt=form))) == pytest.approx(PI)


@pytest.mark.parametrize(
    ("squares", "area", "count"),
    [
        ([(1, 0), (0.6, 2), (0.2, 4)], 100 - 36 + 4, 3),
        ([(0.2, 4), (1, 0), (1, 0)], 96, 2),
        ([(1, 0), (1, 5)], 175, 1),
        ([(1, 0), (0.5, 0)], 75, 1),
        ([(1, 0), (0.5, (-0.001, 2))], 100 - 5 * 4.999, 1),
        ([(1, 0), (1, 5), (0.1, 6)], 174, 2),
        ([(1, 0), (0.4, 1), (0.4, 3)], 100 - 28, 2),
    ],
)
def test_a_line_inside_a_body_is_a_hole_and_lines_that_cross_unite(read, squares, area, count):
    outlines = read(lambda space: [square(space, *each) for each in squares])
    assert (area_of(outlines), len(outlines)) == (pytest.approx(area), count)


def bare_dxf(path, entities, digits):
    """Only an ENTITIES section, with so many decimals, as scripts and cutting machines write it."""
    text = "".join(
        f"0\n{kind}\n8\n0\n" + "".join(f"{code}\n{value:.{digits}f}\n" for code, value in values.items())
        for kind, values in entities
    )
    path.write_text(f"0\nSECTION\n2\nENTITIES\n{text}0\nENDSEC\n0\nEOF\n")
    return path


def slot(degrees, offset):
    """The loose lines and arcs of a slot of radius 7 and length 40 between its centres."""
    along = np.exp(1j * np.radians(degrees))
    for sign in (1, -1):
        centre, angle = offset + sign * 20 * along, degrees - sign * 90
        yield "ARC", {10: centre.real, 20: centre.imag, 40: 7, 50: angle % 360, 51: (angle + 180) % 360}
        start, end = (offset + (x + 7j * sign) * along for x in (-20, 20))
        yield "LINE", {10: start.real, 20: start.imag, 11: end.real, 21: end.imag}


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(0, 999), st.sampled_from([2, 4, 6, 12]), st.permutations([0, 1, 2, 3, 0, 1]))
def test_loose_pieces_join_within_their_rounding_in_any_order(tmp_path_factory, seed, digits, order):
    degrees, x, y = np.random.default_rng(seed).uniform(0, 360, 3)
    pieces = list(slot(degrees, x + 1j * y))
    path = bare_dxf(tmp_path_factory.getbasetemp() / "slot.dxf", [pieces[i] for i in order], digits)
    (outline,) = outlines_of(path)
    assert len(outline.curves) == 4
    assert area_of([outline]) == pytest.approx(560 + 49 * PI, abs=200 * 10.0**-digits)
    screens = outlines_of(path, closed=False)
    tips = np.concatenate([curve(curve.breaks[[0, -1]]) for (curve,), _ in screens])
    assert len(screens) == 4 and np.sort(length(tips[:, None] - tips))[:, 1].max() < 1e-11


def test_a_gap_that_was_drawn_is_not_closed(read):
    with pytest.raises(InputError, match=r"ends at \(0, 0(.001)?\), 0.001 from the next free end"):
        read(
            lambda space: lines(space, [*SQUARE, (0, 0.001), (0, 0.001)]) or space.add_circle((5, 5), 2**0.5)
        )
    slit = read(lambda space: [space.add_line((x, 0), (x + 1000, 0)) for x in (0, 1001)], closed=False)
    assert length_of(slit) == pytest.approx(2000, abs=1e-9)


def test_bodies_that_touch_at_a_corner(read):
    outlines = read(lambda space: [lines(space, np.add([*SQUARE, (0, 0)], shift)) for shift in (0, 10)])
    assert sorted(area_of([each]) for each in outlines) == pytest.approx([100, 100])


def sheet(space):
    """A part on its sheet, with a dimension, a title, centre lines and layers that do not show."""
    document = space.doc
    document.layers.add("old").off()
    document.layers.add("ice").freeze()
    square(space, layer="Part")
    space.add_circle((5, 5), 1, {"layer": "old"})
    document.blocks.new("mark").add_circle((5, 5), 2)
    space.add_blockref("mark", (0, 0), {"layer": "old"})
    space.add_blockref("mark", (0, 0), {"layer": "ice"})
    document.add_xref_def("other.dxf", "other")
    space.add_blockref("other", (0, 0))
    space.add_linear_dim((0, -2), (0, 0), (10, 0))
    space.add_text("plate")
    space.add_hatch().paths.add_polyline_path(SQUARE)
    space.add_line((-2, 5), (12, 5), {"layer": "axes"})
    document.paperspace().add_circle((0, 0), 50)


def test_what_is_left_out_is_said(read, caplog):
    assert area_of(read(sheet, closed=True)) == pytest.approx(100)
    assert set(re.search(r"a.dxf: left out: (.*)\.", caplog.text)[1].split("; ")) == {
        '2 on the hidden layer "old"',
        '1 on the hidden layer "ice"',
        '1 in another file, which is not opened ("other")',
        "1 DIMENSION",
        "1 TEXT",
        "1 HATCH",
        "1 not closed",
        "1 in paper space",
    }


def test_layers_are_chosen_by_name_even_if_hidden(read, caplog):
    assert area_of(read(sheet, layer="part")) == pytest.approx(100)
    assert area_of(read(sheet, layer="old")) == pytest.approx(3 * PI)
    assert length_of(read(sheet, layer="axes", closed=False)) == pytest.approx(14)
    assert "DIMENSION" not in caplog.text and "other" not in caplog.text


def test_a_drawing_is_placed_and_copied_like_any_shape(read):
    first, second = read(square, scale=0.1, rotation=90, center=(1, 0), centers=[(0, 0), (0, 5)])
    assert loop_polygon(first.curves).tolist() == [[1, 0], [1, 1], [0, 1], [0, 0]]
    assert centroid_of([second]) == pytest.approx((0.5, 5.5))


def own_block(space):
    space.doc.blocks.new("a").add_blockref("a", (1, 0))
    space.add_blockref("a", (0, 0))


def endless_grid(space):
    square(space.doc.blocks.new("a"))
    space.add_blockref("a", (0, 0)).grid((30_000, 30_000), (11, 11))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda s: None, "shows no lines or curves"),
        (sheet, r"ends at \(-2, 5\).*closed = true"),
        (lambda s: lines(s, [*SQUARE, (0, 0), (10, 10)]), r"branch at \(0, 0\)"),
        (lambda s: s.add_circle((0, 0), 1, {"extrusion": (0, 1, 1)}), "CIRCLE.*parallel to the xy-plane"),
        (lambda s: s.add_line((0, 0, 0), (1, 1, 1)), "LINE.*parallel to the xy-plane"),
        (lambda s: s.add_circle((np.nan, 0), 1), "not finite"),
        (lambda s: s.add_open_spline(SQUARE).knots.pop(), "SPLINE.*do not fit together"),
        (lambda s: s.add_blockref("none", (0, 0)), 'block "none" is not defined'),
        (own_block, "holds itself"),
        (endless_grid, "more than 100,000 elements"),
    ],
)
def test_refusals(read, draw, message):
    with pytest.raises(InputError, match=f"the body: .*a.dxf: .*{message}"):
        read(draw)


def test_a_damaged_file_is_refused(tmp_path):
    whole = write_dxf(tmp_path / "a.dxf", square).read_bytes()
    cut = whole.index(b"LWPOLYLINE") + 150
    for damaged in (b"", b"0 0\n1 0\n0 1\n", whole[:cut], whole.replace(b"\n10.0", b"\nten"), b"\xff" * 99):
        (tmp_path / "a.dxf").write_bytes(damaged)
        with pytest.raises(InputError, match="a.dxf: it is cut short, damaged, or not DXF"):
            outlines_of(tmp_path / "a.dxf")
    with (tmp_path / "a.dxf").open("r+b") as file:
        file.truncate(60_000_000)
    with pytest.raises(InputError, match="60 MB, past the limit"):
        outlines_of(tmp_path / "a.dxf")
