"""Scenes that are drawn differently and must scatter alike."""

import numpy as np
import pytest
from problems import DIRECTIONS, plane_wave, relative, solved

import distsolver as ds

O = ds.Obstacle  # noqa: E741
GLASS = {"condition": "penetrable", "index": 1.5, "density": 2}
AIR = {"condition": "penetrable", "index": 1}
HARD = {"condition": "hard"}
ELL = [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]


def box(left, bottom, right, top, **keys):
    centre = (left + right) / 2, (bottom + top) / 2
    return O("rectangle", size=(right - left, top - bottom), center=centre, **keys)


def far_field(obstacles, kappa=2, angle=25):
    run = solved(plane_wave(kappa, obstacles, angle))
    assert run["warnings"] == []
    return run["far_field"]


ALIKE = {
    "a union": ([box(-1, -1, 1, 0, **HARD), box(-1, -1, 0, 1, **HARD)], [O("polygon", points=ELL, **HARD)]),
    "a notch of air": ([box(-1, -1, 1, 1), box(0, 0, 1.5, 1.5, **AIR)], [O("polygon", points=ELL)]),
    "a disc cut in two": (
        [O("circle", radius=1, **GLASS), O("polygon", points=[(-1, 0), (1, 0), (0.6, 0.8)], **GLASS)],
        [O("circle", radius=1, **GLASS)],
    ),
    "air across a screen that is drawn later": (
        [O("ellipse", radii=(0.5, 0.9), center=(0.8, 0), **AIR), O("segment", points=[(-1, 0), (1, 0.2)])],
        [O("segment", points=[(-1, 0), (1, 0.2)])],
    ),
    "a closed screen": (
        [O("arc", radius=1, angles=(0, 200)), O("arc", radius=1, angles=(190, 360))],
        [O("circle", radius=1)],
    ),
}


@pytest.mark.parametrize("name", ALIKE)
def test_two_drawings_of_one_scene(name):
    one, other = map(far_field, ALIKE[name])
    assert relative(one, other) < 1e-4


def test_the_unit_and_the_origin_do_not_matter():
    def scene(unit, x):
        rod = O("circle", radius=0.4 * unit, center=(x, 0.4 * unit), **HARD)
        return [box(x - unit, -0.3 * unit, x + unit, 0, **GLASS), rod]

    # Both waves travel along y, so that the shift changes only the far field's phase.
    usual, small = far_field(scene(1, 0), 2, 90), far_field(scene(1e-7, 1e-3), 2e7, 90)
    shift = np.exp(-2e7j * 1e-3 * np.cos(np.radians(DIRECTIONS)))
    assert relative(small / shift / np.sqrt(1e-7), usual) < 1e-4


def test_reciprocity_with_screens_parts_and_junctions():
    coated = O("circle", radius=0.6, **GLASS, part=[ds.Part("x > 0.1", "impedance", impedance=2 + 1j)])
    fin = O("segment", points=[(-1.3, 0.4), (0, 0)], **HARD)
    angles = np.array([20.0, 130.0, 250.0])
    with ds.solve(plane_wave(2, [coated, fin], angles)) as result:
        matrix = result.far_field(angles + 180)
    assert relative(matrix, matrix.T) < 1e-4


def test_babinets_principle_for_a_strip():
    """Behind a slit in a soft wall, the field is minus what the hard strip of the same width scatters.

    A wall of finite length diffracts at its ends too, so the whole wall's field is taken away. What remains
    is the slit's wave that runs along the wall, where a soft one lets it fall off like r^(-3/2).
    """
    kappa, half, end = 6, 0.5, 6
    behind = [(0.2, 0.4), (-0.4, 0.8), (0, 1.2)]

    def field(kind, *screens):
        with ds.solve(plane_wave(kappa, screens, 90)) as result:
            return result.field(behind, kind)

    strip = field("scattered", O("segment", points=[(-half, 0), (half, 0)], **HARD))
    wall = field("total", O("segment", points=[(-end, 0), (end, 0)]))
    slit = field("total", *(O("segment", points=[(side * half, 0), (side * end, 0)]) for side in (-1, 1)))
    assert relative(slit - wall, -strip) < 2e-3
