"""Equal bodies: their meshes are sound, their cells and patches are shared, and the answer is Graf's."""

from dataclasses import replace

import numpy as np
import pytest
from accuracy_cases import discs, pairs, relative
from exact_fields import Disc, Wave
from hypothesis import given, settings
from hypothesis import strategies as st

import distsolver as ds
from distsolver.assembly.interior import build_interior
from distsolver.assembly.space import build_space
from distsolver.geometry.repeats import FEWEST_SHARING, first_equal, lattice_steps
from distsolver.mesh.checks import check_mesh
from distsolver.mesh.congruence import anchors_of, cell_kinds, stamps_of
from distsolver.mesh.measures import cell_areas, inner_points, not_star_shaped
from distsolver.meshing.build import build_mesh
from distsolver.meshing.fineness import Fineness
from distsolver.meshing.placement import obstacle_scene
from distsolver.parallel.partition import distribute, partition
from distsolver.parallel.team import Team

GLASS = {"condition": "penetrable", "index": 2}
ROD = ds.Obstacle(shape="circle", radius=0.25, **GLASS)
# The obstacles that make one body, and the area that each fills.
BODIES = {
    "rod": ([ROD], [np.pi / 16]),
    "coated rod": ([ROD, ds.Obstacle(shape="circle", radius=0.15)], [0.04 * np.pi, 0]),
    "triangle": ([ds.Obstacle(shape="polygon", points=[(-0.2, 0), (0.2, -0.1), (0, 0.25)], **GLASS)], [0.06]),
    "screen": ([ds.Obstacle(shape="segment", points=[(-0.2, -0.1), (0.2, 0.1)], condition="hard")], [0]),
    "ellipse": ([ds.Obstacle(shape="ellipse", radii=(0.3, 0.15), rotation=25, condition="hard")], [0]),
}
ROOM = ds.Boundary(shape="circle", radius=6)


def lattice(steps, counts=(4, 3)):
    places = np.indices(counts).reshape(2, -1).T @ np.array(steps, float)
    return places - places.mean(axis=0)


def scattered(seed, count=14, least=0.62):
    places = []
    for place in np.random.default_rng(seed).uniform(-3.5, 3.5, (200, 2)):
        if all(np.hypot(*(place - other)) > least for other in places):
            places.append(place)
    return np.array(places[:count])


def meshed(obstacles, **tables):
    tables = {"boundary": ROOM, "method": ds.Method(tolerance=1e-2)} | tables
    return build_mesh(ds.Case(ds.Wave(wavenumber=1.5), ds.Incident(type="plane"), obstacles, **tables))


def copies(body, places):
    return [replace(each, centers=places.tolist()) for each in BODIES[body][0]]


def on_bodies(mesh):
    """(C,) whether a cell has a side on an outline."""
    return np.maximum.reduceat(mesh.edge_tag[mesh.side_edge], mesh.offsets[:-1]) >= 0


def assert_sound(mesh, body, count):
    check_mesh(mesh, "mesh")
    assert not not_star_shaped(mesh).any()
    areas = [cell_areas(mesh)[mesh.region == region].sum() for region in range(len(BODIES[body][1]))]
    assert areas == pytest.approx(count * np.array(BODIES[body][1]), rel=1e-9)


@pytest.mark.parametrize(
    ("body", "steps"),
    [
        ("rod", [(1, 0), (0.5, 0.75**0.5)]),
        ("coated rod", [(0.8, 0.6), (-0.6, 0.8)]),
        ("triangle", [(1.1, 0.1), (0.3, 0.9)]),
        ("screen", [(0.7, 0), (0, 1.3)]),
    ],
)
def test_the_cells_along_the_bodies_of_a_lattice_are_those_of_one(body, steps):
    mesh = meshed(copies(body, lattice(steps))).mesh
    assert_sound(mesh, body, 12)
    kinds = cell_kinds(mesh)
    assert (np.bincount(kinds)[kinds[on_bodies(mesh)]] % 12 == 0).all()
    stamps = stamps_of(mesh, kinds, anchors_of(mesh))[0]
    assert len(set(stamps[on_bodies(mesh)])) == 12 and stamps[on_bodies(mesh)].min() == 0


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.sampled_from(sorted(BODIES)))
def test_copies_at_random_places_get_a_sound_mesh_and_many_share_it(seed, body):
    mesh = meshed(copies(body, scattered(seed, 18))).mesh
    assert_sound(mesh, body, 18)
    kinds = cell_kinds(mesh)
    assert np.mean(np.bincount(kinds)[kinds[on_bodies(mesh)]] >= FEWEST_SHARING) > 0.5


def test_each_of_several_equal_obstacles_keeps_its_region_and_its_tag():
    places = lattice([(1, 0), (0.2, 1)], (3, 3))
    mesh = meshed([replace(ROD, center=tuple(place)) for place in places]).mesh
    rods, edges = mesh.region >= 0, np.flatnonzero(mesh.edge_tag >= 0)
    assert (np.hypot(*(inner_points(mesh)[rods] - places[mesh.region[rods]]).T) < 0.25).all()
    middles = mesh.edge_arcs(edges).points(np.array([0.5]))[:, 0]
    assert np.hypot(*(middles - places[mesh.edge_tag[edges]]).T) == pytest.approx(0.25, rel=1e-12)


def test_a_copy_with_a_source_in_it_is_graded_towards_that():
    places = lattice([(1, 0), (0, 1)])
    source = places[5] + [0.05, 0.02]
    incident = ds.Incident(type="point", position=tuple(source))
    mesh = build_mesh(ds.Case(ds.Wave(wavenumber=1.5), incident, copies("rod", places), ROOM)).mesh
    assert_sound(mesh, "rod", 12)
    assert np.hypot(*(inner_points(mesh)[cell_areas(mesh).argmin()] - source)) < 0.02


@pytest.mark.parametrize("levels", [0, 1])
def test_each_rank_condenses_the_cells_around_its_bodies_once(levels):
    places = lattice([(0.9, 0), (0.3, 0.8)], (6, 4))
    mesh, case = meshed([replace(ROD, center=tuple(place)) for place in places])
    half = mesh.subset(np.flatnonzero(partition(mesh, 2) == 0))[0]
    count = len(set(half.region)) - 1
    assert np.count_nonzero(half.region >= 0) * 24 == count * np.count_nonzero(mesh.region >= 0)
    space = build_space(case, 4, Team(), distribute(Team(), mesh, levels))
    steps = build_interior(space, 1.5, in_patches=True)[0].steps
    in_rods = np.concatenate(
        [n.ravel() for b, n in zip(space.batches, space.nodes, strict=True) if b.region >= 0]
    )
    for step in steps:
        if np.isin(step.inner, in_rods).any():
            assert (len(step.inner), len(step.elimination)) == (24, 1)


@pytest.mark.parametrize(
    ("places", "keys"),
    [
        (lattice([(0.8, 0.1), (0.3, 0.75)], (3, 3)), {"condition": "hard"}),
        (0.6 * scattered(3, 9, 1.3), {"condition": "penetrable", "index": 2.5 + 0.1j}),
    ],
)
def test_the_answer_is_that_of_grafs_theorem(places, keys):
    known = discs([Disc(complex(*place), 0.25, **keys) for place in places], Wave(2.0, 35.0))
    probes = (places @ [1, 1j])[:, None] + 0.27 * np.exp(1j * np.arange(5))
    result = ds.solve(known.asking(1e-4, probes.ravel()).case)
    degrees = np.arange(0, 360, 10.0)
    errors = (
        relative(result.far_field(degrees), known.truth.far_field(degrees)),
        relative(result.field(pairs(probes.ravel()), "scattered"), known.truth.field(probes.ravel())),
    )
    assert max(errors) < result.summary()["solutions"][0]["error_estimate"] <= 1e-4


def test_cells_whose_curves_differ_between_the_same_corners_are_not_shared():
    mesh = meshed(copies("rod", lattice([(1, 0), (0, 1)]))).mesh
    edge = np.flatnonzero(mesh.edge_tag == 0)[0]
    parameters = mesh.edge_parameters.copy()
    parameters[edge, 1] += 1e-7
    kinds = cell_kinds(replace(mesh, edge_parameters=parameters))
    assert np.bincount(kinds)[kinds[mesh.side_cell[mesh.side_edge == edge]]].tolist() == [1, 1]


@given(st.integers(0, 2**32))
@settings(max_examples=20)
def test_rows_are_equal_to_within_the_slack_and_no_further(seed):
    rng = np.random.default_rng(seed)
    labels = rng.integers(0, 30, 200)
    rows = (rng.integers(0, 2, (30, 8)) + 1e-9 * np.arange(30)[:, None])[labels]
    first = first_equal(rows + rng.uniform(-4e-12, 4e-12, rows.shape), 1e-11)
    assert (first == (labels[:, None] == labels).argmax(axis=1)).all()


def test_a_lattice_is_found_among_holes_and_strays():
    places = np.concatenate(
        [np.delete(lattice([(1, 0.2), (1.3, 1.1)], (7, 7)), [3, 20], axis=0), scattered(0, 4)]
    )
    np.testing.assert_allclose(lattice_steps(places), [(0.3, 0.9), (-0.7, 0.7)])
    assert lattice_steps(scattered(1, 40)) is None


def test_only_a_crowd_that_holds_waves_long_gets_more_cells_for_each_wavelength():
    def share(count, kappa):
        case = ds.Case(
            ds.Wave(wavenumber=kappa),
            ds.Incident(),
            [ds.Obstacle("circle", radius=0.25, centers=[(i, 0) for i in range(count)])],
            method=ds.Method(tolerance=1e-4),
        )
        return Fineness.of(case, 8, obstacle_scene(case).layout).phase / Fineness.for_tolerance(8, 1e-4).phase

    assert share(12, 100) == share(3, 1e4) == 1
    # Ten times the path, and so a tenth of the error in the speed of waves.
    assert (share(12, 1e4) / share(12, 1e3)) ** 16 == pytest.approx(0.1)
