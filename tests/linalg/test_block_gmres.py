"""Block GMRES against dense solves and least squares: on its own, as a PETSc solver, and on several ranks."""

import json
from pathlib import Path

import numpy as np
import pytest
from linalg.blocks import MATRIX, SIZE, random, solver
from linalg.two_loops import is_right
from ranks import mpirun

from distsolver.linalg.krylov.block_gmres import Ending

both_ways = pytest.mark.parametrize("through_petsc", [False, True], ids=["plain", "ksp"])


@pytest.fixture(params=[False, True], ids=["plain", "ksp"])
def run(request):
    with solver(request.param) as made:
        yield made


def residuals(matrix, solution, right):
    return np.linalg.norm(right - matrix @ solution, axis=0)


@pytest.mark.parametrize("columns", [1, 4, SIZE + 9])
def test_it_agrees_with_a_dense_solve(run, columns):
    right = random(SIZE, columns)
    np.testing.assert_allclose(run(right), np.linalg.solve(MATRIX, right), atol=1e-11, rtol=0)
    assert run.ending is Ending.CONVERGED and (np.diff(run.history, axis=0) <= 1e-14).all()


@pytest.mark.parametrize("most", [1, 2, 5])
def test_at_its_limit_it_has_the_least_residual_in_the_block_krylov_space(run, most):
    right = random(SIZE, 3)
    found = residuals(MATRIX, run(right, most=most), right)
    assert run.ending is Ending.OUT_OF_ITERATIONS and len(run.history) == most
    powers = [np.linalg.matrix_power(MATRIX, power) @ right for power in range(1, most)]
    basis = np.linalg.qr(np.hstack([0 * right[:, :0], *powers]))[0] if powers else right[:, :0]
    np.testing.assert_allclose(found, residuals(basis, basis.conj().T @ right, right), rtol=1e-8)
    np.testing.assert_allclose(run.history[-1], found, rtol=1e-10)


def test_dependent_and_zero_columns_cost_nothing(run):
    independent = random(SIZE, 2)
    right = np.column_stack([independent @ random(2, 7, seed=3), np.zeros(SIZE), independent, independent])
    solution = run(right, tolerance=1e-8)
    assert residuals(MATRIX, solution, right).max() < 1e-8 and not solution[:, 7].any()
    assert run.products <= 2 * (len(run.history) - 1)


def test_a_block_of_zeros(run):
    assert not run(np.zeros((SIZE, 2), complex)).any()
    assert (run.ending, run.products) == (Ending.CONVERGED, 0)


def test_columns_of_very_different_sizes(run):
    right = random(SIZE, 3) * [1, 1e-7, 1e-30]
    assert residuals(MATRIX, run(right, tolerance=1e-13), right).max() < 1e-13


def test_the_search_space_serves_later_blocks(run):
    first = random(SIZE, 2)
    run(first)
    alone, products = len(run.history), run.products
    mixed = first @ random(2, 5, seed=2) / 10
    assert residuals(MATRIX, run(mixed), mixed).max() < 1e-11
    assert (len(run.history), run.products) == (1, products)
    fresh = random(SIZE, 2, seed=4)
    assert residuals(MATRIX, run(fresh), fresh).max() < 1e-11
    assert 1 < len(run.history) < alone and run.gmres.dimension <= SIZE


@both_ways
def test_a_step_that_gains_nothing_does_not_end_it(through_petsc):
    """On a cyclic shift the residual of GMRES stays whole until the last step."""
    shift, right = np.roll(np.eye(8), 1, axis=0), np.eye(8, 1, dtype=complex)
    with solver(through_petsc, shift) as run:
        np.testing.assert_allclose(run(right), shift.T @ right, atol=1e-14)
        np.testing.assert_allclose(run.history[:, 0], [1] * 8 + [0], atol=1e-14)


@both_ways
def test_a_singular_matrix_ends_at_the_least_residual(through_petsc):
    matrix, right = np.diag([0.0, 1, 2, 3]), np.ones((4, 1), complex)
    with solver(through_petsc, matrix) as run:
        assert residuals(matrix, run(right), right) == pytest.approx(1)
        assert run.ending is Ending.EXHAUSTED


@both_ways
@pytest.mark.parametrize(("entry", "load"), [(np.nan, 1), (1, np.nan), (1, np.inf), (1e200, 1)])
def test_what_is_not_finite_ends_it_in_silence(through_petsc, entry, load, capfd):
    with solver(through_petsc, entry * MATRIX) as run, np.errstate(all="ignore"):
        run(load * random(SIZE, 2))
        assert run.ending is Ending.NOT_FINITE
    assert capfd.readouterr() == ("", "")


def test_on_three_ranks():
    job = mpirun(3, Path(__file__).with_name("blocks.py"))
    assert job.returncode == 0, job.stderr
    found = json.loads(job.stdout)
    with solver(False) as run:
        for right, (error, iterations) in zip(
            [random(SIZE, 3), random(SIZE, 2, seed=5)], found["dense"], strict=True
        ):
            run(right)
            assert error < 1e-11 and iterations == len(run.history)
    assert all(map(is_right, found["two loops"])), found
    assert found["heavy disc"] < 1e-6
    assert found["shielded"] <= 9
