"""Joints, pieces and faces of curves that cross, touch and overlap."""

import numpy as np
import pytest

from distsolver.arrays import length
from distsolver.errors import InputError
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.arrangement.build import arrange
from distsolver.geometry.curve import Curve
from distsolver.geometry.outline import spline_loop
from distsolver.geometry.regions import RegionMap

MISSES = [0, 1e-15, -1e-15, 1e-12, -1e-9, 1e-6, -1e-6]


def path(function, low=0, high=2 * np.pi):
    return [Curve.fit(lambda t: np.column_stack([function(t).real, function(t).imag]), [low, high])]


def circle(radius, center=0, start=0.0):
    return path(lambda t: center + radius * np.exp(1j * (t + start)))


def lines(*corners):
    points = np.column_stack([np.real(corners), np.imag(corners)])
    return list(map(Curve.line, points[:-1], points[1:]))


def box(low, high):
    return lines(low, complex(high.real, low.imag), high, complex(low.real, high.imag), low)


def arranged(curves):
    """The arrangement, once its curves are seen to end at their joints and have their faces beside them."""
    found = arrange(curves)
    arcs = Arcs.whole(tuple(piece.curve for piece in found.pieces), found.joints[found.links])
    ends = np.array([curve(curve.breaks[[0, -1]]) for curve in arcs.curves])
    assert length(ends - arcs.ends).max() <= found.tolerance.rounding / 4
    points, normals = arcs.points(np.array([0.4]))[:, 0], arcs.tangents(np.array([0.4]))[:, 0, ::-1] * [-1, 1]
    normals *= 2 * found.tolerance.rounding / length(normals)[:, None]
    faces = RegionMap(arcs, found.faces, len(found.areas) - 1)
    assert (faces.at(np.stack([points + normals, points - normals], axis=1)) == found.faces).all()
    return found


def areas(found):
    return sorted(found.areas[:-1])


def junctions(found):
    """The joints where more than two ends meet, as complex numbers."""
    return found.joints[np.bincount(found.links.ravel()) > 2] @ [1, 1j]


@pytest.mark.parametrize("miss", MISSES)
@pytest.mark.parametrize(
    ("fixed", "center", "away", "area"),
    [
        (box(-1 - 1j, 1 + 0j), 0.5j, 1j, 2),
        (circle(1, -1), 0.5, 1, np.pi),
        (circle(1, -0.6 - 0.8j), -0.3 - 0.4j, -0.6 - 0.8j, 0.75 * np.pi),
    ],
    ids=["on a slab", "outside", "inside"],
)
def test_a_tangency_is_one_contact(fixed, center, away, area, miss):
    found = arranged(fixed + circle(0.5, center + miss * away))
    assert junctions(found) == pytest.approx([0], abs=abs(miss) + 1e-13)
    assert areas(found) == pytest.approx([np.pi / 4, area], abs=3 * abs(miss) + 1e-13)
    assert max((snap.distance for snap in found.snaps), default=0) == pytest.approx(abs(miss), abs=2e-15)


@pytest.mark.parametrize("depth", [1e-5, 1e-3, 0.7])
def test_a_deeper_overlap_is_two_crossings(depth):
    found, half = arranged(lines(-1, 1) + circle(1, (1 - depth) * 1j)), np.sqrt(depth * (2 - depth))
    assert np.sort(junctions(found)) == pytest.approx([-half, half], abs=1e-12) and not found.snaps
    assert areas(found)[0] == pytest.approx(np.arcsin(half) - half * (1 - depth), abs=1e-13)
    assert sum(piece.curve.straight for piece in found.pieces) == 3


@pytest.mark.parametrize("miss", MISSES)
def test_a_stretch_is_shared_however_it_is_parametrised(miss):
    arc = path(lambda t: (1 + miss) * np.exp(-1j * (t + t * t)), 0.2, 1)
    found = arranged(circle(1) + circle(1, miss, start=2) + arc)
    assert areas(found) == pytest.approx([np.pi], abs=7 * abs(miss) + 1e-13)
    senses = [dict(piece.sources) for piece in found.pieces]
    assert all(each[0] == each[1] == -each.get(2, -each[0]) for each in senses)
    assert [2 in each for each in senses].count(True) == 1


@pytest.mark.parametrize("miss", MISSES)
def test_junctions_of_straight_sides(miss):
    found = arranged(box(0j, 1 + 1j) + box(1 + miss + 0.5j, 2 + 2j) + lines(0.5 - 1j, 0.5 + miss * 1j))
    assert np.sort(junctions(found).round(5)) == pytest.approx([0.5, 1 + 0.5j, 1 + 1j])
    assert areas(found) == pytest.approx([1, 1.5], abs=2 * abs(miss) + 1e-13)
    assert all(piece.curve.straight for piece in found.pieces)


@pytest.mark.parametrize("miss", MISSES)
def test_many_curves_through_one_point(miss):
    discs = circle(1, 1j + miss) + circle(0.5, 0.5j + miss * 1j) + circle(0.7, -0.7j)
    found = arranged(discs + lines(-1, 1) + lines(miss - 0.1j, miss + 0.1j) + lines(-0.1 - 0.1j, 0.1 + 0.1j))
    assert len(junctions(found)) == 1 and np.bincount(found.links.ravel()).max() == 12
    assert areas(found) == pytest.approx(np.pi * np.array([0.25, 0.49, 0.75]), abs=9 * abs(miss) + 1e-13)


def test_a_curve_that_crosses_and_touches_itself():
    eight = arranged(path(lambda t: np.cos(t) + 1j * np.sin(2 * t)))
    assert areas(eight) == pytest.approx([4 / 3, 4 / 3]) and junctions(eight) == pytest.approx([0], abs=1e-14)
    assert sorted(each.get(0, 0) for each in eight.windings([0])) == [-1, 0, 1]
    waist = arranged(path(lambda t: np.cos(t) + 1j * np.sin(t) * np.cos(t) ** 2))
    assert areas(waist) == pytest.approx([np.pi / 8] * 2) and junctions(waist) == pytest.approx([0], abs=1e-9)


def test_faces_nest():
    found = arranged(
        circle(1) + circle(4) + box(2 + 0j, 3 + 1j) + circle(0.5) + lines(0j, 0.1) + circle(1, 9)
    )
    assert areas(found) == pytest.approx([np.pi / 4, 1, 0.75 * np.pi, np.pi, 15 * np.pi - 1])
    assert found.areas[found.faces[-2]] == pytest.approx([np.pi / 4] * 2) and not found.changed


def test_curves_that_part_with_no_joint_to_mark_it():
    valley = path(lambda t: t + 1j * np.maximum(np.abs(t) - 0.5, 0) ** 3, -1, 1)
    found = arranged(lines(-1 + 0.125j, -1, 1, 1 + 0.125j) + valley)
    assert areas(found) == pytest.approx([1 / 64] * 2, abs=1e-7)
    assert np.abs(junctions(found)) == pytest.approx([0.5, 0.5], abs=0.02)


def test_three_circles_that_all_but_coincide_settle():
    curves = circle(1) + circle(1, 5e-6, start=1) + circle(1 - 4e-6, 4e-6j, start=2)
    found = arranged(curves)
    assert found.tolerance.gap == pytest.approx(2e-6, rel=0.01)
    for owners in [0, -1, -1], [-1, 0, -1], [-1, -1, 0]:
        inside = [each.get(0, 0) for each in found.windings(owners)]
        assert set(inside) == {0, 1} and found.areas[:-1] @ inside[:-1] == pytest.approx(np.pi, abs=6e-5)


def test_curves_that_do_not_settle_are_refused_with_the_place(monkeypatch):
    monkeypatch.setattr("distsolver.geometry.arrangement.build._MOST_ROUNDS", 1)
    with pytest.raises(InputError, match=r"near \(2, 3\) are too tangled.*Move them apart"):
        arrange(lines(3j, 4 + 3j) + lines(2, 2 + 5j))


def test_a_thin_ellipse_has_one_side():
    found = arranged(path(lambda t: np.cos(t) + 1e-7j * np.sin(t)) + circle(0.3))
    assert areas(found) == pytest.approx([0.045 * np.pi] * 2, abs=1e-6)
    assert all(len(piece.sources) == 2 for piece in found.pieces if piece.sources[0][0] == 0)


@pytest.mark.parametrize(("unit", "offset"), [(1e-90, 0), (1e90, 0), (1, 1e7), (3e-7, -1e4)])
def test_the_unit_and_the_origin_do_not_matter(unit, offset):
    curves = (
        box(-1 - 1j, 1 + 0j) + circle(0.5, 0.5j) + circle(0.5, 0.5j, 1) + circle(0.25, 0.75j) + lines(-1, 1j)
    )
    plain = arranged(curves)
    matrix = unit * np.array([[0.8, -0.6], [0.6, 0.8]])
    moved = arranged([curve.mapped(matrix, np.full(2, offset * unit)) for curve in curves])
    assert [piece[1:] for piece in moved.pieces] == [piece[1:] for piece in plain.pieces] and not moved.snaps
    assert moved.areas / unit**2 == pytest.approx(plain.areas, abs=1e-13 + 1e-14 * abs(offset))


def test_long_splines_and_a_crystal_of_touching_discs():
    t = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    wavy = spline_loop((1 + 0.02 * np.sin(30 * t))[:, None] * np.column_stack([np.cos(t), np.sin(t)]))
    assert len(junctions(arranged([*wavy, *circle(1, start=0.05)]))) == 60
    disc = circle(0.5, start=1)[0]
    found = arranged([disc.mapped(np.eye(2), np.array(shift)) for shift in np.ndindex(8, 8)])
    assert areas(found) == pytest.approx([1 - np.pi / 4] * 49 + [np.pi / 4] * 64)
