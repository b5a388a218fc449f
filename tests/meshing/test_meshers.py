"""The grid and Gmsh meshers, against areas that are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.arrays import length
from distsolver.case.model import Boundary, Case, Incident, MeshOptions, Method, Obstacle, Wave
from distsolver.geometry.curve import Curve
from distsolver.geometry.layout import VOID, Border, Layout
from distsolver.mesh.checks import check_mesh
from distsolver.mesh.measures import cell_areas, cell_diameters
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR
from distsolver.meshing.build import build_mesh
from distsolver.meshing.meshers.delaunay import double_areas, triangulate
from distsolver.meshing.meshers.grid import grid_mesh
from distsolver.meshing.meshers.quality import cell_quality
from distsolver.meshing.meshers.unstructured import quad_mesh, triangle_mesh
from distsolver.meshing.sizing import Sizing

DISC = Obstacle(shape="circle", radius=1)
RING = Boundary(shape="circle", radius=2)
KINDS = ["grid", "quad", "triangle"]


def meshed(*obstacles, boundary=RING, kappa=2.0, order=None, **options):
    wave, mesh = Wave(wavenumber=kappa), MeshOptions(**options)
    case = Case(wave, Incident(type="plane"), obstacles, boundary, mesh=mesh, method=Method(order=order))
    return build_mesh(case).mesh


def assert_sound(mesh, area):
    check_mesh(mesh, "mesh")
    assert cell_areas(mesh).sum() == pytest.approx(area, rel=1e-8)
    assert cell_quality(mesh).min() > 0
    alone = np.bincount(mesh.side_edge) == 1
    assert (mesh.edge_tag[alone] != INTERIOR).all()


def test_the_papers_annulus():
    mesh = meshed(DISC, cells="quad", size=0.4)
    assert_sound(mesh, 3 * np.pi)
    assert (mesh.side_counts == 4).all() and 64 <= mesh.cell_count <= 100
    assert (mesh.edge_tag == ARTIFICIAL).sum() == 32 and (mesh.edge_tag == 0).sum() == 16
    rim = np.flatnonzero(mesh.edge_tag != INTERIOR)
    points = mesh.edge_arcs(rim).points(np.linspace(0, 1, 7))
    np.testing.assert_allclose(length(points).T / np.where(mesh.edge_tag[rim] == 0, 1, 2), 1, rtol=1e-13)
    np.testing.assert_allclose(points[:, [0, -1]], mesh.vertices[mesh.edges[rim]], atol=1e-13)


@pytest.mark.parametrize("cells", ["grid", "quad"])
def test_the_papers_frame_is_a_regular_grid(cells):
    frame = Boundary(shape="rectangle", size=(4, 4))
    mesh = meshed(Obstacle(shape="rectangle", size=(2, 2)), boundary=frame, cells=cells, size=0.5)
    np.testing.assert_allclose(cell_areas(mesh), np.full(48, 0.25), rtol=1e-6)


def test_a_grid_is_squares_and_a_thin_band():
    size = 0.035
    mesh = meshed(DISC, size=size)
    assert_sound(mesh, 3 * np.pi)
    diameters = cell_diameters(mesh) / size
    square = np.isclose(cell_areas(mesh), size**2, rtol=1e-10) & np.isclose(diameters, 2**0.5, rtol=1e-10)
    assert (mesh.edge_tag == ARTIFICIAL).sum() <= np.ceil(4 * np.pi / size)
    assert (~square).sum() < 1.6 * (mesh.edge_tag != INTERIOR).sum()
    assert diameters.max() < 1.7


HARD_SHAPES = {
    "thin plate": ([Obstacle(shape="rectangle", size=(2, 1e-4), rotation=20)], 2e-4),
    "needle": ([Obstacle(shape="ellipse", radii=(1, 0.01), rotation=35)], 0.01 * np.pi),
    "near contact": (
        [Obstacle(shape="circle", radius=0.5, center=(x, 0)) for x in (-0.5, 0.5001)],
        np.pi / 2,
    ),
    "near the boundary": ([Obstacle(shape="circle", radius=1, center=(0.999, 0))], np.pi),
    "slit": (
        [Obstacle(shape="polygon", points=[(-1, -1), (1, -1), (1, 0), (0, 0), (1, 0.02), (-1, 1)])],
        3.01,
    ),
}


@pytest.mark.parametrize("cells", KINDS)
@pytest.mark.parametrize("name", HARD_SHAPES)
def test_hard_shapes(name, cells):
    obstacles, area = HARD_SHAPES[name]
    mesh = meshed(*obstacles, cells=cells)
    assert_sound(mesh, 4 * np.pi - area)
    assert cells == "grid" or set(mesh.side_counts) == {4 if cells == "quad" else 3}


@pytest.mark.parametrize("cells", KINDS)
def test_a_size_larger_than_the_domain(cells):
    assert_sound(
        meshed(Obstacle(shape="kite"), boundary=Boundary(shape="circle", radius=3), cells=cells, size=50),
        7.5 * np.pi,
    )


def test_the_deepest_grading_on_a_sharp_wedge():
    wedge = Obstacle(shape="polygon", points=[(-1, 0), (1, 0.003), (1, -0.003)], rotation=17)
    mesh = meshed(wedge, order=12)
    assert_sound(mesh, 4 * np.pi - 0.006)
    assert cell_diameters(mesh).min() < 1e-4


@pytest.mark.parametrize("cells", KINDS)
def test_nested_regions(cells):
    coat = Obstacle(shape="circle", radius=1.5, condition="penetrable", index=3)
    core = Obstacle(shape="circle", radius=1, condition="penetrable", index=1.2)
    mesh = meshed(Obstacle(shape="circle", radius=0.5), coat, core, cells=cells)
    assert_sound(mesh, 3.75 * np.pi)
    areas = [cell_areas(mesh)[mesh.region == region].sum() for region in (BACKGROUND, 1, 2)]
    np.testing.assert_allclose(areas, np.pi * np.array([1.75, 1.25, 0.75]), rtol=1e-9)


@pytest.mark.parametrize("mesher", [grid_mesh, quad_mesh, triangle_mesh])
def test_three_regions_meet_at_a_joint(mesher):
    def arc(radius, start, end):
        return Curve.fit(lambda t: radius * np.column_stack([np.cos(t), np.sin(t)]), [start, end])

    joints = np.array([[1.0, 0], [-1, 0], [2, 0]])
    borders = (
        Border(arc(1, 0, np.pi), 0, 1, 0, BACKGROUND, 0),
        Border(arc(1, np.pi, 2 * np.pi), 1, 0, 1, BACKGROUND, 1),
        Border(Curve.line(joints[1], joints[0]), 1, 0, 0, 1, 0),
        Border(arc(2, 0, 2 * np.pi), 2, 2, BACKGROUND, VOID, ARTIFICIAL),
    )
    layout = Layout(joints, borders)
    mesh = mesher(layout, Sizing(layout, 0.4, {1: 0.25}))
    assert_sound(mesh, 4 * np.pi)
    np.testing.assert_allclose(
        np.bincount(mesh.region + 1, cell_areas(mesh)), [3 * np.pi, np.pi / 2, np.pi / 2]
    )


@pytest.mark.parametrize("cells", KINDS)
@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0.0), (1e3, 1e8)])
def test_units_and_origin_do_not_matter(cells, unit, origin):
    def kite(unit, origin):
        obstacle = Obstacle(shape="kite", scale=unit, rotation=10, center=(origin, -origin))
        return meshed(obstacle, boundary=None, kappa=4 / unit, cells=cells)

    plain, moved = kite(1, 0), kite(unit, origin)
    assert_sound(moved, cell_areas(plain).sum() * unit**2)
    assert moved.cell_count == pytest.approx(plain.cell_count, rel=0.1)


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(0, 0.45), st.floats(0.15, 1.8)), min_size=3, max_size=10),
    st.sampled_from([None, 0.15, 0.6, 5.0]),
    st.sampled_from(["grid", *KINDS]),
)
def test_random_star_shaped_polygons(rays, size, cells):
    shifts, radii = np.array(rays).T
    angles = 2 * np.pi * (np.arange(len(rays)) + shifts) / len(rays)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    area = (radii * np.roll(radii, -1) * np.sin(np.roll(angles, -1) - angles)).sum() / 2
    mesh = meshed(Obstacle(shape="polygon", points=points.tolist()), cells=cells, size=size)
    assert_sound(mesh, 4 * np.pi - area)


@settings(max_examples=15)
@given(
    st.floats(0, 0.6),
    st.integers(1, 7),
    st.sampled_from([None, 0.15, 5.0]),
    st.sampled_from(["grid", *KINDS]),
)
def test_random_star_shaped_curves(depth, petals, size, cells):
    radius = f"(1 + {depth!r} * cos({petals} * t + 1))"
    mesh = meshed(
        Obstacle(shape="curve", x=f"{radius} * cos(t)", y=f"{radius} * sin(t)"), cells=cells, size=size
    )
    assert_sound(mesh, np.pi * (3 - depth**2 / 2))


def test_segments_that_are_not_delaunay_are_recovered():
    inside = np.random.default_rng(1).uniform(0.01, 0.99, (200, 2))
    points = np.concatenate([[[0, 0], [1, 0], [1, 1], [0, 1]], inside, inside[:1] + 1e-13])
    triangles = triangulate(points, np.array([[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]]))
    assert len(triangles) == 2 * len(points) - 6
    assert double_areas(points, triangles).min() > 0
    assert double_areas(points, triangles).sum() == pytest.approx(2)
    assert (np.isin(triangles, [0, 2]).sum(axis=1) == 2).sum() == 2
