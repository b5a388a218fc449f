"""The pieces that cells are cut into for quadrature, against Green's formula."""

import numpy as np
import pytest
from cvem.test_element import polygons
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import kite, plane_wave

import distsolver as ds
from distsolver.cvem.batches import make_batches
from distsolver.cvem.polygons import Polygons
from distsolver.geometry.regions import contains
from distsolver.mesh.measures import inner_points
from distsolver.meshing.build import build_mesh
from distsolver.physics.problem import Physics

ORDER = 6


def one_cell(corners):
    count = len(corners)
    mesh = polygons(corners, [range(count)])
    return Polygons.of(mesh, np.arange(1), np.arange(count)[None], (False,) * count, ORDER)


def misfit(cells):
    """Of ∫ (x + 2y + c)^2k, by the rule inside and as ∮ (x + 2y + c)^(2k + 1) n_x / (2k + 1)."""
    points, weights = cells.volume_rule(ORDER, ORDER + 1)
    rim, normals = cells.around(cells.rules(ORDER, ORDER + 8))
    shift, power = np.abs(rim).max(axis=(1, 2))[:, None] / 3, 2 * ORDER
    exact = ((rim @ [1, 2] + shift) ** (power + 1) * normals[..., 0]).sum(axis=1) / (power + 1)
    return np.abs(((points @ [1, 2] + shift) ** power * weights).sum(axis=1) / exact - 1).max()


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(3, 9), st.sampled_from([0, 0.2, 0.7]), st.booleans())
def test_a_star_shaped_cell_gets_an_exact_rule_that_stays_inside(seed, count, jagged, hanging):
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.4, count)) / count
    corners = (1 - jagged * rng.random((count, 1))) * np.column_stack([np.cos(angles), np.sin(angles)])
    if hanging:
        corners = np.vstack([corners, (corners[0] + corners[-1]) / 2])
    cell = one_cell(corners)
    points, weights = cell.volume_rule(ORDER, ORDER + 1)
    assert misfit(cell) < 1e-11 and weights.min() > 0 and contains(corners, corners[0] + points).all()


@pytest.mark.parametrize(("count", "pieces"), [(3, 1), (4, 1), (5, 2), (6, 2), (8, 3)])
def test_a_convex_cell_needs_a_piece_for_every_two_corners_past_the_second(count, pieces):
    angles = 2 * np.pi * np.arange(count) / count
    cell = one_cell(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert cell.volume_rule(ORDER, ORDER + 1)[1].size == pieces * (ORDER + 1) ** 2
    assert cell.volume_rule(ORDER, ORDER + 1, dense=True)[1].size == count * (ORDER + 1) ** 2


@pytest.mark.parametrize("cells", ["grid", "polygon"])
def test_curved_cells_with_unlike_numbers_of_pieces(cells):
    mesh, _ = build_mesh(kite(4, method=ds.Method(order=ORDER), mesh=ds.MeshOptions(cells=cells)))
    shapes = [batch.element.polygons for batch in make_batches(mesh, ORDER)]
    assert max(map(misfit, shapes)) < 1e-9
    assert min(each.volume_rule(ORDER, ORDER + 1)[1].min() for each in shapes) >= 0
    assert sum(each.piece_counts.sum() for each in shapes) < 0.5 * sum(each.sides.size for each in shapes)


@pytest.mark.parametrize(
    ("index", "tables", "smooth"),
    [
        (1.5, {}, True),
        ("sqrt(2 - r**2)", {}, True),
        ("1 + abs(kappa)", {}, True),
        ("2 + tanh(kappa * x)", {}, False),
        ("1 + abs(x)", {}, False),
        ("where(x < 0, 1, 2)", {}, False),
        ("2 + 0.1 * theta", {}, False),
        (lambda x, y: 2 + 0 * x, {}, False),
        (1.5, {"source": ds.Source(f="exp(-100 * r**2)")}, True),
        (1.5, {"source": ds.Source(f="r < 0.3")}, False),
        (1.5, {"incident": ds.Incident(type="point", position=(0.1, 0))}, False),
    ],
)
def test_data_that_may_jump_get_the_dense_rule(index, tables, smooth):
    body = ds.Obstacle("circle", radius=1, condition="penetrable", index=index)
    case = ds.Case(ds.Wave(wavenumber=1), obstacles=[body], **({"incident": ds.Incident()} | tables))
    assert (Physics.of(case).smooth_functions(0) is not None) == smooth


@pytest.mark.parametrize(
    ("permeability", "smooth"), [("1 + y**2", True), ("1 + abs(y)", False), (lambda x, y: 1 + 0 * y, False)]
)
def test_an_index_that_is_derived_is_as_smooth_as_its_parts(permeability, smooth):
    body = ds.Obstacle(
        "circle", radius=1, condition="penetrable", permittivity="3 + x", permeability=permeability
    )
    case = ds.Case(ds.Wave(wavelength=3, polarization="Ez"), ds.Incident(), [body])
    assert (Physics.of(case).smooth_functions(0) is not None) == smooth


@pytest.mark.parametrize(
    ("index", "steep"), [("2 + x * y", 9), ("2 - r", 0), ("2 + tanh(90 * (r - 0.6))", 0.6)]
)
def test_so_do_the_cells_in_which_an_analytic_formula_is_steep(index, steep):
    body = ds.Obstacle("circle", radius=1, condition="penetrable", index=index)
    mesh, case = build_mesh(plane_wave(1, [body], method=ds.Method(order=8), mesh=ds.MeshOptions(size=0.06)))
    rough = np.zeros(mesh.cell_count, bool)
    for batch in make_batches(mesh, 8, Physics.of(case)):
        rough[batch.cells] = batch.rough
    away = np.abs(np.hypot(*inner_points(mesh).T) - steep)
    assert rough[away < 0.045].all() and not rough[away > 0.25].any() and rough.any() == (steep < 1)
