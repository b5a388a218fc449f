"""The first mesh of a scene, before any adaptation, gives its far field to 1e-4, or else a warning."""

import re
from dataclasses import replace

import numpy as np
import pytest
from meshes import HARD, box, disc, glass, screen
from problems import plane_wave, solved
from scipy.linalg import circulant
from scipy.special import hankel1, jv
from user_files import OCC, written

import distsolver as ds
from distsolver.arrays import length
from distsolver.mesh.measures import cell_diameters
from distsolver.meshing.build import build_mesh
from distsolver.meshing.corners import singular_vertices
from distsolver.physics.problem import Physics

ONCE = ds.Method(tolerance=False)
STRIP, ARC = ((-1, 0), (1, 0)), {"shape": "arc", "radius": 1, "angles": (-135, 135)}

# κ, the angle, the obstacles, and the far field ahead and behind: by Chebyshev collocation for the screens,
# and by cylindrical waves for the discs.
REFERENCES = {
    "soft strip": (5, 60, [screen(*STRIP)], [-1.23677440 + 0.95215948j, 0.20846735 - 0.27726990j]),
    "hard strip": (5, 60, [screen(*STRIP, **HARD)], [-1.02299593 + 1.24572430j, -0.22894017 + 0.12457262j]),
    "soft arc": (5, 60, [ds.Obstacle(**ARC)], [-1.67371831 + 1.09420710j, 1.00743032 - 0.32975429j]),
    "hard arc": (5, 60, [ds.Obstacle(**ARC, **HARD)], [-0.93110147 + 1.22389708j, -0.38813303 + 0.73410802j]),
    "soft discs that touch": (
        4,
        50,
        [disc(1, (x, 0)) for x in (-1, 1)],
        [-2.59832088 + 1.85277398j, -0.29728901 + 0.14120336j],
    ),
    "hard discs that nearly do": (
        4,
        50,
        [disc(1, (x, 0), **HARD) for x in (-1.005, 1.005)],
        [-1.360825 + 2.038061j, -0.183743 - 0.912546j],
    ),
}


def difference(one, other):
    return np.abs(one["far_field"] - other["far_field"]).max() / np.abs(other["far_field"]).max()


def cross_section(case):
    return solved(case)["cross_sections"]["scattering"]


@pytest.mark.parametrize("method", [ds.Method(), ONCE], ids=["default", "once"])
@pytest.mark.parametrize("name", REFERENCES)
def test_screens_and_discs_against_other_methods(name, method):
    kappa, angle, obstacles, truth = REFERENCES[name]
    found = solved(plane_wave(kappa, obstacles, angle, method=method))["far_field"][[angle, angle + 180]]
    assert found == pytest.approx(truth, abs=5e-5)


def test_a_junction_of_glass_a_hard_body_and_air(tmp_path):
    path = written(
        tmp_path / "halves.geo",
        OCC + "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0}; Point(4) = {-1, 0, 0};"
        "Point(5) = {0, -1, 0}; Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5};"
        "Circle(4) = {5, 1, 2}; Line(5) = {4, 2}; Curve Loop(1) = {1, 2, 5}; Plane Surface(1) = {1};"
        'Curve Loop(2) = {3, 4, -5}; Plane Surface(2) = {2}; Physical Surface("top") = {1};'
        'Physical Surface("bottom") = {2};',
    )
    bodies = [ds.Obstacle(group="top", **glass(1.5)), ds.Obstacle(group="bottom", **HARD)]
    case = plane_wave(3, bodies, 20, mesh=ds.MeshOptions(file=path), method=ONCE)
    assert cross_section(case) == pytest.approx(5.23276, rel=1e-4)


@pytest.fixture(scope="module")
def rod_above_slab():
    bodies = [disc(0.5, (0, 0.50001), **glass(2)), box(-1, -0.3, 1, 0, **glass(1.5))]
    return solved(plane_wave(3, bodies, 20, method=ONCE))


@pytest.mark.parametrize("cells", ["grid", "quad", "triangle", "polygon"])
def test_a_rod_on_a_slab_from_a_file(cells, tmp_path, rod_above_slab):
    path = written(
        tmp_path / "rod.geo",
        OCC + "Disk(1) = {0, 0.5, 0, 0.5}; Rectangle(2) = {-1, -0.3, 0, 2, 0.3};"
        "BooleanFragments{Surface{1, 2}; Delete;}{}"
        'Physical Surface("rod") = {1}; Physical Surface("slab") = {2};',
    )
    bodies = [ds.Obstacle(group="rod", **glass(2)), ds.Obstacle(group="slab", **glass(1.5))]
    found = solved(plane_wave(3, bodies, 20, mesh=ds.MeshOptions(file=path, cells=cells), method=ONCE))
    assert found["cross_sections"]["scattering"] == pytest.approx(4.790, abs=5e-4)
    assert difference(found, rod_above_slab) < 1e-4


def test_a_joukowski_airfoil_against_a_boundary_integral():
    """Kress's Nyström method for a soft body, with nodes that crowd into the cusp."""
    kappa, n = 3, 300
    s = (np.arange(2 * n) + 0.5) * np.pi / n
    w = -0.1 + 1.1 * np.exp(1j * (s - np.sin(s)))
    z, speed = w + 1 / w, np.abs(1 - w**-2) * 1.1 * (1 - np.cos(s))
    apart, steps, m = np.abs(z[:, None] - z) + np.eye(2 * n), s[:, None] - s, np.arange(1, n)
    singular = -jv(0, kappa * (apart - np.eye(2 * n))) / (4 * np.pi)
    smooth = 0.25j * hankel1(0, kappa * apart) - singular * np.log(4 * np.sin(steps / 2) ** 2 + np.eye(2 * n))
    np.fill_diagonal(smooth, 0.25j - (np.euler_gamma + np.log(kappa * speed / 2)) / (2 * np.pi))
    column = -2 * np.pi / n * (np.cos(steps[:, :1] * m) @ (1 / m)) - np.pi / n**2 * np.cos(n * steps[:, 0])
    waves = np.exp(1j * kappa * (np.exp(-1j * np.radians(np.arange(360)))[:, None] * z).real)
    density = np.linalg.solve(circulant(column) * singular + np.pi / n * smooth, -waves[20])
    truth = np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * kappa) * np.pi / n * (waves.conj() @ density)

    curve = "(-0.1 + 1.1 * exp(1j * t) + 1 / (-0.1 + 1.1 * exp(1j * t)))"
    airfoil = ds.Obstacle(shape="curve", x=f"real{curve}", y=f"imag{curve}")
    assert difference(solved(plane_wave(kappa, [airfoil], 20, method=ONCE)), {"far_field": truth}) < 5e-5


HARDER = {
    "slit": [screen((-1, 0), (-0.01, 0), **HARD), screen((0.01, 0), (1, 0), **HARD)],
    "half soft": [disc(1, **HARD, part=[ds.Part("y > 0.2", "soft")])],
    "nearly soft lining": [disc(1, **HARD, part=[ds.Part("x < 0", "impedance", impedance=0.02)])],
    "three media": [box(-1, -1, 1, 0, **glass(1.5, 5)), box(-0.5, 0, 0.3, 0.7, **glass(2, 0.3))],
    "lossy metal discs that touch": [
        disc(0.5, (x, 0), **glass("sqrt(-3 + 1j)", -3 + 1j)) for x in (-0.5, 0.5)
    ],
    "narrow bump of density": [
        disc(1, **glass("where(r < 1, 2 - r**2, 1)", "1 + 3 * exp(-200 * (r - 0.3)**2 - 9 * theta**2)"))
    ],
}


@pytest.mark.parametrize("name", HARDER)
def test_other_singular_points_against_a_finer_solve(name):
    usual, finer = (
        solved(plane_wave(2, HARDER[name], 55, method=replace(ONCE, order=order))) for order in (6, 8)
    )
    assert difference(usual, finer) < 1e-4


@pytest.mark.parametrize(
    ("obstacles", "expected"),
    [
        ([screen(*STRIP, **HARD)], {(-1, 0): [0.5], (1, 0): [0.5]}),
        ([ds.Obstacle(shape="arc", radius=1, angles=(0, 90))], {(1, 0): [0.5], (0, 1): [0.5]}),
        (
            [screen(*STRIP, **HARD), screen((0, 0), (1, 1))],
            {(-1, 0): [0.5], (1, 0): [0.5], (1, 1): [0.5], (0, 0): [2 / 3]},
        ),
        ([disc(1, **HARD, part=[ds.Part("y > 0", "soft")])], {(-1, 0): [0.5], (1, 0): [0.5]}),
        ([box(0, 0, 1, 1, **glass(1, -2))], {(0, 0): [0], (0, 1): [0], (1, 0): [0], (1, 1): [0]}),
        ([disc(1, **glass(2, 5))], {}),
    ],
)
def test_the_singular_vertices_of_a_finished_mesh(obstacles, expected):
    mesh, case = build_mesh(plane_wave(2, obstacles, mesh=ds.MeshOptions(size=0.4)))
    vertices, exponents = singular_vertices(mesh, Physics.of(case), 2)
    places = mesh.vertices[vertices].round(9)
    assert set(map(tuple, places)) == set(expected)
    for point, truth in expected.items():
        assert exponents[(places == point).all(axis=1)] == pytest.approx(truth, abs=1e-6)


def size_at(obstacles, point, **tables):
    mesh = build_mesh(plane_wave(3, obstacles, **tables)).mesh
    return cell_diameters(mesh)[
        mesh.side_cell[mesh.side_vertex == length(mesh.vertices - point).argmin()]
    ].min()


def test_a_penetrable_corner_is_graded_by_its_contrast():
    faint, strong, metal = (size_at([box(0, 0, 1, 1, **glass(1, rho))], (0, 0)) for rho in (1.02, 100, -5))
    assert faint > 4 * strong > 16 * metal


def test_edges_follow_the_data_of_a_part():
    body = disc(1, **HARD, part=[ds.Part("x > 0", "neumann", value="exp(-(60 * theta)**2)")])
    assert size_at([body], (1, 0)) < 0.06 and size_at([body], (-1, 0)) > 0.2


def test_cells_follow_a_graded_index_and_a_mediums_density():
    lens = disc(1, **glass("1 + 9 * exp(-30 * r**2)"))
    assert size_at([lens], (0, 0)) < size_at([lens], (1, 0)) / 2
    medium = ds.Medium(density="1 + exp(-1e3 * ((x - 2)**2 + y**2))")
    assert size_at([disc(1)], (2, 0), medium=medium) < 0.1


def metal(density):
    return glass(np.sqrt(complex(density)), density)


@pytest.mark.parametrize("size", [None, 0.3])
@pytest.mark.parametrize(
    ("obstacles", "corner"),
    [
        ([box(0, 0, 1, 1, **metal(-1.5))], r"\([01], [01]\) of obstacle 1 \(and at 3 more\)"),
        ([box(0, 0, 1, 1, **metal(-0.4))], r"\([01], [01]\)"),
        ([disc(0.5, (x, 1), **metal(-20)) for x in (0.5, 1.5)], r"\(1, 1\)"),
        ([disc(1, (0, 0.5), **metal(-0.7)), box(-2, -1, 2, 0)], r"\(-?0.866\d*, "),
    ],
)
def test_a_corner_with_no_solution_is_named(obstacles, corner, size, caplog):
    build_mesh(plane_wave(1, obstacles, mesh=ds.MeshOptions(size=size)))
    assert re.search(f"no solution of finite energy at the corner {corner}.*fillet.*loss", caplog.text)


@pytest.mark.parametrize(
    "obstacle",
    [
        box(0, 0, 1, 1, **metal(-3.1)),
        box(0, 0, 1, 1, **metal(-0.3)),
        box(0, 0, 1, 1, **metal(-1.5 + 0.2j)),
        box(0, 0, 1, 1, **metal(-1.5), fillet=0.1),
        disc(1, **metal(-1.5)),
    ],
)
def test_there_is_no_false_alarm(obstacle, caplog):
    build_mesh(plane_wave(1, [obstacle], mesh=ds.MeshOptions(size=0.3)))
    assert "corner" not in caplog.text


def test_a_density_that_is_critical_in_part_of_a_sweep_or_has_too_little_loss(caplog):
    build_mesh(
        plane_wave(
            [0.5, 1, 2], [box(0, 0, 1, 1, **glass(1, "1 - 3 / kappa**2"))], mesh=ds.MeshOptions(size=0.3)
        )
    )
    assert re.search("no solution.*at wavenumber 1:", caplog.text)
    build_mesh(plane_wave(1, [box(0, 0, 1, 1, **metal(-1.5 + 1e-3j))], mesh=ds.MeshOptions(size=0.3)))
    assert "so little loss" in caplog.text


@pytest.mark.parametrize(
    ("impedance", "warning"),
    [(1j, "no solution"), (0.05 + 1j, "so little loss"), (1 + 1j, None), (-1j, None), (10j, None)],
)
def test_a_cusp_between_springy_walls(impedance, warning, caplog):
    """Its width is 2x², so with Z = iX there is no solution if κ/X exceeds 1/4."""
    bodies = [disc(0.5, (x, 0), condition="impedance", impedance=impedance) for x in (-0.5, 0.5)]
    build_mesh(plane_wave(1, bodies, mesh=ds.MeshOptions(size=0.3)))
    assert ("the corner (0, 0)" in caplog.text and warning in caplog.text) if warning else not caplog.text
