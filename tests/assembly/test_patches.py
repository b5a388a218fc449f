"""The condensation of patches against a plain sparse solve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve

from distsolver.assembly.dissection import dissect
from distsolver.assembly.patches import Places, condense_further, condense_patches
from distsolver.parallel.numbering import sum_blocks

RING = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)])
LAPLACIAN = 8 * np.eye(8) - 1


def lattice(side):
    """Square cells with eight nodes each: nodes (c, 8), places (c, 2), and the nodes' positions."""
    places = np.indices((side, side)).reshape(2, -1).T
    positions, nodes = np.unique((2 * places[:, None] + RING).reshape(-1, 2), axis=0, return_inverse=True)
    return nodes.reshape(-1, 8), places.astype(float), positions


def solve(blocks, free, loads):
    matrix = sum_blocks([(nodes, nodes, values) for nodes, values in blocks], (len(free),) * 2)
    values = np.zeros_like(loads)
    values[free] = spsolve(matrix[free][:, free].astype(complex).tocsc(), loads[free])
    return values


def check(blocks, places, fixed, pinned, loads, stamps=()):
    """Returns the steps, once the solution through them has proved right."""
    expected = solve(blocks, ~fixed, loads)
    remaining, steps, _ = condense_patches(
        blocks, Places(np.concatenate(places), *stamps), fixed, pinned, pinned
    )
    free, loads = ~fixed, loads.copy()
    for step in steps:
        step.reduce(loads)
        free[step.inner] = False
    assert free[pinned & ~fixed].all()
    values = solve(remaining, free, loads)
    for step in reversed(steps):
        step.expand(values, loads)
    assert abs(values - expected).max() < 1e-11 * abs(expected).max()
    return steps


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(8, 30), st.sampled_from([0, 0.02, 1]), st.booleans())
def test_the_solution_is_that_of_the_whole_matrix(seed, side, odd_share, lossy):
    rng = np.random.default_rng(seed)
    nodes, places, positions = lattice(side)
    odd = rng.random(len(nodes)) < odd_share
    shifts = rng.uniform(0.1, 1, (odd.sum(), 1, 1)) * (1 + 1j * lossy)
    blocks = [
        (nodes[~odd], (LAPLACIAN + 0.1 * np.eye(8))[None]),
        (nodes[odd], LAPLACIAN + shifts * np.eye(8)),
    ]
    present = [len(each) > 0 for each, _ in blocks]
    fixed, pinned = rng.random(len(positions)) < 0.003, positions[:, 0] == 0
    loads = (rng.normal(size=(len(positions), 2)) + 1j) * (positions[:, 1:] < side)
    blocks, places = (
        [each[i] for i in (0, 1) if present[i]] for each in (blocks, [places[~odd], places[odd]])
    )
    steps = check(blocks, places, fixed, pinned, loads)
    assert sum(step.inner.size for step in steps) > len(positions) / 2


def test_congruent_patches_share_one_elimination():
    nodes, places, positions = lattice(32)
    nothing = np.zeros(len(positions), bool)
    blocks = [(nodes, (LAPLACIAN + 0.1 * np.eye(8))[None])]
    steps = check(
        blocks, [places], nothing, (positions % 64 == 0).any(axis=1), np.ones((len(positions), 2), complex)
    )
    assert (len(steps[0].inner), len(steps[0].elimination)) == (64, 1)


def test_stamps_are_the_first_patches_wherever_the_boxes_fall():
    """Blocks of 3 by 3 cells, each cell with a matrix of its own, which no quadtree would keep together."""
    nodes, places, positions = lattice(15)
    stamps, within = np.divmod(places.astype(int), 3)
    kinds = [np.flatnonzero(within @ [3, 1] == kind) for kind in range(9)]
    blocks = [(nodes[each], (LAPLACIAN + (0.1 + i) * np.eye(8))[None]) for i, each in enumerate(kinds)]
    order, nothing = np.concatenate(kinds), np.zeros(len(positions), bool)
    loads = np.random.default_rng(0).normal(size=(len(positions), 2)) + 1j
    given = stamps[order] @ [5, 1], within[order] / 3
    steps = check(blocks, [3.0 * stamps[order]], nothing, (positions % 30 == 0).any(axis=1), loads, given)
    inside = np.flatnonzero((positions % 6 != 0).all(axis=1))
    shared = [step.inner.ravel() for step in steps if len(step.elimination) == 1 < len(step.inner)]
    assert np.isin(inside, np.concatenate(shared)).all()


@pytest.mark.parametrize("detuning", [0, 1e-12, 1e-8, 1e-5, 1e-3])
def test_a_patch_that_resonates_keeps_its_nodes(detuning):
    nodes, places, positions = lattice(4)
    inner = (positions % 8 != 0).all(axis=1)
    stiffness = sum_blocks([(nodes, nodes, LAPLACIAN[None])], (len(inner),) * 2).toarray()
    scale = np.bincount(nodes.ravel()) ** -0.5
    eigenvalue = np.linalg.eigvalsh((scale[:, None] * stiffness * scale)[np.ix_(inner, inner)])[0]
    nodes, places, positions = lattice(12)
    outer = np.flatnonzero((positions % 24 == 0).any(axis=1))
    blocks = [
        (nodes, (LAPLACIAN - (eigenvalue + detuning) * np.eye(8))[None]),
        (outer[:, None], np.full((1, 1, 1), -1j)),
    ]
    nothing = np.zeros(len(positions), bool)
    loads = np.random.default_rng(0).normal(size=(len(positions), 2)) + 0j
    check(blocks, [places, np.full((len(outer), 2), 99.0)], nothing, nothing, loads)


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from([0.1, -0.31]), st.booleans())
def test_with_a_condition_on_the_rim_everything_else_is_eliminated(seed, shift, holed):
    """Large enough for a dissection, and for fronts that are never summed. A negative shift makes waves."""
    rng, side = np.random.default_rng(seed), 44
    nodes, places, positions = lattice(side)
    there = (np.abs(places - 20) > 6 * holed - 1).any(axis=1)
    matrices = LAPLACIAN + rng.uniform(0.9, 1.1, (there.sum(), 1, 1)) * shift * np.eye(8)
    blocks, rim = [(nodes[there], matrices)], (positions % (2 * side) == 0).any(axis=1)
    fixed = (rng.random(len(rim)) < 0.002) | ~np.isin(np.arange(len(rim)), nodes[there])
    shared = rim & (positions[:, 0] == 0) & (positions[:, 1] < 30)
    added = [(np.flatnonzero(rim)[:, None], np.full((1, 1, 1), -2j))]
    loads = rng.normal(size=(len(rim), 3)) + 1j
    expected, free = solve(blocks + added, ~fixed, loads), ~fixed
    remaining, steps, boxes = condense_patches(blocks, Places(places[there]), fixed, rim, rim & ~shared)
    remaining, later = condense_further(remaining, boxes, added, fixed, shared)
    assert boxes.levels[1] > 4 and max(step.inner.shape[1] for step in later) > 80
    for step in steps + later:
        step.reduce(loads)
        free[step.inner] = False
    assert (free == (shared & ~fixed)).all()
    values = solve(remaining, free, loads)
    for step in reversed(steps + later):
        step.expand(values, loads)
    assert abs(values - expected).max() < 1e-9 * abs(expected).max()


def test_a_large_front_that_resonates_keeps_its_nodes():
    """Two dense matrices, whose sum is singular among the nodes that they have in common."""
    rng, size, common = np.random.default_rng(0), 200, 120
    terms = rng.normal(size=(2, size, size))
    terms += terms.transpose(0, 2, 1)
    inner = terms[:, :common, :common]
    inner[0] -= np.linalg.eigvalsh(inner.sum(axis=0))[60] * np.eye(common)
    nodes = np.array([np.arange(size), np.r_[:common, size : 2 * size - common]])
    pinned, nothing = np.arange(nodes.max() + 1) >= common, np.zeros(nodes.max() + 1, bool)
    remaining, steps, _ = condense_patches([(nodes, terms)], Places(np.eye(2)), nothing, pinned, nothing)
    assert [step.inner.size for step in steps] == [0]
    loads = np.ones((len(pinned), 2), complex)
    assert solve(remaining, ~nothing, loads) == pytest.approx(solve([(nodes, terms)], ~nothing, loads))


def test_a_bent_strip_is_cut_across_its_neck_first():
    """An L of squares, two wide but for one place."""
    squares = [(i, j) for i in range(12) for j in range(10) if min(i, j) < 2 and (i, j) != (3, 1)]
    points = np.array(squares, float)
    shared = 50.0 * (np.abs(points[:, None] - points).sum(axis=2) == 1)
    paths, levels = dissect(points, shared, np.zeros(len(points)), np.full(len(points), 2500.0))
    first = paths >> (levels - 1) == 0
    assert shared[first][:, ~first].sum() == 50 and 0.25 <= first.mean() <= 0.75
    assert len(set(paths)) == len(points) and paths.max() < 2**levels
