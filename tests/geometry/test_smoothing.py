import logging
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import distsolver as ds
from distsolver.arrays import length
from distsolver.geometry.outline import distinct
from distsolver.geometry.polyline import loop_polygon
from distsolver.geometry.smoothing import outline_curves

T = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
CIRCLE = np.column_stack([np.cos(T), np.sin(T)])
TILT = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
BODIES = {
    "ellipse": (CIRCLE * [1.3, 1], 0),
    "fillets": ((0.4 * CIRCLE + np.sign(CIRCLE + 1e-9) * [0.7, 0.4]) @ TILT, 0),
    "drop": (np.column_stack([2 * np.sin(T / 2), np.sin(T)]), 1),
    "cut disc": (CIRCLE[CIRCLE[:, 0] > -0.4], 2),
    "L": (np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) @ TILT, 6),
}
ROUNDINGS = {
    "decimals": (700, 1e-3, lambda points: points.round(3)),
    "digits": (700, 1e-2, np.vectorize(lambda value: float(f"{value:.3g}"))),
    "scaled pixels": (3000, 1 / 70, lambda points: (70 * points).round() / 70),
}


def evenly(polygon, count):
    """Points at equal steps round a polygon, none of them on a vertex."""
    ring = np.concatenate([polygon, polygon[:1]])
    along = np.append(0, np.cumsum(length(np.diff(ring, axis=0))))
    places = (np.arange(count) + 0.37) / count * along[-1]
    return np.column_stack([np.interp(places, along, column) for column in ring.T])


def distance(points, polygon):
    return cKDTree(evenly(polygon, 20_000), balanced_tree=False).query(points)[0].max()


@pytest.mark.parametrize(
    ("body", "rounding"),
    [pair for pair in product(BODIES, ROUNDINGS) if pair[1] != "digits" or pair[0] in ("ellipse", "L")],
)
def test_rounding_is_smoothed_away_and_corners_stay(caplog, body, rounding):
    caplog.set_level(logging.INFO, "distsolver")
    (polygon, corners), (count, step, rounded) = BODIES[body], ROUNDINGS[rounding]
    curves = outline_curves(rounded(evenly(polygon, count)), True, "it")
    assert len(curves) == max(corners, 1) and f"with {corners} corner" in caplog.text
    assert sum(len(curve.breaks) for curve in curves) < 70
    assert distance(loop_polygon(curves, longest=0.02), polygon) < step
    assert all(curve.straight for curve in curves) == (body == "L")


@pytest.mark.parametrize(("count", "decimals"), [(360, 3), (700, 4)])
def test_blunt_corners_between_samples_stay(count, decimals):
    polygon = CIRCLE[::400] @ TILT
    curves = outline_curves(evenly(polygon, count).round(decimals), True, "it")
    assert [curve.straight for curve in curves] == [True] * 10


ELLIPSE = BODIES["ellipse"][0]


@pytest.mark.parametrize(
    ("points", "scale", "shift", "step"),
    [
        (np.column_stack([ELLIPSE[::4, 0].round(2), ELLIPSE[::4, 1].round(3)]), 1, 0, 1e-2),
        ((ELLIPSE[::4] + [5e5, 4e6]).round(3), 1, [5e5, 4e6], 1e-3),
        ((ELLIPSE[::4].round(3) / 25.4).round(6), 25.4, 0, 1e-3),
        (np.concatenate([ELLIPSE[1:2], ELLIPSE[4::4].round(3)]), 1, 0, 1e-3),
    ],
    ids=["x coarser than y", "map coordinates", "converted to inches", "one finer row"],
)
def test_rounding_is_seen_where_the_digits_hide_it(points, scale, shift, step):
    (curve,) = outline_curves(points, True, "it")
    assert len(curve.breaks) < 150
    assert distance((loop_polygon([curve]) - shift) * scale, ELLIPSE) < step


def test_an_open_outline_keeps_its_ends_and_its_corner():
    points = np.concatenate([CIRCLE[:1000:4], np.linspace([0, 1], [0.3, 2], 200)]).round(3)
    arc, line = outline_curves(points, False, "it")
    np.testing.assert_allclose([arc(0.0), line(1.0)], points[[0, -1]], atol=1e-14)
    assert line.straight and np.abs(length(arc(np.linspace(0, 1, 99))) - 1).max() < 1e-3


STAIRS = np.array([[i // 2, (i + 1) // 2] for i in range(81)] + [[40, 0]])
RULED = np.concatenate([np.linspace(a, b, 30, False) for a, b in [(0, 30), (30, 30j), (30j, 0)]])


@pytest.mark.parametrize(
    "points",
    [
        CIRCLE[::10],
        CIRCLE[::100].round(2),
        CIRCLE[::40].round(6),
        STAIRS,
        np.column_stack(
            [np.arange(300) / 100, np.random.default_rng(0).uniform(1, 1.01, 300) + np.sin(T[:1800:6])]
        ),
        np.column_stack([RULED.real, RULED.imag]),
    ],
    ids=["exact", "sparse", "precise", "stairs", "rough at stations", "ruled"],
)
def test_exact_and_sparse_tables_are_interpolated(caplog, points):
    caplog.set_level(logging.INFO, "distsolver")
    curves = outline_curves(points.astype(float), True, "it")
    assert not caplog.records
    assert distance(distinct(points), loop_polygon(curves)) < 2e-4 * np.ptp(points)
    knots = np.concatenate([curve(curve.breaks) for curve in curves])
    assert cKDTree(points).query(knots)[0].max() < 1e-12


@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.lists(st.floats(-0.08, 0.08), min_size=1, max_size=4), st.integers(2, 4), st.sampled_from([0, 500]))
def test_smooth_bodies_stay_within_their_rounding(amplitudes, decimals, shift):
    radii = 1 + sum(a * np.cos(n * T + n) for n, a in enumerate(amplitudes, 1))
    polygon = radii[:, None] * CIRCLE + shift
    (curve,) = outline_curves(polygon[::4].round(decimals), True, "it")
    assert len(curve.breaks) < 100
    assert distance(loop_polygon([curve]), polygon) < 10.0**-decimals + 2e-4


def test_a_rounded_ellipse_costs_and_scatters_as_the_ellipse_does():
    bodies = (
        ds.Obstacle("outline", points=BODIES["ellipse"][0][::4].round(3)),
        ds.Obstacle("ellipse", radii=(1.3, 1)),
    )
    cases = (ds.Case(ds.Wave(2), ds.Incident(), body, method=ds.Method(tolerance=False)) for body in bodies)
    with ds.solve(next(cases)) as rounded, ds.solve(next(cases)) as exact:
        assert rounded.summary()["dofs"] < 1.3 * exact.summary()["dofs"]
        np.testing.assert_allclose(rounded.far_field(), exact.far_field(), atol=2e-4)
