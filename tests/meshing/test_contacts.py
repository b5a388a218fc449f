"""Screens, cusps, horns and narrow gaps in every mesher: sound cells, the right areas, and not too many."""

import _thread
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import HARD, box, disc, glass, layout_of, polar_curve, screen
from problems import plane_wave
from scene_maker import Scene, check_meshed

import distsolver as ds
from distsolver.arrays import length
from distsolver.errors import InputError
from distsolver.mesh.checks import check_mesh
from distsolver.mesh.locate import Locator
from distsolver.mesh.measures import cell_areas, cell_diameters, not_star_shaped
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable, refine
from distsolver.meshing.build import build_mesh
from distsolver.meshing.meshers.delaunay import double_areas, triangulate
from distsolver.meshing.meshers.grid import grid_mesh
from distsolver.meshing.meshers.unstructured import triangle_mesh
from distsolver.meshing.sizing import Sizing

PI, RING = np.pi, ds.Boundary(shape="circle", radius=2)
CARDIOID = ds.Obstacle(shape="curve", x="(1 - cos(t)) * cos(t) / 2", y="(1 - cos(t)) * sin(t) / 2")

# The obstacles, the area that is not meshed, and the length of the screens.
SCENES = {
    "cross": ([screen((-1, 0), (1, 0)), screen((0, -1), (0.6, 0.8), **HARD)], 0, 2 + 3.6**0.5),
    "sealed ring": ([ds.Obstacle(shape="arc", radius=1, angles=(0, 360))], 0, 2 * PI),
    "screen through glass to a body": ([disc(1, **glass(2)), disc(0.5), screen((0, 0), (1.5, 0))], PI / 4, 1),
    "screen along an interface": ([box(-1, -1, 1, 0, **glass(2)), screen((0, 0), (1.5, 0))], 0, 1.5),
    "tangent screen": ([disc(0.5, (0, 0.5)), screen((0, 0), (1, 0))], PI / 4, 1),
    "rod on a slab": ([disc(0.5, (0, 0.5), **glass(2)), box(-1, -0.3, 1, 0)], 0.6, 0),
    "pocket": ([disc(0.5, (x, y)) for x, y in [(-0.5, 0), (0.5, 0), (0, 0.75**0.5)]], 0.75 * PI, 0),
    "horn": ([disc(1, **glass(1.5)), disc(0.5, (0.3, 0.4))], PI / 4, 0),
    "cardioid": ([CARDIOID], 3 * PI / 8, 0),
    "channel": ([box(-1, -0.5, 1, 0), box(-0.7, 1e-5, 0.8, 0.5 + 1e-5)], 1.75, 0),
    "tiny angle": ([screen((0, 0), (1, 0)), screen((0, 0), (0.6, 1e-5))], 0, 1.6),
}


def meshed(obstacles, **options):
    return build_mesh(plane_wave(2, obstacles, boundary=RING, mesh=ds.MeshOptions(**options))).mesh


OTHERS = ["triangle", "quad", "polygon"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [(name, cells) for i, name in enumerate(SCENES) for cells in ("grid", OTHERS[(i + 2) % 3])],
)
def test_scenes_are_meshed_and_can_be_refined(name, cells):
    obstacles, hidden, screens = SCENES[name]
    mesh = meshed(obstacles, cells=cells, size=None if name in ("cross", "tiny angle") else 0.5)
    check_mesh(mesh, name)
    assert not not_star_shaped(mesh).any() and mesh.cell_count < 7000
    assert cells not in ("triangle", "quad") or set(mesh.side_counts) == {4 if cells == "quad" else 3}
    faces = mesh.edge_arcs(mesh.faces[:, 0]).points(np.linspace(0, 1, 65))
    assert length(np.diff(faces, axis=1)).sum() == pytest.approx(screens, rel=1e-4)
    assert (Locator(mesh).cells(faces[:, ::16]) == -1).all()
    fine = refine(MeshPart.whole(make_refinable(mesh))).mesh
    assert not not_star_shaped(fine).any()
    for each in mesh, fine:
        assert cell_areas(each).sum() == pytest.approx(4 * PI - hidden, abs=1e-9)


def test_a_cusp_is_one_curved_cell_at_every_level():
    part = MeshPart.whole(meshed([disc(0.5, (0, 0.5)), box(-1, -0.3, 1, 0)], size=0.5))
    assert part.totals.cells < 150 and cell_diameters(part.mesh).min() > 0.03
    assert make_refinable(part.mesh) is part.mesh
    for _ in range(4):
        mesh = part.mesh
        contact = np.flatnonzero(length(mesh.vertices) < 1e-12)
        assert len(contact) == 2 and mesh.side_counts[
            mesh.side_cell[np.isin(mesh.side_vertex, contact)]
        ].tolist() == [3, 3]
        check_mesh(mesh, "refined")
        part = refine(part)


def test_the_cost_of_a_channel_grows_with_the_logarithm_of_its_width():
    wide, narrow = (meshed([box(-1, -0.5, 1, 0), box(-0.7, gap, 0.8, 0.5)]) for gap in (1e-3, 1e-5))
    assert narrow.cell_count < 2 * wide.cell_count
    x, y = narrow.vertices[np.abs(narrow.vertices - [0.05, 0]).max(axis=1) < 0.4].T
    assert np.sort(x[y == 0]) == pytest.approx(np.sort(x[y > 0]), abs=1e-4)


def test_a_cusp_beside_a_very_short_border_is_not_taken_for_a_horn():
    check_meshed(Scene(10067))


@pytest.mark.parametrize(("seed", "cells"), [(12140, "quad"), (12038, "polygon")])
def test_coarse_cells_at_a_curved_junction_and_in_a_lopsided_cusp(seed, cells):
    scene = Scene(seed)
    mesh = build_mesh(replace(scene.case, mesh=ds.MeshOptions(cells=cells, size=5 * scene.unit))).mesh
    check_mesh(refine(MeshPart.whole(make_refinable(mesh))).mesh, "refined")
    assert mesh.cell_count < 1000


def test_thin_coats_that_cannot_fit_are_refused_with_a_place_and_a_cure():
    def rods(*bodies):
        return build_mesh(plane_wave(1, bodies, limits=ds.Limits(memory_gb=0.5)))

    copies = {"centers": [(0, 0), (1, 0), (0, 1), (1, 1)]}
    with pytest.raises(
        InputError, match=r"narrow gaps and thin layers, as at \(.*impedance.*limits.memory_gb"
    ):
        rods(disc(0.4, **glass(1.5), **copies), disc(0.39999, **copies))
    rods(disc(0.4, condition="impedance", impedance=1e-5j, **copies))


def test_curves_that_cross_are_refused_with_the_place():
    layout = layout_of(polar_curve(2), holes=[polar_curve(0.5, (x, 0)) for x in (-0.3, 0.3)])
    with pytest.raises(InputError, match=r"no valid cells fit near \(.*, -?0\.(4|39)"):
        grid_mesh(layout, Sizing(layout, 0.3))
    with pytest.raises(InputError, match=r'"triangle" fails .* near \(.*Set mesh.cells = "grid"'):
        triangle_mesh(layout, Sizing(layout, 0.3))


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_points_and_segments_at_every_scale_are_triangulated(seed):
    """A fan of segments from a point, in a cloud and a lattice that both crowd towards it."""
    rng = np.random.default_rng(seed)
    cloud = 0.4 * 10 ** rng.uniform(-12, 0, 150) * np.exp(2j * PI * rng.random(150))
    lattice = np.outer(0.5 ** np.arange(2, 40, 2), [1, 1 + 1j, 1j, -1 + 1j, -1, -1j]).ravel()
    z = 0.5 + 0.5j + np.concatenate([[0], 0.45 * np.exp(2j * PI * rng.random(5)), cloud, lattice])
    points = np.concatenate([[[0, 0], [1, 0], [1, 1], [0, 1]], np.column_stack([z.real, z.imag])])
    segments = np.array([[0, 1], [1, 2], [2, 3], [3, 0], *([4, i] for i in range(5, 10))])
    triangles = triangulate(points, segments)
    assert len(triangles) == 2 * len(points) - 6 and double_areas(points, triangles).min() > 0
    sides = set(zip(triangles.ravel(), np.roll(triangles, -1, axis=1).ravel(), strict=True))
    assert len(sides) == triangles.size and sides >= set(map(tuple, segments))


@pytest.mark.parametrize("cells", ["triangle", "quad", "polygon"])
def test_ctrl_c_gets_through_gmsh(cells, monkeypatch):
    asked, size_at = [], Sizing.at_one_point

    def interrupted(sizing, point):
        asked.append(point)
        if len(asked) == 50:
            _thread.interrupt_main()
        return size_at(sizing, point)

    monkeypatch.setattr(Sizing, "at_one_point", interrupted)
    with pytest.raises(KeyboardInterrupt):
        meshed([box(-1, -1, 1, 1)], cells=cells)
    assert len(asked) == 50


def test_ctrl_c_on_the_way_into_the_callback_gets_through_too():
    case, calls = plane_wave(2, [box(-1, -1, 1, 1)]), []

    def interrupt(frame, event, _):
        if event == "call" and frame.f_code.co_name == "guarded":
            calls.append(frame)
            if len(calls) == 50:
                raise KeyboardInterrupt

    hook = sys.unraisablehook
    sys.setprofile(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            build_mesh(replace(case, mesh=ds.MeshOptions(cells="triangle")))
    finally:
        sys.setprofile(None)
    assert sys.unraisablehook is hook
