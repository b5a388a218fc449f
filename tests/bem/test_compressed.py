"""Compressed rows against dense ones."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from threading import Barrier

import numpy as np
import pytest
from bem.loops import ARROW, SQUARE, cauchy_data, circle, joined, kite, moved, polygon, spline
from scipy.special import jv

from distsolver.bem.compressed import compressed_rows
from distsolver.bem.expansions import regular_waves
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.operator import boundary_operator
from distsolver.bem.potentials import far_field, scattering_cross_section
from distsolver.bem.space import BoundarySpace

GRADED = np.concatenate([[0], 0.25 ** np.arange(8, 1, -1), np.linspace(0.2, 0.9, 6)])


def rods():
    places = np.random.default_rng(1).uniform(-2, 2, (16, 2)) + 8 * np.indices((4, 4)).reshape(2, -1).T
    return joined(*(moved(polygon(SQUARE, 2), place) for place in places))


SCENES = {
    "short waves": (lambda: kite(70), 6, 60.0),
    "low frequency": (lambda: kite(100), 2, 1e-9),
    "graded corners": (lambda: polygon(ARROW, GRADED), 3, 8.0),
    "edges of several panels": (lambda: moved(spline(40, 30), (1e3, 0)), 5, 3.0),
    "far apart": (
        lambda: joined(circle(12), moved(kite(20), (3e3, 90)), moved(polygon(SQUARE, 3), (0, 7e3))),
        5,
        4.0,
    ),
    "many loops": (rods, 3, 1.0),
    "nothing far": (lambda: circle(2), 1, 1.0),
}


def alone(values):
    return values


def noise(space, columns=2):
    rng = np.random.default_rng(0)
    return [rng.standard_normal((size, columns, 2)) @ [1, 1j] for size in (space.trace_size, space.flux_size)]


def difference(found, wanted):
    """The largest, with each row against its own size, so that those of short edges count."""
    return (np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)).max()


@pytest.mark.parametrize("name", SCENES)
def test_products_are_those_of_dense_rows(name):
    make, order, kappa = SCENES[name]
    space, kernel, beta = BoundarySpace(make(), order), Helmholtz(kappa), 1j * max(kappa, 0.1)
    dense = boundary_operator(space, kernel, slice(None), "combined", beta)
    rows = compressed_rows(space, kernel, slice(None), beta, 0, 1e-10, alone)
    trace, flux = noise(space, 4)
    assert difference(rows.on_trace(trace), dense.on_trace(trace)) < 1e-10
    assert difference(rows.on_flux(flux), dense.on_flux(flux)) < 1e-10
    assert difference(rows.product(trace, flux), dense.product(trace, flux)) < 1e-10


def test_a_looser_accuracy_is_met_with_less(monkeypatch):
    monkeypatch.setattr("distsolver.bem.compressed._COEFFICIENTS", 1)
    space, kernel = BoundarySpace(kite(60), 5), Helmholtz(20.0)
    wanted, sizes = (
        boundary_operator(space, kernel, slice(None), "combined", 20j).product(*noise(space, 3)),
        [],
    )
    for accuracy in 1e-6, 1e-11:
        rows = compressed_rows(space, kernel, slice(None), 20j, 0, accuracy, alone)
        assert difference(rows.product(*noise(space, 3)), wanted) < accuracy
        sizes.append(rows.nbytes)
    assert sizes[0] < sizes[1]


def test_shares_make_up_the_second_order_row_and_each_holds_its_part():
    space, kernel = BoundarySpace(joined(polygon(SQUARE, 20), moved(kite(30), (4, 1))), 5), Helmholtz(25.0)
    beta, gamma, (trace, flux), size = 30j + 1, 0.04j + 0.002, noise(space), space.trace_size
    wanted, first = (
        boundary_operator(space, kernel, slice(None), coupling, beta).product(trace, flux)
        for coupling in ("combined", "johnson-nedelec")
    )
    wanted[:size] += (
        gamma * space.stiffness @ np.linalg.solve(space.mass().toarray()[:size, :size], first[:size])
    )
    cuts = [0, 183, 183, 370, size + 1, space.flux_size]
    terms, barrier = [None] * (len(cuts) - 1), Barrier(len(cuts) - 1, timeout=60)

    def total_on(rank):
        def total(values):
            terms[rank] = values
            barrier.wait()
            result = sum(terms)
            barrier.wait()
            return result

        return total

    shares = [
        compressed_rows(space, kernel, slice(*ends), beta, gamma, 1e-10, total_on(rank))
        for rank, ends in enumerate(pairwise(cuts))
    ]
    with ThreadPoolExecutor(len(shares)) as pool:
        assert (
            difference(np.vstack(list(pool.map(lambda rows: rows.product(trace, flux), shares))), wanted)
            < 1e-10
        )
    whole = compressed_rows(space, kernel, slice(None), beta, gamma, 1e-10, alone)
    assert difference(whole.flux_entries() @ flux, whole.on_flux(flux)) < 1e-10
    kept = [rows.nbytes - rows.far.nbytes for rows in (whole, *shares)]
    assert sum(kept[1:]) < 1.02 * kept[0] and max(kept[1:]) < 0.45 * kept[0]


def test_memory_grows_with_the_rows_and_not_with_their_square():
    sizes = []
    for kappa in 150.0, 600.0:
        space = BoundarySpace(kite(int(1.5 * kappa)), 4)
        rows = compressed_rows(space, Helmholtz(kappa), slice(None), 1j * kappa, 0, 1e-8, alone)
        sizes.append(rows.nbytes)
    assert sizes[1] < 4.5 * sizes[0] and sizes[1] < 32 * space.flux_size**2 / 10
    some, given = slice(2000, 2020), noise(space)
    dense = boundary_operator(space, rows.kernel, some, "combined", rows.beta)
    assert difference(rows.product(*given)[some], dense.product(*given)) < 1e-8


def test_regular_waves_at_zero_and_at_a_root():
    z, n = np.array([0, 1e-12, 2.404825557695773, 3.8317059702075125j, -90.0]), np.arange(130)[:, None]
    exact = jv(n, np.abs(z)) * np.exp(1j * n * np.angle(z))
    np.testing.assert_allclose(regular_waves(z + 0j, np.zeros(len(n))), exact, atol=1e-13)


@pytest.mark.parametrize(
    ("make", "kappa"),
    [(lambda: circle(230), 300.0), (lambda: joined(circle(9), moved(kite(30), (400, 90))), 3.0)],
    ids=["short waves", "far apart"],
)
def test_the_far_field_of_a_wide_boundary_is_that_of_its_source(make, kappa):
    space, kernel, source = BoundarySpace(make(), 12), Helmholtz(kappa), np.array([0.3, 0.2])
    trace, flux = (each[None] for each in cauchy_data(space, kappa, source))
    assert scattering_cross_section(space, kernel, trace, flux) == pytest.approx(1 / (4 * kappa), rel=1e-8)
    for angles in np.arange(600) * 0.6, np.arange(4000) * 0.09, np.linspace(3, 100, 520):
        along = source @ [np.cos(np.radians(angles)), np.sin(np.radians(angles))]
        exact = np.exp(0.25j * np.pi - 1j * kappa * along) / np.sqrt(8 * np.pi * kappa)
        np.testing.assert_allclose(far_field(space, kernel, trace, flux, angles)[0], exact, rtol=1e-7)
