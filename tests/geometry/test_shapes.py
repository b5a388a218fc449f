from math import gamma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.arrays import cross, length
from distsolver.case.model import Obstacle, Shape
from distsolver.errors import InputError
from distsolver.geometry.polyline import loop_polygon, sample, turn
from distsolver.geometry.rules import gauss
from distsolver.geometry.shapes import shape_loop, shape_outlines

SQUARE = [[0, 0], [0, 1], [1, 1], [1, 0]]
STATIONS = np.array([0, 1.25, 2.5, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 95, 100]) / 100
COSINE = (1 - np.cos(np.linspace(0, np.pi, 61))) / 2


def loop_of(shape, **keys):
    return shape_loop(Shape(shape, **keys), "the body")


def joints(loop):
    return np.array([curve(curve.breaks[0]) for curve in loop])


def area(loop):
    """By Green's formula, after checking that the curves join up."""
    starts, ends = joints(loop), np.array([curve(curve.breaks[-1]) for curve in loop])
    assert length(np.roll(starts, -1, axis=0) - ends).max() <= 1e-13 * np.abs(loop_polygon(loop)).max()
    nodes, weights = gauss(16)
    total = 0.0
    for curve in loop:
        widths = np.diff(curve.breaks)
        t = curve.breaks[:-1, None] + widths[:, None] * nodes
        total += widths @ cross(curve(t) - starts[0], curve.derivative(t)) @ weights / 2
    return total


def polar(radius):
    return {"x": f"({radius}) * cos(t)", "y": f"({radius}) * sin(t)"}


def circle_points(t):
    return np.column_stack([np.cos(t), np.sin(t)])


@pytest.mark.parametrize(
    ("shape", "keys", "curves", "expected"),
    [
        ("circle", {"radius": 2e-6}, 1, 4e-12 * np.pi),
        ("ellipse", {"radii": [3, 0.001], "rotation": 30}, 1, 0.003 * np.pi),
        ("rectangle", {"size": [2, 3], "scale": 2}, 4, 24),
        ("polygon", {"points": [*SQUARE, SQUARE[3], SQUARE[0]]}, 4, 1),
        ("rectangle", {"size": [2, 3], "fillet": 1e-30}, 4, 6),
        ("kite", {}, 1, 1.5 * np.pi),
        ("curve", {"x": np.cos, "y": lambda t: -np.sin(t)}, 1, np.pi),
        ("curve", {"x": "cos(t)", "y": "1e-4 * sin(t)"}, 1, 1e-4 * np.pi),
        ("curve", polar("1 + 0.3 * cos(40 * t)"), 1, 1.045 * np.pi),
        ("curve", {"x": "2 * sin(t / 2)", "y": "sin(t)"}, 1, 8 / 3),
        ("curve", {"x": "2 * abs(sin(t / 2 - 1))", "y": "sin(t - 2)"}, 1, 8 / 3),
        ("curve", polar("1 + abs(sin(t - 1))"), 2, 1.5 * np.pi + 4),
        ("curve", polar("1e-6 * (1 + abs(sin(3 * t)))"), 6, 1e-12 * (1.5 * np.pi + 4)),
        ("curve", polar("1 + 0.001 * abs(sin(t - 1))"), 2, (1 + 0.5e-6) * np.pi + 0.004),
        ("curve", polar("1 + 0.1 * abs(sin(50 * t))"), 100, 1.005 * np.pi + 0.4),
        ("curve", polar("1 / max(abs(cos(t)), abs(sin(t)))"), 4, 4),
        ("curve", {"x": "where(t < pi, cos(t), 2 * t / pi - 3)", "y": "max(sin(t), 0)"}, 2, np.pi / 2),
        ("curve", {"x": "max(cos(t), -0.5)", "y": "sin(t)"}, 2, 2 * np.pi / 3 + np.sqrt(3) / 4),
        ("outline", {"points": SQUARE}, 4, 1),
        ("outline", {"points": [[1, 0], [9, 0], [10, 1], [10, 9], [9, 10], [1, 10], [0, 9], [0, 1]]}, 8, 98),
        ("outline", {"points": [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 1]]}, 6, 3),
        ("outline", {"points": [[0, 0], [4, 0], [4, 1], [2, 1.5], [0, 1]]}, 5, 5),
        ("outline", {"points": circle_points(np.arange(6) * np.pi / 3)}, 6, 1.5 * np.sqrt(3)),
    ],
)
def test_area_orientation_and_corners(shape, keys, curves, expected):
    loop = loop_of(shape, **keys)
    assert len(loop) == curves
    assert area(loop) == pytest.approx(expected, rel=1e-12, abs=0)


def test_scale_then_rotation_then_center():
    loop = loop_of("polygon", points=[[1, 0], [2, 0], [1, 1]], scale=2, rotation=90, center=[10, 20])
    assert joints(loop).tolist() == [[10, 22], [10, 24], [8, 22]] and all(curve.straight for curve in loop)


def test_corners_are_found_far_from_the_origin():
    loop = loop_of("curve", x="1e5 + (1 + abs(sin(t - 1))) * cos(t)", y="(1 + abs(sin(t - 1))) * sin(t)")
    np.testing.assert_allclose(joints(loop) - [1e5, 0], circle_points(np.array([1, 1 + np.pi])), atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        ("polygon", {"points": [[0, 0], [2, 2], [2, 0], [0, 2]], "scale": 2}, r"near \(1, 1\).*\(2, 2\)"),
        ("outline", {"points": [[0, 0], [2, 2], [2, 0], [0, 2]]}, r"crosses.*near \(1, 1\)"),
        ("polygon", {"points": [[0, 0], [1, 1], [3, 3]]}, "no area"),
        ("polygon", {"points": [[0, 0], [1, 1], [0, 0]]}, "three different points"),
        ("circle", {"radius": 1, "center": [1e15, 0]}, "double precision"),
        ("curve", {"x": "cos(t / 2)", "y": "sin(t / 2)"}, r"not closed.*\(1, 0\)"),
        ("curve", {"x": "cos(2 * t)", "y": "sin(2 * t)"}, "go round once"),
        ("curve", {"x": "cos(t)", "y": "sin(2 * t)"}, "crosses"),
        ("curve", {"x": 1, "y": 2}, "single point"),
        ("arc", {"radius": 1, "angles": [0, 1e-30]}, "double precision"),
        ("rectangle", {"size": [4, 1], "fillet": 0.6}, "largest that fits is 0.5"),
        ("polygon", {"points": [[0, 0], [3, 0], [0, 4]], "fillet": 2}, "largest that fits is 1"),
        ("curve", polar("where(1 < t < 2, 1.1, 1)"), "jumps"),
        ("curve", polar("1 + sqrt(abs(sin(t)))"), "unbounded"),
        ("curve", polar("1 + 0.1 * sin(1e5 * t)"), "too wiggly"),
        ("curve", polar("1 / t"), "not finite at t = 0"),
    ],
)
def test_refusals(shape, keys, message):
    with pytest.raises(InputError, match=f"the body: .*{message}"):
        loop_of(shape, **keys)


def naca(x, thickness, camber=0.0, sharp=True):
    """The upper and lower surfaces from the nose, rounded as in a table, and the area between them."""
    terms = np.array([0.2969, -0.126, -0.3516, 0.2843, -0.1036 if sharp else -0.1015])
    powers = np.array([0.5, 1, 2, 3, 4])
    half, mean = 5 * thickness * x[:, None] ** powers @ terms, 4 * camber * x * (1 - x)
    upper, lower = (np.column_stack([x, mean + sign * half]).round(5) for sign in (1, -1))
    return upper, lower, 10 * thickness * terms @ (1 / (powers + 1))


@pytest.mark.parametrize("x", [STATIONS, COSINE], ids=["stations", "cosine"])
@pytest.mark.parametrize(("thickness", "camber"), [(0.04, 0), (0.06, 0.04), (0.12, 0), (0.24, 0.02)])
@pytest.mark.parametrize("sharp", [True, False])
def test_an_airfoil_has_corners_only_at_its_tail(x, thickness, camber, sharp):
    upper, lower, expected = naca(x, thickness, camber, sharp)
    loop = loop_of("outline", points=np.concatenate([upper[::-1], lower]))
    np.testing.assert_allclose(joints(loop)[:, 0], [1] if sharp else [1, 1], rtol=1e-14)
    assert area(loop) == pytest.approx(expected, rel=2e-3)
    surface = max(loop, key=lambda curve: len(curve.breaks))
    np.testing.assert_allclose(surface(surface.breaks), np.concatenate([upper[::-1], lower[1:]]), atol=1e-14)


def test_a_lopsided_nose_is_round():
    upper, lower, _ = naca(STATIONS, 0.12)
    lower[:, 1] = np.maximum(lower[:, 1], -0.012 * (1 - STATIONS))
    assert len(loop_of("outline", points=np.concatenate([upper[::-1], lower]))) == 1


@pytest.mark.parametrize("count", [8, 30, 200])
def test_a_lens_keeps_both_corners(count):
    arc = circle_points(np.linspace(np.pi / 4, 3 * np.pi / 4, count)) - [0, np.sqrt(0.5)]
    loop = loop_of("outline", points=np.concatenate([arc, -arc]))
    assert len(loop) == 2 and area(loop) == pytest.approx(np.pi / 2 - 1, rel=1e-3)


def test_selig_and_lednicer_tables_agree(tmp_path):
    upper, lower, _ = naca(STATIONS, 0.12, 0.02, sharp=False)

    def read(*blocks):
        rows = ("\n".join(f" {x:.5f}  {y:.5f}" for x, y in block) for block in blocks)
        (tmp_path / "wing.dat").write_text("NACA 2512\n" + "\n\n".join(rows))
        return loop_polygon(loop_of("outline", file=tmp_path / "wing.dat"))

    selig = read(upper[::-1], lower[1:])
    np.testing.assert_array_equal(read([[18, 18]], upper, lower), selig)
    np.testing.assert_array_equal(read(upper, lower), selig)
    with pytest.raises(InputError, match="Lednicer"):
        read([[18, 18]], upper, lower[:-1])


@pytest.mark.parametrize("count", [24, 32, 50, 200])
def test_samples_of_smooth_bodies_get_no_corner(count):
    t = np.arange(count) * 2 * np.pi / count + 0.1
    kite = np.column_stack([np.cos(t) + 0.65 * np.cos(2 * t), 1.5 * np.sin(t)])
    for points, expected in [(kite, 1.5 * np.pi), (circle_points(t) * [5, 1], 5 * np.pi)]:
        loop = loop_of("outline", points=points)
        assert len(loop) == 1 and area(loop) == pytest.approx(expected, rel=1e-3)


def test_straight_sides_between_bends_stay_straight():
    cap = circle_points(np.linspace(-np.pi / 2, np.pi / 2, 13))
    stadium = loop_of("outline", points=np.concatenate([cap + [2, 0], -cap - [2, 0]]))
    assert [curve.straight for curve in stadium] == [False, True, False, True]
    assert area(stadium) == pytest.approx(8 + np.pi, rel=1e-5)
    assert area(loop_of("outline", points=cap)) == pytest.approx(np.pi / 2, rel=1e-4)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(st.floats(-0.15, 0.15), min_size=1, max_size=4),
    st.sampled_from([1, -1]),
    st.sampled_from([1e-6, 1, 1e3]),
    st.floats(-360, 360),
)
def test_star_shaped_bodies(amplitudes, direction, scale, rotation):
    def z(t):
        return (1 + sum(a * np.cos(n * t + n) for n, a in enumerate(amplitudes, 1))) * np.exp(
            direction * 1j * t
        )

    placed = {"scale": scale, "rotation": rotation, "center": [100 * scale, 0]}
    expected = np.pi * (1 + np.square(amplitudes).sum() / 2) * scale**2
    curve = loop_of("curve", x=lambda t: z(t).real, y=lambda t: z(t).imag, **placed)
    samples = z(np.linspace(0, 2 * np.pi, 200))
    outline = loop_of("outline", points=np.column_stack([samples.real, samples.imag]), **placed)
    assert len(curve) == len(outline) == 1
    assert area(curve) == pytest.approx(expected, rel=1e-12, abs=0)
    assert area(outline) == pytest.approx(expected, rel=1e-5, abs=0)


def kinks(loop):
    """The angle by which the tangent turns at the start of each curve."""
    first, last = (np.array([curve.derivative(curve.breaks[end]) for curve in loop]) for end in (0, -1))
    return turn(np.roll(last, 1, axis=0), first)


ELL = [[0, 0], [3, 0], [3, 1], [1, 1], [1, 3], [0, 3]]


@pytest.mark.parametrize(
    ("shape", "keys", "curves", "expected"),
    [
        ("rectangle", {"size": [4, 2], "fillet": 0.3}, 8, 8 - (4 - np.pi) * 0.09),
        ("rectangle", {"size": [4, 2], "fillet": 1, "scale": 1e-7}, 6, 1e-14 * (4 + np.pi)),
        ("rectangle", {"size": [2, 2], "fillet": 1}, 4, np.pi),
        ("rectangle", {"size": [2 / 3, 2 / 3], "fillet": 0.333333}, 4, np.pi / 9),
        ("polygon", {"points": ELL, "fillet": 0.2}, 12, 5 - (4 - np.pi) * 0.04),
        ("polygon", {"points": ELL[::-1], "fillet": 0.5}, 10, 5 - (4 - np.pi) * 0.25),
        ("polygon", {"points": [[0, 0], [0.1, 0], [3, 0], [0, 4]], "fillet": 1}, 3, np.pi),
    ],
)
def test_fillets_are_tangent_arcs(shape, keys, curves, expected):
    loop = loop_of(shape, **keys)
    assert len(loop) == curves and np.abs(kinks(loop)).max() < 1e-11
    assert area(loop) == pytest.approx(expected, rel=1e-13, abs=0)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.floats(0.4, 1), min_size=3, max_size=9), st.floats(0.01, 1))
def test_any_radius_up_to_the_stated_largest_fits(radii, share):
    points = np.array(radii)[:, None] * circle_points(np.arange(len(radii)) * 2 * np.pi / len(radii))
    with pytest.raises(InputError, match="largest that fits") as refusal:
        loop_of("polygon", points=points, fillet=1e6)
    radius = share * float(str(refusal.value).split()[-1][:-1])
    sharp, rounded = loop_of("polygon", points=points), loop_of("polygon", points=points, fillet=radius)
    cut = radius**2 * (np.tan(kinks(sharp) / 2) - kinks(sharp) / 2).sum()
    assert area(rounded) == pytest.approx(area(sharp) - cut, rel=1e-4 if share > 0.9999 else 1e-12)


def complex_curve(z):
    return {"x": f"real({z})", "y": f"imag({z})"}


def joukowski(centre, phase):
    w = f"({centre} + (1 - {centre}) * exp(1j * (t - {phase})))"
    radius = abs(1 - centre)
    return complex_curve(f"{w} + 1 / {w}"), 1, np.pi * radius**2 * (1 - (radius**2 - abs(centre) ** 2) ** -2)


def superellipse(power):
    x, y = (f"sign({f}(t - 1)) * abs({f}(t - 1))**{power}" for f in ("cos", "sin"))
    return {"x": x, "y": y}, 4, 4 * gamma(1 + power / 2) ** 2 / gamma(1 + power)


@pytest.mark.parametrize(
    ("keys", "curves", "expected"),
    [
        joukowski(-0.1, 0),
        joukowski(-0.01 + 0.2j, 1),
        *map(superellipse, (1.5, 2, 3)),
        (polar("1 + sin(t + 0.3)"), 1, 1.5 * np.pi),
        (complex_curve("1e-9 * (2 * exp(1j * t) + exp(-2j * t))"), 3, 2e-18 * np.pi),
        ({"x": "16 * sin(t)**3", "y": "13*cos(t) - 5*cos(2*t) - 2*cos(3*t) - cos(4*t)"}, 2, 180 * np.pi),
        (complex_curve("exp(1j * (t - sin(t - 1)))"), 1, np.pi),
        (complex_curve("exp(1j * clip(2 * t - 1, 0, 2 * pi))"), 1, np.pi),
    ],
)
def test_a_curve_that_stands_still_is_cut_there_and_kept_moving(keys, curves, expected):
    loop = loop_of("curve", **keys)
    assert len(loop) == curves and area(loop) == pytest.approx(expected, rel=1e-12, abs=0)
    for curve in loop:
        speed = length(curve.derivative(sample(curve)))
        assert speed.min() > 0.99 * speed.max()


def test_the_tail_of_a_joukowski_airfoil_is_a_cusp():
    loop = loop_of("curve", **joukowski(-0.1 + 0.1j, 1)[0])
    np.testing.assert_allclose(joints(loop), [[2, 0]], atol=1e-13)
    assert abs(kinks(loop)[0]) == pytest.approx(np.pi, abs=1e-3)


def arc_length(curve):
    nodes, weights = gauss(24)
    widths = np.diff(curve.breaks)
    return widths @ length(curve.derivative(curve.breaks[:-1, None] + widths[:, None] * nodes)) @ weights


@pytest.mark.parametrize(
    ("shape", "keys", "corners", "expected"),
    [
        ("segment", {"points": [[0, 0], [3, 4], [3, 4], [3, 0]]}, [[0, 0], [3, 4], [3, 0]], 9),
        ("arc", {"radius": 2, "angles": [90, 360], "center": [1, 0]}, [[1, 2], [3, 0]], 3 * np.pi),
        ("arc", {"radius": 2, "angles": [270, 90]}, [[0, -2], [0, 2]], 2 * np.pi),
        ("arc", {"radius": 1, "angles": [-180, 180]}, [[-1, 0], [-1, 0]], 2 * np.pi),
        ("curve", {"x": "t - sin(t)", "y": "1 - cos(t)"}, [[0, 0], [2 * np.pi, 0]], 8),
        ("curve", {"x": "t", "y": "abs(t - pi)"}, np.pi * np.array([[0, 1], [1, 0], [2, 1]]), 8**0.5 * np.pi),
        ("curve", {"x": "(t / pi)**2", "y": "(t / pi)**3"}, [[0, 0], [4, 8]], (40**1.5 - 8) / 27),
        ("outline", {"points": [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2]]}, [[0, 0], [2, 0], [2, 2]], 4),
    ],
)
def test_screens_run_from_corner_to_corner(shape, keys, corners, expected):
    open_ = {"closed": False} if shape in ("curve", "outline") else {}
    ((curves, closed),) = shape_outlines(Shape(shape, **keys, **open_), "the screen")
    assert not closed and sum(map(arc_length, curves)) == pytest.approx(expected, rel=1e-11)
    np.testing.assert_allclose([*joints(curves), curves[-1](curves[-1].breaks[-1])], corners, atol=1e-11)


def test_copies_are_shifted_but_the_lattice_is_neither_scaled_nor_turned():
    placed = {"points": [[0, 0], [1, 0]], "scale": 2, "rotation": 90, "center": [10, 0]}
    lattice = Obstacle("segment", array={"count": [2, 2], "step": [[3, 0], [1, 5]]}, **placed)
    listed = Obstacle("segment", centers=[[0, 0], [3, 0], [1, 5], [4, 5]], **placed)
    for obstacle in (lattice, listed):
        tips = [curve(1.0).tolist() for (curve,), _ in shape_outlines(obstacle, "the row")]
        assert tips == [[10, 2], [13, 2], [11, 7], [14, 7]]


def test_the_outlines_of_one_table_nest_as_in_a_drawing(tmp_path):
    squares = (size * np.array([*SQUARE, SQUARE[0]]) + shift for size, shift in [(4, 0), (1, 1), (2, 5)])
    (tmp_path / "a.dat").write_text("\n\n".join("\n".join(f"{x} {y}" for x, y in rows) for rows in squares))
    outlines = shape_outlines(Shape("outline", file=tmp_path / "a.dat"), "the body")
    assert [area(curves) for curves, _ in outlines] == pytest.approx([16, -1, 4])
