"""Each way to eliminate, against a dense solve of the whole matrix."""

import numpy as np
import pytest

from distsolver.cvem.condensation import condense, eliminate


def symmetric(rng, count, size, kind):
    matrices = rng.normal(size=(count, size, size)) + (kind == "complex") * 1j * rng.normal(size=(size, size))
    matrices = matrices + matrices.transpose(0, 2, 1)
    if kind == "hollow":  # Only pivots of two rows will do.
        matrices[:, np.arange(size), np.arange(size)] = 0
    return matrices if kind == "complex" else matrices.real


@pytest.mark.parametrize("kind", ["real", "complex", "hollow"])
@pytest.mark.parametrize(("inner", "kept"), [(6, 5), (40, 30), (130, 0), (131, 300)])
@pytest.mark.parametrize(("count", "patches", "columns"), [(1, 1, 1), (1, 3, 2), (2, 2, 5)])
def test_the_steps_solve_the_whole_system(kind, inner, kept, count, patches, columns):
    rng = np.random.default_rng(inner)
    matrices = symmetric(rng, count, inner + kept, kind)
    loads = rng.normal(size=(patches, inner + kept, columns, 2)) @ [1, 1j]
    given = matrices.copy(), loads.copy()
    update, elimination = eliminate(matrices[:, kept:, kept:], matrices[:, kept:, :kept])
    reduced = loads[:, :kept] + elimination.reduce(loads[:, kept:])
    outer = np.linalg.solve(matrices[:, :kept, :kept] + update, reduced)
    found = np.concatenate([outer, elimination.recover(outer, loads[:, kept:])], axis=1)
    expected = np.linalg.solve(matrices, loads)
    assert np.abs(found - expected).max() < 1e-9 * np.abs(expected).max()
    unloaded = np.concatenate([outer, elimination.recover(outer, None)], axis=1)
    assert np.abs(matrices[:, kept:] @ unloaded).max() <= 1e-10 * np.abs(unloaded).max()
    assert (matrices == given[0]).all() and (loads == given[1]).all()


@pytest.mark.parametrize("inner", [6, 40, 130])
def test_nothing_is_eliminated_where_the_inner_block_is_singular(inner):
    matrices = symmetric(np.random.default_rng(0), 2, inner + 4, "real")
    matrices[1, -1, 4:] = matrices[1, 4:, -1] = 0
    assert condense(matrices, 4).matrix == pytest.approx(matrices, abs=0)
