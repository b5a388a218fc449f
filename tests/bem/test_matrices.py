"""The Galerkin matrices against eigenvalues, Calderón's identities and plain quadrature."""

import numpy as np
import pytest
from bem.loops import ARROW, SQUARE, cauchy_data, circle, kite, lens, polygon, regular_polygon, spline
from scipy.special import h1vp, hankel1, jv, jvp

from distsolver.arrays import cross, length
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.matrices import coupling_rows, operator_rows
from distsolver.bem.space import BoundarySpace
from distsolver.geometry.rules import gauss, lagrange, lobatto

ALL = slice(None)


@pytest.mark.parametrize(
    ("edges", "order", "kappa", "modes"),
    [
        (6, 12, 1e-6, [0, 1, 2]),
        (300, 3, 2.0, [0, 1, 3]),
        (21, 12, 40.0, [0, 9]),
        (5, 8, 60.0, [0]),
        (1, 1, 1.0, [0]),
        (6, 12, 1e-6 - 1e-6j, [0, 1, 2]),
        (300, 3, 2 - 0.5j, [0, 1, 3]),
        (21, 12, 40 - 3j, [0, 9]),
        (21, 12, 14.75 - 1e-7j, [0, 9]),
        (12, 12, 5 + 6j, [0, 3]),
        (8, 12, 3j, [0, 2]),
    ],
)
def test_eigenvalues_of_the_circle(edges, order, kappa, modes):
    space = BoundarySpace(circle(edges), order)
    operators, mass = operator_rows(space, Helmholtz(kappa), ALL), space.mass()
    angles = 2 * np.pi / edges * (np.arange(edges)[:, None] + lobatto(order)[0][:-1]).ravel()
    for m in modes:
        wave = np.exp(1j * m * angles)
        exact = {
            "V": 0.5j * np.pi * jv(m, kappa) * hankel1(m, kappa),
            "K": 0.5j * np.pi * kappa * jvp(m, kappa) * hankel1(m, kappa) - 0.5,
            "W": -0.5j * np.pi * kappa**2 * jvp(m, kappa) * h1vp(m, kappa),
        }
        for name, value in exact.items():
            found = np.vdot(wave, operators[name] @ wave) / np.vdot(wave, mass @ wave)
            assert found == pytest.approx(value, rel=1e-11, abs=1e-11), (name, m)


@pytest.mark.parametrize(
    ("arcs", "order", "source"),
    [
        (kite(36), 12, (-0.2, 0.1)),
        (polygon(SQUARE, 6), 12, (0.3, 0.2)),
        (polygon(SQUARE, [0, 1e-6, 0.2, 0.4, 0.6, 0.61, 0.8]), 10, (0.1, 0.0)),
        (polygon(ARROW, 14), 12, (0.3, 0.0)),
        (regular_polygon(70), 7, (0.2, 0.1)),
    ],
    ids=["kite", "square", "uneven", "arrow", "polygon"],
)
def test_a_radiating_field_satisfies_both_couplings(arcs, order, source):
    space = BoundarySpace(arcs, order)
    trace, flux = cauchy_data(space, 3.0, np.array(source))
    for coupling in ("combined", "johnson-nedelec"):
        on_trace, on_flux = coupling_rows(space, Helmholtz(3.0), ALL, coupling, 3j)
        assert np.abs(on_trace @ trace + on_flux @ flux).max() < 1e-10 * np.abs(on_flux @ flux).max()


@pytest.mark.parametrize(
    "arcs",
    [
        polygon([[0, 0], [2, 0], [1.7, 0.03]], 2),
        polygon([[0, 0], [2, 0], [2, 0.01], [0, 0.01]], [0, 0.3]),
        polygon([[0, 0], [1, 0], [1, 1e-9], [0, 1]]),
        lens(0.05, 2),
        lens(0.7, 3),
        spline(23, 9),
    ],
    ids=["acute", "thin", "tiny edge", "sharp lens", "lens", "spline"],
)
def test_gauss_law_holds_in_every_row(arcs):
    """As κ vanishes the double layer of a constant is -1/2, on any shape and however coarse the mesh."""
    space = BoundarySpace(arcs, 3)
    double = operator_rows(space, Helmholtz(1e-9), ALL)["K"]
    mass = space.mass()[:, : space.trace_size]
    error = double.sum(axis=1) + 0.5 * mass @ np.ones(space.trace_size)
    assert (np.abs(error) < 1e-11 * abs(space.mass()).max(axis=1).toarray().ravel()).all()


def plain_blocks(arcs, order, kappa, edge):
    """V, K and W between one edge and every edge (edges, order + 1, order + 1), by one large Gauss rule."""
    s, weights = gauss(24)
    points, tangents = arcs.points(s), arcs.tangents(s)
    separation = points[edge][:, None] - points[:, None]
    r, speed = np.maximum(length(separation), 1e-9), length(tangents)
    green = 0.25j * hankel1(0, kappa * r)
    double = 0.25j * kappa * hankel1(1, kappa * r) * cross(separation, tangents[:, None]) / r
    values, slopes = (lagrange(order, s, derivative).T * weights for derivative in (0, 1))
    aligned = tangents[edge] @ tangents.transpose(0, 2, 1)
    return {
        "V": values @ (green * speed[edge][:, None] * speed[:, None]) @ values.T,
        "K": values @ (double * speed[edge][:, None]) @ values.T,
        "W": slopes @ green @ slopes.T - kappa**2 * values @ (green * aligned) @ values.T,
    }


@pytest.mark.parametrize(
    ("arcs", "order", "kappa"),
    [
        (kite(400), 2, 10.0),
        (kite(100), 12, 60.0),
        (regular_polygon(150), 3, 1.0),
        (polygon(ARROW, 60), 2, 0.01),
    ],
    ids=["short edges", "short waves", "polygon", "arrow"],
)
def test_distant_entries_equal_plain_quadrature(arcs, order, kappa):
    space, edge = BoundarySpace(arcs, order), len(arcs) // 3 + 1
    found = operator_rows(space, Helmholtz(kappa), slice(edge * order + 1, (edge + 1) * order))
    nodal = space.nodal_values[:, : space.trace_size]
    distant = np.abs(np.arange(space.trace_size) / order - edge - 0.5) > 2
    for name, blocks in plain_blocks(arcs, order, kappa, edge).items():
        plain = blocks[:, 1:-1].transpose(1, 0, 2).reshape(order - 1, -1) @ nodal
        error = np.abs(found[name][:, : space.trace_size] - plain)[:, distant].max()
        assert error < 1e-12 * np.abs(found["W" if name == "W" else "V"]).max() * (1 + kappa), name


@pytest.mark.parametrize("coupling", ["combined", "johnson-nedelec"])
def test_any_split_of_the_rows_gives_the_whole(coupling):
    space = BoundarySpace(polygon(ARROW, 15), 3)
    whole = np.hstack(coupling_rows(space, Helmholtz(2.0), ALL, coupling, 2j))
    ends = [0, 0, 1, 50, 179, 181, 182, 184, 184]
    parts = [
        coupling_rows(space, Helmholtz(2.0), slice(*pair), coupling, 2j)
        for pair in zip(ends, ends[1:], strict=False)
    ]
    assert all(block.flags.f_contiguous for part in parts for block in part)
    assert np.abs(np.vstack([np.hstack(part) for part in parts]) - whole).max() < 1e-13 * np.abs(whole).max()


def test_the_single_layer_is_symmetric():
    single = coupling_rows(BoundarySpace(lens(0.5, 30), 4), Helmholtz(5.0), ALL, "johnson-nedelec", 5j)[1]
    assert np.abs(single - single.T).max() < 1e-14 * np.abs(single).max()


@pytest.mark.parametrize("arcs", [polygon(SQUARE, 8), regular_polygon(60)], ids=["square", "polygon"])
@pytest.mark.parametrize("order", [1, 4])
def test_the_combined_row_resembles_the_mass(arcs, order):
    space = BoundarySpace(arcs, order)
    on_flux = coupling_rows(space, Helmholtz(1.0), ALL, "combined", 1j)[1]
    sizes = np.abs(np.linalg.eigvals(np.linalg.solve(space.mass().toarray(), on_flux)))
    assert 0.25 < sizes.min() < sizes.max() < 2.5


@pytest.mark.parametrize(("scale", "centre"), [(1e-6, (0, 0)), (1e3, (0, 0)), (1.0, (3e6, -1e6))])
def test_units_and_origin_do_not_matter(scale, centre):
    expected = operator_rows(BoundarySpace(circle(9), 4), Helmholtz(3.0), ALL)
    found = operator_rows(BoundarySpace(circle(9, scale, centre), 4), Helmholtz(3.0 / scale), ALL)
    for name, power in [("V", 2), ("K", 1), ("W", 0)]:
        assert (
            np.abs(found[name] / scale**power - expected[name]).max() < 1e-12 * np.abs(expected[name]).max()
        )
