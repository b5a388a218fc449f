"""A body scatters alike whether it is drawn or typed, and a cusp is no obstacle to that."""

import numpy as np
from drawings import write_dxf, write_svg
from problems import DIRECTIONS, disc_far_field, plane_wave, relative, solved

import distsolver as ds


def far_field(*shape, **keys):
    return solved(plane_wave(2, ds.Obstacle(*shape, **keys), 20))["far_field"]


def test_a_mirrored_block_of_bulges_and_a_stretched_path(tmp_path):
    """A wedge with one round side, which has no symmetry to hide a flipped axis."""

    def draw(space):
        corners = [(0, 0, 0), (10, 0, np.tan(np.pi / 8)), (0, 10, 0)]
        space.doc.blocks.new("wedge").add_lwpolyline(corners, "xyb", close=True)
        space.add_blockref("wedge", (0, 0), {"xscale": 2, "extrusion": (0, 0, -1)})

    path = '<path transform="scale(-2 1)" d="M0 0H100A100 100 0 0 0 0-100z"/>'
    svg = write_svg(tmp_path / "a.svg", path, 'width="50mm" height="50mm" viewBox="-250 -250 500 500"')
    x = "where(t < pi, -2 * cos(t / 2), min(0, 6 - 4 * t / pi))"
    y = "where(t < pi, sin(t / 2), max(0, 3 - 2 * t / pi))"
    typed = far_field("curve", x=x, y=y)
    for file in (write_dxf(tmp_path / "a.dxf", draw), svg):
        assert relative(far_field("outline", file=file, scale=0.1), typed) < 1e-4


def test_a_tube_drawn_as_two_circles_is_a_disc_with_a_core(tmp_path):
    file = write_dxf(tmp_path / "a.dxf", lambda space: [space.add_circle((0, 0), r) for r in (0.5, 1)])
    glass = {"condition": "penetrable", "index": 1.5}
    typed = [
        ds.Obstacle("circle", radius=1, **glass),
        ds.Obstacle("circle", radius=0.5, **glass | {"index": 1}),
    ]
    exact = solved(plane_wave(2, typed, 20))["far_field"]
    assert relative(far_field("outline", file=file, **glass), exact) < 1e-5
    assert relative(far_field("outline", file=file), np.roll(disc_far_field(2), 20)) < 1e-5


def test_a_source_hidden_in_an_airfoil_with_a_cusp():
    w = "(-0.15 + 0.1j + (1.15 - 0.1j) * exp(1j * t))"
    value = "0.25j * hankel1(0, kappa * hypot(x + 0.8, y - 0.15))"
    z = f"{w} + 1 / {w}"
    body = ds.Obstacle("curve", x=f"real({z})", y=f"imag({z})", condition="dirichlet", value=value)
    phases = 2 * (np.exp(-1j * np.radians(DIRECTIONS)) * (-0.8 + 0.15j)).real
    exact = np.exp(0.25j * np.pi - 1j * phases) / np.sqrt(16 * np.pi)
    assert relative(solved(ds.Case(ds.Wave(2), obstacles=body))["far_field"], exact) < 1e-4
