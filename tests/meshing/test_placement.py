"""What shows where bodies and screens overlap, and how parts cut their outlines."""

import logging

import numpy as np
import pytest

from distsolver.arrays import cross, length
from distsolver.case.bodies import Part
from distsolver.case.model import Boundary, Case, Incident, Obstacle, Wave
from distsolver.errors import InputError
from distsolver.geometry.regions import VOID
from distsolver.geometry.rules import gauss
from distsolver.mesh.mesh import BACKGROUND
from distsolver.meshing.placement import obstacle_layout, with_boundary

GLASS = {"condition": "penetrable", "index": 2}
LENS = 2 * np.pi / 3 - np.sqrt(3) / 2  # what two unit discs share, with centres 1 apart


def disc(radius=1, center=(0, 0), **keys):
    return Obstacle(shape="circle", radius=radius, center=center, **keys)


def box(size=(2, 2), center=(0, 0), **keys):
    return Obstacle(shape="rectangle", size=size, center=center, **keys)


def segment(*points, **keys):
    return Obstacle(shape="segment", points=points, **keys)


def scene(*obstacles, **tables):
    return Case(Wave(wavenumber=1), Incident(type="plane"), obstacles, **tables)


def placed(*obstacles):
    layout = obstacle_layout(scene(*obstacles))
    for border in layout.borders:
        ends = border.curve(border.curve.breaks[[0, -1]])
        assert (
            length(ends - layout.joints[[border.start, border.end]]).max()
            < 1e-14 * np.abs(ends).max() + 1e-14
        )
    return layout


def integrals(layout, integrand):
    s, weights = gauss(60)
    return integrand(layout.arcs.points(s), layout.arcs.tangents(s)) @ weights


def areas(layout):
    """By region, but for the background."""
    swept = integrals(layout, cross) / 2
    return {r: swept @ ((layout.regions == r) @ [1, -1]) for r in np.setdiff1d(layout.regions, BACKGROUND)}


def lengths(layout):
    """By tag."""
    each = integrals(layout, lambda _, tangents: length(tangents))
    return {tag: each[layout.tags == tag].sum() for tag in set(layout.tags)}


@pytest.fixture
def quiet(caplog):
    yield
    assert not [each.message for each in caplog.get_records("call") if each.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ("obstacles", "expected", "borders"),
    [
        ([disc(), disc(1, (1, 0))], {VOID: 2 * np.pi - LENS}, 2),
        ([disc(**GLASS), disc(1, (1, 0))], {0: np.pi - LENS, VOID: np.pi}, 3),
        ([disc(), disc(1, (1, 0), **GLASS)], {VOID: np.pi - LENS, 1: np.pi}, 3),
        ([disc(**GLASS, centers=[(0, 0), (1, 0)])], {0: 2 * np.pi - LENS}, 2),
        ([box(), box((0.4, 1), (1.2, 0))], {VOID: 4.4}, 8),
        ([box(**GLASS, array={"count": [3, 2], "step": [[2, 0], [0, 2]]})], {0: 24}, 4),
        ([disc(), disc(0.25, (0.75, 1))], {VOID: np.pi * 17 / 16}, 2),
        ([disc(), disc(0.5, **GLASS)], {VOID: 0.75 * np.pi, 1: 0.25 * np.pi}, 2),
        ([disc(0.5, (0, 0.5)), disc(**GLASS)], {VOID: 0.25 * np.pi, 1: 0.75 * np.pi}, 2),
        ([box((1, 1), (0.5, 0.5), **GLASS), box(**GLASS)], {0: 1, 1: 3}, 8),
        ([disc(0.5, centers=[(0, 0), (1, 0)]), box((2, 4), (-0.0, 0), **GLASS)], None, None),
    ],
)
def test_later_covers_earlier_unless_that_is_wholly_inside(obstacles, expected, borders, quiet):
    layout = placed(*obstacles)
    # Two copies that touch at a point are two bodies: one is inside, and half of the other is covered.
    expected = expected or {VOID: 0.375 * np.pi, 1: 8 - 0.25 * np.pi}
    assert areas(layout) == pytest.approx(expected, abs=1e-12)
    assert borders in (None, len(layout.borders))


@pytest.mark.parametrize(
    ("obstacles", "hidden"),
    [
        ([disc(0.2), disc()], 1),
        ([disc(), disc(0.2)], 2),
        ([disc(), disc(rotation=40)], 1),
        ([disc(), disc(**GLASS)], 1),
        ([disc(), segment((-1, 0), (1, 0))], 2),
        ([segment((0, 0), (0.5, 0)), segment((1, 0), (-1, 0))], 1),
    ],
)
def test_what_is_wholly_hidden_draws_a_warning(obstacles, hidden, caplog):
    layout = placed(*obstacles)
    assert layout.tags.tolist() == [2 - hidden]
    assert caplog.text.count("WARNING") == 1 and f"obstacle {hidden} is wholly hidden" in caplog.text


def test_a_hidden_copy_draws_a_warning(caplog):
    assert areas(placed(disc(0.5, centers=[(0, 0), (3, 0)]), box())) == pytest.approx({VOID: 4 + np.pi / 4})
    assert "obstacle 1 has 1 of its copies wholly hidden, as at (0.5, 0)" in caplog.text


def test_a_place_listed_many_times_is_one_copy(quiet):
    assert areas(placed(disc(centers=[(0, 0)] * 2000))) == pytest.approx({VOID: np.pi})


def test_a_thin_end_may_be_hidden_without_a_warning(quiet):
    spike = Obstacle(shape="polygon", points=[(-1, -1), (0, 0), (2, 0), (2, 1e-8), (0, 1e-8), (-1, 1)])
    assert areas(placed(spike, box((3, 1), (1.5, 0)))) == pytest.approx({VOID: 4})


def test_bodies_may_enclose_a_pocket(quiet):
    layout = placed(box((1, 1), centers=[(1, 0), (0, 1), (-1, 0), (0, -1)]))
    assert areas(layout) == pytest.approx({VOID: 4}) and (layout.regions == [VOID, BACKGROUND]).all()


@pytest.mark.parametrize(
    ("obstacles", "walls", "free"),
    [
        ([segment((-2, 0), (2, 0)), segment((0, -1), (0, 1))], {0: 4, 1: 2}, 4),
        ([disc(), segment((-2, 0), (2, 0))], {0: 2 * np.pi, 1: 2}, 2),
        ([disc(**GLASS), segment((-2, 0), (2, 0))], {0: 2 * np.pi, 1: 4}, 3),
        ([segment((-2, 0), (2, 0)), disc(**GLASS)], {0: 2, 1: 2 * np.pi}, 2),
        ([segment((-1, 0), (0.5, 0)), disc(**GLASS)], {0: 1.5, 1: 2 * np.pi}, 1),
        ([segment((-2, 1), (0, 1)), box(**GLASS)], {0: 2, 1: 7}, 2),
        ([box(), segment((-2, 1), (0, 1))], {0: 7, 1: 2}, 1),
        ([segment((-2, 1), (0, 1)), box()], {0: 1, 1: 8}, 1),
        (
            [Obstacle(shape="arc", radius=1, angles=(-30, 60)), disc(**GLASS)],
            {0: np.pi / 2, 1: 1.5 * np.pi},
            1,
        ),
        ([box((4, 1e-8)), disc(**GLASS)], {0: 2, 1: 2 * np.pi}, 2),
    ],
)
def test_screens_take_their_turn_like_bodies(obstacles, walls, free, quiet):
    layout = placed(*obstacles)
    assert lengths(layout) == pytest.approx(walls, abs=1e-7) and layout.screens.sum() == free
    assert (layout.regions[layout.screens] != VOID).all()


def test_a_thin_plate_that_touches_nothing_keeps_its_thickness(quiet):
    assert areas(placed(box((4, 1e-8)), disc(1, (0, 2)), disc(1, (0, 4))))[VOID] - 2 * np.pi == pytest.approx(
        4e-8
    )


def test_a_narrow_gap_under_a_small_body_stays_open(quiet):
    layout = placed(box((2, 1), (0, -0.5)), disc(1e-4, (0, 1.01e-4)))
    assert len(layout.borders) == 5 and areas(layout)[VOID] - 2 == pytest.approx(np.pi * 1e-8)


def test_a_speck_draws_a_warning(caplog):
    assert len(placed(box(), segment((3, 0), (3, 1e-9))).borders) == 4
    assert "obstacle 2 is too small for this scene at (3, 0)" in caplog.text


def test_a_film_too_thin_to_keep_draws_a_warning(caplog):
    assert areas(placed(box(), box((2, 1e-7), (0, 1 + 5e-8), **GLASS))) == pytest.approx({VOID: 4})
    assert "obstacle 2 is thinner than" in caplog.text


@pytest.mark.parametrize(("miss", "logged"), [(1e-15, False), (-1e-15, False), (1e-9, True), (-1e-6, True)])
def test_a_snap_beyond_rounding_is_logged(miss, logged, caplog, quiet):
    caplog.set_level(logging.INFO, "distsolver")
    layout = placed(box((2, 1), (0, -0.5), **GLASS), disc(0.5, (0, 0.5 + miss), **GLASS))
    assert len(layout.joints) == 5 and np.abs(layout.joints).sum(axis=1).min() < 1e-12
    assert (f"largest move is {abs(miss):.1e}, of obstacle 2" in caplog.text) == logged


@pytest.mark.parametrize(
    ("body", "wheres", "expected"),
    [
        (disc, ["x > 0.5"], [4 * np.pi / 3, 2 * np.pi / 3]),
        (disc, ["x > 0", "y > 0"], [np.pi / 2, np.pi / 2, np.pi]),
        (disc, ["abs(y) < 1e-3"], [2 * np.pi - 4 * np.arcsin(1e-3), 4 * np.arcsin(1e-3)]),
        (box, ["x >= 1"], [6, 2]),
        (box, ["x < 1"], [2, 6]),
        (box, ["x > 0.3", "x > 0.3 + 1e-9 * y"], [4.6, 0, 3.4]),
    ],
)
def test_parts_end_where_their_condition_changes(body, wheres, expected):
    found = lengths(placed(body(part=[Part(where, "hard") for where in wheres])))
    assert [found.get(tag, 0) for tag in range(len(expected))] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("where", "selected"), [("x > 0", 3), ("x >= 0", 4)])
def test_a_side_on_the_edge_of_a_part_is_not_shredded(where, selected, caplog):
    points = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) @ np.array([[0.8, -0.6], [0.6, 0.8]])
    turn = np.degrees(np.arctan2(0.6, 0.8))
    layout = placed(Obstacle(shape="polygon", points=points, rotation=turn, part=[Part(where, "hard")]))
    assert len(layout.borders) == 4 and lengths(layout)[1] == pytest.approx(selected) and not caplog.text


def test_an_outline_on_a_curved_edge_of_a_part_is_not_shredded(caplog):
    layout = placed(disc(part=[Part("(r >= 1) * (x > 0)", "hard")]))
    assert len(layout.borders) <= 3 and "rounding decides" in caplog.text


@pytest.mark.parametrize(("where", "selected"), [("y >= 0", 2), ("y > 0", 0), ("y > 0.01 * x", 1.01)])
def test_a_snap_does_not_move_a_part(where, selected, caplog):
    bodies = box((1, 1), (-1, 0.5 + 1e-6), **GLASS), box((2, 1), (0, -0.5), part=[Part(where, "hard")])
    assert lengths(placed(*bodies)).get(2, 0) == pytest.approx(selected, abs=2e-4)
    assert "rounding decides" not in caplog.text


def test_a_part_that_selects_nothing_draws_a_warning(caplog):
    assert len(placed(disc(1, (5, 0), part=[Part("x < 0", "hard"), Part("x >= 6", "hard")])).borders) == 1
    assert all(f"part {i} of obstacle 1 selects nothing" in caplog.text for i in (1, 2))


def test_a_part_of_a_penetrable_body_is_a_screen_that_a_neighbour_leaves_in_place(quiet):
    layout = placed(box(**GLASS, part=[Part("y > 0.5")]), box((1, 1), (0, 1.5), **GLASS), disc(0.8))
    assert lengths(layout) == pytest.approx({0: 5, 1: 3, 2: 1.6 * np.pi, 3: 3})
    assert (layout.screens == (layout.tags == 3)).all()


def test_a_part_of_a_screen(quiet):
    layout = placed(segment((-1, 0), (1, 0), part=[Part("x > 0.25", "hard")]))
    assert lengths(layout) == pytest.approx({0: 1.25, 1: 0.75}) and layout.screens.all()


def test_a_part_that_ends_inside_a_cusp_ends_on_both_curves(quiet):
    layout = placed(box((2, 1), (0, -0.5), part=[Part("x > 1e-4", "hard")]), disc(0.5, (0, 0.5), **GLASS))
    joint = length(layout.joints - (1e-4, 0)).argmin()
    assert (layout.links == joint).sum() == 3 and lengths(layout)[2] == pytest.approx(3 - 2e-4, abs=1e-9)


def test_a_part_or_a_screen_on_the_artificial_boundary_is_refused():
    for body in disc(1, (1, 0), part=[Part("x > 1", "hard")]), segment((0, 0), (2, 0)):
        case = scene(body, boundary=Boundary(shape="circle", radius=2))
        with pytest.raises(
            InputError, match=r"^obstacle 1 crosses or touches .* near \((2|1\.9999).*Enlarge"
        ):
            with_boundary(obstacle_layout(case), case)
