"""From a case to a mesh: what is refused, the default boundary, and where cells get small."""

import numpy as np
import pytest

from distsolver.arrays import length
from distsolver.case.model import (
    Boundary,
    Case,
    Incident,
    Medium,
    MeshOptions,
    Method,
    Obstacle,
    Source,
    Wave,
)
from distsolver.errors import InputError
from distsolver.geometry.layout import VOID
from distsolver.mesh.locate import Locator
from distsolver.mesh.measures import cell_areas, cell_diameters
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND
from distsolver.meshing import defaults
from distsolver.meshing.build import build_mesh
from distsolver.meshing.enclosure import enclosing_ellipse
from distsolver.meshing.placement import obstacle_layout
from distsolver.readers.gmsh_session import gmsh_model

RING = Boundary(shape="circle", radius=2)
SQUARE = Obstacle(shape="rectangle", size=(2, 2))


def disc(radius=1, center=(0, 0), **keys):
    return Obstacle(shape="circle", radius=radius, center=center, **keys)


def built(*obstacles, kappa=3.0, source_at=None, **tables):
    incident = Incident(type="plane") if source_at is None else Incident(type="point", position=source_at)
    return build_mesh(Case(Wave(wavenumber=kappa), incident, obstacles, **tables))


def size_near(mesh, point):
    """The diameter of the smallest cell at the nearest vertex."""
    vertex = length(mesh.vertices - point).argmin()
    return cell_diameters(mesh)[mesh.side_cell[mesh.side_vertex == vertex]].min()


@pytest.mark.parametrize(
    ("obstacles", "message"),
    [
        ([disc(1, (1.5, 0))], "crosses or touches the artificial boundary"),
        ([disc(1, (0.6, 0.8))], "crosses or touches the artificial boundary"),
        ([disc(), disc(1, (5, 0), name="far")], r'"far"\) is not inside the artificial boundary'),
        ([disc(3)], "not inside the artificial boundary"),
    ],
)
def test_misplaced_obstacles(obstacles, message):
    with pytest.raises(InputError, match=message):
        built(*obstacles, boundary=RING)


@pytest.mark.parametrize(
    ("radius", "message"), [(0, "inside obstacle 1"), (0.99999, "inside obstacle 1"), (1, "on the outline")]
)
def test_a_point_source_in_a_body(radius, message):
    with pytest.raises(InputError, match=message):
        built(disc(), source_at=(radius * np.cos(0.7), radius * np.sin(0.7)))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"source": Source("exp(-r**2)")}, "source.f: f does not vanish at"),
        ({"source": Source("exp(-50 * ((x - 5)**2 + y**2))")}, "source.f: f does not vanish outside"),
        ({"medium": Medium("1.5")}, "medium.index: n - 1 does not vanish at"),
        ({"medium": Medium("1.5"), "boundary": None}, "does not vanish far away"),
    ],
)
def test_disturbances_that_reach_the_boundary(tables, message):
    with pytest.raises(InputError, match=message):
        built(disc(), **{"boundary": RING, **tables})


@pytest.mark.parametrize(
    "tables",
    [{"kappa": 1e6}, {"kappa": 1e200}, {"mesh": MeshOptions(refine=30)}, {"mesh": MeshOptions(size=1e-9)}],
)
def test_cases_too_large_are_refused_before_meshing(tables):
    with pytest.raises(InputError, match="limits.memory_gb"):
        built(Obstacle(shape="kite"), **tables)


def test_a_mesh_file_is_checked_too(tmp_path, caplog):
    import meshio

    mesh = built(disc(), boundary=RING, mesh=MeshOptions(cells="triangle", size=0.4)).mesh
    points = np.pad(mesh.vertices, ((0, 0), (0, 1)))
    meshio.write_points_cells(tmp_path / "ring.vtu", points, [("triangle", mesh.side_vertex.reshape(-1, 3))])
    options = MeshOptions(file=tmp_path / "ring.vtu")
    with pytest.raises(InputError, match="inside obstacle 1"):
        built(mesh=options, source_at=(0.3, 0))
    with pytest.raises(InputError, match="does not vanish"):
        built(mesh=options, source=Source("1"))
    assert built(mesh=options, source_at=(3, 0), kappa=60).mesh.cell_count == mesh.cell_count
    assert "too coarse" in caplog.text


@pytest.mark.parametrize(("refine", "warned"), [(0, True), (3, False)])
def test_the_warning_on_a_coarse_mesh_counts_refinement(caplog, refine, warned):
    built(disc(), kappa=10, mesh=MeshOptions(size=0.4, refine=refine), method=Method(order=2))
    assert ("too coarse" in caplog.text) == warned


def test_the_smallest_ellipse_around_a_rectangle():
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    centre, axes, radii = enclosing_ellipse(
        np.array([[3, 1], [-3, 1], [-3, -1], [3, -1], [1, 0]]) @ turn.T + 7
    )
    np.testing.assert_allclose(centre, 7, atol=0.02)
    np.testing.assert_allclose(radii, np.sqrt(2) * np.array([3, 1]), rtol=0.01)
    assert abs(axes[:, 0] @ turn[:, 0]) > 0.9999


def test_the_default_boundary_finds_a_narrow_source_and_the_mesh_follows_it():
    mesh, case = built(disc(), source=Source("exp(-1e4 * ((x - 3)**2 + (y - 1)**2))"))
    assert case.boundary.shape == "ellipse" and case.mesh.cells == "grid" and case.method.order is not None
    assert (Locator(mesh).cells(np.array([3, 1]) + 0.04 * np.array([[1, 0], [0, 1], [0, -1]])) >= 0).all()
    assert size_near(mesh, (3, 1)) < 0.04


def test_a_medium_with_no_obstacle():
    mesh, case = built(medium=Medium("1 + 3 * exp(-(x - 10)**2 - y**2)"), kappa=2)
    reach = length(mesh.vertices[mesh.edges[mesh.edge_tag == ARTIFICIAL]] - (10, 0))
    assert np.sqrt(np.log(1e6)) < reach.min() < reach.max() < 2 * np.sqrt(np.log(1e6))
    assert 2 * 4 * size_near(mesh, (10, 0)) < 1.6 * defaults.wave_step(case.method.order)


def test_the_default_boundary_keeps_off_a_point_source():
    radius = built(disc()).case.boundary.radii[0]
    assert abs(built(disc(), source_at=(radius, 0)).case.boundary.radii[0] - radius) > 0.05 * (radius - 1)


def test_cells_follow_the_wavelength_of_each_region_at_the_largest_wavenumber():
    mesh, case = built(disc(condition="penetrable", index=3), kappa=[1, 8], boundary=RING)
    phases = 8 * cell_diameters(mesh) * np.where(mesh.region == BACKGROUND, 1, 3)
    step = defaults.wave_step(case.method.order)
    assert all(step < phases[mesh.region == region].max() < 2 * step for region in (BACKGROUND, 0))


def test_corners_are_graded_by_how_singular_they_are():
    points = [(0, 0), (1, -0.002), (2, 0), (2, 1), (1, 1), (1, 2), (0, 4)]
    mesh = built(Obstacle(shape="polygon", points=points)).mesh
    kink, right_angle, inner, spike = (size_near(mesh, points[i]) for i in (1, 2, 4, 6))
    assert spike < right_angle < min(kink, inner) / 3


def test_a_given_size_grades_no_corner():
    mesh = built(SQUARE, mesh=MeshOptions(size=0.25)).mesh
    np.testing.assert_allclose(length(np.diff(mesh.vertices[mesh.edges[mesh.edge_tag == 0]], axis=1)), 0.25)


def test_a_higher_order_shortens_the_edges_a_little_and_deepens_the_corners():
    usual, higher = (
        built(disc(), kappa=50, method=Method(order=order, tolerance=False)).mesh for order in (None, 12)
    )
    assert 1.1 < higher.cell_count / usual.cell_count < 1.7
    usual, higher = (built(SQUARE, method=Method(order=order, tolerance=False)).mesh for order in (None, 10))
    assert size_near(higher, (1, 1)) < size_near(usual, (1, 1)) / 10


def test_grading_towards_a_point_source_only_where_the_scattered_field_is_singular():
    assert size_near(built(disc(), source_at=(0, 1.001)).mesh, (0, 1)) < 0.004
    assert size_near(built(disc(condition="penetrable", index=2), source_at=(0.2, 0)).mesh, (0.2, 0)) < 0.03
    wide = Boundary(shape="circle", radius=4)
    assert size_near(built(disc(), source_at=(0, 3), boundary=wide).mesh, (0, 3)) > 0.3


def test_edges_follow_boundary_data():
    mesh = built(disc(condition="dirichlet", value="exp(-(60 * theta)**2)")).mesh
    assert size_near(mesh, (1, 0)) < 0.06 and size_near(mesh, (-1, 0)) > 0.2


def test_straight_cells_keep_their_curves():
    mesh = built(disc(), boundary=RING, mesh=MeshOptions(size=0.4, curved=False)).mesh
    polygons = 32 * 4 * np.sin(2 * np.pi / 32) / 2 - 16 * np.sin(2 * np.pi / 16) / 2
    assert cell_areas(mesh).sum() == pytest.approx(polygons) and (mesh.edge_curve >= 0).sum() == 48


def test_a_users_gmsh_session_is_left_alone():
    with gmsh_model({"Mesh.Algorithm": 1}) as gmsh:
        gmsh.model.geo.addPoint(1, 2, 0)
        gmsh.model.geo.synchronize()
        before = gmsh.model.list(), gmsh.model.getCurrent()
        built(disc(), mesh=MeshOptions(cells="triangle"))
        assert (gmsh.model.list(), gmsh.model.getCurrent()) == before
        assert gmsh.model.getEntities() == [(0, 1)] and gmsh.option.getNumber("Mesh.Algorithm") == 1


def test_a_wide_medium_at_short_waves_is_too_large_not_unbounded():
    with pytest.raises(InputError, match="limits.memory_gb"):
        built(medium=Medium("1 + exp(-r**2)"), kappa=1e6)


def test_a_boundary_shape_around_a_cad_outline(tmp_path):
    path = tmp_path / "disc.geo"
    path.write_text('SetFactory("OpenCASCADE");\nCircle(1) = {0, 0, 0, 1};\n')
    options = MeshOptions(file=path)
    assert cell_areas(built(boundary=RING, mesh=options).mesh).sum() == pytest.approx(3 * np.pi, rel=1e-10)
    with pytest.raises(InputError, match="crosses or touches the artificial boundary"):
        built(boundary=Boundary(shape="circle", radius=2, center=(1.5, 0)), mesh=options)


def test_a_coat_may_be_listed_before_or_after_its_core():
    core, coat = disc(), disc(1.5, condition="penetrable", index=2)
    for bodies, regions in (
        ((core, coat), [[VOID, 1], [1, BACKGROUND]]),
        ((coat, core), [[0, BACKGROUND], [VOID, 0]]),
    ):
        case = Case(Wave(wavenumber=1), Incident(type="plane"), bodies)
        assert obstacle_layout(case).regions.tolist() == regions


@pytest.mark.parametrize("beside", ["", " + exp(-50 * ((x - 2)**2 + y**2))"])
def test_a_source_far_narrower_than_the_sampling_is_found_by_its_numbers(beside):
    mesh = built(
        disc(), kappa=0.3, source=Source("exp(-1e5 * ((x - 61.7)**2 + (y + 40.3)**2))" + beside)
    ).mesh
    assert Locator(mesh).cells(np.array([[61.7, -40.3]]))[0] >= 0
    assert size_near(mesh, (61.7, -40.3)) < 0.02


def test_a_source_that_is_not_found_is_never_passed_over(caplog):
    source = Source(lambda x, y: np.exp(-1e9 * ((x - 1.617) ** 2 + (y + 0.403) ** 2)))
    with pytest.raises(InputError, match="no place was found where source.f is not 0"):
        built(disc(), source=source)
    built(disc(), source=source, boundary=RING)
    assert "the mesh misses it" in caplog.text
    caplog.clear()
    built(disc(), medium=Medium(1))
    assert "no place" not in caplog.text
